"""Tabu search over on/off swaps, which updates the pattern instead of recomputing it.

table[slot] is what a slot adds to the field, real parts and then (unless the field is real)
imaginary parts. The cost is Σ |field|^(2^(squarings + 1)).
"""

from math import exp

import numpy as np

from af_kernels.jit import inner, kernel
from af_kernels.simd import (
    LANES,
    add,
    cis,
    fma,
    highest,
    larger,
    load,
    mul,
    store,
    sub,
    total,
    zeros,
)

# Steps between rebuilds of the field from the table. Each step adds two float32 roundings, so
# the drift stays below 1e-5 of the peak.
REBUILD_EVERY = 64
BLOCK = 4 * LANES  # samples between looks at whether a swap has already lost
_MOST_EXCESS = 600.0  # its exponential is still finite


@kernel
def rebuild(table: np.ndarray, held: np.ndarray, on: np.ndarray, field: np.ndarray) -> None:
    """field = held + Σ table[slot] over the slots that are on."""
    for m in range(0, len(field), LANES):
        store(field, m, load(held, m))
    for slot in range(len(on)):
        if on[slot]:
            for m in range(0, len(field), LANES):
                store(field, m, add(load(field, m), load(table, (slot, m))))


@inner
def _survey(field: np.ndarray, smooth: np.ndarray, squarings: int, pull: np.ndarray) -> float:
    """Fill `pull` with the cost's gradient by the field, and return the peak power."""
    count = len(smooth)
    top, twice = zeros(field), len(field) > count
    for m in range(0, count, LANES):
        re = load(field, m)
        im = load(field, count + m) if twice else zeros(field)
        power = larger(fma(re, re, mul(im, im)), 0.02)
        top, term = larger(top, power), mul(power, load(smooth, m))
        for _ in range(squarings - 1):
            power = mul(power, power)
            term = mul(term, power)
        store(pull, m, mul(term, re))
        if twice:
            store(pull, count + m, mul(term, im))
    return highest(top)


@kernel
def swap_cost(
    rest: np.ndarray, table: np.ndarray, slot: int, count: int, squarings: int, bound: float
) -> float:
    """The cost of `rest` plus one slot; it stops early once the sum has passed `bound`."""
    twice, terms = len(rest) > count, zeros(rest)
    for start in range(0, count, BLOCK):
        for m in range(start, start + BLOCK, LANES):
            re = add(load(rest, m), load(table, (slot, m)))
            power = fma(re, re, 1e-2)
            if twice:
                im = add(load(rest, count + m), load(table, (slot, count + m)))
                power = fma(im, im, power)
            power = mul(power, power)
            if squarings > 2:
                power = mul(power, power)
            if squarings > 3:
                power = mul(power, power)
            if squarings > 4:
                power = mul(power, power)
            terms = fma(power, power, terms)
        if total(terms) > bound:
            break
    return total(terms)


@inner
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    terms = zeros(a)
    for m in range(0, len(a), LANES):
        terms = fma(load(a, m), load(b, m), terms)
    return total(terms)


@inner
def _limit_factor(
    slopes: np.ndarray, excess: np.ndarray, out: int, into: int, squarings: int
) -> float:
    """What the worst linear limit multiplies the cost by, after a swap."""
    over = 0.0
    for limit in range(len(excess)):
        over = max(over, excess[limit] + slopes[limit, into] - slopes[limit, out])
    return exp(min(over * 2**squarings, _MOST_EXCESS)) if over > 0 else 1.0


@inner
def _shortlist(merit: np.ndarray, count: int, chosen: np.ndarray) -> int:
    """The slots of highest finite merit, best first. Returns how many there are."""
    found = 0
    for slot in range(len(merit)):
        if merit[slot] > -np.inf and (found < count or merit[slot] > merit[chosen[found - 1]]):
            found = min(found + 1, count)
            i = found - 1
            while i > 0 and merit[chosen[i - 1]] < merit[slot]:
                chosen[i] = chosen[i - 1]
                i -= 1
            chosen[i] = slot
    return found


