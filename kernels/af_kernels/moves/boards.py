"""Where the antennas of a MIMO layout may stand."""

from typing import NamedTuple

import numpy as np

from af_kernels.moves.walks import uniform
from af_kernels.runtime.jit import inner, kernel

_SAME_PLACE = 1e-7
_MOST_TRIES = 2000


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
def on_board(b: Board, value: float, axis: int) -> float:
    """The nearest coordinate that the room and the grid allow."""
    if b.pitch[axis]:
        value = np.rint(value / b.pitch[axis]) * b.pitch[axis]
    return min(max(value, 0.0), b.room[axis])


@inner
def is_free(b: Board, places: np.ndarray, count: int, mover: int, x: float, y: float) -> bool:
    """Whether the mover may stand here, beside the fixed antennas and the first `count`."""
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
            x = on_board(b, places[n, 0] + reach * b.room[0] * (2 * uniform(seed) - 1), 0)
            y = on_board(b, places[n, 1] + reach * b.room[1] * (2 * uniform(seed) - 1), 1)
            if is_free(b, places, n, n, x, y):
                places[n, 0], places[n, 1] = x, y
                break
        else:
            return False
    return True
