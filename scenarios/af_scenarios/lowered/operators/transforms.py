"""The map from the weights of fixed elements to the sampled field, and its transpose.

Each kind states its cost from a fixed model, so the choice never depends on a timing.
"""

from functools import cached_property
from math import pi
from typing import Protocol

import numpy as np

from af_kernels.fields import sums as fields
from af_kernels.fourier import lattice
from af_kernels.fourier.butterflies import ENTRY
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_kernels.runtime.simd import padded
from af_kernels.runtime.threads import side_by_side, slices
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture, Lattice
from af_scenarios.lowered.operators.lattice_grid import LatticeGrid, in_bands
from af_scenarios.lowered.operators.nufft import nufft_nanoseconds, nufft_plan
from af_scenarios.lowered.sampling.tables import Sampling, aligned_zeros

_WAVES_A_BAND = 20_000  # of a table, at once in float64

_SAMPLES_A_THREAD = 200_000


class Transform(Protocol):
    """Fields are float32 arrays whose first two rows are the real and imaginary parts."""

    nanoseconds: float

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        """Fill `field`. Weights are float32 or complex64."""

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        """The gradient by the weights (only its real part if `real`) from that by the field."""


def wave_table(positions: np.ndarray, q: np.ndarray) -> np.ndarray:
    """exp(j2π r·q) as float32 [element, real or imaginary, sample]."""
    table = np.empty((len(positions), 2, q.shape[1]), dtype=np.float32)
    rows = _WAVES_A_BAND // max(q.shape[1], 1) + 1
    for first in range(0, len(positions), rows):
        band = slice(first, first + rows)
        angles = 2 * pi * (positions[band, :, None] * q).sum(axis=1)
        table[band, 0], table[band, 1] = np.cos(angles), np.sin(angles)
    return table


class TableTransform:
    """A stored matrix, for small arrays."""

    def __init__(self, positions: np.ndarray, q: np.ndarray) -> None:
        self._table = wave_table(positions, q).reshape(len(positions), -1)
        self._count = q.shape[1]
        self.nanoseconds = cost_model.table_transform(self._table.size)

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        result = (np.ascontiguousarray(weights.real) @ self._table).reshape(2, -1)
        if np.iscomplexobj(weights):
            result += (weights.imag.copy() @ self._table).reshape(2, -1)[::-1] * [[-1], [1]]
        field[:2, : self._count] = result

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        re, im = pull[:2, : self._count]
        result = self._table @ np.concatenate([re, im])
        return result if real else result + 1j * (self._table @ np.concatenate([im, -re]))


class DirectTransform:
    """A plain sum with no table: memory is elements plus samples."""

    def __init__(self, positions: np.ndarray, q: np.ndarray) -> None:
        self._size, self._q = len(positions), np.ascontiguousarray(q)
        self._single = np.zeros((fields.SINGLE_ROWS, padded(self._size)), dtype=np.float32)
        self._single[:3, : self._size] = positions.T
        self._out = np.zeros((2, padded(self._size)), dtype=np.float32)
        self.nanoseconds = cost_model.direct_transform(self._size, q.shape[1])

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        phased = np.iscomplexobj(weights)
        self._single[AMPLITUDE, : self._size] = np.abs(weights) if phased else weights
        self._single[PHASE, : self._size] = np.angle(weights) / (2 * pi) if phased else 0
        fields.direct_field(self._single, self._size, self._q, field)

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        fields.direct_adjoint(self._single, self._size, self._q, pull, self._out)
        re, im = self._out[:, : self._size]
        return re.copy() if real else re + 1j * im

    def place(self, positions: np.ndarray) -> None:
        """Move the elements to these rows of x, y and z."""
        self._single[:3, : self._size] = positions

    def adjoint_with_slopes(self, pull: np.ndarray) -> list[np.ndarray]:
        """The adjoint, and its derivatives by each element's x and y."""
        pull = pull[:2, : self._q.shape[1]]
        slopes = [-2j * pi * self.adjoint(pull * q, real=False) for q in self._q[:2]]
        return [self.adjoint(np.ascontiguousarray(pull), real=False), *slopes]


class NufftTransform:
    """A non-uniform FFT, for large irregular layouts and many rings."""

    DIGITS = 4

    def __init__(self, positions: np.ndarray, q: np.ndarray) -> None:
        used = np.ptp(positions, axis=0) > 1e-9
        sources, targets = 2 * pi * positions.T[used], q[used]
        self._count = q.shape[1]
        self._there = nufft_plan(sources, targets, +1, self.DIGITS)
        self._back = nufft_plan(targets, sources, -1, self.DIGITS)
        self.nanoseconds = nufft_nanoseconds(Aperture(positions), q, self.DIGITS)

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        result = self._there.execute(weights.astype(self._there.dtype))
        field[0, : self._count], field[1, : self._count] = result.real, result.imag

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        pulls = pull[0, : self._count] + 1j * pull[1, : self._count]
        result = self._back.execute(pulls.astype(self._back.dtype, copy=False))
        result = result.astype(np.complex64, copy=False)
        return result.real.copy() if real else result


