"""A line or a circle whose genes are the gaps between neighbours."""

from math import pi

import numpy as np

from af_kernels.genes.coding import LINE_GAPS, X_GENE, Coding, X, Y
from af_kernels.genes.placements.angles import wind
from af_kernels.runtime.jit import inner


@inner
def place_gaps(genome: np.ndarray, c: Coding, el: np.ndarray) -> float:
    """Set x and y, and return the sum of the gaps."""
    length = 0.0
    for n in range(c.size):
        el[X, n] = length
        if c.genes[X_GENE, n] >= 0:
            length += c.place_low + c.place_span * genome[c.genes[X_GENE, n]]
    if c.placement == LINE_GAPS:
        for n in range(c.size):
            el[X, n] -= length / 2
    else:
        wind(el, 1 / max(length, 1e-300), length / (2 * pi), length / (2 * pi))
    return length


@inner
def pull_gaps(
    genome: np.ndarray,
    c: Coding,
    el: np.ndarray,
    length: float,
    d_el: np.ndarray,
    d_length: float,
    out: np.ndarray,
) -> None:
    """The gradient of `place_gaps`: a gap pushes every later element, and changes the length."""
    genes, later, radius = c.genes, 0.0, max(length, 1e-12) / (2 * pi)
    for n in range(c.size - 1, -1, -1):
        if genes[X_GENE, n] >= 0:
            out[genes[X_GENE, n]] += c.place_span * later
        if c.placement == LINE_GAPS:
            later += d_el[X, n]
            d_length -= d_el[X, n] / 2
        else:
            later += (d_el[Y, n] * el[X, n] - d_el[X, n] * el[Y, n]) / radius
            d_length += (d_el[X, n] * el[X, n] + d_el[Y, n] * el[Y, n]) / (2 * pi * radius)
            if n > 0:  # a longer circle turns each element back by its share of the arc
                gap = c.place_low + c.place_span * genome[genes[X_GENE, n - 1]]
                d_length -= later * gap / (2 * pi * radius)
    for n in range(c.size):
        if genes[X_GENE, n] >= 0:
            out[genes[X_GENE, n]] += c.place_span * d_length
