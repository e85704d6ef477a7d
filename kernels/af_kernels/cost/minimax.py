"""Levels for minimax refinement, in float64 with analytic gradients.

A row watches a patch of 1, 5 or 5 × 5 points, between which the field is interpolated. Its value is
the extreme level in the patch, and its gradient is that of the level there (the envelope theorem).
"""

from math import pi
from typing import Any, NamedTuple

import numpy as np

from af_kernels.genes.coding import AMPLITUDE, PHASE, Coding, X, Y, Z
from af_kernels.genes.decoding import pull_back
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES64, cis, fma, load, mul, store, sub, total, zeros

# What a row measures: the highest or the lowest level in its patch, the real part of its first
# field, or the root of the summed power at any number of points.
HIGHEST, LOWEST, REAL, SUMMED = range(4)
NODES = 5  # along each coordinate
# Of the search for an extreme, in a patch whose coordinates run from -1 to 1.
_NEWTON_STEPS, _MOST_STEP, _DIFFERENCE, _SETTLED = 8, 0.25, 1e-3, 1e-3


class Patches(NamedTuple):
    """Row i has the entries from `ends[i]` up to `ends[i + 1]`: each part of each of its points."""

    q: np.ndarray  # [entry, axis]
    waves: np.ndarray  # [entry, real or imaginary, element]: a factor on each element's wave
    ends: np.ndarray
    parts: np.ndarray  # of the field, for each row
    kinds: np.ndarray


@inner
def _waves(el: np.ndarray, p: Patches, entry: int, n: int) -> Any:
    """The real and imaginary parts of a vector of elements' waves, for an amplitude of 1."""
    turns = fma(load(el, (X, n)), p.q[entry, 0], load(el, (PHASE, n)))
    turns = fma(load(el, (Y, n)), p.q[entry, 1], fma(load(el, (Z, n)), p.q[entry, 2], turns))
    cos, sin = cis(turns)
    re, im = load(p.waves, (entry, 0, n)), load(p.waves, (entry, 1, n))
    return sub(mul(cos, re), mul(sin, im)), fma(cos, im, mul(sin, re))


@inner
def _field(el: np.ndarray, p: Patches, entry: int) -> complex:
    re = im = zeros(el)
    for n in range(0, el.shape[1], LANES64):
        wave, amplitude = _waves(el, p, entry, n), load(el, (AMPLITUDE, n))
        re, im = fma(wave[0], amplitude, re), fma(wave[1], amplitude, im)
    return complex(total(re), total(im))


@inner
def _add_gradient(el: np.ndarray, p: Patches, entry: int, by: complex, d_el: np.ndarray) -> None:
    """Add the gradient of Re(by × an entry's field) to `d_el`."""
    for n in range(0, el.shape[1], LANES64):
        re, im = _waves(el, p, entry, n)
        along = sub(mul(re, by.real), mul(im, by.imag))
        turn = mul(fma(im, by.real, mul(re, by.imag)), mul(load(el, (AMPLITUDE, n)), -2 * pi))
        store(d_el, (AMPLITUDE, n), fma(along, 1.0, load(d_el, (AMPLITUDE, n))))
        store(d_el, (PHASE, n), fma(turn, 1.0, load(d_el, (PHASE, n))))
        store(d_el, (X, n), fma(turn, p.q[entry, 0], load(d_el, (X, n))))
        store(d_el, (Y, n), fma(turn, p.q[entry, 1], load(d_el, (Y, n))))


@inner
def _lagrange(at: float) -> tuple[float, float, float, float, float]:
    """The weights in a quartic of five nodes that lie evenly from -1 to 1."""
    x = 2 * at
    inner_zeros, outer_zeros = x * x - 1, x * x - 4
    return (
        inner_zeros * x * (x - 2) / 24,
        -outer_zeros * x * (x - 1) / 6,
        inner_zeros * outer_zeros / 4,
        -outer_zeros * x * (x + 1) / 6,
        inner_zeros * x * (x + 2) / 24,
    )


