"""A smooth stand-in for the objective: a p-norm of the sidelobes plus quadratic penalties.

Each part adds to `pull`, the gradient by the field relative to the beam.
"""

from math import ceil, exp, floor, log

import numpy as np

from af_kernels.cost.lobes import HALF_POWER, first_minimum
from af_kernels.cost.objective import NO_BEAM, form_value
from af_kernels.cost.samples import (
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
from af_kernels.fields.sums import to_power
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import (
    LANES,
    add,
    div,
    fma,
    highest,
    larger,
    load,
    mul,
    store,
    total,
    zeros,
)

# Bounds are penalised in field relative to their level, but never to less than this.
_SMALLEST_SCALE = 0.05
_BOUND_WEIGHT = 1 / 16  # against a width's, since a bound has many samples
# A Gaussian beam that is too wide by a part e has ln(P₁P₂ / 0.25) = 4 ln 2 · e at the limit.
_LOG_POWER_PER_WIDTH = 2.8
# One whose falls differ by a part d of their sum is wider than that shows, by 3d²/8.
_FALLS_AT_HALF_POWER, _WIDTH_PER_SKEW = -2 * log(HALF_POWER), 3 / 8
_SHORTEST_CHORD = 2e-5
_GOAL_ORDER = 64  # of the norm over the views
_NEPERS_A_DB = log(10) / 10


@inner
def _mark_sidelobes(field: np.ndarray, s: Samples, sides: np.ndarray) -> None:
    """Fill SPARE with the power of sidelobe samples, and `sides` with each first minimum."""
    for m in range(0, s.points.shape[1], LANES):
        store(field, (SPARE, m), mul(load(field, (POWER, m)), load(s.points, (OPEN, m))))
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
def _norm(field: np.ndarray, count: int, squarings: int, pull: np.ndarray) -> tuple[float, float]:
    """ln of the 2^squarings-norm of SPARE, and its highest value. This part sets `pull`."""
    top = terms = zeros(field)
    for m in range(0, count, LANES):
        top = larger(top, load(field, (SPARE, m)))
    peak, order = highest(top) + 1e-15, 2.0**squarings
    least = 2.0 ** (-50 / order)  # below this a term is nothing, and would turn denormal
    for m in range(0, count, LANES):
        term = larger(mul(load(field, (SPARE, m)), 1 / peak), least)
        for _ in range(squarings):
            term = mul(term, term)
        terms = add(terms, term)
        store(field, (SPARE, m), term)
    norm = total(terms)
    for m in range(0, count, LANES):
        share = mul(load(field, (SPARE, m)), 2 / norm)
        share = div(share, larger(load(field, (POWER, m)), least * peak))
        store(pull, (RE, m), mul(share, load(field, (RE, m))))
        store(pull, (IM, m), mul(share, load(field, (IM, m))))
    return log(peak) + log(norm) / order, peak


@inner
def _pull_outward(field: np.ndarray, m: int, by_power: float, pull: np.ndarray) -> None:
    """Add the gradient of a term whose derivative by one sample's power is `by_power`."""
    pull[RE, m] += 2 * by_power * field[RE, m]
    pull[IM, m] += 2 * by_power * field[IM, m]


@inner
def _half_power_penalty(field: np.ndarray, at: int, weight: float, pull: np.ndarray) -> float:
    """On the relative excess of a width, from the falls in ln(power) at the probes on each side."""
    left, right = -log(field[POWER, at] + 1e-15), -log(field[POWER, at + 3] + 1e-15)
    both = max(left + right, _FALLS_AT_HALF_POWER)
    skew = (left - right) / both
    over = (_FALLS_AT_HALF_POWER - left - right) / _LOG_POWER_PER_WIDTH
    over += _WIDTH_PER_SKEW * skew * skew
    if over <= 0:
        return 0.0
    by_both = -skew if both > _FALLS_AT_HALF_POWER else 0.0
    for side in range(2):
        m, skew_by_fall = at + 3 * side, (1 - 2 * side + by_both) / both
        by_fall = 2 * _WIDTH_PER_SKEW * skew * skew_by_fall - 1 / _LOG_POWER_PER_WIDTH
        _pull_outward(field, m, -2 * weight * over * by_fall / (field[POWER, m] + 1e-15), pull)
    return weight * over * over


@inner
def _dip(field: np.ndarray, m: int) -> tuple[float, float]:
    """Where the line through two probes passes closest to zero, in half steps from their middle.

    Also returns the squared length of the chord between them.
    """
    d_re, d_im = field[RE, m + 1] - field[RE, m], field[IM, m + 1] - field[IM, m]
    chord = d_re * d_re + d_im * d_im + _SHORTEST_CHORD
    return (field[POWER, m] - field[POWER, m + 1]) / chord, chord


@inner
def _first_null_penalty(
    field: np.ndarray, s: Samples, k: int, sides: np.ndarray, weight: float, pull: np.ndarray
) -> float:
    """Quadratic at first and then linear, on the sides whose minimum is near the limit."""
    at, near_limit, over = int(s.cuts[k, PROBES]) + 1, s.fnbw_deg / 2 - s.cuts[k, STEP], 0.0
    for side in range(2):
        if sides[2 * k + side] >= near_limit:
            over += _dip(field, at + 3 * side)[0] * PROBE_OFFSET / 2
    if over <= 0:
        return 0.0
    for side in range(2):
        if sides[2 * k + side] >= near_limit:
            m = at + 3 * side
            offset, chord = _dip(field, m)
            slope = 2 * weight * over / (1 + over) * PROBE_OFFSET / chord
            for row in range(2):
                stretch = offset * (field[row, m + 1] - field[row, m])
                pull[row, m] += slope * (field[row, m] + stretch)
                pull[row, m + 1] -= slope * (field[row, m + 1] + stretch)
    return 2 * weight * (over - log(1 + over))


@inner
def _bound_penalty(field: np.ndarray, s: Samples, weight: float, pull: np.ndarray) -> float:
    cost = 0.0
    for i in range(s.bounds.shape[1]):
        m = s.bounds_at + i
        bound = min(max(field[POWER, m], s.bounds[LOWER, i]), s.bounds[UPPER, i])
        if bound != field[POWER, m]:
            level, scale = field[POWER, m] ** 0.5 + 1e-12, max(bound**0.5, _SMALLEST_SCALE)
            miss = (level - bound**0.5) / scale
            cost += weight * miss * miss
            _pull_outward(field, m, weight * miss / (scale * level), pull)
    return cost


@inner
def _form_penalty(field: np.ndarray, s: Samples, weight: float, pull: np.ndarray) -> float:
    cost = 0.0
    for i in range(len(s.form_prices)):
        value = form_value(field, s, i)
        if value > 1 and s.form_prices[i]:
            over = log(value)
            cost += weight * over * over
            for m in range(s.form_ends[i], s.form_ends[i + 1]):
                share = s.form_weights[m - s.forms_at] / value
                _pull_outward(field, m, 2 * weight * over * share, pull)
    return cost


@inner
def _scale(pull: np.ndarray, count: int, factor: float) -> None:
    for m in range(0, count, LANES):
        for row in range(2):
            store(pull, (row, m), mul(load(pull, (row, m)), factor))


@inner
def _goal(field: np.ndarray, s: Samples, pull: np.ndarray) -> float:
    """ln of a high norm of the forms that have no price."""
    top, summed = 0.0, 0.0
    for i in range(len(s.form_prices)):
        top = max(top, form_value(field, s, i) if s.form_prices[i] == 0 else 0.0)
    for i in range(len(s.form_prices)):
        summed += (form_value(field, s, i) / top) ** _GOAL_ORDER if s.form_prices[i] == 0 else 0.0
    for i in range(len(s.form_prices)):
        if s.form_prices[i] == 0:
            value = form_value(field, s, i)
            by_value = (value / top) ** _GOAL_ORDER / (summed * value)
            for m in range(s.form_ends[i], s.form_ends[i + 1]):
                _pull_outward(field, m, by_value * s.form_weights[m - s.forms_at], pull)
    return log(top) + log(summed) / _GOAL_ORDER


@inner
def _under_limit(
    field: np.ndarray, s: Samples, level: float, weight: float, pull: np.ndarray
) -> float:
    """The goal, or else the level, with a penalty on that level. Nothing else may be in `pull`."""
    over, has_goal = max(level - s.sidelobe_db * _NEPERS_A_DB, 0.0), False
    for price in s.form_prices:
        has_goal = has_goal or (price == 0 and not s.noisy)
    _scale(pull, s.points.shape[1], 2 * weight * over + (0.0 if has_goal else 1.0))
    return weight * over * over + (_goal(field, s, pull) if has_goal else level)


@inner
def _with_noise(field: np.ndarray, s: Samples, cost: float, pull: np.ndarray) -> float:
    """The norm's logarithm once noise has added to its field. Nothing else may be in `pull`."""
    form = 0
    while s.form_prices[form]:
        form += 1
    own, noise = exp(cost / 2), form_value(field, s, form) ** 0.5 + 1e-20
    _scale(pull, s.points.shape[1], own / (own + noise))
    drive = s.form_ends[form]
    _pull_outward(field, drive, s.form_weights[drive - s.forms_at] / (noise * (own + noise)), pull)
    return 2 * log(own + noise)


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
    count, alive = s.points.shape[1], beam_power > 1e-20
    to_power(field, s.points, beam_power if alive else 1.0)
    _mark_sidelobes(field, s, sides)
    cost, peak = _norm(field, count, squarings, pull)
    if s.noisy:
        cost = _with_noise(field, s, cost, pull)
    if s.sidelobes_bind:
        cost = _under_limit(field, s, cost, weight * _BOUND_WEIGHT, pull)
    for k in range(len(s.cuts)):
        if s.hpbw_deg > 0:
            cost += _half_power_penalty(field, int(s.cuts[k, PROBES]), weight, pull)
        if s.fnbw_deg > 0:
            cost += _first_null_penalty(field, s, k, sides, weight, pull)
    cost += _bound_penalty(field, s, weight * _BOUND_WEIGHT, pull)
    cost += _form_penalty(field, s, weight, pull)

    radial, scale = zeros(field), beam_power**-0.5 if alive else 0.0
    for m in range(0, count, LANES):  # back through `to_power`
        gain = mul(load(s.points, (GAIN, m)), scale)
        for row in range(2):
            radial = fma(load(pull, (row, m)), load(field, (row, m)), radial)
            store(pull, (row, m), mul(load(pull, (row, m)), gain))
    return (cost if alive else NO_BEAM), -total(radial) / 2, peak
