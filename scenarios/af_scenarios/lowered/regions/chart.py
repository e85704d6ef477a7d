"""Charts: boxes of one or two coordinates, mapped onto the points at which a pattern is judged.

A chart samples itself and finds a pattern's peaks. Every exact level comes from here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from af_kernels.runtime.threads import side_by_side

_PEAKS_PER_LOBE = 5.0
_NEARLY_DONE, _NEARLY_ALLOWED = 1.05, 0.95  # of the power allowed
_WORTH_A_LOOK = 0.4  # a thin lobe's samples may lie this far below its peak
_ZOOMS = {1: (15, 3), 2: (3, 9)}  # by the coordinates: samples along each, and rounds
_OVERLAP = 1.1  # of each round's bracket with its neighbours, so that it can follow a ridge
_MANY_PEAKS, _MOST_LOSS_DB = 300, 1.6  # the latter from a peak to a sample, at four a lobe
_EVEN_GAPS = 1.2  # the longest between the nodes of a tile on a line, over the shortest
_SMALL_TILE = 0.5  # of the others
_POINTS_A_BAND = 200_000  # of a mesh, at once in memory
_SHARED_BANDS, _LEAST_POINTS_A_BAND = 8, 35_000  # so many are worth making, for threads to share

PowerAt = Callable[[np.ndarray], np.ndarray]  # at points along the last axis
Counts = Callable[[np.ndarray], np.ndarray]


class Peak(NamedTuple):
    """Relative power and its direction. The power is 0 if there is no such lobe."""

    power: float
    direction: np.ndarray


NO_PEAK = Peak(0.0, np.zeros(3))


def everywhere(points: np.ndarray) -> np.ndarray:
    """A `Counts` that leaves nothing out."""
    return np.ones(points.shape[:-1], dtype=bool)


def zoom(
    levels: PowerAt, at: np.ndarray, reach: np.ndarray, ticks: int, rounds: int, loss_db: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The peak of `levels` within `reach` of each row of coordinates, and its value there.

    Each round takes `ticks` samples along each coordinate. If no peak lies more than `loss_db`
    above its start, those of many that cannot be the highest are dropped on the way.
    """
    stencil = np.indices((ticks,) * at.shape[1]).reshape(at.shape[1], -1).T - ticks // 2
    shrink, tops = _OVERLAP * 2 / (ticks + 1), np.zeros(len(at))
    for _ in range(rounds if len(at) else 0):
        reach, loss_db = reach * shrink, loss_db * shrink**1.5
        around = at[:, None] + stencil * reach
        values = levels(around)
        at, tops = around[np.arange(len(at)), values.argmax(axis=1)], values.max(axis=1)
        if loss_db and len(at) > _MANY_PEAKS:
            kept = tops >= tops.max() * 10 ** (-loss_db / 10)
            at, tops = at[kept], tops[kept]
    return at, tops


def _summits(levels: np.ndarray, axis: int) -> np.ndarray:
    """Which samples are no lower than their two neighbours along an axis."""
    along = np.moveaxis(levels, axis, 0)
    found = np.ones_like(along, dtype=bool)
    found[1:] = along[1:] >= along[:-1]
    found[:-1] &= along[:-1] >= along[1:]
    return np.moveaxis(found, 0, axis)


