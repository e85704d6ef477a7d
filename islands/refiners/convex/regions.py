"""The directions in which levels are bounded, and the peaks of a pattern among them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi

import numpy as np

from af_scenarios.aperture import Aperture
from af_scenarios.directions import View, from_chart, on_sphere
from af_scenarios.terms import LevelBound
from islands.refiners.convex.model import Model

SIDELOBES = "sidelobes"
_NEARLY_DONE = 1.05  # of the power allowed
_WORTH_A_LOOK = 0.4  # a thin lobe's samples may lie this far below its peak
_ZOOMS = 7
_COLLAR_LOBES = 1.5
Power = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Chart:
    """A box of one or two coordinates. `place` gives their directions, and whether those count."""

    low: np.ndarray
    high: np.ndarray
    lobe: np.ndarray  # the width of the narrowest, along each coordinate
    place: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

    def mesh(self, per_lobe: float) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates along the last axis, and their steps."""
        counts = np.ceil((self.high - self.low) / self.lobe * per_lobe).astype(int) + 1
        axes = map(np.linspace, self.low, self.high, counts)
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), (
            self.high - self.low
        ) / np.maximum(counts - 1, 1)

    def _levels(self, at: np.ndarray, power: Power) -> np.ndarray:
        directions, counts = self.place(at)
        levels = np.zeros(counts.shape)
        levels[counts] = power(directions[counts])
        return levels

    def peaks(self, power: Power) -> tuple[np.ndarray, np.ndarray]:
        """The directions of the local maxima that may pass 1, and their powers."""
        from scipy.ndimage import maximum_filter, maximum_filter1d

        at, steps = self.mesh(5.0)
        levels = self._levels(at, power)
        seeds = (levels >= maximum_filter(levels, 3, mode="nearest")) & (levels > _WORTH_A_LOOK)
        if levels.max() < _NEARLY_DONE:  # a ridge may hold more peaks than its samples show
            for axis in range(levels.ndim):
                seeds |= (levels >= maximum_filter1d(levels, 3, axis, mode="nearest")) & (
                    levels > 0.95
                )
        at = at[seeds]
        offsets = (np.indices((3,) * len(steps)).reshape(len(steps), -1).T - 1) * steps
        tops = np.zeros(len(at))
        for zoom in range(_ZOOMS if len(at) else 0):
            around = (at[:, None] + offsets / 2 ** (zoom + 1)).clip(self.low, self.high)
            levels = self._levels(around, power)
            at, tops = around[np.arange(len(at)), levels.argmax(axis=1)], levels.max(axis=1)
        distinct = np.unique(np.rint(4 * at / (steps + 1e-300)), axis=0, return_index=True)[1]
        return self.place(at[distinct])[0], tops[distinct]


@dataclass(frozen=True, eq=False)
class Region:
    """The sidelobes of one view, or one of its level bounds."""

    view: View
    charts: list[Chart]
    bound: LevelBound | None = None

    @property
    def source(self) -> str:
        """The limit's name."""
        return self.bound.source if self.bound else SIDELOBES

    def allowed(self, directions: np.ndarray) -> np.ndarray:
        """The field that a bound allows; 1 for sidelobes."""
        if not self.bound or not self.bound.upper_db:
            return np.ones(len(directions))
        along, across = self.view.cut_axes @ directions.T
        middle = (self.bound.start_deg[0] + self.bound.stop_deg[0]) / 2
        angles = middle + (np.degrees(np.arctan2(across, along)) - middle + 180) % 360 - 180
        return 10 ** (self.bound.upper_db(angles) / 20)


