"""The search's objective, from genomes to costs, in one call and with no allocation."""

from math import ceil, exp, floor, isnan, log10

import numpy as np

from af_kernels.cost.layout import crowding
from af_kernels.cost.lobes import (
    first_minimum,
    half_power,
    highest_between,
    largest,
    refine_minimum,
)
from af_kernels.cost.samples import (
    CENTRE,
    LEFT_EDGE,
    LEFT_END,
    LOWER,
    OPEN,
    POWER,
    PRICE,
    RADIUS,
    RIGHT_EDGE,
    RIGHT_END,
    SIDE,
    STEP,
    UPPER,
    Samples,
)
from af_kernels.fields.sums import (
    circle_field,
    fill_drives,
    moving_field,
    table_field,
    to_power,
    to_single,
)
from af_kernels.genes.coding import AMPLITUDE, AS_CODED, Coding
from af_kernels.genes.decoding import decode
from af_kernels.runtime.jit import inner, kernel, plain_int
from af_kernels.runtime.simd import LANES, fma, load, total, zeros

# Columns of the figures of a candidate. Those after SLL are filled only if they are needed.
# FORM is the highest value of the forms that have no price.
COST, VIOLATION, SLL, FNBW, HPBW, EXCESS, NULL_EXCESS, FORM, DRR, ON = range(10)
FIGURES = 10
# A violation is priced in dB of sidelobe level, above what breaking the limit could gain.
# It is never capped: a cap lets a search collapse the array until no sidelobe exists.
PER_RELATIVE, PER_NULL_DB, PER_MASK_DB, PER_FORM_DB = 150.0, 1.0, 8.0, 20.0
# The level of a pattern without sidelobes, and the cost of one without a beam.
NO_SIDELOBE_DB = -150.0
NO_BEAM = 1e6


@inner
def _excess(field: np.ndarray, low: float, high: float, desired_db: float) -> float:
    """Σ max(level - desired, 0) in dB over the samples from `low` to `high`."""
    threshold, result = 10 ** (desired_db / 10), 0.0
    for m in range(ceil(low), floor(high) + 1):
        if field[POWER, m] > threshold:
            result += 10 * log10(field[POWER, m] / threshold)
    return result