@inner
def _share(point: int, points: int, across: Any, down: Any) -> float:
    """A point's weight in the field, from its nodes' along the two coordinates."""
    if points == 1:
        return 1.0
    return across[point] if points == NODES else across[point % NODES] * down[point // NODES]


@inner
def _between(fields: np.ndarray, p: Patches, row: int, part: int, a: float, b: float) -> complex:
    first, parts, across, down = p.ends[row], p.parts[row], _lagrange(a), _lagrange(b)
    points, field = (p.ends[row + 1] - first) // parts, 0j
    for point in range(points):
        field += fields[first + point * parts + part] * _share(point, points, across, down)
    return field


@inner
def _power(fields: np.ndarray, p: Patches, row: int, a: float, b: float) -> float:
    power = 0.0
    for part in range(p.parts[row]):
        field = _between(fields, p, row, part, a, b)
        power += field.real**2 + field.imag**2
    return power


@inner
def _best_node(fields: np.ndarray, p: Patches, row: int, points: int) -> tuple[float, float]:
    """The coordinates of the extreme among the nodes. A thin lobe may share them with a skirt."""
    sign, best, top = -1.0 if p.kinds[row] == LOWEST else 1.0, 0, -np.inf
    for node in range(points):
        power = 0.0
        for part in range(p.parts[row]):
            field = fields[p.ends[row] + node * p.parts[row] + part]
            power += field.real**2 + field.imag**2
        if sign * power > top:
            best, top = node, sign * power
    return best % NODES / 2 - 1, best // NODES / 2 - 1


@inner
def _newton_step(at: float, slope: float, bend: float) -> float:
    """Toward a maximum, by half a node's gap at most, and not out of the patch."""
    step = -slope / bend if bend < 0 else _MOST_STEP * np.sign(slope)
    return min(max(step, -_MOST_STEP, -1 - at), _MOST_STEP, 1 - at)


@inner
def _extreme(fields: np.ndarray, p: Patches, row: int, points: int) -> tuple[float, float]:
    """Where a patch's extreme lies, by Newton's method on differences."""
    sign, h = -1.0 if p.kinds[row] == LOWEST else 1.0, _DIFFERENCE
    a, b = _best_node(fields, p, row, points)
    for _ in range(_NEWTON_STEPS if points > 1 else 0):
        here = sign * _power(fields, p, row, a, b)
        before, after = (
            sign * _power(fields, p, row, a - h, b),
            sign * _power(fields, p, row, a + h, b),
        )
        by_a, bend_a = (after - before) / (2 * h), (before - 2 * here + after) / h**2
        step_b = twist = 0.0
        if points > NODES:
            below = sign * _power(fields, p, row, a, b - h)
            above = sign * _power(fields, p, row, a, b + h)
            by_b, bend_b = (above - below) / (2 * h), (below - 2 * here + above) / h**2
            twist = (sign * _power(fields, p, row, a + h, b + h) - after - above + here) / h**2
            if bend_a < 0 and (abs(a) < 1 or a * by_a < 0):  # then a follows b along a ridge
                by_b, bend_b = by_b - twist * by_a / bend_a, bend_b - twist**2 / bend_a
            step_b = _newton_step(b, by_b, bend_b)
        step_a = _newton_step(a, by_a + twist * step_b, bend_a)
        a, b = a + step_a, b + step_b
        if abs(step_a) + abs(step_b) < _SETTLED:
            break
    return a, b


@inner
def _extreme_level(
    el: np.ndarray, p: Patches, row: int, fields: np.ndarray, d_el: np.ndarray
) -> float:
    first, parts = p.ends[row], p.parts[row]
    points = (p.ends[row + 1] - first) // parts
    a, b = _extreme(fields, p, row, points)
    level, across, down = _power(fields, p, row, a, b) ** 0.5 + 1e-30, _lagrange(a), _lagrange(b)
    for part in range(parts):
        by = _between(fields, p, row, part, a, b).conjugate() * (1 / level)
        for point in range(points):
            _add_gradient(
                el, p, first + point * parts + part, by * _share(point, points, across, down), d_el
            )
    return level


@inner
def _summed_level(
    el: np.ndarray, p: Patches, row: int, fields: np.ndarray, d_el: np.ndarray
) -> float:
    power = 1e-60
    for entry in range(p.ends[row], p.ends[row + 1]):
        power += fields[entry].real ** 2 + fields[entry].imag ** 2
    for entry in range(p.ends[row], p.ends[row + 1]):
        _add_gradient(el, p, entry, fields[entry].conjugate() * power**-0.5, d_el)
    return power**0.5


@kernel
def patch_levels(
    genome: np.ndarray,
    c: Coding,
    el: np.ndarray,
    length: float,
    p: Patches,
    fields: np.ndarray,
    d_el: np.ndarray,
    levels: np.ndarray,
    by_genes: np.ndarray,
) -> None:
    """Fill each row's level and its gradient by the genes. `fields` has room for each entry's."""
    for entry in range(len(fields)):
        fields[entry] = _field(el, p, entry)
    for row in range(len(levels)):
        for i in range(len(d_el)):
            for n in range(d_el.shape[1]):
                d_el[i, n] = 0.0
        if p.kinds[row] == REAL:
            levels[row] = fields[p.ends[row]].real
            _add_gradient(el, p, p.ends[row], 1 + 0j, d_el)
        elif p.kinds[row] == SUMMED:
            levels[row] = _summed_level(el, p, row, fields, d_el)
        else:
            levels[row] = _extreme_level(el, p, row, fields, d_el)
        pull_back(genome, c, el, length, d_el, 0.0, by_genes[row])
