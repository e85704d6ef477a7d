"""Tabu search over on/off swaps, which updates the pattern instead of recomputing it.

table[slot] is what a slot adds to the field, real parts and then (unless the field is real)
imaginary parts. The cost is Σ |field|^(2^(squarings + 1)).
"""

from math import exp
from typing import NamedTuple

import numpy as np

from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import (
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


class Waves(NamedTuple):
    """What the cost is made of. The gradient counts only the samples where `smooth` is 1."""

    table: np.ndarray
    held: np.ndarray  # the field of what does not switch
    smooth: np.ndarray
    squarings: int


class Limits(NamedTuple):
    """Linear in the switches. Each unit of positive excess counts as a factor of e in power."""

    excess: np.ndarray
    slopes: np.ndarray  # [limit, slot]


class Walker(NamedTuple):
    """A walk's state, and its work space."""

    on: np.ndarray
    banned: np.ndarray  # steps for which each slot still rests
    best: np.ndarray
    fields: np.ndarray  # the present one, that without a slot, and the gradient by it
    merits: np.ndarray  # [leaving or joining, slot]
    chosen: np.ndarray  # the shortlist of each side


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
def _limit_factor(limits: Limits, out: int, into: int, squarings: int) -> float:
    """What the worst linear limit multiplies the cost by, after a swap."""
    over, (excess, slopes) = 0.0, limits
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


@inner
def _worst(excess: np.ndarray) -> tuple[int, float]:
    worst, over = 0, 0.0
    for limit in range(len(excess)):
        if excess[limit] > over:
            worst, over = limit, excess[limit]
    return worst, over


@inner
def _rate_slots(table: np.ndarray, limits: Limits, walker: Walker) -> None:
    """How much the gradient favours switching each slot that is not resting."""
    field, pull, merits = walker.fields[0], walker.fields[2], walker.merits
    worst, over = _worst(limits.excess)
    # Half the cost's own slope, if it were multiplied by the factor of the worst limit.
    lean = 0.5 * _dot(pull, field) if over > 0 else 0.0
    for slot in range(len(walker.on)):
        merits[0, slot] = merits[1, slot] = -np.inf
        if walker.banned[slot] > 0:
            walker.banned[slot] -= 1
            continue
        even = odd = zeros(field)
        for m in range(0, len(field), 2 * LANES):
            even = fma(load(pull, m), load(table, (slot, m)), even)
            odd = fma(load(pull, m + LANES), load(table, (slot, m + LANES)), odd)
        slope = total(add(even, odd)) + (lean * limits.slopes[worst, slot] if over > 0 else 0.0)
        merits[0 if walker.on[slot] else 1, slot] = slope if walker.on[slot] else -slope


@inner
def _best_swap(waves: Waves, limits: Limits, walker: Walker) -> tuple[int, int]:
    """The slots that leave and join, among the shortlists; -1 if there are none."""
    field, rest, chosen, shortlist = (
        walker.fields[0],
        walker.fields[1],
        walker.chosen,
        walker.chosen.shape[1],
    )
    leaving = _shortlist(walker.merits[0], shortlist, chosen[0])
    joining = _shortlist(walker.merits[1], shortlist, chosen[1])
    table, count, squarings = waves.table, len(waves.smooth), waves.squarings
    lowest, out, into = np.inf, -1, -1
    for i in range(leaving):
        for m in range(0, len(field), LANES):
            store(rest, m, sub(load(field, m), load(table, (chosen[0, i], m))))
        for j in range(min(joining, shortlist - i)):
            factor = _limit_factor(limits, chosen[0, i], chosen[1, j], squarings)
            cost = factor * swap_cost(rest, table, chosen[1, j], count, squarings, lowest / factor)
            if cost < lowest or out < 0:  # move on even if every cost overflows
                lowest, out, into = cost, chosen[0, i], chosen[1, j]
    return out, into


@inner
def _swap(table: np.ndarray, limits: Limits, walker: Walker, out: int, into: int) -> None:
    field = walker.fields[0]
    walker.on[out], walker.on[into] = False, True
    for limit in range(len(limits.excess)):
        limits.excess[limit] += limits.slopes[limit, into] - limits.slopes[limit, out]
    for m in range(0, len(field), LANES):
        change = sub(load(table, (into, m)), load(table, (out, m)))
        store(field, m, add(load(field, m), change))


@kernel
def tabu_search(waves: Waves, limits: Limits, walker: Walker, tenures: np.ndarray) -> float:
    """Take one best swap for each row of `tenures`, the steps for which its two slots then rest.

    Keeps in `walker.best` the state whose peak power is lowest, and returns that power.
    """
    field, pull, lowest = walker.fields[0], walker.fields[2], np.inf
    for step in range(len(tenures) + 1):
        if step % REBUILD_EVERY == 0:
            rebuild(waves.table, waves.held, walker.on, field)
        peak = _survey(field, waves.smooth, waves.squarings, pull)
        peak *= exp(min(_worst(limits.excess)[1], _MOST_EXCESS))
        if peak < lowest:
            lowest = peak
            for slot in range(len(walker.on)):
                walker.best[slot] = walker.on[slot]
        if step == len(tenures):
            break
        _rate_slots(waves.table, limits, walker)
        out, into = _best_swap(waves, limits, walker)
        if out >= 0:
            _swap(waves.table, limits, walker, out, into)
            walker.banned[out], walker.banned[into] = tenures[step, 0], tenures[step, 1]
    return lowest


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
