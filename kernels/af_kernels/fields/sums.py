"""Array factors: float32 for the search, float64 for measurement."""

from math import pi

import numpy as np

from af_kernels.cost.samples import GAIN, IM, POWER, QX, QY, QZ, RE, SURE, Samples
from af_kernels.genes.coding import AMPLITUDE, PHASE, X, Y, Z
from af_kernels.runtime.jit import inner, kernel, threaded
from af_kernels.runtime.simd import (
    LANES,
    LANES64,
    add,
    cis,
    fma,
    lanes_above,
    load,
    mul,
    store,
    sub,
    total,
    zeros,
)

# Rows of the float32 copy of the elements, after the five element rows.
WEIGHT_RE, WEIGHT_IM = 5, 6
SINGLE_ROWS = 7


@kernel
def to_single(el: np.ndarray, size: int, single: np.ndarray) -> tuple[float, float]:
    """Copy elements to float32, with complex weights. Returns the field in the beam."""
    for row in range(5):
        for n in range(el.shape[1]):
            single[row, n] = el[row, n]
    re = im = zeros(single)
    for n in range(0, size, LANES):
        cos, sin = cis(load(single, (PHASE, n)))
        amplitude = load(single, (AMPLITUDE, n))
        cos, sin = mul(amplitude, cos), mul(amplitude, sin)
        store(single, (WEIGHT_RE, n), cos)
        store(single, (WEIGHT_IM, n), sin)
        re, im = add(re, cos), add(im, sin)
    return total(re), total(im)


@inner
def _direct_block(
    single: np.ndarray, size: int, points: np.ndarray, m: int, field: np.ndarray
) -> None:
    qx, qy, qz = load(points, (QX, m)), load(points, (QY, m)), load(points, (QZ, m))
    re = im = zeros(field)
    for n in range(size):
        turns = fma(qx, single[X, n], fma(qy, single[Y, n], single[PHASE, n]))
        cos, sin = cis(fma(qz, single[Z, n], turns))
        re, im = fma(cos, single[AMPLITUDE, n], re), fma(sin, single[AMPLITUDE, n], im)
    store(field, (RE, m), re)
    store(field, (IM, m), im)


@kernel
def direct_field(single: np.ndarray, size: int, points: np.ndarray, field: np.ndarray) -> None:
    """The array factor at each of `points`, with no table."""
    for m in range(0, points.shape[1], LANES):
        _direct_block(single, size, points, m, field)


@inner
def _passes(field: np.ndarray, points: np.ndarray, m: int, ceiling: float) -> bool:
    """Whether a sample of this vector that is surely sidelobe has more power than `ceiling`."""
    re, im = load(field, (RE, m)), load(field, (IM, m))
    return lanes_above(mul(fma(re, re, mul(im, im)), load(points, (SURE, m))), ceiling) != 0


@inner
def moving_field(
    single: np.ndarray, size: int, points: np.ndarray, start: int, ceiling: float, field: np.ndarray
) -> bool:
    """`direct_field` from sample `start`. Like the two below, it gives up at `ceiling`: False."""
    for m in range(start, points.shape[1], LANES):
        _direct_block(single, size, points, m, field)
        if _passes(field, points, m, ceiling):
            return False
    return True


@kernel
def direct_adjoint(
    single: np.ndarray, size: int, points: np.ndarray, pull: np.ndarray, out: np.ndarray
) -> None:
    """Σ pull·exp(-j2π r·q) for each element: the transpose of `direct_field`."""
    for n in range(0, size, LANES):
        x, y, z = load(single, (X, n)), load(single, (Y, n)), load(single, (Z, n))
        re = im = zeros(out)
        for m in range(points.shape[1]):
            if pull[RE, m] != 0 or pull[IM, m] != 0:
                cos, sin = cis(fma(x, points[QX, m], fma(y, points[QY, m], mul(z, points[QZ, m]))))
                re = fma(cos, pull[RE, m], fma(sin, pull[IM, m], re))
                im = fma(cos, pull[IM, m], fma(sin, -pull[RE, m], im))
        store(out, (RE, n), re)
        store(out, (IM, n), im)


