"""Rings whose counts vary. A ring has a seat for its largest count; spare seats are absent."""

from math import cos, pi, sin

import numpy as np

from af_kernels.genes.coding import (
    AMPLITUDE,
    X_GENE,
    X_SPAN,
    X_TURN,
    Y_GENE,
    Y_SPAN,
    Y_TURN,
    Coding,
    X,
    Y,
)
from af_kernels.runtime.jit import inner

# What the genes and the rows of `Coding.base` hold here.
RADIUS_GENE, COUNT_GENE = X_GENE, Y_GENE
LEAST_RADIUS, SEAT, RADIUS_SPAN, LEAST_COUNT, COUNT_CHOICES = X, Y_TURN, X_SPAN, X_TURN, Y_SPAN


@inner
def place_rings(genome: np.ndarray, c: Coding, el: np.ndarray) -> None:
    """Spread each ring's elements evenly, and switch its spare seats off."""
    base = c.base
    for n in range(c.size):
        gene = c.genes[RADIUS_GENE, n]
        if gene >= 0:
            choice = int(genome[c.genes[COUNT_GENE, n]] * base[COUNT_CHOICES, n])
            count = base[LEAST_COUNT, n] + min(choice, base[COUNT_CHOICES, n] - 1)
            radius = base[LEAST_RADIUS, n] + base[RADIUS_SPAN, n] * genome[gene]
            angle = 2 * pi * base[SEAT, n] / count
            el[X, n], el[Y, n] = radius * cos(angle), radius * sin(angle)
            el[AMPLITUDE, n] *= base[SEAT, n] < count


@inner
def pull_rings(c: Coding, el: np.ndarray, d_el: np.ndarray, out: np.ndarray) -> None:
    """The gradient of `place_rings` by the radii. Counts have none."""
    for n in range(c.size):
        gene = c.genes[RADIUS_GENE, n]
        if gene >= 0:
            outward = d_el[X, n] * el[X, n] + d_el[Y, n] * el[Y, n]
            radius = (el[X, n] ** 2 + el[Y, n] ** 2) ** 0.5 + 1e-300
            out[gene] += c.base[RADIUS_SPAN, n] * outward / radius
