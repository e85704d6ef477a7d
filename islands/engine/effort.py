"""Adaptive effort: who gets the work, and who starts afresh. It reads reports and no clock."""

from collections.abc import Sequence

import numpy as np

from islands.algorithms.base import Stateful
from islands.engine.job import Job
from islands.engine.messages import Rank, Report

# The part of an island's credit that outlasts an epoch with a new best, and one without.
_MEMORY, _IDLE_MEMORY = 0.85, 0.97
_REWARD = 1.5  # the weight of full credit, where all first shares together weigh 1
_PATIENCE_EPOCHS = 8
_PATIENCE_PER_GENE = 1000  # evaluations


class Effort(Stateful):
    """An island's share is its first share, scaled by how it has done."""

    def __init__(self, job: Job) -> None:
        self._first = np.array([spec.share for spec in job.islands], dtype=float)
        self._restartable = np.array([traits.restartable for traits in job.traits])
        self._most = np.array(job.problem.busy_cores(job)) / job.cores
        self._patience = _PATIENCE_PER_GENE * job.problem.space.dimension
        self._least_gain, count = job.problem.least_gain, len(job.islands)
        self._stagnant = np.zeros(count, dtype=bool)
        self.credit, self.standing = np.zeros(count), np.ones(count)
        self.lowest = np.full(count, np.inf)
        self.idle_epochs, self.gained_at = np.zeros(count), np.zeros(count)

    def shares(self, finished: Sequence[bool], waiting: np.ndarray | bool = False) -> np.ndarray:
        """Each island's part of an epoch's work.

        Those that have `finished` get none, and those `waiting` only what the others cannot use.
        """
        working = ~np.array(finished) | all(finished)
        # A share above that of an island's own cores would leave other cores idle.
        most = np.maximum(self._first * working / (self._first @ working), self._most)
        leading, others = working & ~np.array(waiting), working & waiting
        if not others.any() or (room := most[leading].sum()) >= 1:
            return self._shares_among(leading, most)
        return most * leading + (1 - room) * self._shares_among(others, most / (1 - room))

    def _shares_among(self, working: np.ndarray, most: np.ndarray) -> np.ndarray:
        weights = self._first * working / (self._first @ working) * (0.15 + self.standing)
        weights = weights / weights.sum() + _REWARD * self.credit * working
        shares = weights / weights.sum()
        for _ in range(len(shares)):
            full = shares >= most * (1 - 1e-12)
            if not (shares > most * (1 + 1e-12)).any() or not shares[~full].any():
                break
            shares = np.where(full, most, shares * (1 - most[full].sum()) / shares[~full].sum())
        return shares / shares.sum()

    def _standings(self, ranks: list[Rank], best_before: Rank) -> tuple[np.ndarray, np.ndarray]:
        """Which islands have a new best of all, and how near each is to the best, up to 1."""
        if not self._least_gain:  # with no scale, only the order of the ranks means anything
            places = {rank: place for place, rank in enumerate(sorted(set(ranks)))}
            behind = np.array([places[rank] for rank in ranks])
            return (behind == 0) & (min(ranks) < best_before), 1 / (1 + behind)
        levels = np.array([sum(rank) for rank in ranks])
        gains = (levels < sum(best_before) - self._least_gain) & (levels <= levels.min())
        return gains, 1 / (1 + np.abs(levels - levels.min()))

    def learn(self, reports: Sequence[Report], best_before: Rank) -> None:
        """Take every island's latest report."""
        ranks = [report.rank for report in reports]
        if (known := np.isfinite([sum(rank) for rank in ranks])).any():
            gains, standing = self._standings(ranks, best_before)
            memory = _MEMORY if gains.any() else _IDLE_MEMORY
            self.credit = memory * self.credit + (1 - memory) * gains / max(gains.sum(), 1)
            self.standing = np.where(known, standing, 1.0)
        current = np.array([report.current_cost for report in reports])
        evaluations = np.array([report.evaluations for report in reports])
        gained = current < self.lowest - self._least_gain
        self.lowest = np.where(gained, current, self.lowest)
        self.idle_epochs = np.where(gained, 0, self.idle_epochs + 1)
        self.gained_at = np.where(gained, evaluations, self.gained_at)
        stagnant = self._restartable & (self.idle_epochs >= _PATIENCE_EPOCHS)
        stagnant &= evaluations - self.gained_at >= self._patience
        self.idle_epochs[stagnant] = 0
        self._stagnant = stagnant

    def take_stagnant(self) -> list[bool]:
        """Which islands have stagnated. Each is named once."""
        stagnant, self._stagnant = self._stagnant, np.zeros_like(self._stagnant)
        return stagnant.tolist()

    def restarted(self, islands: list[int]) -> None:
        """Judge these islands afresh."""
        self.lowest[islands] = np.inf
