"""The currents and fields of coupled elements, for 16 designs at once, one in each lane.

Arrays are [group of designs, element or direction, row, lane]. Rows of `places` are X, Y, Z and
PRESENT, and those of a complex number RE and IM.
"""

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.fourier.butterflies import Pair, turned
from af_kernels.genes.coding import X, Y, Z
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import (
    add,
    cis,
    div,
    fma,
    fms,
    load,
    mul,
    smaller,
    sqrt,
    store,
    sub,
    zeros,
)

PRESENT = 3
POWERS, CORE = 4, 0.25  # of 1 / distance, which is softened within this distance
_TINY = 1e-12


@inner
def _get(numbers: np.ndarray, n: int) -> Pair:
    return load(numbers, (n, RE, 0)), load(numbers, (n, IM, 0))


@inner
def _put(numbers: np.ndarray, n: int, value: Pair) -> None:
    store(numbers, (n, RE, 0), value[0])
    store(numbers, (n, IM, 0), value[1])


@inner
def _take_away(numbers: np.ndarray, n: int, a: Pair, b: Pair) -> None:
    (re, im), product = _get(numbers, n), turned(b, a)
    _put(numbers, n, (sub(re, product[0]), sub(im, product[1])))


@inner
def _mutual(places: np.ndarray, i: int, j: int, coefficients: np.ndarray) -> Pair:
    """A series in the nearness of two elements, times 1, and cos and sin of twice their bearing."""
    x = sub(load(places, (i, X, 0)), load(places, (j, X, 0)))
    y = sub(load(places, (i, Y, 0)), load(places, (j, Y, 0)))
    z = sub(load(places, (i, Z, 0)), load(places, (j, Z, 0)))
    square, re, im = fma(x, x, fma(y, y, mul(z, z))), zeros(places), zeros(places)
    nearness, inverse = div(CORE, sqrt(add(square, CORE**2))), div(1.0, add(square, _TINY))
    apart = smaller(mul(square, 1 / _TINY), 1.0)
    bearings = apart, mul(fms(x, x, mul(y, y)), inverse), mul(mul(add(x, x), y), inverse)
    for kind in range(len(coefficients) // POWERS):
        term = bearings[kind]
        for own in coefficients[kind * POWERS : (kind + 1) * POWERS]:
            term = mul(term, nearness)
            re, im = fma(term, own.real, re), fma(term, own.imag, im)
    return turned(cis(sub(0.0, sqrt(square))), (re, im))


@inner
def _solve(matrix: np.ndarray, right: np.ndarray) -> None:
    """Gaussian elimination in place. An impedance matrix needs no pivoting."""
    for i in range(len(right)):
        re, im = _get(matrix[i], i)
        scale = div(1.0, fma(re, re, fma(im, im, _TINY)))
        inverse = mul(re, scale), mul(im, sub(0.0, scale))
        _put(right, i, turned(inverse, _get(right, i)))
        for j in range(i + 1, len(right)):
            _put(matrix[i], j, turned(inverse, _get(matrix[i], j)))
        for below in range(i + 1, len(right)):
            factor = _get(matrix[below], i)
            _take_away(right, below, factor, _get(right, i))
            for j in range(i + 1, len(right)):
                _take_away(matrix[below], j, factor, _get(matrix[i], j))
    for i in range(len(right) - 1, 0, -1):
        for above in range(i):
            _take_away(right, above, _get(matrix[above], i), _get(right, i))


@kernel
def couple(
    places: np.ndarray, coefficients: np.ndarray, matrix: np.ndarray, weights: np.ndarray
) -> None:
    """Replace weights w by the currents that solve (1 + Z)·a = w. An absent element has no Z."""
    for group in range(len(places)):
        own = places[group]
        for i in range(len(own)):
            for j in range(i):
                re, im = _mutual(own, i, j, coefficients)
                for row, column in ((i, j), (j, i)):
                    present = load(own, (row, PRESENT, 0))
                    _put(matrix[row], column, (mul(re, present), mul(im, present)))
            _put(matrix[i], i, (add(zeros(own), 1.0), zeros(own)))
        _solve(matrix, weights[group])


@kernel
def radiate(
    places: np.ndarray, currents: np.ndarray, directions: np.ndarray, fields: np.ndarray
) -> None:
    """The array factors at rows of unit vectors."""
    for group in range(len(places)):
        own, flowing = places[group], currents[group]
        for m in range(len(directions)):
            u, v, w = directions[m, X], directions[m, Y], directions[m, Z]
            re = im = zeros(places)
            for n in range(len(own)):
                x, y, z = load(own, (n, X, 0)), load(own, (n, Y, 0)), load(own, (n, Z, 0))
                wave = turned(_get(flowing, n), cis(fma(x, u, fma(y, v, mul(z, w)))))
                re, im = add(re, wave[0]), add(im, wave[1])
            _put(fields[group], m, (re, im))