@inner
def circle_field(
    single: np.ndarray, size: int, s: Samples, ceiling: float, field: np.ndarray
) -> bool:
    """A whole azimuth circle. Opposite directions share their sines and cosines."""
    points, half = s.points, s.half_circle
    for n in range(0, size, LANES):
        steering = fma(load(single, (X, n)), s.steer_x, mul(load(single, (Y, n)), s.steer_y))
        cos, sin = cis(sub(load(single, (PHASE, n)), steering))
        store(single, (WEIGHT_RE, n), mul(cos, load(single, (AMPLITUDE, n))))
        store(single, (WEIGHT_IM, n), mul(sin, load(single, (AMPLITUDE, n))))
    for m in range(LANES, LANES + half, LANES):
        u, v = add(load(points, (QX, m)), s.steer_x), add(load(points, (QY, m)), s.steer_y)
        re_cos = re_sin = im_cos = im_sin = zeros(field)
        for n in range(size):
            cos, sin = cis(fma(u, single[X, n], mul(v, single[Y, n])))
            re, im = single[WEIGHT_RE, n], single[WEIGHT_IM, n]
            re_cos, re_sin = fma(cos, re, re_cos), fma(sin, re, re_sin)
            im_cos, im_sin = fma(cos, im, im_cos), fma(sin, im, im_sin)
        store(field, (RE, m), sub(re_cos, im_sin))
        store(field, (IM, m), add(im_cos, re_sin))
        store(field, (RE, m + half), add(re_cos, im_sin))
        store(field, (IM, m + half), sub(im_cos, re_sin))
        if _passes(field, points, m, ceiling) | _passes(field, points, m + half, ceiling):
            return False
    for row in range(2):  # one vector of overlap at each end hides the seam
        store(field, (row, 0), load(field, (row, 2 * half)))
        store(field, (row, LANES + 2 * half), load(field, (row, LANES)))
    return True


@inner
def table_field(
    single: np.ndarray,
    size: int,
    table: np.ndarray,
    points: np.ndarray,
    phased: bool,
    ceiling: float,
    field: np.ndarray,
) -> bool:
    """The array factor of fixed elements from table[vector of samples, element, 32 floats]."""
    for block in range(table.shape[0]):
        re = im = zeros(field)
        if phased:
            for n in range(size):
                cos, sin = load(table, (block, n, 0)), load(table, (block, n, LANES))
                a, b = single[WEIGHT_RE, n], single[WEIGHT_IM, n]
                re, im = add(re, fma(cos, a, mul(sin, -b))), add(im, fma(sin, a, mul(cos, b)))
        else:
            for n in range(size):
                re = fma(load(table, (block, n, 0)), single[AMPLITUDE, n], re)
                im = fma(load(table, (block, n, LANES)), single[AMPLITUDE, n], im)
        store(field, (RE, block * LANES), re)
        store(field, (IM, block * LANES), im)
        if _passes(field, points, block * LANES, ceiling):
            return False
    return True


@inner
def fill_drives(el: np.ndarray, drives: np.ndarray, field: np.ndarray) -> float:
    """Put √Σ|weight|² at the samples that stand for it, and return it."""
    squares = 1e-300
    for n in range(el.shape[1]):
        squares += el[AMPLITUDE, n] * el[AMPLITUDE, n]
    for m in drives:
        field[RE, m], field[IM, m] = squares**0.5, 0.0
    return squares**0.5


@inner
def to_power(field: np.ndarray, points: np.ndarray, beam_power: float) -> None:
    """Apply the element's gain, scale to 1 in the beam and fill the POWER row."""
    scale = beam_power**-0.5
    for m in range(0, points.shape[1], LANES):
        gain = mul(load(points, (GAIN, m)), scale)
        re, im = mul(load(field, (RE, m)), gain), mul(load(field, (IM, m)), gain)
        store(field, (RE, m), re)
        store(field, (IM, m), im)
        store(field, (POWER, m), fma(re, re, mul(im, im)))


@inner
def field_at(el: np.ndarray, qx: float, qy: float, qz: float) -> tuple[float, float]:
    """The float64 array factor at one point."""
    re = im = zeros(el)
    for n in range(0, el.shape[1], LANES64):
        turns = fma(load(el, (X, n)), qx, fma(load(el, (Y, n)), qy, load(el, (PHASE, n))))
        cos, sin = cis(fma(load(el, (Z, n)), qz, turns))
        amplitude = load(el, (AMPLITUDE, n))
        re, im = fma(cos, amplitude, re), fma(sin, amplitude, im)
    return total(re), total(im)


@threaded
def exact_power(el: np.ndarray, q: np.ndarray, out: np.ndarray) -> None:
    """|array factor|² in float64 at each row of `q`."""
    for m in range(len(q)):
        re, im = field_at(el, q[m, 0], q[m, 1], q[m, 2])
        out[m] = re * re + im * im


@kernel
def mean_power(el: np.ndarray, size: int) -> float:
    """|array factor|² averaged over the sphere: Σ wᵢ w̄ⱼ sinc(2π rᵢⱼ), in float64."""
    result = 0.0
    for i in range(size):
        row = 0.0
        for j in range(i):
            square = (el[X, i] - el[X, j]) ** 2 + (el[Y, i] - el[Y, j]) ** 2
            angle = 2 * pi * (square + (el[Z, i] - el[Z, j]) ** 2) ** 0.5 + 1e-300
            coherence = np.cos(2 * pi * (el[PHASE, i] - el[PHASE, j]))
            row += el[AMPLITUDE, j] * coherence * np.sin(angle) / angle
        result += el[AMPLITUDE, i] * (2 * row + el[AMPLITUDE, i])
    return result
