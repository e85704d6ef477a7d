"""What one core can do at most."""

import timeit
from functools import partial

import numba
import numpy as np

from af_kernels.runtime.simd import LANES, add, fma, load, store

_ROUNDS = 100_000


@numba.njit
def _only_arithmetic(values: np.ndarray, rounds: int) -> None:
    """Six sums are the most that fit in AVX2's registers."""
    a, b, c = load(values, 0), load(values, 1), load(values, 2)
    d, e, f = load(values, 3), load(values, 4), load(values, 5)
    for _ in range(rounds):
        a, b, c = fma(a, 0.9, 1.0), fma(b, 0.9, 1.0), fma(c, 0.9, 1.0)
        d, e, f = fma(d, 0.9, 1.0), fma(e, 0.9, 1.0), fma(f, 0.9, 1.0)
    store(values, 0, add(add(add(a, b), add(c, d)), add(e, f)))


@numba.njit
def _wider_arithmetic(values: np.ndarray, rounds: int) -> None:
    """AVX-512 needs more sums than that to hide their latency."""
    a, b, c, d = load(values, 0), load(values, 1), load(values, 2), load(values, 3)
    e, f, g, h = load(values, 4), load(values, 5), load(values, 6), load(values, 7)
    i, j, k, m = load(values, 8), load(values, 9), load(values, 10), load(values, 11)
    for _ in range(rounds // 2):
        a, b, c, d = fma(a, 0.9, 1.0), fma(b, 0.9, 1.0), fma(c, 0.9, 1.0), fma(d, 0.9, 1.0)
        e, f, g, h = fma(e, 0.9, 1.0), fma(f, 0.9, 1.0), fma(g, 0.9, 1.0), fma(h, 0.9, 1.0)
        i, j, k, m = fma(i, 0.9, 1.0), fma(j, 0.9, 1.0), fma(k, 0.9, 1.0), fma(m, 0.9, 1.0)
    store(values, 0, add(add(add(a, b), add(c, d)), add(add(e, f), add(g, h))))
    store(values, 16, add(add(i, j), add(k, m)))


def peak_flops() -> float:
    """Of a loop of nothing but fused multiply-adds."""
    ones = np.ones(32, dtype=np.float32)
    loops = (partial(loop, ones, _ROUNDS) for loop in (_only_arithmetic, _wider_arithmetic))
    seconds = min(min(timeit.repeat(loop, number=1, repeat=200)) for loop in loops)
    return _ROUNDS * 6 * 2 * LANES / seconds
