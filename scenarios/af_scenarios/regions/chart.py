"""A box of one or two coordinates, mapped onto the points at which a pattern is judged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_PEAKS_PER_LOBE = 5.0
_NEARLY_DONE, _NEARLY_ALLOWED = 1.05, 0.95  # of the power allowed
_WORTH_A_LOOK = 0.4  # a thin lobe's samples may lie this far below its peak
_ZOOMS = 7
_MOST_REFINED = 3000  # peaks, when only the highest is wanted

Power = Callable[[np.ndarray], np.ndarray]  # at points along the last axis
Counts = Callable[[np.ndarray], np.ndarray]


def everywhere(points: np.ndarray) -> np.ndarray:
    """A `Counts` that leaves nothing out."""
    return np.ones(points.shape[:-1], dtype=bool)


def _highest_beside(levels: np.ndarray, axis: int) -> np.ndarray:
    index = np.arange(levels.shape[axis])
    sides = (levels.take((index + way).clip(0, index[-1]), axis) for way in (-1, 1))
    return np.maximum(levels, np.maximum(*sides))


@dataclass(frozen=True, eq=False)
class Chart:
    """`place` turns coordinates into points, and `counts` says which of those belong."""

    low: list[float]
    high: list[float]
    lobe: list[float]  # the width of the narrowest, along each coordinate
    place: Callable[..., np.ndarray]
    counts: Counts = everywhere

    def _mesh(self, per_lobe: float) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates along the last axis, and their steps."""
        spans = np.subtract(self.high, self.low)
        counts = np.ceil(spans / self.lobe * per_lobe).astype(int) + 1
        axes = map(np.linspace, self.low, self.high, counts)
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), spans / np.maximum(
            counts - 1, 1
        )

    def _points(self, at: np.ndarray) -> np.ndarray:
        return self.place(*np.moveaxis(at, -1, 0))

    def cover(self, per_lobe: float) -> np.ndarray:
        """Rows of points, so many across a lobe."""
        points = self._points(self._mesh(per_lobe)[0])
        return points[self.counts(points)]

    def _levels(self, at: np.ndarray, power: Power) -> np.ndarray:
        points = self._points(at)
        counted, levels = self.counts(points), np.zeros(at.shape[:-1])
        levels[counted] = power(points[counted])
        return levels

    def _refined(
        self, at: np.ndarray, steps: np.ndarray, power: Power
    ) -> tuple[np.ndarray, np.ndarray]:
        offsets = (np.indices((3,) * len(steps)).reshape(len(steps), -1).T - 1) * steps
        tops = np.zeros(len(at))
        for zoom in range(_ZOOMS if len(at) else 0):
            around = (at[:, None] + offsets / 2 ** (zoom + 1)).clip(self.low, self.high)
            levels = self._levels(around, power)
            at, tops = around[np.arange(len(at)), levels.argmax(axis=1)], levels.max(axis=1)
        distinct = np.unique(np.rint(4 * at / (steps + 1e-300)), axis=0, return_index=True)[1]
        return self._points(at[distinct]), tops[distinct]

    @staticmethod
    def _seeds(levels: np.ndarray) -> np.ndarray:
        around = levels
        for axis in range(levels.ndim):
            around = _highest_beside(around, axis)
        seeds = (levels >= around) & (levels > _WORTH_A_LOOK)
        if levels.max() < _NEARLY_DONE:  # a ridge may hold more peaks than its samples show
            for axis in range(levels.ndim):
                seeds |= (levels >= _highest_beside(levels, axis)) & (levels > _NEARLY_ALLOWED)
        return seeds

    def peaks(self, power: Power) -> tuple[np.ndarray, np.ndarray]:
        """The points of the local maxima that may pass 1, and their powers."""
        at, steps = self._mesh(_PEAKS_PER_LOBE)
        return self._refined(at[self._seeds(self._levels(at, power))], steps, power)

    def highest(self, power: Power) -> tuple[float, np.ndarray]:
        """The highest power and its point; 0 if no point counts."""
        at, steps = self._mesh(_PEAKS_PER_LOBE)
        levels = self._levels(at, power)
        if not levels.any():
            return 0.0, np.zeros(3)
        seeds = self._seeds(levels / levels.max())
        points, tops = self._refined(
            at[seeds][np.argsort(-levels[seeds])[:_MOST_REFINED]], steps, power
        )
        return float(tops.max()), points[tops.argmax()]


def highest_of(charts: list[Chart], power: Power) -> tuple[float, np.ndarray]:
    """The highest power in any of the charts, and its point."""
    found = (chart.highest(power) for chart in charts)
    return max(found, key=lambda peak: peak[0], default=(0.0, np.zeros(3)))


def cover_of(charts: list[Chart], per_lobe: float) -> np.ndarray:
    """The points of all the charts."""
    return np.vstack([np.zeros((0, 3)), *(chart.cover(per_lobe) for chart in charts)])
