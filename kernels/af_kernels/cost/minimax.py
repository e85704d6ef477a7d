"""Constraint rows for minimax refinement, in float64 with analytic gradients.

A row watches a cell of directions in polar angles (α, β) about a pole. Its value is the extreme
level in the cell, and its gradient is that of the level at the extreme (the envelope theorem).
"""

from math import acos, atan2, cos, pi, sin

import numpy as np

from af_kernels.fields.sums import field_at
from af_kernels.genes.coding import AMPLITUDE, PHASE, Coding, X, Y, Z
from af_kernels.genes.decoding import pull_back
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES64, cis, fma, load, mul, store, sub

# What a row measures, in field relative to the beam: the highest or lowest level in the cell, the
# outward slope of power at its start, or the real or imaginary part there.
HIGHEST, LOWEST, SLOPE, REAL, IMAGINARY = range(5)
# Columns of a row. POLE, FIRST, SECOND and STEER take three each. The α range moves by
# LOW_RATE and HIGH_RATE times the extra variable number EDGE, if that is not -1.
POLE, FIRST, SECOND, STEER = 0, 3, 6, 9
FREQUENCY, BEAM_GAIN, KIND, ALPHA_LOW, ALPHA_HIGH, BETA_LOW, BETA_HIGH = range(12, 19)
EDGE, LOW_RATE, HIGH_RATE, NUDGE = range(19, 23)
COLUMNS = 23


@inner
def _point(
    row: np.ndarray, gains: np.ndarray, alpha: float, beta: float
) -> tuple[float, float, float, float]:
    """q and the element's relative field. `gains` is a table over θ and φ, ends included."""
    along, first, second = cos(alpha), sin(alpha), 0.0
    if beta != 0:
        first, second = first * cos(beta), first * sin(beta)
    x = along * row[POLE] + first * row[FIRST] + second * row[SECOND]
    y = along * row[POLE + 1] + first * row[FIRST + 1] + second * row[SECOND + 1]
    z = along * row[POLE + 2] + first * row[FIRST + 2] + second * row[SECOND + 2]
    gain = 1.0
    if len(gains) > 1:
        u = acos(min(max(z, -1.0), 1.0)) / pi * (gains.shape[0] - 1)
        v = atan2(y, x) / (2 * pi) % 1.0 * (gains.shape[1] - 1)
        i, j = min(int(u), gains.shape[0] - 2), min(int(v), gains.shape[1] - 2)
        u, v = u - i, v - j
        gain = (1 - u) * ((1 - v) * gains[i, j] + v * gains[i, j + 1])
        gain = (gain + u * ((1 - v) * gains[i + 1, j] + v * gains[i + 1, j + 1])) / row[BEAM_GAIN]
    f = row[FREQUENCY]
    return f * (x - row[STEER]), f * (y - row[STEER + 1]), f * (z - row[STEER + 2]), gain


@inner
def _power(el: np.ndarray, row: np.ndarray, gains: np.ndarray, alpha: float, beta: float) -> float:
    qx, qy, qz, gain = _point(row, gains, alpha, beta)
    re, im = field_at(el, qx, qy, qz)
    return (re * re + im * im) * gain * gain


@inner
def _extreme(
    el: np.ndarray, row: np.ndarray, gains: np.ndarray, low: float, high: float
) -> tuple[float, float]:
    """Where the cell's extreme lies: parabolas through ever closer samples, axis by axis."""
    sign = -1.0 if row[KIND] == LOWEST else 1.0
    alpha, beta = (low + high) / 2, (row[BETA_LOW] + row[BETA_HIGH]) / 2
    reach = 0.5
    for _ in range(4 if row[BETA_HIGH] > row[BETA_LOW] else 3):
        for axis in range(2):
            start, stop = (row[BETA_LOW], row[BETA_HIGH]) if axis else (low, high)
            h = reach * (stop - start)
            if h <= 0:
                continue
            middle = min(max(beta if axis else alpha, start + h), stop - h)
            before = here = after = 0.0
            for i in range(3):
                at = middle + (i - 1) * h
                value = _power(el, row, gains, alpha if axis else at, at if axis else beta)
                before, here, after = here, after, sign * value
            bend = before - 2 * here + after
            shift = 1.0 if after > before else -1.0
            if bend < 0:
                shift = min(max(0.5 * (before - after) / bend, -2.0), 2.0)
            at = min(max(middle + shift * h, start), stop)
            alpha, beta = (alpha, at) if axis else (at, beta)
        reach /= 4
    return alpha, beta


