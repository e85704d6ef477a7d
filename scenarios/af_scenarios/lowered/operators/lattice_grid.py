"""The tables with which the kernels transform real weights on a lattice."""

from math import pi

import numpy as np

from af_kernels.fourier import lattice as k
from af_kernels.fourier.butterflies import ENTRY, spectrum_order
from af_kernels.runtime.simd import LANES, WIDTH, padded
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Lattice, short_transforms
from af_scenarios.lowered.sampling.tables import aligned_zeros

_LINE_RAMPS = 2 * LANES  # real weights need only half of them
_SAMPLES_A_BAND = 60_000
_ON_GRID = 1e-3  # of a step


def in_bands(q: np.ndarray) -> list[np.ndarray]:
    """Its columns, a few at a time, so that work on them needs little memory."""
    return np.array_split(q, q.shape[1] // _SAMPLES_A_BAND + 1, axis=1)


def _turns(turns: np.ndarray) -> np.ndarray:
    angles = 2 * pi * turns.ravel()
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype("f4").ravel()


def _axis(elements: int, size: int, ramps: int, used: int, stride: int) -> k.Axis:
    slopes = np.outer(np.arange(used), np.arange(elements)) / (size * ramps)
    return k.Axis(elements, size, used, stride, _turns(slopes), _turns(np.arange(size) / size))


def _places(frequencies: np.ndarray, size: int, ramps: int) -> np.ndarray:
    """Where each frequency lies among the short transforms, laid end to end."""
    return frequencies % ramps * size + np.argsort(spectrum_order(size))[frequencies // ramps]


class LatticeGrid:
    """A grid of q over one period of the pattern. Of q and -q it holds one.

    `bins[sample]` is the place in a spectrum of the grid point nearest each column of `q`, or
    ~ that of its opposite. Rows of the grid that no sample uses are left out. With a `stride`, a
    plane's grid is made of coarse grids, which each have every so many points along each axis.

    A box that `is_halved` holds one of each two opposite elements, its `leaders`, for both.
    """

    def __init__(
        self,
        lattice: Lattice,
        per_lobe: float,
        q: np.ndarray,
        stride: int = 1,
        is_halved: bool = False,
    ) -> None:
        shape = lattice.index.max(axis=0) + 1
        self.is_line = bool(shape.min() == 1)
        self.axes = [1, 0] if shape[1] == 1 else [0, 1]  # down the box, and across it
        rows, columns = shape[self.axes].tolist()
        down, across = lattice.index[:, self.axes].T
        self.leaders = (2 * (across * rows + down) < rows * columns) | (not is_halved)
        down, across = np.where(
            self.leaders, [down, across], [rows - 1 - down, columns - 1 - across]
        )
        self.cells = (across // LANES * rows + down) * LANES + across % LANES  # of each element
        self._held_columns, self.is_halved = -(-columns // (1 + is_halved)), is_halved
        self._strips, self._rows, self._columns = padded(self._held_columns) // LANES, rows, columns
        self._periods = 1 / lattice.pitch[self.axes]
        self._ways = [
            short_transforms(max(n, 2 * p), per_lobe)
            for n, p in zip((rows, columns), self._periods, strict=True)
        ]
        if self.is_line:
            size, ramps = short_transforms(columns, per_lobe * 1.5 / _LINE_RAMPS)
            self._ways = [(1, 1), (size, ramps)]
            self._strips, self._rows = 1, self._strips
        self._strides = [1 if self.is_line else min(stride, ramps) for _, ramps in self._ways]
        self.bins, self.grid = (self._line if self.is_line else self._plane)(q[self.axes])
        down_axis, across_axis, blocks = self.grid.down, self.grid.across, self.grid.blocks
        self.coarse_grids = down_axis.stride * across_axis.stride
        self.entries = int(blocks[-1]) * across_axis.ramp_count * across_axis.size
        self.box_size = self._strips * LANES * self._rows
        self.lines_size = int(np.diff(blocks).max()) * self.grid.line_size
        self.work_size = ENTRY * max(  # what one thread needs for either pass
            -(-down_axis.ramp_count // down_axis.stride) * down_axis.size + 1,
            across_axis.size + across_axis.elements,
        )
        passes = (
            (self._strips * down_axis.ramp_count / down_axis.stride, down_axis),
            (blocks[-1] * WIDTH / LANES * across_axis.ramp_count / self.coarse_grids, across_axis),
        )
        self.nanoseconds = float(  # of one coarse grid
            sum(n * cost_model.short_transform(a.elements, a.size) for n, a in passes)
        )

    def as_stored(self, cells: np.ndarray) -> np.ndarray:
        """A view of [beam, point of the grid] whose order is the same on every machine."""
        across = self.grid.across
        shape = (
            self.grid.blocks[-1] * WIDTH // LANES,
            LANES // WIDTH,
            across.ramp_count * across.size,
        )
        return cells.reshape(len(cells), *shape, WIDTH).swapaxes(2, 3)

    def box_axes(self) -> list[tuple[int, np.ndarray]]:
        """For the box's rows and for its columns: the axis of q, and their places along it."""
        pitch, rows = 1 / self._periods, np.arange(self._rows)
        if self.is_line:
            along = self.axes[1]
            return [(along, rows * LANES * pitch[1]), (along, np.arange(LANES) * pitch[1])]
        return [
            (self.axes[0], rows * pitch[0]),
            (self.axes[1], np.arange(self._columns) * pitch[1]),
        ]

    def _steps(self, q: np.ndarray) -> np.ndarray:
        counts = np.prod(self._ways, axis=1) * [1, _LINE_RAMPS if self.is_line else 1]
        return q * (counts / self._periods)[:, None]

    def is_on_grid(self, q: np.ndarray) -> np.ndarray:
        """For each column of q."""
        bands = (self._steps(band[self.axes]) for band in in_bands(q))
        near = [(np.abs(steps - np.rint(steps)) < _ON_GRID).all(axis=0) for steps in bands]
        return np.concatenate(near) & (not self.is_line)

    def _bins(self, rows: np.ndarray, columns: np.ndarray, flip: np.ndarray) -> np.ndarray:
        size, ramps = self._ways[1]
        entries = rows // WIDTH * size * ramps + _places(columns % (size * ramps), size, ramps)
        return ((entries * ENTRY + rows % WIDTH) ^ -flip.astype(int)).astype(np.int32)

    def _reversal(self, down: k.Axis, kept: list[np.ndarray]) -> np.ndarray:
        size, ramps = self._ways[0]
        frequencies = [
            coarse + places // size * down.stride + ramps * spectrum_order(size)[places % size]
            for coarse, places in enumerate(kept if self.is_halved else ())
        ]
        turns = np.concatenate([np.zeros(0), *frequencies]) * (self._rows - 1) / (size * ramps)
        return _turns(turns).reshape(-1, WIDTH, 2).swapaxes(1, 2).flatten()

    def _grid(self, down: k.Axis, kept: list[np.ndarray], line_waves: np.ndarray) -> k.Grid:
        size, ramps = self._ways[1]
        return k.Grid(
            down,
            _axis(self._columns, size, ramps, ramps, self._strides[1]),
            self._held_columns,
            self._strips,
            padded(self._columns) * ENTRY,
            np.cumsum([0, *map(len, kept)]) // WIDTH,
            (np.concatenate(kept) * ENTRY).astype(np.int64),
            np.arange(WIDTH, dtype=np.int64) * ENTRY,
            line_waves,
            self._reversal(down, kept),
        )

    def _nearest(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each sample's place in the first pass, its column, and whether it is the opposite's."""
        (size, ramps), (i, j) = self._ways[0], np.rint(self._steps(q)).astype(np.int32)
        own, opposite = i % (size * ramps), -i % (size * ramps)
        flip = (own % ramps > opposite % ramps) | (
            (own % ramps == opposite % ramps) & (own > opposite)
        )
        places = _places(np.where(flip, opposite, own), size, ramps).astype(np.int32)
        return places, np.where(flip, -j, j), flip

    def _plane(self, q: np.ndarray) -> tuple[np.ndarray, k.Grid]:
        (size, ramps), bands = self._ways[0], [self._nearest(band) for band in in_bands(q)]
        down = _axis(self._rows, size, ramps, ramps // 2 + 1, self._strides[0])
        used = np.zeros(down.ramp_count * size, dtype=bool)
        for places, _, _ in bands:
            used[places] = True
        rows, kept = np.zeros(len(used), dtype=np.int32), list[np.ndarray]()
        for coarse in range(down.stride):
            own = np.flatnonzero(np.arange(len(used)) // size % down.stride == coarse)
            taken = np.flatnonzero(used[own])
            rows[own[taken]] = sum(map(len, kept)) + np.arange(len(taken))
            spare = padded(max(len(taken), 1)) - len(taken)
            kept.append(np.pad(taken, (0, spare), constant_values=len(own)))
        bins = np.concatenate([self._bins(rows[places], *others) for places, *others in bands])
        return bins, self._grid(down, kept, aligned_zeros((0,)))

    def _line(self, q: np.ndarray) -> tuple[np.ndarray, k.Grid]:
        """Lane l holds the frequencies l + 1/2 + 32 m."""
        steps = np.floor(self._steps(q)[1]).astype(np.int64)
        flip = steps % _LINE_RAMPS >= LANES
        columns, lanes = np.divmod(np.where(flip, ~steps, steps), _LINE_RAMPS)
        turns = np.outer(np.arange(padded(self._columns)), np.arange(LANES) + 0.5)
        angles = 2 * pi * turns / (_LINE_RAMPS * np.prod(self._ways[1]))
        waves = aligned_zeros((len(angles), 2, LANES))
        waves[:, 0], waves[:, 1] = np.cos(angles), np.sin(angles)
        return self._bins(lanes, columns, flip), self._grid(
            _axis(self._rows, 8, 1, 0, 1), [np.zeros(LANES)], waves.ravel()
        )
