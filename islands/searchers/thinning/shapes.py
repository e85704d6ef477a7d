"""The tables with which the fused kernel takes samples off its grid."""

from collections.abc import Sequence
from math import pi

import numpy as np

from af_kernels.fourier.loose import SHAPES_AT_ONCE, Loose
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.lowered.operators.lattice_grid import LatticeGrid
from af_scenarios.lowered.sampling.tables import aligned_zeros

_SHAPE_ERROR = 3e-5  # of the beam's field


def _shapes(places: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real shapes[shape, place] and factors[shape, part, sample] whose products are the waves."""
    values, inverse = np.unique(q, return_inverse=True)
    angles = 2 * pi * np.outer(values, places - places.mean())
    left, sizes, shapes = np.linalg.svd(
        np.vstack([np.cos(angles), np.sin(angles)]), full_matrices=False
    )
    rank = int((sizes > _SHAPE_ERROR * len(places) ** 0.5).sum())
    factors = (left[:, :rank] * sizes[:rank]).reshape(2, len(values), rank)
    return shapes[:rank], factors[:, inverse].transpose(2, 0, 1)


def padded_to(values: np.ndarray, *shape: int) -> np.ndarray:
    """An aligned copy, filled up with zeros."""
    result = aligned_zeros(shape)
    result[tuple(map(slice, values.shape))] = values
    return result


def deal(values: np.ndarray, sets: np.ndarray) -> None:
    """Deal one beam's samples, the last axis of `values`, into the sets that take turns."""
    for turn, own in enumerate(sets):
        hand = values[..., turn :: len(sets)]
        own[..., : hand.shape[-1]] = hand


def loose_tables(tables: LatticeGrid, beams: Sequence[np.ndarray]) -> Loose:
    """For the samples of each beam, which are given as columns of q."""
    grid, counts, sets = tables.grid, [q.shape[1] for q in beams], tables.coarse_grids
    count, q = padded(-(-max(counts, default=0) // sets)), np.hstack([np.zeros((3, 0)), *beams])
    (down, by_down), (across, by_across) = (
        _shapes(places, q[axis]) for axis, places in tables.box_axes()
    )
    downs = -(-len(down) // SHAPES_AT_ONCE) * SHAPES_AT_ONCE
    loose = Loose(
        padded_to(down, downs, grid.down.elements),
        padded_to(across[:, : grid.columns], len(across), grid.strips * LANES),
        aligned_zeros((len(beams), sets, len(down), 2, count)),
        aligned_zeros((len(beams), sets, len(across), 2, count)),
        aligned_zeros((len(beams), sets, 4, count)),
        aligned_zeros((len(beams), 2, count)),
        aligned_zeros((len(beams), grid.strips, downs, LANES)),
        aligned_zeros((len(beams), padded(max(downs, LANES) * len(across)))),
    )
    for beam, end in enumerate(np.cumsum(counts)):
        deal(by_down[..., end - counts[beam] : end], loose.by_down[beam])
        deal(by_across[..., end - counts[beam] : end], loose.by_across[beam])
    return loose
