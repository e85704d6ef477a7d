"""Moves complex values between scattered points and a mesh: the ends of a non-uniform FFT.

A mesh is complex64 seen as float32, with a spare vector of columns. A point at (column, row)
touches TAPS cells along each axis, or along the row alone if the mesh has one row. `window` holds
a polynomial in the point's offset for each tap, highest power first, each tap in two lanes.
"""

from typing import Any

import numpy as np

from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES, fma, load, mul, store, total, zeros

TAPS, DEGREE = 6, 7
BEFORE = TAPS // 2 - 1  # taps before the cell that holds the point
_PARTS = np.zeros((2, LANES), dtype=np.float32)  # picks the real lanes, or the imaginary ones
_PARTS[0, ::2] = _PARTS[1, 1::2] = 1


@inner
def _taps(window: np.ndarray, offset: float) -> Any:
    taps = load(window, (0, 0))
    for power in range(1, DEGREE + 1):
        taps = fma(taps, offset, load(window, (power, 0)))
    return taps


@inner
def _across(window: np.ndarray, row: float, rows: int, work: np.ndarray) -> tuple[int, int]:
    """Put the weights of the rows that a point touches in `work`; returns the first and count."""
    if rows == 1:
        work[0] = 1
        return 0, 1
    store(work, 0, _taps(window, row - int(row)))
    return int(row) - BEFORE, TAPS


@kernel
def spread(
    places: np.ndarray,
    values: np.ndarray,
    least: float,
    window: np.ndarray,
    mesh: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add values (rows: real, imaginary) to the mesh, skipping those no larger than `least`."""
    for n in range(places.shape[1]):
        if abs(values[0, n]) + abs(values[1, n]) > least:
            column = int(places[0, n])
            value = fma(load(_PARTS, (0, 0)), values[0, n], mul(load(_PARTS, (1, 0)), values[1, n]))
            value = mul(value, _taps(window, places[0, n] - column))
            first, count = _across(window, places[1, n], len(mesh), work)
            for i in range(count):
                at = (first + i, 2 * (column - BEFORE))
                store(mesh, at, fma(value, work[2 * i], load(mesh, at)))


@kernel
def interpolate(
    places: np.ndarray,
    mesh: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
) -> None:
    """The transpose of `spread`, with one window along the rows and another across them."""
    for n in range(places.shape[1]):
        column, value = int(places[0, n]), zeros(mesh)
        first, count = _across(across, places[1, n], len(mesh), work)
        for i in range(count):
            value = fma(load(mesh, (first + i, 2 * (column - BEFORE))), work[2 * i], value)
        value = mul(value, _taps(along, places[0, n] - column))
        values[0, n] = total(mul(value, load(_PARTS, (0, 0))))
        values[1, n] = total(mul(value, load(_PARTS, (1, 0))))