def _chart(
    low: list[float],
    high: list[float],
    lobe: list[float],
    place: Callable[..., np.ndarray],
    counts: Callable[[np.ndarray], np.ndarray],
) -> Chart:
    def placed(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        directions = place(*np.moveaxis(at, -1, 0))
        return directions, counts(directions)

    return Chart(np.array(low), np.array(high), np.array(lobe), placed)


def _unmirrored(model: Model, view: View) -> Callable[[np.ndarray], np.ndarray]:
    """Whether directions lie on the one side of each mirror that is looked at."""
    normals = [np.linalg.eigh(mirror)[1][:, 0] for mirror in model.mirrors]
    normals = [normal * np.sign(normal @ [2.0, 1, 0]) for normal in normals]
    margin = (
        1 / (Aperture(model.encoding.envelope).width(view) + 1) / 50
    )  # a peak on a mirror stays a peak
    return lambda directions: (directions @ np.reshape(normals, (-1, 3)).T >= -margin).all(axis=-1)


def _cut_charts(
    view: View, edges: tuple[float, float], lobe: float, counts: Callable[[np.ndarray], np.ndarray]
) -> list[Chart]:
    sectors = [(view.ends_deg[0], edges[0]), (edges[1], view.ends_deg[1])]
    if view.span_deg is None:
        sectors = [(edges[1], edges[0] + 360)]
    collars = [
        part
        for a, b in sectors
        for part in ((a, min(a + _COLLAR_LOBES * lobe, b)), (max(b - _COLLAR_LOBES * lobe, a), b))
    ]
    # Lobes beside the main beam are squeezed thin.
    pieces = [*((part, lobe) for part in sectors), *((part, lobe / 5) for part in collars)]
    return [_chart([a], [b], [width], view.ray, counts) for (a, b), width in pieces if b > a]


def _sky_charts(
    model: Model, view: View, cone: float, lobe: float, kept: Callable[[np.ndarray], np.ndarray]
) -> list[Chart]:
    aperture, cosine = Aperture(model.encoding.envelope), np.cos(np.radians(cone))
    limit = 1.0 if aperture.planar else pi / 2
    sides = aperture.extent[:2] if aperture.planar else np.full(2, aperture.diameter)
    widths = 1 / np.maximum(sides * view.frequency + 1, 2 if model.scenario.element.shared else 4)

    def counts(directions: np.ndarray) -> np.ndarray:
        return (
            kept(directions)
            & (directions @ view.steer <= cosine + 1e-15)
            & (directions[..., 2] >= 0)
        )

    def above_horizon(directions: np.ndarray) -> np.ndarray:
        return counts(directions) & (directions[..., 2] > 1e-6)

    around = lobe / np.sin(np.radians(min(cone + _COLLAR_LOBES * lobe, 90)))
    return [
        _chart(
            [-limit] * 2,
            [limit] * 2,
            [*widths],
            lambda a, b: from_chart(a, b, aperture.planar),
            above_horizon,
        ),
        _chart([0.0], [360.0], [lobe], lambda phi: on_sphere(90.0, phi), counts),
        _chart(
            [cone * (1 + 1e-9), 0.0],
            [cone + _COLLAR_LOBES * lobe, 360.0],
            [lobe / 3, around],
            view.ray,
            counts,
        ),
    ]


def regions_of(model: Model, edges: tuple[float, float] | None) -> list[Region]:
    """`edges` bound the main lobe; None stands for the scenario's fixed beam."""
    regions, aperture = [], Aperture(model.encoding.envelope)
    for view in model.scenario.views:
        lobe, kept = min(aperture.step_deg(view, 1.0), 20.0), _unmirrored(model, view)
        own = edges or model.scenario.beam_edges_deg(view) or (0.0, 0.0)
        charts = (
            _cut_charts(view, own, lobe, kept)
            if view.is_cut
            else _sky_charts(model, view, own[1], lobe, kept)
        )
        regions.append(Region(view, charts))
        for bound in model.encoding.terms.of(LevelBound):
            widths = [lobe if bound.cross_polar else lobe / 3] * len(bound.start_deg)
            if bound.upper_db:
                regions.append(
                    Region(
                        view,
                        [_chart([*bound.start_deg], [*bound.stop_deg], widths, view.at, kept)],
                        bound,
                    )
                )
    return regions


def first_points(regions: list[Region], per_lobe: float) -> np.ndarray:
    """Rows of a region's number and a direction, on a coarse mesh."""
    rows = [np.zeros((0, 4))]
    for number, region in enumerate(regions):
        for chart in region.charts:
            directions, counts = chart.place(chart.mesh(per_lobe)[0])
            rows.append(np.insert(directions[counts], 0, number, axis=1))
    return np.vstack(rows)
