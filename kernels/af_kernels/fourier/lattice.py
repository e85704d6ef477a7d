"""The pattern of real weights on a lattice, block by block, with no transform of padding.

A pattern oversampled L times is L short transforms of the weights, each times a phase ramp. The
first pass takes `WIDTH` columns of the box down their length. The second takes as many of its
frequencies across the columns. Real weights need only half of the first pass's frequencies.

Every second ramp makes a coarser grid of its own, so a search can take those in turn.

If opposite elements have equal or opposite weights, the box holds only one of each pair. The first
pass then takes half of the columns, and `add_opposites` completes its lines.
"""

from typing import NamedTuple

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.fourier.butterflies import (
    ENTRY,
    Pair,
    butterfly,
    butterfly_back,
    fetch,
    fetch_four,
    first_radix,
    last_stage,
    middle_stages,
    middle_stages_back,
    minus,
    part_size,
    plus,
    put,
    put_four,
    three_turns,
    transpose,
    turn_at,
    turned,
    turned_back,
)
from af_kernels.runtime.jit import inner, kernel, outlined, plain_int, threaded
from af_kernels.runtime.simd import (
    LANES,
    WIDTH,
    add,
    fma,
    mul,
    narrow_load,
    narrow_zeros,
    prefetch,
    store,
    total,
)

_BINS_AHEAD = 32  # neighbouring samples lie far apart in a spectrum


class Axis(NamedTuple):
    """One pass. Complex numbers are stored as `butterflies.turn_at` takes them."""

    elements: int
    size: int  # of each short transform; longer rows are folded onto it
    ramp_count: int
    stride: int  # a coarse grid has every so many ramps
    ramps: np.ndarray  # [ramp, element]
    twiddles: np.ndarray


class Grid(NamedTuple):
    """A line is one strip, with no first pass: its lanes are 16 ramps, which `line_waves` holds.

    A box is [strip, row, lane]. Lines are [block, column] entries between the passes.
    """

    down: Axis
    across: Axis
    columns: int  # that the box holds
    strips: int  # of 16 columns
    line_size: int  # the numbers from one block's line to the next
    blocks: np.ndarray  # of `WIDTH` frequencies down: each coarse grid's first, and the end
    kept: np.ndarray  # where in the first pass's work each of those frequencies lies
    steps: np.ndarray  # the offsets of `WIDTH` entries in a row
    line_waves: np.ndarray
    reversal: np.ndarray  # an entry for each block: the phase from the box's first row to its last


@inner
def _clear(x: np.ndarray, first: int, last: int) -> None:
    for entry in range(first, last):
        put(x, entry, (narrow_zeros(x), narrow_zeros(x)))


@inner
def line_at(grid: Grid, block: int) -> int:
    """Where a block's entries start in the lines."""
    return block * grid.line_size


@inner
def _ramped(row: np.ndarray, is_real: bool, turns: np.ndarray, j: int) -> Pair:
    if not is_real:
        return turned(fetch(row, j), turn_at(turns, j))
    weights, (cos, sin) = narrow_load(row, j * LANES), turn_at(turns, j)
    return mul(weights, cos), mul(weights, sin)


@inner
def _folded(axis: Axis, row: np.ndarray, is_real: bool, turns: np.ndarray, j: int) -> Pair:
    """Input j of a short transform."""
    if j >= axis.elements:
        return narrow_zeros(row), narrow_zeros(row)
    value = _ramped(row, is_real, turns, j)
    while j + axis.size < axis.elements:
        j += axis.size
        value = plus(value, _ramped(row, is_real, turns, j))
    return value


@inner
def _unfold(
    axis: Axis, row: np.ndarray, is_real: bool, turns: np.ndarray, j: int, value: Pair,
    earlier: np.ndarray,
) -> None:  # fmt: skip
    """The adjoint of `_folded`, which adds to the `earlier` ramps' row unless that is empty."""
    while j < axis.elements:
        if is_real:
            cos, sin = turn_at(turns, j)
            before = narrow_load(earlier, j * LANES) if len(earlier) else narrow_zeros(row)
            store(row, j * LANES, fma(value[0], cos, fma(value[1], sin, before)))
        else:
            own = turned_back(value, turn_at(turns, j))
            put(row, j, plus(own, fetch(earlier, j)) if len(earlier) else own)
        j += axis.size


