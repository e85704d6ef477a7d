"""A smooth stand-in for the objective: a p-norm of the sidelobes plus quadratic penalties."""

from math import ceil, floor, log

import numpy as np

from af_kernels.fields import to_power
from af_kernels.jit import inner, kernel
from af_kernels.lobes import HALF_POWER, first_minimum
from af_kernels.objective import NO_BEAM, radiated
from af_kernels.samples import (
    CENTRE,
    GAIN,
    IM,
    LEFT_END,
    LOWER,
    OPEN,
    POWER,
    PROBE_OFFSET,
    PROBES,
    RADIUS,
    RE,
    RIGHT_END,
    SIDE,
    SPARE,
    STEP,
    UPPER,
    Samples,
)
from af_kernels.simd import LANES, add, div, fma, highest, larger, load, mul, store, total, zeros

# Bounds are penalised in field relative to their level, but never to less than this.
_SMALLEST_SCALE = 0.05


@inner
def _close_main_lobe(field: np.ndarray, s: Samples, sides: np.ndarray) -> None:
    """Note each first minimum in `sides`, and clear SPARE out to it or to the width limit."""
    guard = s.fnbw_deg / 2 if s.fnbw_deg > 0 else np.inf
    for side in range(2 * len(s.cuts)):
        k, way = side // 2, 2 * (side % 2) - 1
        centre, step = int(s.cuts[k, CENTRE]), s.cuts[k, STEP]
        end = ceil(s.cuts[k, RIGHT_END]) if way > 0 else floor(s.cuts[k, LEFT_END])
        steps = abs(first_minimum(field, centre, end, way) - centre)
        sides[side] = steps * step
        if not s.fixed_beam:
            for i in range(steps + 1):
                if i * step < guard and (i < steps or centre + way * i == end):
                    field[SPARE, centre + way * i] = 0
    for i in range(s.far_at - s.near_at):
        if s.near[RADIUS, i] <= min(sides[int(s.near[SIDE, i])], guard):
            field[SPARE, s.near_at + i] = 0


@inner
def _width_penalty(
    field: np.ndarray, s: Samples, sides: np.ndarray, weight: float, pull: np.ndarray
) -> float:
    """Penalise wide beams. Adds to `pull`, the gradient by the relative field."""
    cost = 0.0
    for k in range(len(s.cuts)):
        at = int(s.cuts[k, PROBES])
        if s.hpbw_deg > 0:
            over = log(field[POWER, at] * field[POWER, at + 3] / HALF_POWER**2 + 1e-30) / 2.8
            if over > 0:  # for a Gaussian beam, about the relative excess of width
                cost += weight * over * over
                for m in (at, at + 3):
                    for row in range(2):
                        pull[row, m] += 4 * weight * over * field[row, m] / (2.8 * field[POWER, m])
        if s.fnbw_deg > 0:
            # Where the line through two probes comes closest to zero, relative to the limit.
            over = 0.0
            for stage in range(2):
                for side in range(2):
                    found = sides[2 * k + side] + s.cuts[k, STEP]
                    if found < s.fnbw_deg / 2:
                        continue
                    m = at + 3 * side + 1
                    d_re, d_im = field[RE, m + 1] - field[RE, m], field[IM, m + 1] - field[IM, m]
                    chord = d_re * d_re + d_im * d_im + 2e-5
                    offset = (field[POWER, m] - field[POWER, m + 1]) / chord
                    if stage == 0:
                        over += offset * PROBE_OFFSET / 2
                    elif over > 0:
                        slope = 2 * weight * over / (1 + over) * PROBE_OFFSET / chord
                        for row in range(2):
                            stretch = offset * (field[row, m + 1] - field[row, m])
                            pull[row, m] += slope * (field[row, m] + stretch)
                            pull[row, m + 1] -= slope * (field[row, m + 1] + stretch)
            if over > 0:  # quadratic at first, then linear
                cost += 2 * weight * (over - log(1 + over))
    return cost


@kernel
def smooth_cost(
    field: np.ndarray,
    s: Samples,
    beam_power: float,
    squarings: int,
    weight: float,
    sides: np.ndarray,
    pull: np.ndarray,
) -> tuple[float, float, float]:
    """ln of the 2^squarings-norm of sidelobe power, plus `weight` × penalties.

    Fills `pull` with the gradient by the array factor. Returns the cost, its derivative by
    ln(beam power), and the highest sampled sidelobe power.
    """
    points, count = s.points, s.points.shape[1]
    alive = beam_power > 1e-20
    to_power(field, points, beam_power if alive else 1.0)
    for m in range(0, count, LANES):
        store(field, (SPARE, m), mul(load(field, (POWER, m)), load(points, (OPEN, m))))
    _close_main_lobe(field, s, sides)
    top = zeros(field)
    for m in range(0, count, LANES):
        top = larger(top, load(field, (SPARE, m)))
    peak, power = highest(top) + 1e-15, 2.0**squarings
    least = 2.0 ** (-50 / power)  # below this a term is nothing, and would turn denormal
    terms = zeros(field)
    for m in range(0, count, LANES):
        term = larger(mul(load(field, (SPARE, m)), 1 / peak), least)
        for _ in range(squarings):
            term = mul(term, term)
        terms = add(terms, term)
        store(field, (SPARE, m), term)
    norm = total(terms)
    cost = log(peak) + log(norm) / power
    for m in range(0, count, LANES):
        share = mul(load(field, (SPARE, m)), 2 / norm)
        share = div(share, larger(load(field, (POWER, m)), least * peak))
        store(pull, (RE, m), mul(share, load(field, (RE, m))))
        store(pull, (IM, m), mul(share, load(field, (IM, m))))

    if s.fnbw_deg > 0 or s.hpbw_deg > 0:
        cost += _width_penalty(field, s, sides, weight, pull)
    for i in range(s.bounds.shape[1]):
        m = s.bounds_at + i
        bound = min(max(field[POWER, m], s.bounds[LOWER, i]), s.bounds[UPPER, i])
        if bound != field[POWER, m]:
            level, scale = field[POWER, m] ** 0.5 + 1e-12, max(bound**0.5, _SMALLEST_SCALE)
            miss = (level - bound**0.5) / scale
            cost += weight / 16 * miss * miss
            for row in range(2):
                pull[row, m] += weight / 8 * miss * field[row, m] / (scale * level)
    for view in range(len(s.quadrature) if s.directivity > 0 else 0):
        mean, nodes = radiated(field, s, view), s.quadrature.shape[1]
        short = log(mean * s.directivity)
        if short > 0:
            cost += weight * short * short
            for i in range(nodes):
                m, push = s.quadrature_at + view * nodes + i, 4 * weight * short / mean
                for row in range(2):
                    pull[row, m] += push * s.quadrature[view, i] * field[row, m]

    radial, scale = zeros(field), beam_power**-0.5 if alive else 0.0
    for m in range(0, count, LANES):
        gain = mul(load(points, (GAIN, m)), scale)
        for row in range(2):
            radial = fma(load(pull, (row, m)), load(field, (row, m)), radial)
            store(pull, (row, m), mul(load(pull, (row, m)), gain))
    return (cost if alive else NO_BEAM), -total(radial) / 2, peak
