"""The two halves of a step of the iterative Fourier technique."""

import numpy as np

from af_kernels.jit import kernel
from af_kernels.samples import IM, RE
from af_kernels.simd import LANES, div, fma, highest, larger, load, mul, sqrt, store, sub, zeros

# Rows of `limits`: the element's field; a sidelobe sample's weight, and 0 for others;
# and a fixed upper and lower level relative to the beam, the upper one huge if it is none.
FIELD_GAIN, SIDELOBE, CEILING, FLOOR = range(4)


@kernel
def clip_excess(
    field: np.ndarray, limits: np.ndarray, beam: float, threshold: float, learning: float
) -> float:
    """Replace the field by what clipping would cut off. Returns the peak sidelobe field.

    The result is the gradient of half the squared excess over `threshold` and the fixed levels.
    A sample's weight moves by `learning` toward 1 plus its relative excess, as in Lawson's
    algorithm. Lobes beside the beam resist most, and would otherwise stand above the rest.
    """
    peak = nothing = zeros(field)
    per_threshold = 1 / threshold if threshold > 0 else 0.0
    for m in range(0, limits.shape[1], LANES):
        re, im = load(field, (RE, m)), load(field, (IM, m))
        size, gain = sqrt(fma(re, re, fma(im, im, 1e-12))), load(limits, (FIELD_GAIN, m))
        level = mul(size, gain)
        weight = load(limits, (SIDELOBE, m))
        sidelobe = mul(level, weight)
        aim = larger(mul(sidelobe, per_threshold), mul(larger(mul(weight, -1.0), -1.0), -1.0))
        store(limits, (SIDELOBE, m), fma(sub(aim, weight), learning, weight))
        peak = larger(peak, sidelobe)
        over = larger(sub(sidelobe, threshold), fma(load(limits, (CEILING, m)), -beam, level))
        under = larger(sub(mul(load(limits, (FLOOR, m)), beam), level), nothing)
        part = div(mul(sub(larger(over, nothing), under), gain), size)
        store(field, (RE, m), mul(re, part))
        store(field, (IM, m), mul(im, part))
    return highest(peak)


@kernel
def glide(
    x: np.ndarray,
    velocity: np.ndarray,
    force: np.ndarray,
    momentum: float,
    split: float,
    bias: float,
) -> tuple[float, float]:
    """Move densities between walls at 0 and 1, pushed toward the nearer wall by `split`.

    Returns the sum of the densities and of x(1 - x), which is 0 once all are on or off.
    """
    count = greyness = 0.0
    for n in range(len(x)):
        speed = momentum * velocity[n] - force[n] + split * (x[n] - 0.5) + bias
        moved = x[n] + speed
        density = min(max(moved, 0.0), 1.0)
        x[n], velocity[n] = density, speed if density == moved else 0.0
        count += density
        greyness += density * (1 - density)
    return count, greyness