@inner
def _add_gradient(
    el: np.ndarray, qx: float, qy: float, qz: float, by: complex, d_el: np.ndarray
) -> None:
    """Add the gradient of Re(by × array factor at q) to `d_el`."""
    for n in range(0, el.shape[1], LANES64):
        turns = fma(load(el, (X, n)), qx, fma(load(el, (Y, n)), qy, load(el, (PHASE, n))))
        c, s = cis(fma(load(el, (Z, n)), qz, turns))
        along = sub(mul(c, by.real), mul(s, by.imag))
        turn = mul(fma(s, by.real, mul(c, by.imag)), mul(load(el, (AMPLITUDE, n)), -2 * pi))
        store(d_el, (AMPLITUDE, n), fma(along, 1.0, load(d_el, (AMPLITUDE, n))))
        store(d_el, (PHASE, n), fma(turn, 1.0, load(d_el, (PHASE, n))))
        store(d_el, (X, n), fma(turn, qx, load(d_el, (X, n))))
        store(d_el, (Y, n), fma(turn, qy, load(d_el, (Y, n))))


@kernel
def constraint_rows(
    genome: np.ndarray,
    edges: np.ndarray,
    c: Coding,
    el: np.ndarray,
    length: float,
    rows: np.ndarray,
    gains: np.ndarray,
    d_el: np.ndarray,
    values: np.ndarray,
    by_genes: np.ndarray,
    by_edge: np.ndarray,
) -> None:
    """Each row's value, its gradient by the genes and its derivative by its edge variable."""
    re, im = field_at(el, 0.0, 0.0, 0.0)
    beam_power = re * re + im * im + 1e-30
    per_beam = complex(re / beam_power, -im / beam_power)
    for r in range(len(rows)):
        row = rows[r]
        kind, h = row[KIND], row[NUDGE]
        edge = edges[int(row[EDGE])] if row[EDGE] >= 0 else 0.0
        low, high = row[ALPHA_LOW] + row[LOW_RATE] * edge, row[ALPHA_HIGH] + row[HIGH_RATE] * edge
        alpha, beta = _extreme(el, row, gains, low, high)
        for i in range(5):
            for n in range(el.shape[1]):
                d_el[i, n] = 0.0
        value, by_beam = 0.0, 0j
        for side in range(2 if kind == SLOPE else 1):
            way = 2.0 * side - 1 if kind == SLOPE else 0.0
            qx, qy, qz, gain = _point(row, gains, alpha + way * h, beta)
            re, im = field_at(el, qx, qy, qz)
            relative = complex(re, im) * per_beam * gain
            if kind == SLOPE:
                by = relative.conjugate() * (way / h)
                value += (by * relative).real / 2
            else:
                by = relative.conjugate() * (1 / (abs(relative) + 1e-30))
                by = 1 + 0j if kind == REAL else -1j if kind == IMAGINARY else by
                value += (by * relative).real
            _add_gradient(el, qx, qy, qz, by * per_beam * gain, d_el)
            by_beam -= by * relative * per_beam
        _add_gradient(el, 0.0, 0.0, 0.0, by_beam, d_el)
        pull_back(genome, c, el, length, d_el, 0.0, by_genes[r])
        values[r], by_edge[r] = value, 0.0
        if row[EDGE] >= 0:
            before = _power(el, row, gains, alpha - h, beta) / beam_power
            after = _power(el, row, gains, alpha + h, beta) / beam_power
            if kind == SLOPE:
                here = _power(el, row, gains, alpha, beta) / beam_power
                by_edge[r] = (before - 2 * here + after) / (h * h) * row[LOW_RATE]
            else:
                rate = row[LOW_RATE] if alpha - low < high - alpha else row[HIGH_RATE]
                by_edge[r] = (after - before) / (4 * h * value + 1e-30) * rate