@kernel
def tabu_search(
    table: np.ndarray,
    held: np.ndarray,
    smooth: np.ndarray,
    squarings: int,
    shortlist: int,
    tenures: np.ndarray,
    slopes: np.ndarray,
    excess: np.ndarray,
    on: np.ndarray,
    banned: np.ndarray,
    best: np.ndarray,
    best_peak: float,
    work: np.ndarray,
    merits: np.ndarray,
    chosen: np.ndarray,
) -> float:
    """Take one best swap for each row of `tenures`, the steps for which its two slots then rest.

    Only the `shortlist` slots on each side that the gradient favours are paired; it counts the
    samples where `smooth` is 1. Keeps in `best` the state whose peak power is lowest, if below
    `best_peak`, and returns that power.

    Limits that are linear in the switches have a row of `slopes` and an `excess`, which this
    keeps up to date. Each unit of positive excess counts as a factor of e in power.
    """
    field, rest, pull, count = work[0], work[1], work[2], len(smooth)
    for step in range(len(tenures) + 1):
        if step % REBUILD_EVERY == 0:
            rebuild(table, held, on, field)
        peak, worst, over = _survey(field, smooth, squarings, pull), 0, 0.0
        for limit in range(len(excess)):
            if excess[limit] > over:
                worst, over = limit, excess[limit]
        peak *= exp(min(over, _MOST_EXCESS))
        # Half the cost's own slope, if it were multiplied by the factor of the worst limit.
        lean = 0.5 * _dot(pull, field) if over > 0 else 0.0
        if peak < best_peak:
            best_peak = peak
            for slot in range(len(on)):
                best[slot] = on[slot]
        if step == len(tenures):
            break
        for slot in range(len(on)):
            merits[0, slot] = merits[1, slot] = -np.inf
            if banned[slot] > 0:
                banned[slot] -= 1
                continue
            even = odd = zeros(field)
            for m in range(0, len(field), 2 * LANES):
                even = fma(load(pull, m), load(table, (slot, m)), even)
                odd = fma(load(pull, m + LANES), load(table, (slot, m + LANES)), odd)
            slope = total(add(even, odd)) + (lean * slopes[worst, slot] if over > 0 else 0.0)
            merits[0 if on[slot] else 1, slot] = slope if on[slot] else -slope
        leaving = _shortlist(merits[0], shortlist, chosen[0])
        joining = _shortlist(merits[1], shortlist, chosen[1])
        lowest, out, into = np.inf, -1, -1
        for i in range(leaving):
            for m in range(0, len(field), LANES):
                store(rest, m, sub(load(field, m), load(table, (chosen[0, i], m))))
            for j in range(min(joining, shortlist - i)):
                factor = _limit_factor(slopes, excess, chosen[0, i], chosen[1, j], squarings)
                cost = swap_cost(rest, table, chosen[1, j], count, squarings, lowest / factor)
                cost *= factor
                if cost < lowest or out < 0:  # move on even if every cost overflows
                    lowest, out, into = cost, chosen[0, i], chosen[1, j]
        if out >= 0:
            on[out], on[into] = False, True
            for limit in range(len(excess)):
                excess[limit] += slopes[limit, into] - slopes[limit, out]
            banned[out], banned[into] = tenures[step, 0], tenures[step, 1]
            for m in range(0, len(field), LANES):
                change = sub(load(table, (into, m)), load(table, (out, m)))
                store(field, m, add(load(field, m), change))
    return best_peak


@kernel
def add_waves(
    positions: np.ndarray, rows: np.ndarray, points: np.ndarray, table: np.ndarray
) -> None:
    """Add each element's wave to its row of `table`. `points` holds q and a weight a sample."""
    count = points.shape[1]
    for n in range(len(positions)):
        x, y, z, row = positions[n, 0], positions[n, 1], positions[n, 2], rows[n]
        for m in range(0, count, LANES):
            turns = fma(load(points, (0, m)), x, mul(load(points, (1, m)), y))
            cos, sin = cis(fma(load(points, (2, m)), z, turns))
            weight = load(points, (3, m))
            store(table, (row, m), fma(cos, weight, load(table, (row, m))))
            if table.shape[1] > count:
                store(table, (row, count + m), fma(sin, weight, load(table, (row, count + m))))
