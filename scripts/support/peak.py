"""What one core can do at most."""

import timeit
from functools import partial

import numba
import numpy as np

from af_kernels.runtime.simd import LANES, WIDTH, add, fma, load, narrow_load, store, total
from af_scenarios.lowered.sampling.tables import aligned_zeros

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


@numba.njit
def _sums_and_products(values: np.ndarray, rounds: int) -> None:
    """Some cores have pipes for sums beside those for products."""
    a, b, c, d = (
        narrow_load(values, 0),
        narrow_load(values, 1),
        narrow_load(values, 2),
        narrow_load(values, 3),
    )
    e, f, g, h = (
        narrow_load(values, 4),
        narrow_load(values, 5),
        narrow_load(values, 6),
        narrow_load(values, 7),
    )
    i, j, k, m = (
        narrow_load(values, 8),
        narrow_load(values, 9),
        narrow_load(values, 10),
        narrow_load(values, 11),
    )
    for _ in range(rounds):
        a, b, c, d = fma(a, 0.9, 1.0), fma(b, 0.9, 1.0), fma(c, 0.9, 1.0), fma(d, 0.9, 1.0)
        e, f, g, h = fma(e, 0.9, 1.0), fma(f, 0.9, 1.0), fma(g, 0.9, 1.0), fma(h, 0.9, 1.0)
        i, j, k, m = add(i, a), add(j, b), add(k, c), add(m, d)
    store(values, 0, add(add(add(a, b), add(c, d)), add(add(e, f), add(g, h))))
    store(values, 16, add(add(i, j), add(k, m)))


def peak_instructions() -> float:
    """Vector instructions a second, of the processor's own width, at the quickest mix."""
    loop = partial(_sums_and_products, np.ones(32, dtype=np.float32), _ROUNDS)
    return max(
        12 * _ROUNDS / min(timeit.repeat(loop, number=1, repeat=200)), peak_flops() / 2 / WIDTH
    )


@numba.njit
def _read(values: np.ndarray) -> float:
    a = b = c = d = load(values, 0)
    for n in range(0, len(values) - 4 * LANES, 4 * LANES):
        a, b = add(a, load(values, n)), add(b, load(values, n + LANES))
        c, d = add(c, load(values, n + 2 * LANES)), add(d, load(values, n + 3 * LANES))
    return total(add(add(a, b), add(c, d)))


def bandwidth(size: float) -> float:
    """Bytes a second at which one core reads an array of so many bytes, again and again."""
    values = aligned_zeros((int(size / 4),))
    values[:] = 1.0
    return size / min(timeit.repeat(partial(_read, values), number=1, repeat=30))
