"""The points at which a programme bounds levels."""

from dataclasses import dataclass

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.chart import Chart, Counts, cover_of
from af_scenarios.lowered.regions.sidelobes import NO_MAIN_BEAM, WIDEST_LOBE_DEG, Edges, Sidelobes
from af_scenarios.lowered.terms import LevelBound
from islands.searchers.convex.model import Model
from islands.searchers.convex.symmetry import keeps_region

SIDELOBES = "sidelobes"
_FINER = 3  # so much thinner may lobes be beside a null
_WIDEST_PORTS_LOBE_DEG = 14.0  # coupling ripples each port's own pattern
_HALF_TURN = np.diag([-1.0, -1, 1])
_LOOSE_STRIDE = 11
_PAST_A_MIRROR_LOBES = 0.02  # so that a peak on a mirror stays a peak


@dataclass(frozen=True, eq=False)
class Region:
    """The sidelobes of one view, or one side of one of its level bounds."""

    view: View
    charts: list[Chart]
    bound: LevelBound | None = None
    lower: bool = False
    kept: Counts | None = None  # set if its points are the q of a fold, and no directions
    eased_db: float = 0.0  # see `Task.eased_db`

    @property
    def easing(self) -> float:
        """The factor by which the field may pass the bound's own levels."""
        is_eased = self.bound and self.bound.peaks and not self.lower
        return 10 ** (self.eased_db / 20) if is_eased else 1.0

    @property
    def source(self) -> str:
        """The limit's name."""
        return self.bound.source if self.bound else SIDELOBES

    def allowed(self, points: np.ndarray) -> np.ndarray:
        """The field that a bound allows; 1 for sidelobes."""
        if not self.bound:
            return np.ones(len(points))
        return self.easing * 10 ** (self.bound.levels_db(self.view, points, self.lower) / 20)


def _unmirrored(model: Model, aperture: Aperture, view: View) -> Counts:
    """Whether directions lie on the one side of each mirror that is looked at."""
    normals = [np.linalg.eigh(mirror)[1][:, 0] for mirror in model.mirrors]
    normals = [normal * np.sign(normal @ [2.0, 1, 0]) for normal in normals]
    even = model.waves.has_real_weights and model.waves.is_plain and aperture.planar
    if even and not (normals or view.is_cut) and keeps_region(model.encoding, _HALF_TURN, False):
        normals = [np.array([0.0, 1, 0])]  # real weights give -q the level of q
    margin = _PAST_A_MIRROR_LOBES / (aperture.width(view) + 1)
    return lambda directions: np.asarray(
        (directions @ np.reshape(normals, (-1, 3)).T >= -margin).all(axis=-1)
    )


def regions_of(model: Model, edges: Edges | None, lower: bool = False) -> list[Region]:
    """`edges` bound the main lobe; None stands for the scenario's fixed beam."""
    regions, waves = [], model.waves
    aperture = Aperture(model.encoding.envelope + model.encoding.origin)
    widest_deg = WIDEST_LOBE_DEG if model.has_one_factor else _WIDEST_PORTS_LOBE_DEG
    if model.encoding.fold:
        view, bounds = waves.views[0], model.encoding.terms.of(LevelBound)
        kept = _unmirrored(model, aperture, view)
        is_bounded = waves.main_beam(view)
        limited = [None, *bounds] if is_bounded else [*bounds]
        return [Region(view, [], bound, kept=kept) for bound in limited]
    for view in waves.views:
        own = edges or waves.main_beam(view) or NO_MAIN_BEAM
        kept = _unmirrored(model, aperture, view)
        sidelobes = Sidelobes(view, aperture, own, kept, widest_deg)
        regions.append(Region(view, sidelobes.charts()))
        lobe = sidelobes.lobe_deg
        for bound in model.encoding.terms.of(LevelBound):
            charts = bound.area.charts(view, lobe if bound.cross_polar else lobe / _FINER, kept)
            regions += [Region(view, charts, bound)] * bool(bound.upper_db)
            regions += [Region(view, charts, bound, True)] * bool(bound.lower_db and lower)
    return regions


def _cover(model: Model, region: Region, per_lobe: float) -> np.ndarray:
    if region.kept is None:
        is_fine = region.bound and not region.view.is_cut
        return cover_of(region.charts, per_lobe / (_FINER if is_fine else 1))
    aperture = Aperture(model.encoding.envelope)
    sides = np.full(2, aperture.diameter) if region.view.is_cut else aperture.extent[:2]
    assert model.encoding.fold
    q, _ = model.encoding.fold.ceiling(region.bound).samples(1 / (per_lobe * (sides + 1)))
    return q[region.kept(q)]


def first_points(model: Model, regions: list[Region], per_lobe: float) -> np.ndarray:
    """Rows of a region's number and a point, on a coarse mesh."""
    covers = (_cover(model, region, per_lobe) for region in regions)
    return np.vstack([np.insert(cover, 0, number, axis=1) for number, cover in enumerate(covers)])


def fewer_under_masks(points: np.ndarray, regions: list[Region], level: float) -> np.ndarray:
    """Such rows, with fewer where a mask on the sky lies above the sidelobes and seldom binds."""
    kept = np.ones(len(points), dtype=bool)
    for number, region in enumerate(regions):
        rows = np.flatnonzero(points[:, 0] == number)
        if len(rows) and region.bound and not (region.lower or region.view.is_cut or region.kept):
            loose = rows[region.allowed(points[rows, 1:]) > level]
            kept[loose], kept[loose[::_LOOSE_STRIDE]] = False, True
    return points[kept]
