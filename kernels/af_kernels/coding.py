"""Genome to elements, and gradients back again.

A genome lies in the unit cube. Elements are a float64 array of five rows (x, y, z, amplitude,
phase in turns before steering), padded to whole vectors with amplitude 0.
"""

from math import ceil, floor, pi
from typing import NamedTuple

import numpy as np

from af_kernels.jit import inner, kernel
from af_kernels.simd import LANES64, cis, load, mul, store

X, Y, Z, AMPLITUDE, PHASE = range(5)
# How genes place the elements.
FIXED, LINE_GAPS, CIRCLE_GAPS, ANGLES, AFFINE = range(5)
# Rows of `Coding.genes`; -1 means that the element has no such gene.
WEIGHT_SLOT, X_GENE, Y_GENE = range(3)
# Rows of `Coding.base` after the five element rows.
X_SPAN, Y_SPAN = 5, 6
# `on_count` for `decode`: as the genome says, with quantisation.
AS_CODED = -1


class Coding(NamedTuple):
    """What each gene means. An offset of -1 marks a quantity that does not vary."""

    size: int
    base: np.ndarray
    genes: np.ndarray
    slots: int  # independent weights: elements, or symmetric pairs and the centre
    amplitude_at: int
    amplitude_low: float
    amplitude_span: float
    amplitude_origin: float  # quantised levels are origin + k·step
    amplitude_step: float
    phase_at: int
    phase_low: float
    phase_span: float
    phase_step: float
    steer_x: float  # phase shifters quantise the steering phase too
    steer_y: float
    steer_z: float
    keys_at: int  # the highest keys are on; amplitude genes double as keys
    count_at: int
    on_low: int  # counts of switchable elements
    on_high: int
    per_slot: int
    centre_slot: int  # the last slot if it holds the unpaired centre element, else -1
    placement: int
    place_low: float
    place_span: float
    semi_x: float
    semi_y: float
    min_spacing: float
    circumference: float


@kernel
def kth_largest(values: np.ndarray, count: int, k: int) -> float:
    """The k-th largest (from 1) of the first `count` values, which it reorders. Hoare's select."""
    low, high, target = 0, count - 1, k - 1
    while low < high:
        pivot, i, j = values[target], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < target:
            low = i
        if target < i:
            high = j
    return values[target]