@inner
def first_stage(axis: Axis, row: np.ndarray, is_real: bool, ramp: int, x: np.ndarray) -> None:
    """A row times a ramp, through the first stage of its transform into x."""
    turns, twiddles = axis.ramps[2 * ramp * axis.elements :], axis.twiddles
    part = axis.size // first_radix(axis.size)
    if first_radix(axis.size) == 2:
        for j in range(part):
            a = _folded(axis, row, is_real, turns, j)
            b = _folded(axis, row, is_real, turns, j + part)
            put(x, j, plus(a, b))
            put(x, j + part, turned(minus(a, b), turn_at(twiddles, j)))
        return
    for j in range(part):
        values = (
            _folded(axis, row, is_real, turns, j),
            _folded(axis, row, is_real, turns, j + part),
            _folded(axis, row, is_real, turns, j + 2 * part),
            _folded(axis, row, is_real, turns, j + 3 * part),
        )
        put_four(x, j, part, butterfly(values, three_turns(twiddles, j)))


@inner
def first_stage_back(
    axis: Axis, row: np.ndarray, is_real: bool, ramp: int, x: np.ndarray, earlier: np.ndarray
) -> None:
    """The adjoint of `first_stage`, added to the `earlier` ramps' row."""
    turns, twiddles = axis.ramps[2 * ramp * axis.elements :], axis.twiddles
    part = axis.size // first_radix(axis.size)
    if first_radix(axis.size) == 2:
        for j in range(part):
            a, b = fetch(x, j), turned_back(fetch(x, j + part), turn_at(twiddles, j))
            _unfold(axis, row, is_real, turns, j, plus(a, b), earlier)
            _unfold(axis, row, is_real, turns, j + part, minus(a, b), earlier)
        return
    for j in range(part):
        a, b, c, d = butterfly_back(fetch_four(x, j, part), three_turns(twiddles, j))
        _unfold(axis, row, is_real, turns, j, a, earlier)
        _unfold(axis, row, is_real, turns, j + part, b, earlier)
        _unfold(axis, row, is_real, turns, j + 2 * part, c, earlier)
        _unfold(axis, row, is_real, turns, j + 3 * part, d, earlier)


@outlined
def row_forward(axis: Axis, line: np.ndarray, ramp: int, x: np.ndarray) -> None:
    """The second pass's `first_stage`."""
    first_stage(axis, line, False, ramp, x)


@outlined
def row_back(axis: Axis, line: np.ndarray, ramp: int, x: np.ndarray) -> None:
    """The adjoint of `row_forward`. Ramps add up behind x, and the last one writes the line."""
    sums = x[axis.size * ENTRY :]
    target = line if ramp + axis.stride >= axis.ramp_count else sums
    first_stage_back(axis, target, False, ramp, x, sums if ramp >= axis.stride else sums[:0])


@inner
def _later_stages(axis: Axis, x: np.ndarray, back: bool) -> None:
    count = part_size(axis.size)
    for start in range(0, axis.size, count):
        part = x[start * ENTRY :]
        if back:
            last_stage(part, count, True)
            middle_stages_back(part, count, axis.size, axis.twiddles)
        else:
            middle_stages(part, count, axis.size, axis.twiddles)
            last_stage(part, count, False)


@inner
def _prefetch_next_columns(line: np.ndarray) -> None:
    """The processor does not foresee the jumps from one block's line to the next."""
    for n in range(WIDTH * ENTRY, 2 * WIDTH * ENTRY, LANES):
        prefetch(line, n)


@inner
def _line_wave(grid: Grid, j: int, block: int) -> Pair:
    at = 2 * j * LANES + block * WIDTH
    return narrow_load(grid.line_waves, at), narrow_load(grid.line_waves, at + LANES)


