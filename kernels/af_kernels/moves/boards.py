"""Moves of a MIMO layout: one element steps or jumps to a free place.

The two-way field is a product, so a transmitter's atom pattern is the receivers' factor, and the
other way round.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from af_kernels.moves.walks import (
    ATOM_NS,
    FIELDS,
    MOVE_NS,
    PATTERNS,
    QX,
    QY,
    STEP,
    WORK,
    Field,
    accepts,
    is_best,
    put_atom,
    steer_step,
    steer_temperature,
    uniform,
)
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES, add, cis, fma, load, mul, store, sub, zeros

_JUMPS, _ALONG_ONE_AXIS = 0.25, 0.5  # of all moves
_LEAST_STEP = 1.5  # pitches, or wavelengths without a grid
_SAME_PLACE = 1e-7
_MOST_TRIES = 2000
_WEIGHTS = PATTERNS + 4  # the row of the samples' weights


class Board(NamedTuple):
    """Where the antennas of a radar may stand. Transmitters come first; pairs are x and y."""

    room: np.ndarray
    pitch: np.ndarray  # 0 without a grid
    footprint: np.ndarray
    transmit: int
    gaps: np.ndarray  # the least distance within a role, and between the two
    blocked: np.ndarray  # [x, y]: whether a centre is kept out, on a raster of the room
    is_fixed: np.ndarray  # for each antenna
    fixed: np.ndarray  # [antenna, x or y]: the places of those that are


@inner
def _on_board(b: Board, value: float, axis: int) -> float:
    if b.pitch[axis]:
        value = np.rint(value / b.pitch[axis]) * b.pitch[axis]
    return min(max(value, 0.0), b.room[axis])


@inner
def _is_free(b: Board, places: np.ndarray, count: int, mover: int, x: float, y: float) -> bool:
    columns, rows = b.blocked.shape
    column = int(np.rint(x / b.room[0] * (columns - 1)))
    if b.blocked[column, int(np.rint(y / b.room[1] * (rows - 1))) if b.room[1] else 0]:
        return False
    for n in range(len(places)):
        if n == mover or not (n < count or b.is_fixed[n]):
            continue
        across, along = abs(places[n, 0] - x), abs(places[n, 1] - y)
        overlap = across < b.footprint[0] - _SAME_PLACE and along < b.footprint[1] - _SAME_PLACE
        is_kin = (n < b.transmit) == (mover < b.transmit)
        least = max(b.gaps[0], 100 * _SAME_PLACE) if is_kin else b.gaps[1]
        if overlap or (least > 0 and across**2 + along**2 < least**2 - 1e-12):
            return False
    return True


@kernel
def make_legal(b: Board, places: np.ndarray, seed: np.ndarray) -> bool:
    """Move each element in turn to a free place near its own. False if one finds none."""
    for n in range(len(places)):
        if b.is_fixed[n]:
            places[n, 0], places[n, 1] = b.fixed[n, 0], b.fixed[n, 1]
    for n in range(len(places)):
        if b.is_fixed[n]:
            continue
        for tries in range(_MOST_TRIES + 1):
            reach = (tries / _MOST_TRIES) ** 0.7
            x = _on_board(b, places[n, 0] + reach * b.room[0] * (2 * uniform(seed) - 1), 0)
            y = _on_board(b, places[n, 1] + reach * b.room[1] * (2 * uniform(seed) - 1), 1)
            if _is_free(b, places, n, n, x, y):
                places[n, 0], places[n, 1] = x, y
                break
        else:
            return False
    return True


@kernel
def fill(f: Field, b: Board, places: np.ndarray) -> None:
    """Write both factors, each with the samples' weights, and the two-way field."""
    table = f.table
    for s in range(0, table.shape[1], LANES):
        qx, qy, weight = load(table, (QX, s)), load(table, (QY, s)), load(table, (_WEIGHTS, s))
        re = im = last_re = last_im = zeros(table)
        for role, first, end in ((1, 0, b.transmit), (0, b.transmit, len(places))):
            last_re, last_im, re, im = re, im, zeros(table), zeros(table)
            for n in range(first, end):
                wave = cis(fma(qx, places[n, 0], mul(qy, places[n, 1])))
                re, im = add(re, wave[0]), add(im, wave[1])
            store(table, (PATTERNS + 2 * role, s), mul(re, weight))
            store(table, (PATTERNS + 2 * role + 1, s), mul(im, weight))
        store(table, (FIELDS, s), mul(sub(mul(re, last_re), mul(im, last_im)), weight))
        store(table, (FIELDS + 1, s), mul(fma(re, last_im, mul(im, last_re)), weight))


@inner
def _shift_factor(f: Field, row: int) -> None:
    """Bring the mover's own factor up to date."""
    table, atoms = f.table, f.atoms
    for s in range(0, table.shape[1], LANES):
        qx, qy = load(table, (QX, s)), load(table, (QY, s))
        came = cis(fma(qx, atoms[0, 0], mul(qy, atoms[0, 1])))
        went = cis(fma(qx, atoms[1, 0], mul(qy, atoms[1, 1])))
        weight = load(table, (_WEIGHTS, s))
        for part in range(2):
            change = mul(sub(came[part], went[part]), weight)
            store(table, (row + part, s), add(load(table, (row + part, s)), change))
    f.control[WORK] += 2 * ATOM_NS * table.shape[1] / LANES


@inner
def _target(f: Field, b: Board, place: float, axis: int, jumps: bool) -> float:
    if jumps:
        return _on_board(b, (uniform(f.seed) * 1.1 - 0.05) * b.room[axis], axis)
    reach = _LEAST_STEP * b.pitch[axis] if b.pitch[axis] else exp(f.control[STEP]) * b.room[axis]
    return _on_board(b, place + reach * (2 * uniform(f.seed) - 1), axis)


@kernel
def walk(f: Field, b: Board, layouts: np.ndarray, work_ns: float) -> None:
    """Anneal `layouts[0]`. `layouts[1]` becomes the best that is met."""
    places = layouts[0]
    while f.control[WORK] < work_ns:
        f.control[WORK] += MOVE_NS
        n, jumps, axes = (
            int(uniform(f.seed) * len(places)),
            uniform(f.seed) < _JUMPS,
            uniform(f.seed),
        )
        if b.is_fixed[n]:
            continue
        x, y, role = places[n, 0], places[n, 1], int(n >= b.transmit)
        new_x = x if axes < _ALONG_ONE_AXIS / 2 else _target(f, b, x, 0, jumps)
        new_y = y if axes > 1 - _ALONG_ONE_AXIS / 2 else _target(f, b, y, 1, jumps)
        if abs(new_x - x) + abs(new_y - y) < _SAME_PLACE or not _is_free(
            b, places, len(places), n, new_x, new_y
        ):
            continue
        put_atom(f, 0, new_x, new_y, role, 1.0)
        put_atom(f, 1, x, y, role, -1.0)
        accepted = accepts(f, 2, 0.0)
        if b.pitch[0] or jumps:
            steer_temperature(f, accepted)
        else:
            steer_step(f, accepted)
        if accepted:
            places[n, 0], places[n, 1] = new_x, new_y
            _shift_factor(f, PATTERNS + 2 * (1 - role))
            if is_best(f, 0.0):
                for m in range(len(places)):
                    layouts[1, m, 0], layouts[1, m, 1] = places[m, 0], places[m, 1]