@inner
def _switch(genome: np.ndarray, c: Coding, on_count: int, on: np.ndarray) -> None:
    """Mark with 1 the slots with the highest keys; ties go to the lower index."""
    if on_count < 0:
        on_count = c.on_low
        if c.count_at >= 0:
            stride = 1 if c.centre_slot >= 0 else c.per_slot
            choices = (c.on_high - c.on_low) // stride + 1
            on_count += stride * min(int(genome[c.count_at] * choices), choices - 1)
    ranked = c.slots - 1 if c.centre_slot >= 0 else c.slots
    wanted = min(on_count // c.per_slot, ranked)
    for s in range(ranked):
        on[s] = genome[c.keys_at + s]
    threshold = kth_largest(on, ranked, wanted) if wanted > 0 else np.inf
    for s in range(ranked):
        above = genome[c.keys_at + s] > threshold
        on[s] = above
        wanted -= above
    s = 0
    while wanted > 0 and s < ranked:
        if genome[c.keys_at + s] == threshold:
            on[s] = 1.0
            wanted -= 1
        s += 1
    if c.centre_slot >= 0:
        on[c.centre_slot] = on_count % 2


@inner
def _place(genome: np.ndarray, c: Coding, el: np.ndarray) -> float:
    """Set x and y. Returns the sum of the gaps, if the genes are gaps."""
    genes, base = c.genes, c.base
    length, semi_x, semi_y, per_turn = 0.0, c.semi_x, c.semi_y, 1.0
    if c.placement == AFFINE:
        for n in range(c.size):
            if genes[X_GENE, n] >= 0:
                el[X, n] += base[X_SPAN, n] * genome[genes[X_GENE, n]]
            if genes[Y_GENE, n] >= 0:
                el[Y, n] += base[Y_SPAN, n] * genome[genes[Y_GENE, n]]
        return length
    if c.placement == ANGLES:
        for n in range(c.size):
            el[X, n] = base[X_SPAN, n]
            if genes[X_GENE, n] >= 0:
                el[X, n] += c.place_span * genome[genes[X_GENE, n]]
    else:
        for n in range(c.size):
            el[X, n] = length
            if genes[X_GENE, n] >= 0:
                length += c.place_low + c.place_span * genome[genes[X_GENE, n]]
        if c.placement == LINE_GAPS:
            for n in range(c.size):
                el[X, n] -= length / 2
            return length
        semi_x = semi_y = length / (2 * pi)
        per_turn = 1 / max(length, 1e-300)
    for n in range(0, c.size, LANES64):
        cos, sin = cis(mul(load(el, (X, n)), per_turn))
        store(el, (X, n), mul(cos, semi_x))
        store(el, (Y, n), mul(sin, semi_y))
    return length


@kernel
def decode(genome: np.ndarray, c: Coding, on_count: int, el: np.ndarray, on: np.ndarray) -> float:
    """Fill `el`, and return the sum of the gaps. `on` is work space, one value a slot.

    An `on_count` other than AS_CODED gives the smooth relaxation: that many switchable elements
    are on, and nothing is quantised.
    """
    genes, base = c.genes, c.base
    for row in range(5):
        for n in range(0, c.size, LANES64):
            store(el, (row, n), load(base, (row, n)))
    length = _place(genome, c, el) if c.placement != FIXED else 0.0
    if c.keys_at >= 0:
        _switch(genome, c, on_count, on)
    for n in range(c.size):
        slot = genes[WEIGHT_SLOT, n]
        if slot < 0:
            continue
        if c.amplitude_at >= 0:
            amplitude = c.amplitude_low + c.amplitude_span * genome[c.amplitude_at + slot]
            if c.amplitude_step > 0 and on_count < 0:
                level = np.rint((amplitude - c.amplitude_origin) / c.amplitude_step)
                amplitude = c.amplitude_origin + level * c.amplitude_step
            el[AMPLITUDE, n] = amplitude
        if c.keys_at >= 0:
            el[AMPLITUDE, n] *= on[slot]
        if c.phase_at >= 0:
            el[PHASE, n] = c.phase_low + c.phase_span * genome[c.phase_at + slot]
    if c.phase_step > 0 and on_count < 0:
        for n in range(c.size):
            steering = el[X, n] * c.steer_x + el[Y, n] * c.steer_y + el[Z, n] * c.steer_z
            level = np.rint((el[PHASE, n] - steering) / c.phase_step)
            if c.phase_at >= 0 and c.phase_span < 1:  # stay in the range if a level lies in it
                first = ceil((c.phase_low - steering) / c.phase_step - 1e-9)
                last = floor((c.phase_low + c.phase_span - steering) / c.phase_step + 1e-9)
                if first <= last:
                    level = min(max(level, first), last)
            el[PHASE, n] = level * c.phase_step + steering
    return length


@kernel
def pull_back(
    genome: np.ndarray,
    c: Coding,
    el: np.ndarray,
    length: float,
    d_el: np.ndarray,
    d_length: float,
    out: np.ndarray,
) -> None:
    """The chain rule through `decode`: from gradients by element and by `length` to genes."""
    genes, base = c.genes, c.base
    for i in range(len(out)):
        out[i] = 0.0
    for n in range(c.size):
        slot = genes[WEIGHT_SLOT, n]
        if slot >= 0 and c.amplitude_at >= 0 and (c.keys_at < 0 or el[AMPLITUDE, n] > 0):
            out[c.amplitude_at + slot] += c.amplitude_span * d_el[AMPLITUDE, n]
        if slot >= 0 and c.phase_at >= 0:
            out[c.phase_at + slot] += c.phase_span * d_el[PHASE, n]
    if c.placement == AFFINE:
        for n in range(c.size):
            if genes[X_GENE, n] >= 0:
                out[genes[X_GENE, n]] += base[X_SPAN, n] * d_el[X, n]
            if genes[Y_GENE, n] >= 0:
                out[genes[Y_GENE, n]] += base[Y_SPAN, n] * d_el[Y, n]
    elif c.placement == ANGLES:
        ratio = c.semi_y / c.semi_x
        for n in range(c.size):
            if genes[X_GENE, n] >= 0:
                along = d_el[Y, n] * el[X, n] * ratio - d_el[X, n] * el[Y, n] / ratio
                out[genes[X_GENE, n]] += 2 * pi * c.place_span * along
    elif c.placement != FIXED:
        # A gap pushes every later element along, and changes the whole length.
        later, radius = 0.0, max(length, 1e-12) / (2 * pi)
        for n in range(c.size - 1, -1, -1):
            if genes[X_GENE, n] >= 0:
                out[genes[X_GENE, n]] += c.place_span * later
            if c.placement == LINE_GAPS:
                later += d_el[X, n]
                d_length -= d_el[X, n] / 2
            else:
                later += (d_el[Y, n] * el[X, n] - d_el[X, n] * el[Y, n]) / radius
                d_length += (d_el[X, n] * el[X, n] + d_el[Y, n] * el[Y, n]) / (2 * pi * radius)
                if n > 0:  # a longer circle turns each element back by its share of the arc
                    gap = c.place_low + c.place_span * genome[genes[X_GENE, n - 1]]
                    d_length -= later * gap / (2 * pi * radius)
        for n in range(c.size):
            if genes[X_GENE, n] >= 0:
                out[genes[X_GENE, n]] += c.place_span * d_length


@inner
def crowding(c: Coding, el: np.ndarray, weight: float, d_el: np.ndarray) -> tuple[float, float]:
    """Relative shortfalls from `min_spacing` over all pairs: their sum and sum of squares.

    With a positive `weight`, adds that multiple of the squares' gradient to `d_el`.
    """
    plain = squares = 0.0
    for i in range(c.size):
        for j in range(i):
            dx, dy, dz = el[X, i] - el[X, j], el[Y, i] - el[Y, j], el[Z, i] - el[Z, j]
            square = dx * dx + dy * dy + dz * dz
            if square < c.min_spacing**2:
                distance = square**0.5 + 1e-12
                short = 1 - distance / c.min_spacing
                plain += short
                squares += short * short
                if weight > 0:
                    push = 2 * weight * short / (c.min_spacing * distance)
                    d_el[X, i] -= push * dx
                    d_el[X, j] += push * dx
                    d_el[Y, i] -= push * dy
                    d_el[Y, j] += push * dy
    return plain, squares
