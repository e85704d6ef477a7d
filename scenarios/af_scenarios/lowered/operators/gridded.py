"""A type-3 non-uniform FFT for a flat array whose elements move.

The elements are spread onto a mesh, the mesh is transformed, and the samples are interpolated from
the result (Lee and Greengard, J. Comput. Phys. 206, 2005). Both ends use one Kaiser–Bessel window
(Beatty, Nishimura and Pauly, IEEE Trans. Med. Imaging 24(6), 2005). The error is about -75 dB of
the weights' root sum of squares. FINUFFT would have to be planned again after every move, and
would need two more transforms for the slopes.
"""

from functools import cache
from math import ceil, pi, prod
from typing import NamedTuple

import numpy as np

from af_kernels.fields.gridding import BEFORE, DEGREE, TAPS, interpolate, spread
from af_kernels.runtime.simd import LANES
from af_scenarios.lowered import cost_model

_OVERSAMPLING = 1.4
_BETA = pi * ((TAPS * (1 - 0.5 / _OVERSAMPLING)) ** 2 - 0.8) ** 0.5
_MOST_CELLS = 3e7
_NEGLIGIBLE = 1e-4  # of the strongest pull
_SPARE = LANES // 2  # complex columns that a vector may reach past the last


@cache
def _window(derivative: int) -> np.ndarray:
    """Each tap as a polynomial in the point's offset from its cell."""
    offsets = (1 + np.cos(np.linspace(0, pi, 40))) / 2
    table = np.zeros((DEGREE + 1, LANES), dtype=np.float32)
    for tap in range(TAPS):
        inside = np.maximum(1 - ((tap - BEFORE - offsets) * 2 / TAPS) ** 2, 0)
        fit = np.polyfit(offsets, np.i0(_BETA * np.sqrt(inside)) / np.i0(_BETA), DEGREE)
        table[derivative:, 2 * tap : 2 * tap + 2] = np.polyder(fit, derivative)[:, None]
    return table


def _spectrum(cycles_per_cell: np.ndarray) -> np.ndarray:
    """The window's Fourier transform."""
    root = np.sqrt(_BETA**2 - (pi * TAPS * cycles_per_cell) ** 2)
    return TAPS * np.sinh(root) / root / np.i0(_BETA)


class _Axis(NamedTuple):
    reach: float  # of the elements, either side of 0
    middle_q: float
    pitch: float  # of the mesh, in wavelengths
    cells: int  # that the elements touch; an even number
    length: int  # of the transform


def _axes(envelope: np.ndarray, q: np.ndarray) -> dict[int, _Axis]:
    """Those of x and y along which the array has any extent."""
    from scipy.fft import next_fast_len

    axes = {}
    for axis in range(2):
        if (reach := 1.02 * float(np.abs(envelope[:, axis]).max())) > 1e-9:
            pitch = 1 / (_OVERSAMPLING * max(float(np.ptp(q[axis])), 1e-3))
            cells = 2 * ceil(reach / pitch + TAPS / 2 + 1)
            length = 2 * next_fast_len(max(ceil(_OVERSAMPLING * cells / 2), 4 * TAPS), real=True)
            axes[axis] = _Axis(
                reach, float(q[axis].max() + q[axis].min()) / 2, pitch, cells, length
            )
    return axes


def gridded_nanoseconds(envelope: np.ndarray, size: int, q: np.ndarray) -> float:
    """The modelled time of a transform; infinite if the array does not suit one."""
    axes = _axes(envelope, q)
    cells = prod(axis.length for axis in axes.values())
    if not axes or cells > _MOST_CELLS or np.abs(envelope[:, 2]).max() > 1e-6:
        return np.inf
    return cost_model.gridded_transform(cells, size, q.shape[1], len(axes))


