"""Adaptive effort: who gets the work, and who starts afresh. It reads reports and no clock."""

from collections.abc import Sequence

import numpy as np

from islands.algorithms.base import Stateful
from islands.runtime.island import Report

# The part of an island's credit that outlasts an epoch with a new best, and one without.
_MEMORY, _IDLE_MEMORY = 0.85, 0.97
_REWARD = 1.5  # the weight of full credit, where all first shares together weigh 1
_LEAST_GAIN = 1e-3
_PATIENCE_EPOCHS = 8
_PATIENCE_PER_GENE = 1000  # evaluations


class Effort(Stateful):
    """An island's share is its first share, scaled by how it has done."""

    def __init__(
        self, shares: Sequence[float], restartable: Sequence[bool], genes: int, most: np.ndarray
    ) -> None:
        self._first, self._restartable = np.array(shares, dtype=float), np.array(restartable)
        self._patience, self._most = _PATIENCE_PER_GENE * genes, most
        count = len(shares)
        self.credit, self.standing = np.zeros(count), np.ones(count)
        self.lowest = np.full(count, np.inf)
        self.idle_epochs, self.gained_at = np.zeros(count), np.zeros(count)

    def shares(self, finished: Sequence[bool]) -> np.ndarray:
        """Each island's part of an epoch's work. Those that have `finished` get none."""
        working = ~np.array(finished) | all(finished)
        first = self._first * working / (self._first @ working)
        weights = first * (0.15 + self.standing)
        weights = weights / weights.sum() + _REWARD * self.credit * working
        # A share above that of an island's own cores would leave other cores idle.
        most = np.maximum(first, self._most)
        shares = weights / weights.sum()
        for _ in range(len(shares)):
            full = shares >= most * (1 - 1e-12)
            if not (shares > most * (1 + 1e-12)).any() or not shares[~full].any():
                break
            shares = np.where(full, most, shares * (1 - most[full].sum()) / shares[~full].sum())
        return shares / shares.sum()

    def learn(self, reports: Sequence[Report], best_before: Sequence[float]) -> np.ndarray:
        """Take an epoch's reports. Returns which islands have stagnated."""
        levels = np.array([sum(report.rank) for report in reports])
        known = np.isfinite(levels)
        if known.any():
            gains = known & (levels < sum(best_before) - _LEAST_GAIN) & (levels <= levels.min())
            memory = _MEMORY if gains.any() else _IDLE_MEMORY
            self.credit = memory * self.credit + (1 - memory) * gains / max(gains.sum(), 1)
            self.standing = np.where(known, 1 / (1 + np.abs(levels - levels.min())), 1.0)
        current = np.array([report.current_cost for report in reports])
        evaluations = np.array([report.evaluations for report in reports])
        gained = current < self.lowest - _LEAST_GAIN
        self.lowest = np.where(gained, current, self.lowest)
        self.idle_epochs = np.where(gained, 0, self.idle_epochs + 1)
        self.gained_at = np.where(gained, evaluations, self.gained_at)
        stagnant = self._restartable & (self.idle_epochs >= _PATIENCE_EPOCHS)
        stagnant &= evaluations - self.gained_at >= self._patience
        self.idle_epochs[stagnant] = 0
        return stagnant

    def restarted(self, islands: np.ndarray) -> None:
        """Judge these islands afresh."""
        self.lowest[islands] = np.inf