class SeparableTransform:
    """Two small matrix products, for points that share few values of qx and qy, on a lattice."""

    def __init__(self, positions: np.ndarray, mesh: Lattice, q: np.ndarray) -> None:
        self._index, box = tuple(mesh.index.T), mesh.index.max(axis=0) + 1
        self._waves, where = [], []
        for axis in range(2):
            values, inverse = np.unique(q[axis], return_inverse=True)
            places = positions[:, axis].min() + mesh.pitch[axis] * np.arange(box[axis])
            self._waves.append(np.exp(2j * pi * np.outer(values, places)).astype(np.complex64))
            where.append(inverse)
        self._where, (x, y) = tuple(where), self._waves
        self.nanoseconds = cost_model.separable_transform(y.size, box[0] + len(x), len(positions))

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        x, y = self._waves
        box = np.zeros((x.shape[1], y.shape[1]), dtype=np.complex64)
        box[self._index] = weights
        result = (x @ (box @ y.T))[self._where]
        field[0, : len(result)], field[1, : len(result)] = result.real, result.imag

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        (x, y), count = self._waves, len(self._where[0])
        grid = np.zeros((len(x), len(y)), dtype=np.complex64)
        np.add.at(grid, self._where, pull[0, :count] - 1j * pull[1, :count])
        result = ((x.T @ grid) @ y)[self._index]
        return result.real if real else result.conj()


class FftTransform:
    """FFTs for samples on the lattice's grid, and another transform for the few off it."""

    def __init__(
        self, positions: np.ndarray, q: np.ndarray, mesh: Lattice, per_lobe: float
    ) -> None:
        gridded = LatticeGrid(mesh, per_lobe, q[:, :0]).is_on_grid(q)
        self._tables = tables = LatticeGrid(mesh, per_lobe, q[:, gridded])
        corner = positions.min(axis=0)[:, None]  # the FFT's own phase centre
        turns = (np.exp(2j * pi * (corner * own).sum(axis=0)) for own in in_bands(q[:, gridded]))
        self._turns = np.concatenate([own.astype(np.complex64) for own in turns])
        self._at, self._loose = np.flatnonzero(gridded).astype(np.int32), np.flatnonzero(~gridded)
        self._work, self._count = aligned_zeros((tables.work_size,)), q.shape[1]
        self._box, self._lines = (aligned_zeros((n,)) for n in (tables.box_size, tables.lines_size))
        self._spectrum = aligned_zeros((tables.entries * ENTRY,))
        loose_q = np.zeros((3, padded(len(self._loose) + 1)), dtype=np.float32)
        loose_q[:, : len(self._loose)] = q[:, self._loose]
        self._rest = off_grid_transform(positions, mesh, loose_q)
        self._rest_field = np.zeros((4, loose_q.shape[1]), dtype=np.float32)
        self.nanoseconds = cost_model.fft_transform(tables.nanoseconds, len(self._at))
        self.nanoseconds += self._rest.nanoseconds

    def _real_forward(self, weights: np.ndarray, turns: np.ndarray, field: np.ndarray) -> None:
        self._box[:], self._box[self._tables.cells] = 0, weights
        lattice.spectrum_of(self._tables.grid, self._box, self._lines, self._work, self._spectrum)
        spectrum, bins, at = self._spectrum, self._tables.bins, self._at
        side_by_side(
            lambda part: lattice.gather(spectrum, bins[part], turns[part], at[part], field),
            slices(len(bins), _SAMPLES_A_THREAD),
        )

    def _real_adjoint(self, pull: np.ndarray, turns: np.ndarray) -> np.ndarray:
        self._spectrum[:] = 0
        lattice.scatter(self._spectrum, self._tables.bins, turns, self._at, pull)
        lattice.box_of(self._tables.grid, self._box, self._lines, self._work, self._spectrum)
        return self._box[self._tables.cells]

    @cached_property
    def _imaginary(self) -> tuple[np.ndarray, np.ndarray]:
        """The turns and a field for the imaginary parts of weights."""
        return self._turns * np.complex64(1j), np.zeros((2, self._count), dtype=np.float32)

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        self._real_forward(weights.real, self._turns, field)
        if np.iscomplexobj(weights):
            self._real_forward(weights.imag, *self._imaginary)
            field[:2, : self._count] += self._imaginary[1]
        self._rest.forward(weights, self._rest_field)
        field[:2, self._loose] = self._rest_field[:2, : len(self._loose)]

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        result = self._real_adjoint(pull, self._turns)
        if not real:
            result = result + 1j * self._real_adjoint(pull, self._imaginary[0])
        self._rest_field[:2] = 0
        self._rest_field[:2, : len(self._loose)] = pull[:2, self._loose]
        return result + self._rest.adjoint(self._rest_field, real)


def off_grid_transform(positions: np.ndarray, mesh: Lattice | None, q: np.ndarray) -> Transform:
    """The quickest transform to samples that no FFT reaches."""
    choices = [_cheapest(positions, q), *([SeparableTransform(positions, mesh, q)] if mesh else [])]
    return min(choices, key=lambda choice: choice.nanoseconds)


def _cheapest(positions: np.ndarray, q: np.ndarray) -> Transform:
    pairs = len(positions) * q.shape[1]
    nufft_ns = nufft_nanoseconds(Aperture(positions), q, NufftTransform.DIGITS)
    if nufft_ns < 0.6 * cost_model.DIRECT_NS * pairs:
        return NufftTransform(positions, q)
    if 8 * pairs <= cost_model.MOST_TABLE_BYTES:
        return TableTransform(positions, q)
    return DirectTransform(positions, q)


def transform_to(
    positions: np.ndarray, q: np.ndarray, mesh: Lattice | None, per_lobe: float
) -> Transform:
    """The quickest that fits in bounded memory, to columns of q that fill whole vectors.

    With a `mesh`, most of them lie on its FFT's grid of so many samples a lobe.
    """
    return FftTransform(positions, q, mesh, per_lobe) if mesh else _cheapest(positions, q)


def choose_transform(positions: np.ndarray, sampling: Sampling) -> Transform:
    """The same to all samples of a beam."""
    return transform_to(positions, sampling.samples.points[:3], sampling.lattice, sampling.per_lobe)
