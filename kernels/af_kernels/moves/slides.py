"""Metropolis moves of elements to free sites nearby, which keep a least spacing.

The cost is ln Σ |field|^16, and a move updates the field instead of recomputing it.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np

from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES, add, cis, fma, load, mul, store, sub, total, zeros

WEIGHT = 3  # the row of `Sites.points` after q
_FLOOR = 1e-2  # of a sample's power, so that its powers stay normal numbers


class Sites(NamedTuple):
    """Where slots are, and the samples."""

    places: np.ndarray  # [slot, member, axis]
    neighbours: np.ndarray  # [neighbour, slot] that may not be on with it
    points: np.ndarray  # rows of q, and a weight


class Moves(NamedTuple):
    """One entry a try. The mover is a place in `lit`; a jump below 0 is ~ a slot anywhere."""

    movers: np.ndarray
    jumps: np.ndarray  # a row of `nearby`
    allowances: np.ndarray  # how far the cost may rise
    nearby: np.ndarray  # [rank, slot]: the nearest other slots


@inner
def _wave(sites: Sites, slot: int, member: int, m: int) -> Any:
    place, points = sites.places[slot, member], sites.points
    turns = fma(load(points, (0, m)), place[0], mul(load(points, (1, m)), place[1]))
    return cis(fma(load(points, (2, m)), place[2], turns))


@inner
def _moved_cost(sites: Sites, fields: np.ndarray, now: int, out: int, into: int) -> float:
    """Write the field after a move into the other of the two `fields`."""
    terms = zeros(fields)
    for m in range(0, sites.points.shape[1], LANES):
        re, im = load(fields, (now, 0, m)), load(fields, (now, 1, m))
        weight = load(sites.points, (WEIGHT, m))
        for member in range(sites.places.shape[1]):
            new, old = _wave(sites, into, member, m), _wave(sites, out, member, m)
            re, im = fma(sub(new[0], old[0]), weight, re), fma(sub(new[1], old[1]), weight, im)
        store(fields, (1 - now, 0, m), re)
        store(fields, (1 - now, 1, m), im)
        power = fma(re, re, fma(im, im, _FLOOR))
        power = mul(power, power)
        power = mul(power, power)
        terms = add(terms, mul(power, power))
    return log(total(terms))


@inner
def _has_room(sites: Sites, on: np.ndarray, out: int, into: int) -> bool:
    for row in range(len(sites.neighbours)):
        other = sites.neighbours[row, into]
        if other == into or (other < len(on) and on[other] and other != out):
            return False
    return not on[into]


@kernel
def slide(
    sites: Sites, moves: Moves, lit: np.ndarray, on: np.ndarray, fields: np.ndarray
) -> tuple[int, int]:
    """`fields[0]` is the weighted field of the slots `lit`. Returns the moves scored, and taken."""
    cost, now, scored, taken = _moved_cost(sites, fields, 0, lit[0], lit[0]), 0, 0, 0
    for i in range(len(moves.movers)):
        out, jump = lit[moves.movers[i]], moves.jumps[i]
        into = moves.nearby[jump, out] if jump >= 0 else ~jump
        if _has_room(sites, on, out, into):
            moved, scored = _moved_cost(sites, fields, now, out, into), scored + 1
            if moved < cost + moves.allowances[i]:
                on[out], on[into], lit[moves.movers[i]] = False, True, into
                cost, now, taken = moved, 1 - now, taken + 1
    return scored, taken
