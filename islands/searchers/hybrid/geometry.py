"""Crossover that knows where each gene's element stands, and that elements have no order."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.design import selected
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding

_MOST_MATCHED = 400  # elements; an exact matching of more would take longer than a descent
_LEAST_PATCH, _MOST_PATCH = 0.02, 0.5  # parts of the array that a child takes from a proposal


class Geometry:
    """Of one problem's genomes."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, c = encoding, encoding.coding
        self._owner = np.full(encoding.dimension, -1)  # an element for each gene that has one
        offsets = (
            (k.WEIGHT_SLOT, c.amplitude_at),
            (k.WEIGHT_SLOT, c.keys_at),
            (k.PHASE_SLOT, c.phase_at),
        )
        for row, first in (*offsets, (k.X_GENE, 0), (k.Y_GENE, 0)):
            elements = np.flatnonzero(c.genes[row] >= 0)[::-1]
            if first >= 0:
                self._owner[first + c.genes[row, elements]] = elements
        self._order_free = encoding.freedoms.are_interchangeable
        self.child_ns = cost_model.hybrid_child(encoding.size, self._order_free)

    def aligned(self, genome: np.ndarray, model: np.ndarray) -> np.ndarray:
        """The same design, with its elements numbered like the nearest ones of `model`."""
        if not self._order_free:
            return genome
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        encoding = self._encoding
        design, wanted = encoding.design(genome), encoding.design(model).positions
        order = np.arange(encoding.size)
        if np.ptp(wanted[:, 1]) > 0:  # a line's elements are sorted as they are encoded
            moved = np.linalg.norm(design.positions - wanted, axis=1)
            loose = np.argsort(-moved, kind="stable")[:_MOST_MATCHED]
            costs = cdist(wanted[loose], design.positions[loose], "sqeuclidean")
            order[loose] = loose[linear_sum_assignment(costs)[1]]
        return encoding.genome(selected(design, order))

    def crossed(
        self, parent: np.ndarray, proposal: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The parent, with the proposal's genes in one patch around a gene that differs."""
        changed = np.flatnonzero((proposal != parent) & (self._owner >= 0))
        if not len(changed):
            return proposal
        points = self._encoding.elements(parent)[:3].T
        distances = np.linalg.norm(points - points[self._owner[rng.choice(changed)]], axis=1)
        part = np.exp(rng.uniform(np.log(_LEAST_PATCH), np.log(_MOST_PATCH)))
        reach = np.sort(distances)[min(int(part * len(points)) + 1, len(points) - 1)]
        inside = (self._owner < 0) | (distances[self._owner] <= reach)
        return np.where(inside, proposal, parent)

    def distances(self, genome: np.ndarray, members: np.ndarray) -> np.ndarray:
        """To each member, in typical steps of a gene."""
        apart = np.abs(members - genome)
        apart = np.where(self._encoding.periodic, np.minimum(apart, 1 - apart), apart)
        return np.minimum(apart / self._encoding.scale, 1).mean(axis=1)
