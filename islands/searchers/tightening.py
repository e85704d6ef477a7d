"""Serves an objective under `limits.sll_db` with a refiner that only lowers sidelobes.

The objective's figure becomes a limit. A stint of the refiner either holds the sidelobes at that
limit or fails to, and the next limit follows by bisection. Once the interval has closed, it opens
again a little and the stints grow longer.
"""

from typing import Any

import numpy as np

from af_input.errors import InputError
from af_scenarios.measurement.pattern import NoBeamError
from islands.searchers.base import ArraySearcher, lowered
from islands.searchers.delegating import Delegating

_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS = 6e7, 1500
_GROWTH = 2.0
_BUILDING_EVALUATIONS = 100  # what the tables of a new limit count as


class Tightening(Delegating):
    """Its inner refiner exists only during a stint."""

    def restart(self) -> None:
        problem = self._problem
        self._goal = lowered(self._ledger).ladder
        self._span = self._goal.span
        self.failed, self.stint_ns = (
            self._span[0],
            max(_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS * problem.nanoseconds),
        )
        self.aim, self.spent_ns = np.nan, 0.0

    def _next_aim(self) -> float:
        """Between the tightest limit that has been held and the loosest that has not."""
        held, step = min(self.elite.cost, self._span[1]), self._goal.resolution
        if held - self.failed <= 1.5 * step:
            self.failed = max(
                held - step * 2 ** self.rng.uniform(1, 2 if step >= 1 else 9), self._span[0]
            )
            self.stint_ns *= _GROWTH
        aim = self.failed + (held - self.failed) * self.rng.uniform(0.4, 0.6)
        return (
            float(np.clip(round(aim), self.failed + 1, max(held - 1, self.failed + 1)))
            if step >= 1
            else aim
        )

    def _inner_problem(self) -> Any:
        return self._goal.problem_at(self.aim)

    def _end_stint(self, has_failed: bool) -> None:
        self.failed = self.aim if has_failed else self.failed
        self.aim, self._inner = np.nan, None

    def _keep(self, genome: np.ndarray, rank: float) -> None:
        if rank < self.elite.cost:
            self.elite.put(genome, rank)

    def _begin(self) -> None:
        self.aim, self.spent_ns = self._next_aim(), 0.0
        self._ledger.charge(_BUILDING_EVALUATIONS * self._problem.nanoseconds + 3e6)
        try:
            inner = self._open()
        except InputError:  # that limit contradicts the scenario
            self._end_stint(has_failed=True)
            return
        if self.elite and inner._encoding.size == self._encoding.size:
            inner.take(
                inner._encoding.genome(self._encoding.design(self.elite.genome)), 0.0, "worst"
            )

    def rehearse(self) -> None:
        self._begin()
        if self._inner:
            self._inner.rehearse()

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if abs(cost - self.migrant.cost) < 1e-9:
            return False
        self.migrant.cost, before = cost, self.elite.cost
        self._ledger.charge(self._problem.measure_nanoseconds)
        try:
            if (found := self._problem.measure(genome)).feasible:
                self._keep(genome, self._goal.rank(found))
        except NoBeamError:
            return False
        return self.elite.cost < before

    def _hand_on(self, genome: np.ndarray, inner: ArraySearcher) -> None:
        if inner._ledger.best_rank[1] <= self._goal.most_sll_db:
            found = self._ledger.submit(genome)
            if found and not found.rank[0]:
                self._keep(genome, found.rank[1])
        elif self._ledger.affordable(self._problem.nanoseconds, 1):
            self._ledger.evaluate(genome[None])

    def step(self) -> bool:
        if np.isnan(self.aim):
            if going := bool(self._ledger.affordable(self._problem.nanoseconds, 1)):
                self._begin()
            return going
        inner = self._inner
        assert inner
        going, spent_ns = self._step_inner(inner)
        self.spent_ns += spent_ns
        # A stint is judged only once it has had a design measured.
        is_spent = self.spent_ns > self.stint_ns * (1 if inner.elite else 20)
        if self.elite.cost <= self.aim or is_spent or inner.finished():
            self._end_stint(has_failed=self.elite.cost > self.aim)
        return going or inner.finished()
