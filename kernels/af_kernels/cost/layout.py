"""Penalties on a layout: elements that stand too close, or outside their outline."""

from math import floor

import numpy as np

from af_kernels.genes.coding import AMPLITUDE, Coding, X, Y, Z
from af_kernels.runtime.jit import inner, kernel

# Columns of an outline, a row for each circle and for each edge of a polygon. A circle has its
# centre at X0, Y0. ENDS is 1 on a shape's last row; SIDE is 1 to stay inside it, -1 to stay out.
X0, Y0, X1, Y1, RADIUS, ENDS, SIDE = range(7)
OUTLINE_COLUMNS = 7
_ROW_STRIDE = 40_503  # odd and irregular, so that rows of cells seldom share a bucket


@inner
def _repel(
    el: np.ndarray, i: int, j: int, spacing: float, weight: float, d_el: np.ndarray
) -> float:
    """How far a pair falls short of `spacing`, relatively. Adds the gradient of its square."""
    dx, dy, dz = el[X, i] - el[X, j], el[Y, i] - el[Y, j], el[Z, i] - el[Z, j]
    square = dx * dx + dy * dy + dz * dz
    if square >= spacing * spacing:
        return 0.0
    distance = square**0.5 + 1e-12
    short = 1 - distance / spacing
    if weight > 0:
        push = 2 * weight * short / (spacing * distance)
        dx = dx if square > 0 else distance  # elements in one place part along x
        d_el[X, i] -= push * dx
        d_el[X, j] += push * dx
        d_el[Y, i] -= push * dy
        d_el[Y, j] += push * dy
    return short


@inner
def crowding(c: Coding, el: np.ndarray, weight: float, d_el: np.ndarray) -> tuple[float, float]:
    """Relative shortfalls from `min_spacing` over all pairs: their sum and sum of squares.

    With a positive `weight`, adds that multiple of the squares' gradient to `d_el`.
    """
    plain = squares = 0.0
    for i in range(c.size):
        for j in range(i):
            if not c.off_is_absent or el[AMPLITUDE, i] * el[AMPLITUDE, j] > 0:
                short = _repel(el, i, j, c.min_spacing, weight, d_el)
                plain += short
                squares += short * short
    return plain, squares


@kernel
def crowding_by_cells(
    el: np.ndarray,
    present: np.ndarray,
    spacing: float,
    weight: float,
    d_el: np.ndarray,
    heads: np.ndarray,
    links: np.ndarray,
) -> tuple[float, float]:
    """`crowding` in linear time, among the elements listed in `present`.

    Each element meets its neighbours in a hashed mesh of cells. `heads` has a power of two of
    buckets, at least 16, and `links` an entry for each element.
    """
    plain = squares = 0.0
    for bucket in range(len(heads)):
        heads[bucket] = -1
    mask = len(heads) - 1
    stride = (_ROW_STRIDE & mask & ~15) + 5  # the nine cells around one then differ in bucket
    for i in present:
        cell = floor(el[X, i] / spacing) + stride * floor(el[Y, i] / spacing)
        for around in range(9):
            j = heads[(cell + around % 3 - 1 + stride * (around // 3 - 1)) & mask]
            while j >= 0:
                short = _repel(el, i, j, spacing, weight, d_el)
                plain += short
                squares += short * short
                j = links[j]
        links[i], heads[cell & mask] = heads[cell & mask], i
    return plain, squares


@inner
def trespass(outline: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """How far a point lies on the wrong side of the outline (negative if it is legal).

    Also returns the gradient of that distance.
    """
    worst, worst_x, worst_y = -np.inf, 0.0, 0.0
    nearest, away_x, away_y, inside = np.inf, 0.0, 0.0, False
    for row in outline:
        dx, dy = x - row[X0], y - row[Y0]
        if row[RADIUS] > 0:
            reach = (dx * dx + dy * dy) ** 0.5
            inside, shrink = reach < row[RADIUS], 1 - row[RADIUS] / max(reach, 1e-300)
            dx, dy = (dx * shrink, dy * shrink) if reach > 0 else (-row[RADIUS], 0.0)
        else:
            ex, ey = row[X1] - row[X0], row[Y1] - row[Y0]
            if (row[Y0] > y) != (row[Y1] > y) and dx < ex * dy / ey:  # a ray along +x crosses
                inside = not inside
            along = min(max((dx * ex + dy * ey) / (ex * ex + ey * ey), 0.0), 1.0)
            dx, dy = dx - along * ex, dy - along * ey
        if dx * dx + dy * dy < nearest:
            nearest, away_x, away_y = dx * dx + dy * dy, dx, dy
        if row[ENDS] > 0:
            distance = (nearest**0.5 + 1e-300) * (-row[SIDE] if inside else row[SIDE])
            if distance > worst:
                worst, worst_x, worst_y = distance, away_x / distance, away_y / distance
            nearest, inside = np.inf, False
    return worst, worst_x, worst_y


@kernel
def trespasses(outline: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """`trespass` at each row of `points`."""
    for n in range(len(points)):
        out[n] = trespass(outline, points[n, 0], points[n, 1])[0]


@kernel
def confinement(
    c: Coding, outline: np.ndarray, el: np.ndarray, margin: float, weight: float, d_el: np.ndarray
) -> tuple[float, float]:
    """Like `crowding`, for wavelengths past a line drawn `margin` inside the outline."""
    plain = squares = 0.0
    for n in range(c.size):
        depth, by_x, by_y = trespass(outline, el[X, n], el[Y, n])
        if depth + margin > 0 and (el[AMPLITUDE, n] > 0 or not c.off_is_absent):
            depth += margin
            plain += depth
            squares += depth * depth
            if weight > 0:
                d_el[X, n] += 2 * weight * depth * by_x
                d_el[Y, n] += 2 * weight * depth * by_y
    return plain, squares