@inner
def _line_forward(grid: Grid, weights: np.ndarray, lines: np.ndarray) -> None:
    entries = grid.line_size // ENTRY
    for j in range(grid.across.elements):
        for block in range(LANES // WIDTH):
            cos, sin = _line_wave(grid, j, block)
            put(lines, block * entries + j, (mul(cos, weights[j]), mul(sin, weights[j])))


@inner
def _line_back(grid: Grid, pull: np.ndarray, lines: np.ndarray) -> None:
    entries = grid.line_size // ENTRY
    for j in range(entries):
        terms = narrow_zeros(pull)
        for block in range(LANES // WIDTH):
            (cos, sin), (re, im) = _line_wave(grid, j, block), fetch(lines, block * entries + j)
            terms = add(terms, fma(cos, re, mul(sin, im)))
        pull[j] = total(terms)


@outlined
def strip_forward(
    grid: Grid, weights: np.ndarray, lines: np.ndarray, strip: int, coarse: int, work: np.ndarray
) -> None:
    """The first pass of one coarse grid, from a strip's weights to the lines."""
    axis, first = grid.down, grid.blocks[coarse]
    if len(grid.line_waves):
        _line_forward(grid, weights, lines)
        return
    for lane in range(0, min(LANES, grid.columns - strip * LANES), WIDTH):
        at = 0
        for ramp in range(coarse, axis.ramp_count, axis.stride):
            first_stage(axis, weights[lane:], True, ramp, work[at * ENTRY :])
            _later_stages(axis, work[at * ENTRY :], False)
            at += axis.size
        _clear(work, at, at + 1)  # pads the last block
        for block in range(first, grid.blocks[coarse + 1]):
            line = lines[line_at(grid, block - first) + (strip * LANES + lane) * ENTRY :]
            _prefetch_next_columns(line)
            for part in (0, WIDTH):
                transpose(work[part:], grid.kept[block * WIDTH :], line[part:], grid.steps)


@outlined
def strip_back(
    grid: Grid, pull: np.ndarray, lines: np.ndarray, strip: int, coarse: int, work: np.ndarray
) -> None:
    """The real part of the adjoint of `strip_forward`."""
    axis, first = grid.down, grid.blocks[coarse]
    if len(grid.line_waves):
        _line_back(grid, pull, lines)
        return
    for lane in range(0, min(LANES, grid.columns - strip * LANES), WIDTH):
        _clear(work, 0, len(range(coarse, axis.ramp_count, axis.stride)) * axis.size)
        for block in range(first, grid.blocks[coarse + 1]):
            line = lines[line_at(grid, block - first) + (strip * LANES + lane) * ENTRY :]
            _prefetch_next_columns(line)
            for part in (0, WIDTH):
                transpose(line[part:], grid.steps, work[part:], grid.kept[block * WIDTH :])
        for ramp in range(coarse, axis.ramp_count, axis.stride):
            x, own = work[ramp // axis.stride * axis.size * ENTRY :], pull[lane:]
            _later_stages(axis, x, True)
            first_stage_back(axis, own, True, ramp, x, own if ramp > coarse else own[:0])


@outlined
def add_opposites(grid: Grid, line: np.ndarray, block: int, parity: float, is_back: bool) -> None:
    """Add to a line that of the opposite elements, whose weights are `parity` times these.

    It is its own adjoint, but on the way forward the second half of the line counts as zero.
    """
    cos, sin = fetch(grid.reversal, block)
    turn, nothing = (mul(cos, parity), mul(sin, parity)), narrow_zeros(line)
    for j in range(grid.columns):
        opposite = grid.across.elements - 1 - j
        other = fetch(line, opposite) if is_back or opposite == j else (nothing, nothing)
        both = plus(fetch(line, j), turned_back(turn, other))
        put(line, opposite, turned_back(turn, both))
        put(line, j, both)


@kernel
def spectrum_of(
    grid: Grid, box: np.ndarray, lines: np.ndarray, work: np.ndarray, spectrum: np.ndarray
) -> None:
    """The pattern of a box on a grid that is all one, as [block, ramp, place] entries."""
    axis, only = grid.across, plain_int(0)
    for strip in range(grid.strips):
        strip_forward(grid, box[strip * grid.down.elements * LANES :], lines, strip, only, work)
    for row in range(grid.blocks[1] * axis.ramp_count):
        x = spectrum[row * axis.size * ENTRY :]
        row_forward(axis, lines[line_at(grid, row // axis.ramp_count) :], row % axis.ramp_count, x)
        _later_stages(axis, x, False)


@kernel
def box_of(
    grid: Grid, box: np.ndarray, lines: np.ndarray, work: np.ndarray, spectrum: np.ndarray
) -> None:
    """The adjoint of `spectrum_of`."""
    axis, only = grid.across, plain_int(0)
    for row in range(grid.blocks[1] * axis.ramp_count):
        x = spectrum[row * axis.size * ENTRY :]
        for entry in range(axis.size):
            put(work, entry, fetch(x, entry))
        _later_stages(axis, work, True)
        row_back(axis, lines[line_at(grid, row // axis.ramp_count) :], row % axis.ramp_count, work)
    for strip in range(grid.strips):
        strip_back(grid, box[strip * grid.down.elements * LANES :], lines, strip, only, work)


@threaded
def gather(
    spectrum: np.ndarray, bins: np.ndarray, turns: np.ndarray, at: np.ndarray, field: np.ndarray
) -> None:
    """Copy bins to samples, each multiplied by its `turns`; ~bin means the conjugate."""
    res, ims = field[RE], field[IM]
    for i in range(len(bins)):
        prefetch(spectrum, abs(bins[min(i + _BINS_AHEAD, len(bins) - 1)]))
        place, sign = (bins[i], np.float32(1)) if bins[i] >= 0 else (~bins[i], np.float32(-1))
        re, im = spectrum[np.uint32(place)], sign * spectrum[np.uint32(place + WIDTH)]
        turn, own = turns[i], np.uint32(at[i])
        res[own], ims[own] = re * turn.real - im * turn.imag, re * turn.imag + im * turn.real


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
            spectrum[place + WIDTH] += sign * (im * turn.real - re * turn.imag)
