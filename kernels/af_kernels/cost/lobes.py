"""Lobe finding on a coarse cut.

The field is band-limited, so a polynomial through seven complex samples places peaks, nulls and
half-power points far more finely than the grid does.
"""

import numpy as np

from af_kernels.cost.samples import IM, POWER, RE
from af_kernels.runtime.jit import inner
from af_kernels.runtime.simd import (
    LANES,
    fma,
    highest,
    lanes_above,
    larger,
    load,
    lowest_bit,
    mul,
    total,
    zeros,
)

HALF_POWER = 0.5
# Row k holds the coefficient of t^k in the weights of samples -3 … 3, a vector wide.
_LAGRANGE = np.zeros((7, LANES), dtype=np.float32)
_LAGRANGE[:, :7] = np.linalg.inv(np.vander(np.arange(-3, 4), increasing=True))
Polynomial = tuple[float, float, float, float, float, float, float]


@inner
def _fit(field: np.ndarray, row: int, i: int) -> Polynomial:
    """The polynomial through samples i - 3 … i + 3, lowest power first."""
    f = np.float64(field[row, i])
    odd1, even1 = field[row, i + 1] - field[row, i - 1], field[row, i + 1] - f + field[row, i - 1]
    odd2, even2 = field[row, i + 2] - field[row, i - 2], field[row, i + 2] - f + field[row, i - 2]
    odd3, even3 = field[row, i + 3] - field[row, i - 3], field[row, i + 3] - f + field[row, i - 3]
    even1, even2, even3 = even1 - f, even2 - f, even3 - f
    return (
        f,
        odd1 * (3 / 4) - odd2 * (3 / 20) + odd3 * (1 / 60),
        even1 * (3 / 4) - even2 * (3 / 40) + even3 * (1 / 180),
        odd2 * (1 / 6) - odd1 * (13 / 48) - odd3 * (1 / 48),
        even2 * (1 / 12) - even1 * (13 / 48) - even3 * (1 / 144),
        odd1 * (1 / 48) - odd2 * (1 / 60) + odd3 * (1 / 240),
        even1 * (1 / 48) - even2 * (1 / 120) + even3 * (1 / 720),
    )


@inner
def _value(p: Polynomial, t: float) -> tuple[float, float, float]:
    """The polynomial and its first two derivatives."""
    s = t * t
    return (
        p[0] + t * p[1] + s * (p[2] + t * p[3] + s * (p[4] + t * p[5] + s * p[6])),
        p[1] + 2 * t * p[2] + s * (3 * p[3] + 4 * t * p[4] + s * (5 * p[5] + 6 * t * p[6])),
        2 * p[2] + 6 * t * p[3] + s * (12 * p[4] + 20 * t * p[5] + 30 * s * p[6]),
    )


@inner
def _power(re: Polynomial, im: Polynomial, t: float) -> tuple[float, float, float]:
    """Power and its first two derivatives."""
    a, a1, a2 = _value(re, t)
    b, b1, b2 = _value(im, t)
    return a * a + b * b, 2 * (a * a1 + b * b1), 2 * (a1 * a1 + b1 * b1 + a * a2 + b * b2)


@inner
def _vertex(field: np.ndarray, i: int) -> float:
    before, here, after = field[POWER, i - 1], field[POWER, i], field[POWER, i + 1]
    bend = np.float64(before) - here - here + after
    return min(max(0.5 * (before - after) / bend, -0.5), 0.5) if bend != 0 else 0.0


@inner
def power_at(field: np.ndarray, position: float) -> float:
    """Power at a fractional sample index."""
    i = int(position + 0.5)
    taps = zeros(field)
    for power in range(6, -1, -1):
        taps = fma(taps, position - i, load(_LAGRANGE, (power, 0)))
    re = total(mul(taps, load(field, (RE, i - 3))))
    im = total(mul(taps, load(field, (IM, i - 3))))
    return re * re + im * im


@inner
def first_minimum(field: np.ndarray, centre: int, end: int, way: int) -> int:
    """Walk from the beam, up any rise and then down. Returns `end` if there is no minimum."""
    i = centre
    while i != end and field[POWER, i + way] >= field[POWER, i]:
        i += way
    while i != end and field[POWER, i + way] <= field[POWER, i]:
        i += way
    return i


@inner
def refine_minimum(field: np.ndarray, i: int) -> float:
    """The fractional index of the minimum beside sample i, by Newton's method."""
    re, im = _fit(field, RE, i), _fit(field, IM, i)
    t = _vertex(field, i)
    for _ in range(6):
        _, slope, bend = _power(re, im, t)
        step = slope / bend if bend > 2 * abs(slope) else np.sign(slope) / 2
        t = min(max(t - step, -1.0), 1.0)
        if abs(step) < 0.02:
            break
    return i + t


@inner
def half_power(field: np.ndarray, centre: int, end: int, way: int) -> float:
    """The fractional index at which the beam first falls to half power, or `end`."""
    i = centre
    while i != end and field[POWER, i] > HALF_POWER:
        i += way
    here, before = np.float64(field[POWER, i]), field[POWER, i - way]
    if here > HALF_POWER or i == centre:
        return float(i)
    t = -way * (HALF_POWER - here) / (before - here)
    if abs(t) > 0.5:
        i, t = i - way, t + way
    power, slope, bend = _power(_fit(field, RE, i), _fit(field, IM, i), t)
    miss = power - HALF_POWER
    step = miss * slope / (slope * slope - miss * bend / 2 + 1e-30)  # Halley's method
    return i + t - min(max(step, -0.5), 0.5)


@inner
def largest(field: np.ndarray, start: int, stop: int) -> float:
    """The highest power among samples start … stop - 1."""
    if stop - start < LANES:
        result = 0.0
        for m in range(start, stop):
            result = max(result, field[POWER, m])
        return result
    best = larger(zeros(field), load(field, (POWER, stop - LANES)))
    for m in range(start, stop - LANES, LANES):
        best = larger(best, load(field, (POWER, m)))
    return highest(best)


@inner
def highest_between(field: np.ndarray, low: float, high: float, best: float) -> float:
    """The highest interpolated power from `low` to `high`, if above the sampled peak `best`."""
    # At four samples a lobe, no sample lies more than 0.7 dB below its peak.
    floor = 0.84 * best
    first, last = int(low + 0.5), int(high + 0.5)
    for m in range(first, last + 1, LANES):
        here = load(field, (POWER, m))
        peaks = lanes_above(here, larger(load(field, (POWER, m - 1)), floor))
        peaks &= ~lanes_above(load(field, (POWER, m + 1)), here)
        while peaks:
            i = m + lowest_bit(peaks)
            peaks &= peaks - 1
            if i <= last:
                best = max(best, power_at(field, min(max(i + _vertex(field, i), low), high)))
    for end in (low, high):
        if max(field[POWER, int(end)], field[POWER, int(end) + 1]) > floor:
            best = max(best, power_at(field, end))
    return best
