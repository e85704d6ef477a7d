"""The field of a lattice at a few hundred samples off its grid, beside the beam or in a null.

Their waves along each axis are sums of a few real shapes. The samples are dealt into sets, which
take turns as the coarse grids do.
"""

from typing import NamedTuple

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.fourier.clipping import Clip, clip_excess, highest_sidelobe
from af_kernels.runtime.jit import inner, outlined
from af_kernels.runtime.simd import (
    LANES,
    add,
    fma,
    load,
    mul,
    store,
    sub,
    total,
    zeros,
)

SHAPES_AT_ONCE = 4


class Loose(NamedTuple):
    """The tables and work arrays of all beams."""

    down: np.ndarray  # [shape, row]
    across: np.ndarray  # [shape, column]
    by_down: np.ndarray  # [beam, set, shape, real or imaginary, sample]
    by_across: np.ndarray
    limits: np.ndarray  # [beam, set, row, sample]
    field: np.ndarray  # [beam, real or imaginary, sample]
    partial: np.ndarray  # [beam, strip, shape down, lane]
    moments: np.ndarray  # [beam, shape down × shape across]


@outlined
def loose_forward(down: np.ndarray, weights: np.ndarray, partial: np.ndarray) -> None:
    """Sum a strip's weights down its columns, once with each shape."""
    for a in range(0, len(down), SHAPES_AT_ONCE):
        first = second = third = fourth = zeros(weights)
        one, two, three, four = down[a], down[a + 1], down[a + 2], down[a + 3]
        for i in range(down.shape[1]):
            own = load(weights, i * LANES)
            first, second = fma(own, one[i], first), fma(own, two[i], second)
            third, fourth = fma(own, three[i], third), fma(own, four[i], fourth)
        store(partial, (a, 0), first)
        store(partial, (a + 1, 0), second)
        store(partial, (a + 2, 0), third)
        store(partial, (a + 3, 0), fourth)


@outlined
def loose_back(down: np.ndarray, pull: np.ndarray, partial: np.ndarray) -> None:
    """Add the adjoint of `loose_forward` to a strip."""
    for a in range(0, len(down), SHAPES_AT_ONCE):
        first, second = load(partial, (a, 0)), load(partial, (a + 1, 0))
        third, fourth = load(partial, (a + 2, 0)), load(partial, (a + 3, 0))
        one, two, three, four = down[a], down[a + 1], down[a + 2], down[a + 3]
        for i in range(down.shape[1]):
            own = fma(first, one[i], fma(second, two[i], load(pull, i * LANES)))
            store(pull, i * LANES, fma(third, three[i], fma(fourth, four[i], own)))


@inner
def _field(loose: Loose, beam: int, turn: int) -> None:
    by_down, by_across = loose.by_down[beam, turn], loose.by_across[beam, turn]
    partial, moments, field = loose.partial[beam], loose.moments[beam], loose.field[beam]
    downs, acrosses, nothing = len(by_down), len(by_across), zeros(field)
    for a in range(downs):
        for b in range(acrosses):
            terms = nothing
            for strip in range(len(partial)):
                shape = load(loose.across, (b, strip * LANES))
                terms = fma(load(partial, (strip, a, 0)), shape, terms)
            moments[a * acrosses + b] = total(terms)
    for m in range(0, field.shape[1], LANES):
        re = im = nothing
        for a in range(downs):
            x = y = nothing
            own = moments[a * acrosses :]
            for b in range(acrosses):
                x = fma(load(by_across, (b, RE, m)), own[b], x)
                y = fma(load(by_across, (b, IM, m)), own[b], y)
            cos, sin = load(by_down, (a, RE, m)), load(by_down, (a, IM, m))
            re, im = add(re, sub(mul(x, cos), mul(y, sin))), add(im, fma(x, sin, mul(y, cos)))
        store(field, (RE, m), re)
        store(field, (IM, m), im)


@inner
def _pull(loose: Loose, beam: int, turn: int) -> None:
    """The adjoint of `_field`."""
    by_down, by_across = loose.by_down[beam, turn], loose.by_across[beam, turn]
    partial, sums, field = loose.partial[beam], loose.moments[beam], loose.field[beam]
    acrosses, nothing = len(by_across), zeros(field)
    for a in range(len(by_down)):
        for b in range(acrosses):
            store(sums, b * LANES, nothing)
        for m in range(0, field.shape[1], LANES):
            re, im = load(field, (RE, m)), load(field, (IM, m))
            cos, sin = load(by_down, (a, RE, m)), load(by_down, (a, IM, m))
            x, y = fma(re, cos, mul(im, sin)), sub(mul(im, cos), mul(re, sin))
            for b in range(acrosses):
                term = fma(x, load(by_across, (b, RE, m)), load(sums, b * LANES))
                store(sums, b * LANES, fma(y, load(by_across, (b, IM, m)), term))
        for b in range(acrosses):
            sums[b] = total(load(sums, b * LANES))
        for strip in range(len(partial)):
            terms = nothing
            for b in range(acrosses):
                terms = fma(load(loose.across, (b, strip * LANES)), sums[b], terms)
            store(partial, (strip, a, 0), terms)


@inner
def _add_opposites(field: np.ndarray, parity: float) -> None:
    """Seen from the box's centre, an element's opposite has the conjugate wave."""
    for m in range(0, field.shape[1], LANES):
        store(field, (RE, m), mul(load(field, (RE, m)), 1 + parity))
        store(field, (IM, m), mul(load(field, (IM, m)), 1 - parity))


@outlined
def clip_loose(
    loose: Loose, beam: int, turn: int, clip: Clip, parity: float
) -> tuple[float, float]:
    """From the strips' partial sums to the pull on them. Returns what `clip_line` does."""
    _field(loose, beam, turn)
    field, limits = loose.field[beam], loose.limits[beam, turn]
    _add_opposites(field, parity)
    top = highest_sidelobe(field, limits) if clip.learning > 0 else 0.0
    peak = clip_excess(field, limits, clip)
    _add_opposites(field, parity)
    _pull(loose, beam, turn)
    return peak, top
