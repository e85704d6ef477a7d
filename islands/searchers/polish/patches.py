"""Patches of points, and the table with which the minimax kernel finds the level in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from af_kernels.cost import minimax as k
from af_kernels.runtime.simd import padded
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding


class Decoded(NamedTuple):
    """One beam's genes, its elements, and the sum of their gaps."""

    genome: np.ndarray
    el: np.ndarray
    length: float


class Patches(NamedTuple):
    """Some patches of one view, which have the same number of points."""

    view: View
    points: np.ndarray  # [patch, point, axis]
    kind: int = k.HIGHEST
    scales: np.ndarray | complex = 1.0  # of the field, for all points or as [patch, point]
    cross_polar: bool = False


class PatchTable:
    """The waves at all points of some patches."""

    def __init__(self, encoding: Encoding, groups: Sequence[Patches]) -> None:
        self._coding, places, waves, columns = encoding.coding, [], [], []
        for group in groups:
            count, points, _ = group.points.shape
            q, factors = encoding.waves.apart(
                group.view, group.points.reshape(-1, 3), group.cross_polar
            )
            parts = len(factors)
            scaled = factors.swapaxes(0, 1) * np.reshape(group.scales, (-1, 1, 1))
            table = np.zeros((len(q), parts, 2, padded(encoding.size)))
            table[:, :, 0, : encoding.size] = scaled.real
            table[:, :, 1, : encoding.size] = scaled.imag
            places.append(np.repeat(q, parts, axis=0))
            waves.append(table.reshape(len(q) * parts, *table.shape[2:]))
            columns += [(points * parts, parts, group.kind)] * count
        entries, parts_of_rows, kinds = np.array(columns).T.copy()
        ends = np.append(0, np.cumsum(entries))
        self._patches = k.Patches(np.vstack(places), np.vstack(waves), ends, parts_of_rows, kinds)

    def levels(self, design: Decoded) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's field, and its gradient by the genes."""
        patches, (genome, el, length) = self._patches, design
        levels, slopes = np.empty(len(patches.kinds)), np.empty((len(patches.kinds), len(genome)))
        work = np.empty(len(patches.q), dtype=complex), np.empty_like(el)
        k.patch_levels(genome, self._coding, el, length, patches, *work, levels, slopes)
        return levels, slopes
