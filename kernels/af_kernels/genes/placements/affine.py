"""Positions that are linear in one or two genes: free movement, and the radii of rings."""

import numpy as np

from af_kernels.genes.coding import X_GENE, X_SPAN, X_TURN, Y_GENE, Y_SPAN, Y_TURN, Coding, X, Y
from af_kernels.runtime.jit import inner


@inner
def place_affine(genome: np.ndarray, c: Coding, el: np.ndarray) -> None:
    """Add each element's shift to its base position."""
    for n in range(c.size):
        gene = c.genes[X_GENE, n]
        if gene >= 0:
            el[X, n] += c.base[X_SPAN, n] * genome[gene]
            el[Y, n] += c.base[X_TURN, n] * genome[gene]
        gene = c.genes[Y_GENE, n]
        if gene >= 0:
            el[Y, n] += c.base[Y_SPAN, n] * genome[gene]
            el[X, n] += c.base[Y_TURN, n] * genome[gene]


@inner
def pull_affine(c: Coding, d_el: np.ndarray, out: np.ndarray) -> None:
    """The gradient of `place_affine`."""
    for n in range(c.size):
        gene = c.genes[X_GENE, n]
        if gene >= 0:
            out[gene] += c.base[X_SPAN, n] * d_el[X, n] + c.base[X_TURN, n] * d_el[Y, n]
        gene = c.genes[Y_GENE, n]
        if gene >= 0:
            out[gene] += c.base[Y_SPAN, n] * d_el[Y, n] + c.base[Y_TURN, n] * d_el[X, n]