@inner
def _cut(
    field: np.ndarray, s: Samples, k: int, sides: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Measure cut k. Returns its peak sidelobe power, and that with an over-wide skirt counted."""
    cuts, everything = s.cuts, not isnan(s.desired_db)
    centre, step = int(cuts[k, CENTRE]), cuts[k, STEP]
    low, high = cuts[k, LEFT_END], cuts[k, RIGHT_END]
    first, last = floor(low), ceil(high)
    back = plain_int(-1)
    if s.hpbw_deg > 0 or everything:
        right = min(half_power(field, centre, last, -back), high)
        out[HPBW] = max(
            out[HPBW], (right - max(half_power(field, centre, first, back), low)) * step
        )
    left, right, width = cuts[k, LEFT_EDGE], cuts[k, RIGHT_EDGE], 0.0
    if not s.fixed_beam or s.fnbw_deg > 0 or everything:
        i = first_minimum(field, centre, first, back)
        j = first_minimum(field, centre, last, -back)
        left_null, right_null = max(float(i), low), min(float(j), high)
        if everything or (s.fnbw_deg > 0 and (j - i + 2) * step > s.fnbw_deg):
            left_null = low if i == first else max(refine_minimum(field, i), low)
            right_null = high if j == last else min(refine_minimum(field, j), high)
        width = (right_null - left_null) * step
        out[FNBW] = max(out[FNBW], width)
        if not s.fixed_beam:
            left, right = left_null, right_null
    sides[2 * k], sides[2 * k + 1] = (centre - left) * step, (right - centre) * step
    peak = max(largest(field, ceil(low), floor(left) + 1) if left > low else 0.0,
               largest(field, ceil(right), floor(high) + 1) if right < high else 0.0)  # fmt: skip
    for start, stop in ((low, left), (right, high)):
        if start < stop:
            peak = highest_between(field, start, stop, peak)
            if everything:
                out[EXCESS] += _excess(field, start, stop, s.desired_db) * np.radians(step)
    skirt = peak
    if width > s.fnbw_deg > 0 and not s.fixed_beam:
        shrink = s.fnbw_deg / width
        i, j = floor(centre + (left - centre) * shrink), ceil(centre + (right - centre) * shrink)
        skirt = max(peak, field[POWER, i], field[POWER, j])
    return peak, skirt


@kernel
def score(
    field: np.ndarray, s: Samples, beam_power: float, sides: np.ndarray, out: np.ndarray
) -> None:
    """The figures of one array factor, which this turns into relative power in place."""
    for i in range(DRR):
        out[i] = 0.0
    if not beam_power > 1e-20:
        out[COST] = out[VIOLATION] = NO_BEAM
        return
    to_power(field, s.points, beam_power)
    peak = skirt = largest(field, s.far_at, s.bounds_at)
    for k in range(len(s.cuts)):
        lobe, shoulder = _cut(field, s, k, sides, out)
        peak, skirt = max(peak, lobe), max(skirt, shoulder)
    for i in range(s.far_at - s.near_at):
        power = field[POWER, s.near_at + i] * s.points[OPEN, s.near_at + i]
        if power > peak and s.near[RADIUS, i] > sides[int(s.near[SIDE, i])]:
            peak = power
    violation = 0.0
    if out[FNBW] > s.fnbw_deg > 0:
        violation += PER_RELATIVE * (out[FNBW] / s.fnbw_deg - 1)
    if out[HPBW] > s.hpbw_deg > 0:
        violation += PER_RELATIVE * (out[HPBW] / s.hpbw_deg - 1)
    worst = 1.0
    for i in range(s.bounds.shape[1]):
        power, price = field[POWER, s.bounds_at + i] + 1e-30, s.bounds[PRICE, i]
        worst = max(worst, power / s.bounds[UPPER, i], s.bounds[LOWER, i] / power)
        if i + 1 == s.bounds.shape[1] or s.bounds[PRICE, i + 1] != price:
            excess, worst = 10 * log10(worst), 1.0  # the worst of each price counts
            violation += price * excess
            out[NULL_EXCESS] += excess * (price == PER_NULL_DB)
    for i in range(len(s.form_prices)):
        value = form_value(field, s, i)
        violation += s.form_prices[i] * 10 * log10(max(value, 1.0))
        out[FORM] = max(out[FORM], value * (s.form_prices[i] == 0))
    out[SLL] = max(10 * log10(peak + 1e-30), NO_SIDELOBE_DB)
    violation += PER_MASK_DB * max(out[SLL] - s.sidelobe_db, 0.0)
    out[VIOLATION] = violation
    out[COST] = violation + (10 * log10(skirt) if skirt > peak else out[SLL])
    if s.noisy:
        out[COST] = violation + 20 * log10(max(skirt, peak) ** 0.5 + out[FORM] ** 0.5)


@inner
def form_value(field: np.ndarray, s: Samples, form: int) -> float:
    """A form's weighted sum of relative powers."""
    terms = zeros(field)
    for m in range(s.form_ends[form], s.form_ends[form + 1], LANES):
        terms = fma(load(s.form_weights, m - s.forms_at), load(field, (POWER, m)), terms)
    return total(terms)


@kernel
def excitation_figures(el: np.ndarray, size: int, out: np.ndarray) -> None:
    """The dynamic range and the number of elements that are on."""
    weakest, strongest, on = np.inf, 0.0, 0
    for n in range(size):
        if el[AMPLITUDE, n] > 0:
            weakest, strongest = min(weakest, el[AMPLITUDE, n]), max(strongest, el[AMPLITUDE, n])
            on += 1
    out[DRR], out[ON] = strongest / weakest, on


@kernel
def score_each(
    fields: np.ndarray, s: Samples, els: np.ndarray, size: int, sides: np.ndarray, out: np.ndarray
) -> None:
    """All figures of several designs, whose fields are relative to their beams'."""
    for i in range(len(fields)):
        score(fields[i], s, 1.0, sides, out[i])
        excitation_figures(els[i], size, out[i])


@kernel
def evaluate(
    genomes: np.ndarray,
    ceilings: np.ndarray,
    c: Coding,
    s: Samples,
    table: np.ndarray,
    el: np.ndarray,
    single: np.ndarray,
    field: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """One row of figures a genome. An empty `table` means that the field is summed directly.

    If there are `ceilings`, a genome whose cost must pass its own is dropped: its cost is infinite.
    """
    phased = c.phase_at >= 0 or c.phase_step > 0
    for i in range(len(genomes)):
        figures = out[i]
        length = decode(genomes[i], c, plain_int(AS_CODED), el, work)
        re, im = to_single(el, c.size, single)
        beam_power = re * re + im * im
        ceiling = beam_power * exp(min(ceilings[i], 100.0) * 0.2302585) if len(ceilings) else np.inf
        if len(table):
            below = table_field(single, c.size, table, s.points, phased, ceiling, field)
        else:
            below = s.half_circle == 0 or circle_field(single, c.size, s, ceiling, field)
            start = 2 * s.half_circle + 2 * LANES if s.half_circle else 0
            below = below and moving_field(single, c.size, s.points, start, ceiling, field)
        if not below:
            figures[COST] = figures[VIOLATION] = np.inf
            continue
        if len(s.drives):
            fill_drives(el, s.drives, field)
        score(field, s, beam_power, work, figures)
        broken = crowding(c, el, 0.0, el)[0] if c.min_spacing > 0 else 0.0
        if length > c.circumference > 0:
            broken += length / c.circumference - 1
        figures[VIOLATION] += PER_RELATIVE * broken
        figures[COST] += PER_RELATIVE * broken
        if not isnan(s.desired_db):
            excitation_figures(el, c.size, figures)
