"""Genome to elements, and gradients back again."""

from math import ceil, floor

import numpy as np

from af_kernels.genes.coding import (
    AFFINE,
    AMPLITUDE,
    ANGLES,
    AS_CODED,
    CIRCLE_GAPS,
    LINE_GAPS,
    PHASE,
    PHASE_SLOT,
    RINGS,
    WEIGHT_SLOT,
    Coding,
    X,
    Y,
    Z,
)
from af_kernels.genes.placements.affine import place_affine, pull_affine
from af_kernels.genes.placements.angles import place_angles, pull_angles
from af_kernels.genes.placements.gaps import place_gaps, pull_gaps
from af_kernels.genes.placements.rings import place_rings, pull_rings
from af_kernels.genes.spacing import switch_apart
from af_kernels.runtime.jit import inner, kernel, plain_int
from af_kernels.runtime.simd import LANES64, load, store

_BISECTIONS = 22
_TIE_BREAK = 1e-11  # so that elements with one phase shifter round the same way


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
def _threshold(keys: np.ndarray, count: int, wanted: int) -> float:
    """A value that `wanted` of the first `count` keys pass, or else the key at which they tie.

    Counting has no branch to mispredict, so bisection is quicker than selection.
    """
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle, above = (low + high) / 2, 0
        for s in range(count):
            above += keys[s] > middle
        if above == wanted:
            return middle
        low, high = (middle, high) if above > wanted else (low, middle)
    return kth_largest(keys, count, wanted)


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
    if c.centre_slot >= 0:
        on[c.centre_slot] = on_count % 2
    if len(c.neighbours):
        switch_apart(genome[c.keys_at : c.keys_at + ranked], wanted, c.neighbours, c.queue, on)
        return
    for s in range(ranked):
        on[s] = genome[c.keys_at + s]
    threshold = _threshold(on, ranked, wanted) if wanted > 0 else np.inf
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


@inner
def _feed(genome: np.ndarray, c: Coding, on_count: int, el: np.ndarray, on: np.ndarray) -> None:
    """Set the weights that vary. Each has its own loop, which is then free of tests."""
    genes, rounded = c.genes, c.amplitude_step > 0 and on_count < 0
    for n in range(c.size if c.amplitude_at >= 0 else 0):
        slot = genes[WEIGHT_SLOT, n]
        if slot >= 0:
            el[AMPLITUDE, n] = c.amplitude_low + c.amplitude_span * genome[c.amplitude_at + slot]
    for n in range(c.size if rounded else 0):
        if genes[WEIGHT_SLOT, n] >= 0:
            level = np.rint((el[AMPLITUDE, n] - c.amplitude_origin) / c.amplitude_step)
            el[AMPLITUDE, n] = c.amplitude_origin + level * c.amplitude_step
    for n in range(c.size if c.keys_at >= 0 else 0):
        slot = genes[WEIGHT_SLOT, n]
        if slot >= 0:
            el[AMPLITUDE, n] *= on[slot]
    for n in range(c.size if c.phase_at >= 0 else 0):
        if genes[WEIGHT_SLOT, n] >= 0:
            el[PHASE, n] += c.phase_low + c.phase_span * genome[c.phase_at + genes[PHASE_SLOT, n]]


@inner
def _delay(c: Coding, x: float, y: float, z: float) -> float:
    if c.focusing > 0:
        return -c.focusing * ((x - c.aim_x) ** 2 + (y - c.aim_y) ** 2 + (z - c.aim_z) ** 2) ** 0.5
    return x * c.aim_x + y * c.aim_y + z * c.aim_z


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
    if c.keys_at >= 0:
        _switch(genome, c, on_count, on)
    _feed(genome, c, on_count, el, on)
    length = 0.0
    if c.placement == LINE_GAPS or c.placement == CIRCLE_GAPS:
        length = place_gaps(genome, c, el)
    elif c.placement == AFFINE:
        place_affine(genome, c, el)
    elif c.placement == ANGLES:
        place_angles(genome, c, el)
    elif c.placement == RINGS:
        place_rings(genome, c, el)
    if c.phase_step > 0 and on_count < 0:
        for n in range(c.size):
            steering = _delay(c, el[X, n], el[Y, n], el[Z, n])
            level = np.rint((el[PHASE, n] - steering) / c.phase_step + _TIE_BREAK)
            if c.phase_at >= 0 and c.phase_span < 1:  # stay in the range if a level lies in it
                low = c.phase_low + base[PHASE, n] * (genes[WEIGHT_SLOT, n] >= 0) - steering
                first = ceil(low / c.phase_step - 1e-9)
                last = floor((low + c.phase_span) / c.phase_step + 1e-9)
                if first <= last:
                    level = min(max(level, first), last)
            el[PHASE, n] = level * c.phase_step + steering
    return length


@kernel
def decode_each(
    genomes: np.ndarray, c: Coding, els: np.ndarray, lengths: np.ndarray, on: np.ndarray
) -> None:
    """`decode` for each row of genomes, as it is coded."""
    for i in range(len(genomes)):
        lengths[i] = decode(genomes[i], c, plain_int(AS_CODED), els[i], on)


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
    for i in range(len(out)):
        out[i] = 0.0
    for n in range(c.size):
        slot, lit = c.genes[WEIGHT_SLOT, n], el[AMPLITUDE, n] > 0
        if slot >= 0 and c.amplitude_at >= 0 and (lit or (c.keys_at < 0 and not c.off_is_absent)):
            out[c.amplitude_at + slot] += c.amplitude_span * d_el[AMPLITUDE, n]
        if slot >= 0 and c.phase_at >= 0:
            out[c.phase_at + c.genes[PHASE_SLOT, n]] += c.phase_span * d_el[PHASE, n]
    if c.placement == LINE_GAPS or c.placement == CIRCLE_GAPS:
        pull_gaps(genome, c, el, length, d_el, d_length, out)
    elif c.placement == AFFINE:
        pull_affine(c, d_el, out)
    elif c.placement == ANGLES:
        pull_angles(c, el, d_el, out)
    elif c.placement == RINGS:
        pull_rings(c, el, d_el, out)