class GriddedTransform:
    """Meshes are [row, column]. Columns run along the first axis in use, and rows the second."""

    def __init__(self, envelope: np.ndarray, size: int, q: np.ndarray) -> None:
        self.nanoseconds, self._axes = gridded_nanoseconds(envelope, size, q), _axes(envelope, q)
        self._sources, self._targets = np.zeros((2, size)), np.zeros((2, q.shape[1]))
        self._scale = np.ones(q.shape[1], dtype=np.float32)
        tapers = [np.ones(1), np.ones(1)]
        for row, (index, axis) in enumerate(self._axes.items()):
            cycles = (q[index].astype(float) - axis.middle_q) * axis.pitch
            self._targets[row] = axis.length * (cycles + 0.5)
            self._scale /= _spectrum(cycles)
            # Alternate signs bring q's middle to the middle of the transform.
            cell = np.arange(axis.cells) - axis.cells // 2
            tapers[row] = (-1.0) ** cell / _spectrum(cell / axis.length)
        self._taper = np.outer(tapers[1], tapers[0]).astype(np.float32)
        lengths = [*(axis.length for axis in self._axes.values()), 1]
        self._shape = lengths[1], lengths[0]
        # The mesh starts half its cells before the origin.
        turns = [np.arange(n) * (len(t) // 2) / n for n, t in zip(lengths, tapers, strict=False)]
        self._shift = np.exp(-2j * pi * np.add.outer(turns[1], turns[0])).astype(np.complex64)
        self._near = np.zeros((len(tapers[1]), len(tapers[0]) + _SPARE), dtype=np.complex64)
        self._far = np.zeros((self._shape[0], self._shape[1] + _SPARE), dtype=np.complex64)
        self._work, self._turns = np.zeros(LANES, dtype=np.float32), np.ones(size, np.complex64)

    def place(self, positions: np.ndarray) -> None:
        """Move the elements to these rows of x, y and z."""
        angles = 0.0
        for row, (index, axis) in enumerate(self._axes.items()):
            # Only an illegal or a broken layout lies outside, and kernels check no index.
            along = np.fmin(np.fmax(positions[index], -axis.reach), axis.reach)
            self._sources[row] = along / axis.pitch + axis.cells // 2
            angles = angles + along * (2 * pi * axis.middle_q)
        self._turns.real, self._turns.imag = np.cos(angles), np.sin(angles)

    def forward(self, weights: np.ndarray, field: np.ndarray) -> None:
        """Fill `field`."""
        from scipy import fft

        turned, near, far = weights * self._turns, self._near, self._far
        near[:] = 0
        values = np.array([turned.real, turned.imag])
        spread(self._sources, values, 0.0, _window(0), near.view(np.float32), self._work)
        mesh = fft.ifft(near[:, :-_SPARE] * self._taper, self._shape[1], axis=1, norm="forward")
        if self._shape[0] > 1:
            mesh = fft.ifft(mesh, self._shape[0], axis=0, norm="forward", overwrite_x=True)
        np.multiply(mesh, self._shift, out=far[:, :-_SPARE])
        interpolate(self._targets, far.view(np.float32), _window(0), _window(0), field, self._work)
        field[:2, : len(self._scale)] *= self._scale

    def _at_elements(self, along: int, across: int) -> np.ndarray:
        values = np.empty((2, self._sources.shape[1]), dtype=np.float32)
        mesh = self._near.view(np.float32)
        interpolate(self._sources, mesh, _window(along), _window(across), values, self._work)
        return (values[0] + 1j * values[1]) * self._turns.conj()

    def adjoint(self, pull: np.ndarray, real: bool) -> np.ndarray:
        """The gradient by the weights."""
        from scipy import fft

        values, (rows, columns) = pull[:2, : len(self._scale)] * self._scale, self._taper.shape
        least = _NEGLIGIBLE * float(np.abs(pull[0]).max())
        self._far[:] = 0
        spread(self._targets, values, least, _window(0), self._far.view(np.float32), self._work)
        mesh = self._far[:, :-_SPARE] * self._shift.conj()
        if self._shape[0] > 1:
            mesh = fft.fft(mesh, axis=0, overwrite_x=True)[:rows]
        self._near[:, :-_SPARE] = fft.fft(mesh, axis=1)[:, :columns] * self._taper
        return self._at_elements(0, 0).real if real else self._at_elements(0, 0)

    def adjoint_with_slopes(self, pull: np.ndarray) -> list[np.ndarray]:
        """The adjoint, and its derivatives by each element's x and y."""
        adjoint = self.adjoint(pull, real=False)
        slopes = [np.zeros_like(adjoint)] * 2
        for row, (index, axis) in enumerate(self._axes.items()):
            slopes[index] = (
                self._at_elements(1 - row, row) / axis.pitch - 2j * pi * axis.middle_q * adjoint
            )
        return [adjoint, *slopes]
