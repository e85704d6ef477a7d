"""Minimax constraints that are no rows of the pattern: the layout's, and any on the elements."""

from collections.abc import Iterator

import numpy as np

from af_kernels.cost.layout import confinement
from af_kernels.genes import coding
from af_kernels.genes.decoding import pull_back
from af_scenarios import geometry
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Constraint
from islands.searchers.polish.widths import MARGIN

_NEAR = 1.4  # pairs within this many times the least spacing are watched
_REACH = 1.0  # wavelengths; an element this near the outline is watched
Slack = tuple[float, np.ndarray]  # and its gradient by the genes


class SideLimits:
    """In float64."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._d_el = encoding, encoding.blank_elements()

    def close_pairs(self, genome: np.ndarray, on_count: int) -> np.ndarray:
        """The pairs of elements that a solve might bring too close."""
        c, el = self._encoding.coding, self._encoding.elements(genome, on_count)
        if not c.min_spacing:
            return np.zeros((0, 2), dtype=int)
        pairs = geometry.close_pairs(el[:3].T, _NEAR * c.min_spacing)
        return pairs[(el[coding.AMPLITUDE, pairs] > 0).all(axis=1)] if c.off_is_absent else pairs

    def _distance(self, el: np.ndarray, i: int, j: int) -> float:
        apart = el[:3, i] - el[:3, j]
        distance = float(np.sqrt(apart @ apart)) + 1e-12
        self._d_el[:3, i], self._d_el[:3, j] = apart / distance, -apart / distance
        return distance - self._encoding.coding.min_spacing * (1 + MARGIN)

    def _clearance(self, el: np.ndarray, outline: np.ndarray, n: int) -> float:
        """How far an element lies inside the outline, up to `_REACH`."""
        one, gradient = el[:, n : n + 1].copy(), np.zeros((5, 1))
        depth = confinement(
            self._encoding.coding._replace(size=1), outline, one, _REACH, 0.5, gradient
        )[0]
        self._d_el[:, n] = -gradient[:, 0] / max(depth, 1e-12)
        return _REACH - depth - MARGIN

    def slacks(
        self, genome: np.ndarray, el: np.ndarray, length: float, pairs: np.ndarray
    ) -> Iterator[Slack]:
        """Each constraint in a fixed order."""
        encoding, c = self._encoding, self._encoding.coding

        def with_gradient(slack: float, by_length: float = 0.0) -> Slack:
            gradient = np.empty(len(genome))
            pull_back(genome, c, el, length, self._d_el, by_length, gradient)
            self._d_el[:] = 0
            return slack, gradient

        if c.circumference and c.placement == coding.CIRCLE_GAPS:
            yield with_gradient(c.circumference * (1 - MARGIN) - length, by_length=-1.0)
        for i, j in pairs:
            yield with_gradient(self._distance(el, i, j))
        if encoding.outline is not None:
            for n in np.flatnonzero(c.genes[coding.X_GENE] >= 0).tolist():
                yield with_gradient(self._clearance(el, encoding.outline, n))
        for term in encoding.terms.of(Constraint):
            excesses = term.excesses(own := el[:, : c.size])
            for excess, factors in zip(excesses, -np.eye(len(excesses)), strict=True):
                term.add_gradient(own, factors, self._d_el[:, : c.size])
                yield with_gradient(-excess - MARGIN)
