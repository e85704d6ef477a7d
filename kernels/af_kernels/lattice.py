"""The pattern of real weights on a lattice, block by block, with no transform of padding.

A pattern oversampled L times is L short transforms of the weights, each times a phase ramp. The
first pass takes 16 columns of the box down their length. The second takes 16 of its frequencies
across the columns. Real weights need only half of the first pass's frequencies.
"""

from typing import NamedTuple

import numpy as np

from af_kernels.butterflies import (
    ENTRY,
    Pair,
    fetch,
    last_stage,
    plus,
    put,
    transpose,
    turned,
    turned_back,
    upper_stages,
    upper_stages_back,
)
from af_kernels.jit import inner, kernel
from af_kernels.samples import IM, RE
from af_kernels.simd import LANES, fma, load, mul, store, total, zeros


class Axis(NamedTuple):
    """One pass. Complex numbers are stored as `butterflies.turned` takes them."""

    elements: int
    size: int  # of each short transform; longer rows are folded onto it
    ramp_count: int
    ramps: np.ndarray  # [ramp, element]
    twiddles: np.ndarray


class Grid(NamedTuple):
    """A line has one row and no first pass: its lanes are 16 ramps, which `line_waves` holds."""

    down: Axis
    across: Axis
    strips: int  # of 16 columns
    blocks: int  # of 16 frequencies of the first pass
    kept: np.ndarray  # where in the first pass's work each of those frequencies lies
    steps: np.ndarray  # the offsets of 16 entries in a row
    line_waves: np.ndarray
    box: np.ndarray  # [strip, row, lane]: the weights, and later the gradient by them
    lines: np.ndarray  # [block, column] entries between the passes


@inner
def _clear(x: np.ndarray, first: int, last: int) -> None:
    for entry in range(first, last):
        put(x, entry, (zeros(x), zeros(x)))


@inner
def line_at(grid: Grid, block: int) -> int:
    """Where a block's entries start in `lines`."""
    return block * grid.strips * LANES * ENTRY


@inner
def strip_forward(grid: Grid, strip: int, work: np.ndarray) -> None:
    """The first pass on one strip, from the box to the lines."""
    axis, box = grid.down, grid.box[strip * grid.down.elements * LANES :]
    if len(grid.line_waves):
        for j in range(strip * LANES, (strip + 1) * LANES):
            re, im = fetch(grid.line_waves, j)
            put(grid.lines, j, (mul(re, grid.box[j]), mul(im, grid.box[j])))
        return
    for ramp in range(axis.ramp_count):
        x, turns = work[ramp * axis.size * ENTRY :], axis.ramps[3 * ramp * axis.elements :]
        _clear(x, axis.elements, axis.size)
        for i in range(axis.elements):
            weights, at = load(box, i * LANES), i & (axis.size - 1)
            value = mul(weights, turns[3 * i]), mul(weights, turns[3 * i + 1])
            put(x, at, value if i == at else plus(value, fetch(x, at)))
        upper_stages(x, axis.size, axis.twiddles)
        last_stage(x, axis.size, False)
    _clear(
        work, axis.ramp_count * axis.size, axis.ramp_count * axis.size + 1
    )  # pads the last block
    for block in range(grid.blocks):
        line, kept = (
            grid.lines[line_at(grid, block) + strip * LANES * ENTRY :],
            grid.kept[block * LANES :],
        )
        for part in (0, LANES):
            transpose(work[part:], kept, line[part:], grid.steps)


@inner
def strip_back(grid: Grid, strip: int, work: np.ndarray) -> None:
    """The real part of the adjoint of `strip_forward`."""
    axis, box = grid.down, grid.box[strip * grid.down.elements * LANES :]
    if len(grid.line_waves):
        for j in range(strip * LANES, (strip + 1) * LANES):
            wave, pull = fetch(grid.line_waves, j), fetch(grid.lines, j)
            grid.box[j] = total(fma(wave[0], pull[0], mul(wave[1], pull[1])))
        return
    _clear(work, 0, axis.ramp_count * axis.size)
    for block in range(grid.blocks):
        line, kept = (
            grid.lines[line_at(grid, block) + strip * LANES * ENTRY :],
            grid.kept[block * LANES :],
        )
        for part in (0, LANES):
            transpose(line[part:], grid.steps, work[part:], kept)
    for ramp in range(axis.ramp_count):
        x, turns = work[ramp * axis.size * ENTRY :], axis.ramps[3 * ramp * axis.elements :]
        last_stage(x, axis.size, True)
        upper_stages_back(x, axis.size, axis.twiddles)
        for i in range(axis.elements):
            re, im = fetch(x, i & (axis.size - 1))
            before = load(box, i * LANES) if ramp else zeros(box)
            store(box, i * LANES, fma(re, turns[3 * i], fma(im, turns[3 * i + 1], before)))


