"""Elements that slide along a circle or an ellipse. X_SPAN holds each one's least angle."""

from math import pi

import numpy as np

from af_kernels.genes.coding import X_GENE, X_SPAN, Coding, X, Y
from af_kernels.runtime.jit import inner
from af_kernels.runtime.simd import LANES64, cis, load, mul, store


@inner
def wind(el: np.ndarray, per_turn: float, semi_x: float, semi_y: float) -> None:
    """Turn the distances in the X row into points on an ellipse."""
    for n in range(0, el.shape[1], LANES64):
        cos, sin = cis(mul(load(el, (X, n)), per_turn))
        store(el, (X, n), mul(cos, semi_x))
        store(el, (Y, n), mul(sin, semi_y))


@inner
def place_angles(genome: np.ndarray, c: Coding, el: np.ndarray) -> None:
    """Set x and y from each element's angle in turns."""
    for n in range(c.size):
        el[X, n] = c.base[X_SPAN, n]
        if c.genes[X_GENE, n] >= 0:
            el[X, n] += c.place_span * genome[c.genes[X_GENE, n]]
    wind(el, 1.0, c.semi_x, c.semi_y)


@inner
def pull_angles(c: Coding, el: np.ndarray, d_el: np.ndarray, out: np.ndarray) -> None:
    """The gradient of `place_angles`."""
    ratio = c.semi_y / c.semi_x
    for n in range(c.size):
        if c.genes[X_GENE, n] >= 0:
            along = d_el[Y, n] * el[X, n] * ratio - d_el[X, n] * el[Y, n] / ratio
            out[c.genes[X_GENE, n]] += 2 * pi * c.place_span * along
