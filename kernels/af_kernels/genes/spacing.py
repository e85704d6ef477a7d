"""Switches slots on by their keys, passing over any that stands too near one that is on."""

import numpy as np

from af_kernels.runtime.jit import inner, outlined

_BLOCKED = -1.0


@inner
def _sink(queue: np.ndarray, count: int, at: int, keys: np.ndarray) -> None:
    """Restore a heap whose top has the highest key, and of equal keys the lowest index."""
    while 2 * at + 1 < count:
        best = at
        for child in range(2 * at + 1, min(2 * at + 3, count)):
            a, b = queue[child], queue[best]
            if keys[a] > keys[b] or (keys[a] == keys[b] and a < b):
                best = child
        if best == at:
            return
        queue[at], queue[best], at = queue[best], queue[at], best


@outlined
def switch_apart(
    keys: np.ndarray, wanted: int, neighbours: np.ndarray, queue: np.ndarray, on: np.ndarray
) -> None:
    """Mark `wanted` slots with 1. If no room is left, the rest break the spacing."""
    count = len(keys)
    for slot in range(count):
        queue[slot], on[slot] = slot, 0.0
    for at in range(count // 2, -1, -1):
        _sink(queue, count, at, keys)
    while wanted and count:
        slot, count = queue[0], count - 1
        queue[0] = queue[count]
        _sink(queue, count, 0, keys)
        free = on[slot] == 0
        for other in neighbours[:, slot]:
            free &= other != slot
        if free:
            for other in neighbours[:, slot]:
                if other < len(keys):
                    on[other] = _BLOCKED
            on[slot], wanted = 1.0, wanted - 1
    for slot in range(len(keys)):
        forced = on[slot] < 1 and wanted > 0
        on[slot], wanted = 1.0 if forced else max(on[slot], 0.0), wanted - forced
