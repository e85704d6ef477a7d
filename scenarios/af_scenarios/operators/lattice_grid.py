"""The tables with which the kernels transform real weights on a lattice."""

from math import pi

import numpy as np

from af_kernels import lattice as k
from af_kernels.butterflies import ENTRY, spectrum_order
from af_kernels.simd import LANES, padded
from af_scenarios import cost_model
from af_scenarios.aperture import Lattice, short_transforms
from af_scenarios.sampling.tables import aligned_zeros

_LINE_RAMPS = 2 * LANES  # real weights need only half of them
_ON_GRID = 1e-3  # of a step


def _turns(turns: np.ndarray) -> np.ndarray:
    angles = 2 * pi * turns.ravel()
    return np.column_stack([np.cos(angles), np.sin(angles), -np.sin(angles)]).astype("f4").ravel()


def _axis(elements: int, size: int, ramps: int, used: int) -> k.Axis:
    slopes = np.outer(np.arange(used), np.arange(elements)) / (size * ramps)
    return k.Axis(elements, size, used, _turns(slopes), _turns(np.arange(size) / size))


def _places(frequencies: np.ndarray, size: int, ramps: int) -> np.ndarray:
    """Where each frequency lies among the short transforms, laid end to end."""
    return frequencies % ramps * size + np.argsort(spectrum_order(size))[frequencies // ramps]


class LatticeGrid:
    """A grid of q over one period of the pattern. Of q and -q it holds one.

    `bins[sample]` is the place in a spectrum of the grid point nearest each column of `q`, or
    ~ that of its opposite. Rows of the grid that no sample uses are left out.
    """

    def __init__(self, lattice: Lattice, per_lobe: float, q: np.ndarray) -> None:
        shape = lattice.index.max(axis=0) + 1
        self.is_line = bool(shape.min() == 1)
        self.axes = [1, 0] if shape[1] == 1 else [0, 1]  # down the box, and across it
        rows, columns = shape[self.axes].tolist()
        down, across = lattice.index[:, self.axes].T
        self.cells = (across // LANES * rows + down) * LANES + across % LANES  # of each element
        self._strips, self._rows, self._columns = padded(columns) // LANES, rows, columns
        self._periods = 1 / lattice.pitch[self.axes]
        self._ways = [
            short_transforms(max(n, 2 * p), per_lobe)
            for n, p in zip((rows, columns), self._periods, strict=True)
        ]
        if self.is_line:
            size, ramps = short_transforms(columns, per_lobe * 1.5 / _LINE_RAMPS)
            self._ways = [(1, 1), (size, ramps)]
        self.bins, self.grid = (self._line if self.is_line else self._plane)(q[self.axes])
        grid = self.grid
        self.entries = grid.blocks * grid.across.ramp_count * grid.across.size
        passes = (
            (self._strips * grid.down.ramp_count, grid.down),
            (grid.blocks * grid.across.ramp_count, grid.across),
        )
        self.nanoseconds = sum(
            n * cost_model.short_transform(a.elements, a.size) for n, a in passes
        )

    def _steps(self, q: np.ndarray) -> np.ndarray:
        counts = np.prod(self._ways, axis=1) * [1, _LINE_RAMPS if self.is_line else 1]
        return q * (counts / self._periods)[:, None]

    def is_on_grid(self, q: np.ndarray) -> np.ndarray:
        """For each column of q."""
        steps = self._steps(q[self.axes])
        return (np.abs(steps - np.rint(steps)) < _ON_GRID).all(axis=0) & (not self.is_line)

    def _bins(self, rows: np.ndarray, columns: np.ndarray, flip: np.ndarray) -> np.ndarray:
        size, ramps = self._ways[1]
        entries = rows // LANES * size * ramps + _places(columns % (size * ramps), size, ramps)
        return ((entries * ENTRY + rows % LANES) ^ -flip.astype(int)).astype(np.int32)

    def _grid(self, down: k.Axis, kept: np.ndarray, line_waves: np.ndarray) -> k.Grid:
        (size, ramps), blocks, columns = self._ways[1], len(kept) // LANES, self._strips * LANES
        return k.Grid(
            down,
            _axis(self._columns, size, ramps, ramps),
            self._strips,
            blocks,
            (kept * ENTRY).astype(np.int64),
            np.arange(LANES, dtype=np.int64) * ENTRY,
            line_waves,
            aligned_zeros((columns * self._rows + LANES,)),
            aligned_zeros((blocks * columns * ENTRY,)),
        )

    def _plane(self, q: np.ndarray) -> tuple[np.ndarray, k.Grid]:
        (size, ramps), (i, j) = self._ways[0], np.rint(self._steps(q)).astype(np.int32)
        own, opposite = i % (size * ramps), -i % (size * ramps)
        flip = (own % ramps > opposite % ramps) | (
            (own % ramps == opposite % ramps) & (own > opposite)
        )
        places = _places(np.where(flip, opposite, own), size, ramps)
        down = _axis(self._rows, size, ramps, ramps // 2 + 1)
        used = np.bincount(places, minlength=1) > 0
        kept = np.full(padded(max(int(used.sum()), 1)), down.ramp_count * size)
        kept[: used.sum()] = np.flatnonzero(used)
        bins = self._bins((np.cumsum(used) - 1)[places], np.where(flip, -j, j), flip)
        return bins, self._grid(down, kept, aligned_zeros((0,)))

    def _line(self, q: np.ndarray) -> tuple[np.ndarray, k.Grid]:
        """Lane l holds the frequencies l + 1/2 + 32 m."""
        steps = np.floor(self._steps(q)[1]).astype(np.int64)
        flip = steps % _LINE_RAMPS >= LANES
        columns, lanes = np.divmod(np.where(flip, ~steps, steps), _LINE_RAMPS)
        turns = np.outer(np.arange(self._strips * LANES), np.arange(LANES) + 0.5)
        angles = 2 * pi * turns / (_LINE_RAMPS * np.prod(self._ways[1]))
        waves = aligned_zeros((len(angles), 2, LANES))
        waves[:, 0], waves[:, 1] = np.cos(angles), np.sin(angles)
        return self._bins(lanes, columns, flip), self._grid(
            _axis(1, 4, 1, 0), np.zeros(LANES), waves.ravel()
        )

    def blank_work(self) -> np.ndarray:
        """What one thread needs for either pass."""
        down, across = self.grid.down, self.grid.across
        return aligned_zeros(
            (ENTRY * max(down.ramp_count * down.size + 1, across.size + across.elements),)
        )
