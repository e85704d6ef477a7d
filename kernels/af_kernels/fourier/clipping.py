"""Clipping a pattern's excess, at any samples and on a lattice's grid.

What is left of the field is the gradient of half the squared excess over a threshold. A sample's
weight moves toward 1 plus its relative excess, as in Lawson's algorithm: lobes beside the beam
resist most, and would otherwise stand above the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.fourier.butterflies import (
    ENTRY,
    Pair,
    fetch_four,
    four_back,
    four_forward,
    middle_stages,
    middle_stages_back,
    part_size,
    put_four,
)
from af_kernels.fourier.lattice import Axis, row_back, row_forward
from af_kernels.runtime.jit import inner, kernel, outlined
from af_kernels.runtime.simd import (
    LANES,
    WIDTH,
    div,
    fma,
    highest,
    larger,
    load,
    mul,
    narrow_load,
    narrow_zeros,
    prefetch,
    smaller,
    sqrt,
    store,
    sub,
    zeros,
)

# Rows of `limits`: the element's field; a sidelobe sample's weight, and 0 for others;
# and a fixed upper and lower level relative to the beam, the upper one huge if it is none.
FIELD_GAIN, SIDELOBE, CEILING, FLOOR = range(4)
WEIGHTED, PLAIN = range(
    2
)  # rows of a grid's `cells`: the element's power, with a weight and without
_TINY, _ALL_EXCESS = 1e-12, 1e30


class Clip(NamedTuple):
    """Fields of the beam and of the threshold, and how fast weights follow their excess."""

    beam: float
    threshold: float
    learning: float
    share: float = 1.0  # of a sidelobe's excess, where samples crowd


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
        over = mul(sub(sidelobe, clip.threshold), clip.share)
        over = larger(over, fma(load(limits, (CEILING, m)), -clip.beam, level))
        under = larger(sub(mul(load(limits, (FLOOR, m)), clip.beam), level), nothing)
        part = div(mul(sub(larger(over, nothing), under), gain), size)
        store(field, (RE, m), mul(re, part))
        store(field, (IM, m), mul(im, part))
    return highest(peak)


@kernel
def highest_sidelobe(field: np.ndarray, limits: np.ndarray) -> float:
    """The peak sidelobe field, without the samples' weights."""
    top = zeros(field)
    for m in range(0, limits.shape[1], LANES):
        re, im = load(field, (RE, m)), load(field, (IM, m))
        gain = mul(load(limits, (FIELD_GAIN, m)), smaller(load(limits, (SIDELOBE, m)), 1.0))
        top = larger(top, mul(fma(re, re, mul(im, im)), mul(gain, gain)))
    return highest(top) ** 0.5


@inner
def _clipped(value: Pair, weights: np.ndarray, at: int, scale: float) -> tuple[Pair, Any]:
    """The excess of one entry, and its weighted power.

    Near the threshold it is `clip_excess`'s. In powers it needs no root and no division.
    """
    (re, im), weight = value, narrow_load(weights, at)
    power = mul(fma(re, re, mul(im, im)), weight)
    part = mul(smaller(larger(fma(power, scale / 2, -0.5), 0.0), 1.0), weight)
    return (mul(re, part), mul(im, part)), power


@outlined
def _clip_entries(
    x: np.ndarray, weights: np.ndarray, count: int, scale: float, ahead: int
) -> float:
    """The last stage of a transform, the clipping and the first stage back, all in registers.

    The weights of the next call lie so far `ahead`.
    """
    peak = narrow_zeros(x)
    for i in range(0, count, 4):
        a, b, c, d = four_forward(*fetch_four(x, i, 1))
        for n in range(0, 4 * WIDTH, LANES):
            prefetch(weights, ahead + i * WIDTH + n)
        a, first = _clipped(a, weights, i * WIDTH, scale)
        b, second = _clipped(b, weights, (i + 1) * WIDTH, scale)
        c, third = _clipped(c, weights, (i + 2) * WIDTH, scale)
        d, fourth = _clipped(d, weights, (i + 3) * WIDTH, scale)
        peak = larger(peak, larger(larger(first, second), larger(third, fourth)))
        put_four(x, i, 1, four_back(a, b, c, d))
    return highest(peak)


@outlined
def _learn_entries(
    x: np.ndarray, weights: np.ndarray, gains: np.ndarray, count: int, scale: float, learning: float
) -> float:
    """Move the weights of the same entries. Returns the highest power without its weight."""
    top = narrow_zeros(x)
    for i in range(0, count, 4):
        at = i * WIDTH
        for re, im in four_forward(*fetch_four(x, i, 1)):
            weight, gain = narrow_load(weights, at), narrow_load(gains, at)
            power = mul(fma(re, re, mul(im, im)), gain)
            aim = larger(mul(mul(power, weight), scale), gain)
            store(weights, at, fma(sub(aim, weight), learning, weight))
            top, at = larger(top, power), at + WIDTH
    return highest(top)


@inner
def clip_line(
    axis: Axis, line: np.ndarray, cells: np.ndarray, at: int, coarse: int, clip: Clip, x: np.ndarray
) -> tuple[float, float]:
    """Take a line forward, clip it and take it back while it is in cache. Its cells start `at`.

    Returns its peak field, and in a step that learns also that without the samples' weights.
    """
    scale = 1 / clip.threshold**2 if clip.threshold > 0 else _ALL_EXCESS
    count, peak, top = part_size(axis.size), 0.0, 0.0
    ahead = axis.stride * axis.size * WIDTH
    for ramp in range(coarse, axis.ramp_count, axis.stride):
        row_forward(axis, line, ramp, x)
        for start in range(0, axis.size, count):
            part, first = x[start * ENTRY :], at + (ramp * axis.size + start) * WIDTH
            weights, gains = cells[WEIGHTED][first:], cells[PLAIN][first:]
            middle_stages(part, count, axis.size, axis.twiddles)
            if clip.learning > 0:
                top = max(top, _learn_entries(part, weights, gains, count, scale, clip.learning))
            peak = max(peak, _clip_entries(part, weights, count, scale, ahead))
            middle_stages_back(part, count, axis.size, axis.twiddles)
        row_back(axis, line, ramp, x)
    return peak**0.5, top**0.5