def _seeds(levels: np.ndarray, top: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples beside which a peak may reach `top`: summits, and high points of ridges."""
    summits = [_summits(levels, axis) for axis in range(levels.ndim)]
    return (
        np.all(summits, axis=0) & (levels > _WORTH_A_LOOK * top),
        np.any(summits, axis=0) & (levels > _NEARLY_ALLOWED * top),
    )


@dataclass(frozen=True, eq=False)
class Chart:
    """`place` turns coordinates into points, and `counts` says which of those belong."""

    low: list[float]
    high: list[float]
    lobe: list[float]  # the width of the narrowest, along each coordinate
    place: Callable[..., np.ndarray]
    counts: Counts = everywhere

    @property
    def lobes(self) -> float:
        """About how many it covers."""
        return float(np.prod(np.subtract(self.high, self.low) / self.lobe + 1))

    def _axes(self, per_lobe: float) -> list[np.ndarray]:
        counts = np.ceil(np.subtract(self.high, self.low) / self.lobe * per_lobe).astype(int) + 1
        return list(map(np.linspace, self.low, self.high, counts))

    def _points(self, at: np.ndarray) -> np.ndarray:
        return self.place(*np.moveaxis(at.clip(self.low, self.high), -1, 0))

    def cover(self, per_lobe: float) -> np.ndarray:
        """Rows of points, so many across a lobe."""
        points = self.place(*np.meshgrid(*self._axes(per_lobe), indexing="ij"))
        return points[self.counts(points)]

    def _levels(self, points: np.ndarray, power: PowerAt) -> np.ndarray:
        if (counted := self.counts(points)).all():
            return power(points.reshape(-1, 3)).reshape(counted.shape)
        levels = np.zeros(counted.shape)
        levels[counted] = power(points[counted])
        return levels

    def _mesh(self, axes: list[np.ndarray], power: PowerAt) -> np.ndarray:
        """The levels on a mesh, band by band."""
        (first, *others), points = axes, int(np.prod([*map(len, axes)]))
        count = max(
            points // _POINTS_A_BAND + 1, min(points // _LEAST_POINTS_A_BAND, _SHARED_BANDS)
        )

        def levels(band: np.ndarray) -> np.ndarray:
            mesh = np.meshgrid(band, *others, indexing="ij")
            return self._levels(self.place(*mesh), power).astype(np.float32)

        return np.concatenate(side_by_side(levels, np.array_split(first, count)))

    def _refined(
        self, axes: list[np.ndarray], seeds: np.ndarray, power: PowerAt, loss_db: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and the powers of the peaks beside the mesh's `seeds`."""
        at = np.column_stack([axis[i] for axis, i in zip(axes, seeds.nonzero(), strict=True)])

        def levels(around: np.ndarray) -> np.ndarray:
            return self._levels(self._points(around), power)

        return zoom(levels, at, self._steps(axes), *_ZOOMS[len(axes)], loss_db)

    def _steps(self, axes: list[np.ndarray]) -> np.ndarray:
        return np.subtract(self.high, self.low) / [max(len(axis) - 1, 1) for axis in axes]

    def peaks(self, power: PowerAt) -> tuple[np.ndarray, np.ndarray]:
        """The points of the local maxima that may pass 1, and their powers."""
        at, tops = self._peak_coordinates(power)
        return self._points(at), tops

    def _tile_points(self, middles: np.ndarray, reach: np.ndarray, nodes: int) -> np.ndarray:
        """[tile, node, axis]: so many nodes along each coordinate, out to `reach`."""
        stencil = np.indices((nodes,) * len(reach)).reshape(len(reach), -1).T * 2 / (nodes - 1) - 1
        return self._points(middles[:, None] + stencil * reach)

    def _are_whole(self, tiles: np.ndarray) -> np.ndarray:
        """Whether a polynomial through each tile's nodes keeps to the chart."""
        are_counted = np.asarray(self.counts(tiles).all(axis=1))
        if len(self.low) > 1:
            return are_counted
        gaps = np.linalg.norm(np.diff(tiles, axis=1), axis=-1)
        return are_counted & (gaps.max(axis=1) < _EVEN_GAPS * gaps.min(axis=1))

    def tiles(self, power: PowerAt, per_lobe: float, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Tiles that cover the chart, as [tile, node, axis], and single points.

        Where a border cuts a tile, its middle stands in for it, with a small tile at each of the
        `peaks` in it, or else that peak alone.
        """
        spans = np.subtract(self.high, self.low)
        counts = np.maximum(np.ceil(spans / self.lobe * per_lobe), 1).astype(int)
        cells = np.indices(tuple(counts)).reshape(len(counts), -1).T
        middles, reach = self.low + (cells + 0.5) * spans / counts, spans / counts / 2
        tiles = self._tile_points(middles, reach, nodes)
        if (are_whole := self._are_whole(tiles)).all():
            return tiles, np.zeros((0, 3))
        at = self._peak_coordinates(power)[0].clip(self.low, self.high)
        own = np.minimum((at - self.low) / (2 * reach + 1e-300), counts - 1).astype(int)
        at = at[~are_whole[np.ravel_multi_index(tuple(own.T), tuple(counts))]]
        small = reach * _SMALL_TILE
        about = self._tile_points(at.clip(self.low + small, self.high - small), small, nodes)
        fits = self._are_whole(about)
        points = self._points(np.vstack([at[~fits], middles[~are_whole]]))
        return np.vstack([tiles[are_whole], about[fits]]), points[self.counts(points)]

    def _peak_coordinates(self, power: PowerAt) -> tuple[np.ndarray, np.ndarray]:
        levels = self._mesh(axes := self._axes(_PEAKS_PER_LOBE), power)
        seeds, ridges = _seeds(levels, 1.0)
        if levels.max() < _NEARLY_DONE:  # a ridge may hold more peaks than its samples show
            seeds |= ridges
        at, tops = self._refined(axes, seeds, power)
        cells = np.rint(4 * at.clip(self.low, self.high) / (self._steps(axes) + 1e-300))
        distinct = np.unique(cells, axis=0, return_index=True)[1]
        return at[distinct], tops[distinct]

    def highest(
        self, power: PowerAt, per_lobe: float = _PEAKS_PER_LOBE, known: Peak = NO_PEAK
    ) -> Peak:
        """The highest peak, or the `known` one if that is higher."""
        levels = self._mesh(axes := self._axes(per_lobe), power)
        seeds, ridges = _seeds(levels, max(float(levels.max()), known.power))
        if np.count_nonzero(seeds) <= _MANY_PEAKS:
            seeds |= ridges
        at, tops = self._refined(axes, seeds, power, _MOST_LOSS_DB)
        if not tops.max(initial=0.0) > known.power:
            return known
        return Peak(float(tops.max()), self._points(at[tops.argmax()]))


def highest_of(charts: list[Chart], power: PowerAt, per_lobe: float = _PEAKS_PER_LOBE) -> Peak:
    """The highest peak in any of the charts."""
    peak = NO_PEAK
    for chart in charts:
        peak = chart.highest(power, per_lobe, peak)
    return peak


def cover_of(charts: list[Chart], per_lobe: float) -> np.ndarray:
    """The points of all the charts."""
    return np.vstack([np.zeros((0, 3)), *(chart.cover(per_lobe) for chart in charts)])
