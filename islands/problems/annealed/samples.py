"""Where a walk samples the pattern, and the kernels' table of those samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from af_kernels.moves import walks as k
from af_kernels.runtime.simd import LANES, padded
from af_scenarios import geometry
from af_scenarios.directions import View, from_uv
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.regions.sidelobes import Sidelobes
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.terms import (
    HALF_POWER_DB,
    Edge,
    LevelBound,
    Noise,
    Power,
    QuadraticForm,
    SidelobeBound,
)
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import plainly_steered

_WIDTH_TURNS, _WIDTH_MARGIN_DB, _AREA_MARGIN_DB = 48, 0.01, 2.0  # the last, over the samples a lobe
# Where the main lobe is taken to end, if it is not fixed.
_OF_FIRST_NULL, _OF_HALF_POWER = 0.42, 1.15
_USUAL_LOBES = 1.6  # with no limit
_WIDTH_SHIFTS = 201  # that are tried of a pair of half-power points
_RIM_POINTS, _COLLAR_RINGS, _COLLAR_STEP = (
    12,
    4,
    0.08,
)  # for each sample a lobe; the last of the reach
_PRICE, _PRICE_UNDER_A_GOAL = 2.0, 1.5 * k.GOAL_WEIGHT  # of each dB past a limit
_FORM_MARGIN = 10 ** (0.01 / 10)
_ALIASING = 1024  # rows of a table that lie a multiple of this apart would share cache lines


@dataclass(frozen=True, eq=False)
class Samples:
    """Some of one beam. A limit's weights bring its bound to 0 dB."""

    beam: int
    q: np.ndarray  # rows of x and y
    weights: np.ndarray
    is_limit: bool = False

    @property
    def size(self) -> int:
        """In a table."""
        return padded(len(self.q))


def main_lobe_deg(beam: Scenario, usual_deg: np.ndarray) -> np.ndarray:
    """How far it reaches along x and y, by the limits on its widths, or else `usual_deg`."""
    if edges := beam.beam_edges_deg(beam.views[0]):
        return np.full(2, edges[1])
    parts = (("fnbw_deg", _OF_FIRST_NULL), ("hpbw_deg", _OF_HALF_POWER))
    limited = [np.broadcast_to(beam.limit(key), 2) * part for key, part in parts if beam.limit(key)]
    return np.min(limited, axis=0) if limited else usual_deg


def _squint(beam: Scenario, view: View) -> np.ndarray:
    """What to add to a view's q so that its beam's peak lies at 0."""
    is_held = beam.squints and beam.spec.pattern.steering == "phase"
    return (view.frequency - beam.frequency) * view.steer if is_held else np.zeros(3)


