"""Clipping a pattern's excess, on a lattice's grid and at samples off it.

What is left of the field is the gradient of half the squared excess over a threshold. A sample's
weight moves toward 1 plus its relative excess, as in Lawson's algorithm: lobes beside the beam
resist most, and would otherwise stand above the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from af_kernels.butterflies import ENTRY, fetch, put
from af_kernels.jit import inner, kernel, outlined
from af_kernels.lattice import Grid, line_at, row_back, row_forward
from af_kernels.samples import IM, RE
from af_kernels.simd import (
    LANES,
    add,
    div,
    fma,
    highest,
    larger,
    load,
    mul,
    smaller,
    sqrt,
    store,
    sub,
    total,
    zeros,
)

# Rows of `limits`: the element's field; a sidelobe sample's weight, and 0 for others;
# and a fixed upper and lower level relative to the beam, the upper one huge if it is none.
FIELD_GAIN, SIDELOBE, CEILING, FLOOR = range(4)
SHAPES_AT_ONCE = 4
_TINY = 1e-12


class Clip(NamedTuple):
    """Fields of the beam and of the threshold, and how fast weights follow their excess."""

    beam: float
    threshold: float
    learning: float


class Loose(NamedTuple):
    """Samples off the grid. Their waves along each axis are sums of a few real shapes."""

    down: np.ndarray  # [shape, row]
    across: np.ndarray  # [shape, column]
    by_down: np.ndarray  # [shape, real or imaginary, sample]
    by_across: np.ndarray
    limits: np.ndarray
    field: np.ndarray
    partial: np.ndarray  # [shape down, column]
    moments: np.ndarray  # [shape down, shape across], then a vector for each on the way back


@inner
def _learnt(weight: Any, sidelobe: Any, clip: Clip) -> Any:
    per_threshold = 1 / clip.threshold if clip.threshold > 0 else 0.0
    aim = larger(mul(sidelobe, per_threshold), smaller(weight, 1.0))
    return fma(sub(aim, weight), clip.learning, weight)


@kernel
def clip_excess(field: np.ndarray, limits: np.ndarray, clip: Clip) -> float:
    """Replace the field by what clipping would cut off. Returns the peak sidelobe field."""
    peak = nothing = zeros(field)
    for m in range(0, limits.shape[1], LANES):
        re, im = load(field, (RE, m)), load(field, (IM, m))
        size, gain = sqrt(fma(re, re, fma(im, im, _TINY))), load(limits, (FIELD_GAIN, m))
        level, weight = mul(size, gain), load(limits, (SIDELOBE, m))
        sidelobe = mul(level, weight)
        store(limits, (SIDELOBE, m), _learnt(weight, sidelobe, clip))
        peak = larger(peak, sidelobe)
        over = larger(
            sub(sidelobe, clip.threshold), fma(load(limits, (CEILING, m)), -clip.beam, level)
        )
        under = larger(sub(mul(load(limits, (FLOOR, m)), clip.beam), level), nothing)
        part = div(mul(sub(larger(over, nothing), under), gain), size)
        store(field, (RE, m), mul(re, part))
        store(field, (IM, m), mul(im, part))
    return highest(peak)


@outlined
def _clip_entries(x: np.ndarray, cells: np.ndarray, size: int, clip: Clip) -> float:
    """The same on the grid, where each entry of `cells` holds gains and weights."""
    peak = zeros(x)
    for entry in range(size):
        (re, im), (gain, weight) = fetch(x, entry), fetch(cells, entry)
        field = sqrt(fma(re, re, fma(im, im, _TINY)))
        sidelobe = mul(mul(field, gain), weight)
        if clip.learning > 0:
            store(cells, entry * ENTRY + LANES, _learnt(weight, sidelobe, clip))
        peak = larger(peak, sidelobe)
        part = div(mul(larger(sub(sidelobe, clip.threshold), 0.0), gain), field)
        put(x, entry, (mul(re, part), mul(im, part)))
    return highest(peak)


@inner
def clip_block(grid: Grid, block: int, cells: np.ndarray, clip: Clip, x: np.ndarray) -> float:
    """Take a block forward, clip it and take it back while it is in cache. Returns its peak."""
    axis, line, peak = grid.across, grid.lines[line_at(grid, block) :], 0.0
    for ramp in range(axis.ramp_count):
        row_forward(axis, line, ramp, x)
        own = cells[(block * axis.ramp_count + ramp) * axis.size * ENTRY :]
        peak = max(peak, _clip_entries(x, own, axis.size, clip))
        row_back(axis, line, ramp, x)
    return peak


@inner
def loose_forward(loose: Loose, box: np.ndarray, strip: int) -> None:
    """Sum one strip of the box down its columns, once with each shape."""
    down, rows = loose.down, loose.down.shape[1]
    for a in range(0, len(down), SHAPES_AT_ONCE):
        first = second = third = fourth = zeros(box)
        for i in range(rows):
            weights = load(box, (strip * rows + i) * LANES)
            first, second = fma(weights, down[a, i], first), fma(weights, down[a + 1, i], second)
            third, fourth = (
                fma(weights, down[a + 2, i], third),
                fma(weights, down[a + 3, i], fourth),
            )
        store(loose.partial, (a, strip * LANES), first)
        store(loose.partial, (a + 1, strip * LANES), second)
        store(loose.partial, (a + 2, strip * LANES), third)
        store(loose.partial, (a + 3, strip * LANES), fourth)


@inner
def loose_back(loose: Loose, box: np.ndarray, strip: int) -> None:
    """Add the adjoint of `loose_forward` to the box."""
    down, partial, rows, at = loose.down, loose.partial, loose.down.shape[1], strip * LANES
    for a in range(0, len(down), SHAPES_AT_ONCE):
        first, second = load(partial, (a, at)), load(partial, (a + 1, at))
        third, fourth = load(partial, (a + 2, at)), load(partial, (a + 3, at))
        for i in range(rows):
            pull = fma(
                first,
                down[a, i],
                fma(second, down[a + 1, i], load(box, (strip * rows + i) * LANES)),
            )
            store(
                box,
                (strip * rows + i) * LANES,
                fma(third, down[a + 2, i], fma(fourth, down[a + 3, i], pull)),
            )


@inner
def _loose_field(loose: Loose) -> None:
    downs, acrosses, nothing = len(loose.by_down), len(loose.across), zeros(loose.field)
    for a in range(downs):
        for b in range(acrosses):
            terms = nothing
            for j in range(0, loose.across.shape[1], LANES):
                terms = fma(load(loose.partial, (a, j)), load(loose.across, (b, j)), terms)
            loose.moments[a * acrosses + b] = total(terms)
    for m in range(0, loose.limits.shape[1], LANES):
        re = im = nothing
        for a in range(downs):
            x = y = nothing
            for b in range(acrosses):
                moment = loose.moments[a * acrosses + b]
                x = fma(load(loose.by_across, (b, RE, m)), moment, x)
                y = fma(load(loose.by_across, (b, IM, m)), moment, y)
            cos, sin = load(loose.by_down, (a, RE, m)), load(loose.by_down, (a, IM, m))
            re, im = add(re, sub(mul(x, cos), mul(y, sin))), add(im, fma(x, sin, mul(y, cos)))
        store(loose.field, (RE, m), re)
        store(loose.field, (IM, m), im)


@inner
def _loose_pull(loose: Loose) -> None:
    """The adjoint of `_loose_field`."""
    acrosses, nothing, sums = len(loose.across), zeros(loose.field), loose.moments
    for a in range(len(loose.by_down)):
        for b in range(acrosses):
            store(sums, b * LANES, nothing)
        for m in range(0, loose.limits.shape[1], LANES):
            re, im = load(loose.field, (RE, m)), load(loose.field, (IM, m))
            cos, sin = load(loose.by_down, (a, RE, m)), load(loose.by_down, (a, IM, m))
            x, y = fma(re, cos, mul(im, sin)), sub(mul(im, cos), mul(re, sin))
            for b in range(acrosses):
                term = fma(x, load(loose.by_across, (b, RE, m)), load(sums, b * LANES))
                store(sums, b * LANES, fma(y, load(loose.by_across, (b, IM, m)), term))
        for b in range(acrosses):
            sums[b] = total(load(sums, b * LANES))
        for j in range(0, loose.across.shape[1], LANES):
            terms = nothing
            for b in range(acrosses):
                terms = fma(load(loose.across, (b, j)), sums[b], terms)
            store(loose.partial, (a, j), terms)


@inner
def clip_loose(loose: Loose, clip: Clip) -> float:
    """From the strips' partial sums to the pull on them. Returns the peak."""
    _loose_field(loose)
    peak = clip_excess(loose.field, loose.limits, clip)
    _loose_pull(loose)
    return peak