@inner
def row_forward(axis: Axis, line: np.ndarray, ramp: int, x: np.ndarray) -> None:
    """One ramp of the second pass, from a line into x."""
    turns = axis.ramps[3 * ramp * axis.elements :]
    _clear(x, axis.elements, axis.size)
    for j in range(axis.elements):
        value, at = turned(fetch(line, j), turns, j), j & (axis.size - 1)
        put(x, at, value if j == at else plus(value, fetch(x, at)))
    upper_stages(x, axis.size, axis.twiddles)
    last_stage(x, axis.size, False)


@inner
def row_back(axis: Axis, line: np.ndarray, ramp: int, x: np.ndarray) -> None:
    """The adjoint of `row_forward`. Ramps add up behind x, and the last one writes the line."""
    turns, sums = axis.ramps[3 * ramp * axis.elements :], x[axis.size * ENTRY :]
    target = line if ramp == axis.ramp_count - 1 else sums
    last_stage(x, axis.size, True)
    upper_stages_back(x, axis.size, axis.twiddles)
    for j in range(axis.elements):
        value: Pair = turned_back(fetch(x, j & (axis.size - 1)), turns, j)
        put(target, j, plus(value, fetch(sums, j)) if ramp else value)


@kernel
def spectrum_of(grid: Grid, work: np.ndarray, spectrum: np.ndarray) -> None:
    """The whole pattern of the box, as [block, ramp, place] entries."""
    axis = grid.across
    for strip in range(grid.strips):
        strip_forward(grid, strip, work)
    for row in range(grid.blocks * axis.ramp_count):
        x = spectrum[row * axis.size * ENTRY :]
        row_forward(
            axis, grid.lines[line_at(grid, row // axis.ramp_count) :], row % axis.ramp_count, x
        )


@kernel
def box_of(grid: Grid, work: np.ndarray, spectrum: np.ndarray) -> None:
    """The adjoint of `spectrum_of`. It leaves the spectrum 0."""
    axis = grid.across
    for row in range(grid.blocks * axis.ramp_count):
        x = spectrum[row * axis.size * ENTRY :]
        for entry in range(axis.size):
            put(work, entry, fetch(x, entry))
        _clear(x, 0, axis.size)
        row_back(
            axis, grid.lines[line_at(grid, row // axis.ramp_count) :], row % axis.ramp_count, work
        )
    for strip in range(grid.strips):
        strip_back(grid, strip, work)


@kernel
def gather(
    spectrum: np.ndarray, bins: np.ndarray, turns: np.ndarray, at: np.ndarray, field: np.ndarray
) -> None:
    """Copy bins to samples, each multiplied by its `turns`; ~bin means the conjugate."""
    for i in range(len(bins)):
        place, sign = (bins[i], np.float32(1)) if bins[i] >= 0 else (~bins[i], np.float32(-1))
        re, im, turn = spectrum[place], sign * spectrum[place + LANES], turns[i]
        field[RE, at[i]], field[IM, at[i]] = (
            re * turn.real - im * turn.imag,
            re * turn.imag + im * turn.real,
        )


@kernel
def scatter(
    spectrum: np.ndarray, bins: np.ndarray, turns: np.ndarray, at: np.ndarray, field: np.ndarray
) -> None:
    """Add the transpose of `gather` to the spectrum."""
    for i in range(len(bins)):
        re, im, turn = field[RE, at[i]], field[IM, at[i]], turns[i]
        if re != 0 or im != 0:
            place, sign = (bins[i], np.float32(1)) if bins[i] >= 0 else (~bins[i], np.float32(-1))
            spectrum[place] += re * turn.real + im * turn.imag
            spectrum[place + LANES] += sign * (im * turn.real - re * turn.imag)
