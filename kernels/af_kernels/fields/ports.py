"""Interpolates a table of patterns, one for each port, and adds the phases of their positions."""

import numpy as np

from af_kernels.runtime.jit import kernel
from af_kernels.runtime.simd import LANES, cis, fma, load, mul, store, sub, zeros


@kernel
def port_waves(
    table: np.ndarray,
    cells: np.ndarray,
    taps: np.ndarray,
    places: np.ndarray,
    q: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[direction, part, port] from table[cell, part, port].

    The parts are the real and imaginary Eθ, and then Eφ.
    """
    for m in range(len(q)):
        for n in range(0, table.shape[2], LANES):
            turns = fma(load(places, (0, n)), q[m, 0], mul(load(places, (1, n)), q[m, 1]))
            cos, sin = cis(fma(load(places, (2, n)), q[m, 2], turns))
            for part in range(0, 4, 2):
                re = im = zeros(out)
                for i in range(cells.shape[1]):
                    re = fma(load(table, (cells[m, i], part, n)), taps[m, i], re)
                    im = fma(load(table, (cells[m, i], part + 1, n)), taps[m, i], im)
                store(out, (m, part, n), sub(mul(re, cos), mul(im, sin)))
                store(out, (m, part + 1, n), fma(re, sin, mul(im, cos)))