def _half_power_points(beam: Scenario, view: View, width_deg: float) -> np.ndarray:
    """Pairs of directions a width apart, which lie evenly about the beam's peak in q."""
    turns = np.linspace(0, 180, 1 if view.is_cut else _WIDTH_TURNS // 2, endpoint=False)
    shifts = np.linspace(-width_deg, width_deg, _WIDTH_SHIFTS)[:, None] / 2
    ends = np.array([view.ray(shifts + side * width_deg / 2, turns) for side in (-1, 1)])
    reaches = np.linalg.norm((view.q(ends) + _squint(beam, view))[..., :2], axis=-1)
    even = np.abs(reaches[0] - reaches[1]).argmin(axis=0)
    return ends[:, even, np.arange(len(turns))].reshape(-1, 3)


def limit_samples(
    beam: Scenario, view: View, number: int, aperture: Aperture, per_lobe: float
) -> Iterator[Samples]:
    """Of nulls, upper masks and half-power widths."""
    terms, found = terms_of(beam), []
    for bound in terms.of(LevelBound):
        if bound.source != "limits.fnbw_deg":  # the main lobe's reach sees to that
            points = cover_of(bound.area.charts(view, aperture.step_deg(view, 2)), per_lobe)
            margin = bound.margin_db + (len(points) > 2) * _AREA_MARGIN_DB / per_lobe**2
            found.append((points, bound.levels_db(view, points) - margin))
    if width := terms.width_deg(Edge.HALF_POWER):
        points = _half_power_points(beam, view, width)
        found.append((points, np.full(len(points), HALF_POWER_DB - _WIDTH_MARGIN_DB)))
    if found:
        points, levels = map(np.concatenate, zip(*found, strict=True))
        weights = beam.relative_field(points, view) ** (2 if beam.is_mimo else 1)
        yield Samples(number, view.q(points)[:, :2], weights / 10 ** (levels / 20), is_limit=True)


def _free_reach(views: list[tuple[Scenario, View]], lobes: float) -> np.ndarray:
    """How far in qx and qy a free main lobe is taken to reach.

    All views share one taper, so that is the least that any view's limits on its widths allow, and
    at most so many lobes. A sidelobe could hide in a wider reach than the taper needs.
    """
    reaches = [lobes / (Aperture(views[0][0].positions).extent[:2] + 0.5)]
    for beam, view in views:
        if beam.beam_edges_deg(view):
            continue
        offsets = main_lobe_deg(beam, np.full(2, 90.0))[:, None] * [-1, 1]
        turns = np.zeros(2) if view.is_cut else view.plane_turns_deg
        ends = view.q(view.ray(offsets.clip(-90, 90), turns[:, None]))
        reaches.append(np.linalg.norm((ends[:, 1] - ends[:, 0])[:, :2], axis=1) / 2)
    return np.min(reaches, axis=0)


def _sidelobe_points(beam: Scenario, view: View, reach: np.ndarray, per_lobe: float) -> np.ndarray:
    """Past a fixed main beam, or else past a free one's reach, with points on that border."""
    aperture = Aperture(beam.positions)
    if edges := beam.beam_edges_deg(view):
        edges = edges if view.is_cut else (0.0, edges[1])
        return cover_of(Sidelobes(view, aperture, edges).charts(), per_lobe)
    points, squint = cover_of(Sidelobes(view, aperture).charts(), per_lobe), _squint(beam, view)
    count = 2 if view.is_cut else int(_RIM_POINTS * per_lobe)
    around = np.outer([1, -1], view.cut_axes[1]) if view.is_cut else geometry.ring(count, 1.0, 1.0)
    radii = 1 + np.arange(_COLLAR_RINGS)[:, None, None] * _COLLAR_STEP
    rim = (radii * around * [*reach, 0] - squint).reshape(-1, 3) / view.frequency + view.steer
    rim = from_uv(rim[np.hypot(rim[:, 0], rim[:, 1]) <= 1])
    is_past = np.linalg.norm((view.q(points) + squint)[:, :2] / reach, axis=1) >= 1
    return np.vstack([points[is_past], rim])


def pattern_samples(
    views: list[tuple[Scenario, View]], per_lobe: float, lobes: float = _USUAL_LOBES
) -> list[Samples]:
    """The sidelobes and the limits of each view. A free main lobe reaches at most `lobes`."""
    aperture, reach, found = Aperture(views[0][0].positions), _free_reach(views, lobes), []
    for number, (beam, view) in enumerate(views):
        points = _sidelobe_points(beam, view, reach, per_lobe)
        sidelobes = Samples(number, view.q(points)[:, :2], beam.relative_field(points, view))
        found.append(sidelobes)
        is_the_goal = beam.spec.objective.kind == "sidelobe" and not beam.beam_name
        for bound in () if is_the_goal else terms_of(beam).of(SidelobeBound):
            level_db = bound.level_db - _AREA_MARGIN_DB / per_lobe**2
            weights = sidelobes.weights / 10 ** (level_db / 20)
            found.append(replace(sidelobes, weights=weights, is_limit=True))
        found += limit_samples(beam, view, number, aperture, per_lobe)
    return found


def blank_field(parts: list[Samples], patterns: int, atoms: int) -> k.Field:
    """A field with only its samples' q and weights, which take the table's last row."""
    ends, beams = np.cumsum([part.size for part in parts]), parts[-1].beam + 1
    table = aligned_zeros(
        (k.PATTERNS + 2 * patterns + 1, ends[-1] + LANES * (ends[-1] % _ALIASING == 0))
    )
    blocks = []
    for part, end in zip(parts, ends, strict=True):
        run = slice(end - part.size, end - part.size + len(part.q))
        table[[k.QX, k.QY], run], table[-1, run] = part.q.T, part.weights
        blocks.append([run.start, end, end, part.beam, part.is_limit])
    return k.Field(
        table,
        np.array(blocks, dtype=np.int64),
        beams=np.zeros((2, beams), dtype=complex),
        gains=np.zeros((beams, patterns), dtype=complex),
        steering=np.zeros((beams, 2)),
        squint=np.zeros((beams, 2)),
        lags=np.zeros(beams),
        forms=np.zeros((beams, k.PEAK_GOAL + 1)),
        centres=np.zeros((patterns, 2)),
        atoms=np.zeros((atoms, k.TURNS + 1)),
        tally=np.zeros((2, k.DRIFT + 1)),
        control=np.zeros(k.BEST + 1),
        seed=np.ones(1, dtype=np.uint64),
        phase_step=0.0,
        price=_PRICE,
        noise=0.0,
    )


def _driven_factor(beam: Scenario, view: View, form: QuadraticForm) -> float:
    """A form's factor on Σ|weight|². The radiated power is taken to follow that."""
    if form.power is Power.DRIVEN:
        return form.factor(view)
    plain = pattern_of(plainly_steered(beam), beam, view)
    directivity = 10 ** ((plain.directivity_dbi() or 0.0) / 10)
    return form.factor(view) * plain.gain_over_element / directivity


def with_forms(field: k.Field, views: list[tuple[Scenario, View]], highest: float) -> k.Field:
    """The field with each view's limits on efficiency, gain and EIRP, its goal and its errors.

    `highest` is the largest amplitude allowed.
    """
    forms, noise = field.forms.copy(), 0.0
    for row, (beam, view) in zip(forms, views, strict=True):
        fed = float(np.mean(beam.lighting.sizes**2)) if beam.lighting else 1.0
        for form in terms_of(beam).of(QuadraticForm):
            if isinstance(form, Noise):
                noise = max(noise, fed * form.factor(view))
                continue
            if form.power is Power.PEAK:
                column, factor = (
                    k.PEAK if form.price else k.PEAK_GOAL,
                    form.factor(view) * highest**2,
                )
            else:
                column, factor = (
                    k.DRIVEN if form.price else k.DRIVEN_GOAL,
                    _driven_factor(beam, view, form),
                )
            row[column] = max(row[column], fed * factor * (_FORM_MARGIN if form.price else 1.0))
    has_goal = forms[:, k.DRIVEN_GOAL :].any()
    return field._replace(
        forms=forms, noise=noise, price=_PRICE_UNDER_A_GOAL if has_goal else _PRICE
    )


def put_complex(table: np.ndarray, row: int, start: int, values: np.ndarray) -> None:
    """Write values into two rows."""
    table[row : row + 2, start : start + len(values)] = values.real, values.imag


def fresh_copy(blank: k.Field) -> k.Field:
    """For one walk to reorder and change."""
    table = aligned_zeros(blank.table.shape)
    table[:] = blank.table
    own = {
        name: getattr(blank, name).copy()
        for name in ("blocks", "beams", "atoms", "tally", "control", "seed")
    }
    own["tally"][0, [k.ROW, k.REFERENCE]] = k.FIELDS, 1.0
    return blank._replace(table=table, **own)
