"""Moves of a thinned array: an element slides to a free site nearby, and keeps a least spacing."""

from typing import NamedTuple

import numpy as np

from af_kernels.moves.walks import (
    MOVE_NS,
    WORK,
    Field,
    Z,
    accepts,
    is_best,
    put_atom,
    steer_temperature,
    uniform,
)
from af_kernels.runtime.jit import inner, kernel

_JUMP_CHANCE = 0.03  # of a move to anywhere
_TRY_NS = MOVE_NS / 10  # of a move to a site that has no room


class Sites(NamedTuple):
    """Where the slots are."""

    places: np.ndarray  # [slot, member, axis]
    neighbours: np.ndarray  # [neighbour, slot] that may not be on with it
    nearby: np.ndarray  # [rank, slot]: the nearest other slots


@inner
def _has_room(sites: Sites, on: np.ndarray, out: int, into: int) -> bool:
    for row in range(len(sites.neighbours)):
        other = sites.neighbours[row, into]
        if other == into or (other < len(on) and on[other] and other != out):
            return False
    return not on[into]


@inner
def _put_slot(f: Field, sites: Sites, first: int, slot: int, amplitude: float) -> None:
    for member in range(sites.places.shape[1]):
        place = sites.places[slot, member]
        put_atom(f, first + member, place[0], place[1], 0, amplitude)
        f.atoms[first + member, Z] = place[2]


@kernel
def walk(f: Field, sites: Sites, lit: np.ndarray, states: np.ndarray, work_ns: float) -> None:
    """Anneal `states[0]`, whose slots `lit` are on. `states[1]` becomes the best that is met."""
    on, members = states[0], sites.places.shape[1]
    while f.control[WORK] < work_ns:
        f.control[WORK] += _TRY_NS
        mover = int(uniform(f.seed) * len(lit))
        out = lit[mover]
        into = sites.nearby[int(uniform(f.seed) * len(sites.nearby)), out]
        if uniform(f.seed) < _JUMP_CHANCE:
            into = int(uniform(f.seed) * len(on))
        if not _has_room(sites, on, out, into):
            continue
        _put_slot(f, sites, 0, into, 1.0)
        _put_slot(f, sites, members, out, -1.0)
        accepted = accepts(f, 2 * members, 0.0)
        steer_temperature(f, accepted)
        if accepted:
            on[out], on[into], lit[mover] = False, True, into
            if is_best(f, 0.0):
                for slot in range(len(on)):
                    states[1, slot] = on[slot]
