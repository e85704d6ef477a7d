"""Projected L-BFGS by reverse communication (Nocedal and Wright, algorithm 7.4).

SciPy's L-BFGS-B spends some 30 µs a step in Python; a small array's gradient takes 2 µs.
"""

import numpy as np

from af_kernels.runtime.jit import inner, kernel, plain_int
from af_kernels.runtime.simd import LANES64, fma, load, mul, store, sub, total, zeros

MEMORY = 10
# Rows of the work array, whose columns are genes, padded to whole vectors. The caller sets LOW,
# HIGH, SCALE and TRIAL, and after each step puts the gradient at TRIAL in TRIAL_GRADIENT.
TRIAL, TRIAL_GRADIENT, POINT, GRADIENT, LOW, HIGH, SCALE, DIRECTION, FREE = range(9)
_STEPS, _CHANGES = 9, 9 + MEMORY
ROWS = 9 + 2 * MEMORY
# Entries of the state, which starts as zeros.
VALUE, _STARTED, _PAIRS, _LENGTH, _SLOW, _GAMMA = range(6)
_RHO, _ALPHA = 6, 6 + MEMORY
STATE = 6 + 2 * MEMORY


@inner
def _dot(work: np.ndarray, a: int, b: int) -> float:
    result = zeros(work)
    for i in range(0, work.shape[1], LANES64):
        result = fma(load(work, (a, i)), load(work, (b, i)), result)
    return total(result)


@inner
def _add_to_direction(work: np.ndarray, row: int, factor: float) -> None:
    for i in range(0, work.shape[1], LANES64):
        change = mul(load(work, (row, i)), load(work, (FREE, i)))
        store(work, (DIRECTION, i), fma(change, factor, load(work, (DIRECTION, i))))


@inner
def _remember(work: np.ndarray, state: np.ndarray) -> None:
    """Store the step just taken, if the cost curves upward along it."""
    slot = int(state[_PAIRS]) % MEMORY
    curvature = change_size = zeros(work)
    for i in range(0, work.shape[1], LANES64):
        change = sub(load(work, (TRIAL_GRADIENT, i)), load(work, (GRADIENT, i)))
        change = mul(change, load(work, (FREE, i)))
        curvature = fma(sub(load(work, (TRIAL, i)), load(work, (POINT, i))), change, curvature)
        change = mul(change, load(work, (SCALE, i)))
        change_size = fma(change, change, change_size)
    product = total(curvature)
    if product > 1e-14:
        for i in range(work.shape[1]):
            work[_STEPS + slot, i] = work[TRIAL, i] - work[POINT, i]
            work[_CHANGES + slot, i] = (work[TRIAL_GRADIENT, i] - work[GRADIENT, i]) * work[FREE, i]
        state[_RHO + slot], state[_GAMMA] = 1 / product, product / total(change_size)
        state[_PAIRS] += 1


@inner
def _aim(work: np.ndarray, state: np.ndarray) -> None:
    """The two-loop recursion over the genes that no bound holds."""
    pairs, direction = int(state[_PAIRS]), plain_int(DIRECTION)
    for i in range(work.shape[1]):
        x, slope = work[POINT, i], work[GRADIENT, i]
        held = (x <= work[LOW, i] and slope >= 0) or (x >= work[HIGH, i] and slope <= 0)
        work[FREE, i] = not held
        work[DIRECTION, i] = 0.0 if held else -slope
    oldest = max(pairs - MEMORY, 0)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        state[_ALPHA + slot] = state[_RHO + slot] * _dot(work, _STEPS + slot, direction)
        _add_to_direction(work, _CHANGES + slot, -state[_ALPHA + slot])
    for i in range(work.shape[1]):
        work[DIRECTION, i] *= work[SCALE, i] ** 2 * (state[_GAMMA] if pairs else 1.0)
    for pair in range(oldest, pairs):
        slot = pair % MEMORY
        beta = state[_RHO + slot] * _dot(work, _CHANGES + slot, direction)
        _add_to_direction(work, _STEPS + slot, state[_ALPHA + slot] - beta)
    longest = 1e-300
    for i in range(work.shape[1]):
        longest = max(longest, abs(work[DIRECTION, i]) / work[SCALE, i])
    state[_LENGTH] = min(1.0, 0.5 / longest) if pairs else 0.03 / longest


@kernel
def advance(work: np.ndarray, state: np.ndarray, value: float, tolerance: float) -> bool:
    """Take the cost at TRIAL and choose the next TRIAL. False once POINT has converged."""
    expected = 0.0
    for i in range(work.shape[1]):
        expected += work[GRADIENT, i] * (work[TRIAL, i] - work[POINT, i])
    started = state[_STARTED] > 0
    if not started or value <= state[VALUE] + 1e-4 * min(expected, 0.0):
        if started:
            _remember(work, state)
            state[_SLOW] = state[_SLOW] + 1 if state[VALUE] - value < tolerance else 0
        for i in range(work.shape[1]):
            work[POINT, i], work[GRADIENT, i] = work[TRIAL, i], work[TRIAL_GRADIENT, i]
        state[VALUE], state[_STARTED] = value, 1
        _aim(work, state)
    elif expected > -1e-3 * tolerance:  # the direction is spent: forget the curvature
        state[_SLOW] += 2
        state[_PAIRS] = 0
        _aim(work, state)
    else:
        shrink = -expected / (2 * (value - state[VALUE] - expected))
        state[_LENGTH] *= min(shrink, 0.5) if shrink > 0.1 else 0.1
    for i in range(work.shape[1]):
        moved = work[POINT, i] + state[_LENGTH] * work[DIRECTION, i]
        work[TRIAL, i] = min(max(moved, work[LOW, i]), work[HIGH, i])
    return state[_SLOW] < 4
