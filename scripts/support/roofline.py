"""The least time for one step of `ift` (Williams et al., Commun. ACM 52(4), 2009).

It is the longer of two: that of the step's vector instructions at the core's peak, and that of
its traffic past the first cache, at the rate at which the core reads all the step's arrays.
"""

from math import ceil, log2
from typing import NamedTuple

from af_kernels.fourier.lattice import Axis
from af_kernels.runtime.simd import WIDTH
from af_scenarios.lowered.operators.lattice_grid import LatticeGrid
from peak import bandwidth, peak_instructions

# Instructions for each vector. A stage of radix 4 has 16 sums and 12 for twiddles, on 4 entries.
_SUMS, _TWIDDLES, _CLIP, _GLIDE = 4, 3, 10, 17
_REAL_RAMP, _COMPLEX_RAMP = 2, 4
_FLOAT = 4
_LINE_PASSES, _CELL_PASSES, _CELL_ROWS = 4, 5, 3  # density and speed both ways, and the room


class Roofline(NamedTuple):
    """Seconds."""

    arithmetic: float
    memory: float


def _transforms(axis: Axis, ramp: int) -> float:
    """The instructions of one row's short transforms, there and back."""
    stages = log2(axis.size) / 2
    each = axis.elements * ramp + axis.size * (stages * _SUMS + (stages - 1) * _TWIDDLES)
    return 2 * each * axis.ramp_count / axis.stride


def roofline(tables: LatticeGrid) -> Roofline:
    """Of the mean coarse grid."""
    grid, points = tables.grid, tables.entries / tables.coarse_grids
    groups, blocks = ceil(grid.columns / WIDTH), grid.blocks[-1] / grid.down.stride
    transforms = groups * _transforms(grid.down, _REAL_RAMP)
    transforms += blocks * _transforms(grid.across, _COMPLEX_RAMP)
    transposes = 2 * groups * blocks * 2 * WIDTH * log2(WIDTH)
    instructions = transforms + transposes + _CLIP * points + _GLIDE * tables.box_size / WIDTH
    moved = points * WIDTH + _LINE_PASSES * tables.lines_size + _CELL_PASSES * tables.box_size
    held = tables.entries * WIDTH + tables.lines_size + _CELL_ROWS * tables.box_size
    return Roofline(instructions / peak_instructions(), _FLOAT * moved / bandwidth(_FLOAT * held))
