"""Serves an objective under `limits.sll_db` with a refiner that only lowers sidelobes.

The objective's figure becomes a limit. A stint of the refiner either holds the sidelobes at that
limit or fails to, and the next limit follows by bisection. Once the interval has closed, it opens
again a little and the stints grow longer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from af_input.errors import InputError
from af_scenarios.measurement.pattern import NoBeamError
from islands.engine.ledger import Ledger
from islands.searchers.base import ArraySearcher, lowered

_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS = 6e7, 1500
_GROWTH = 2.0
_BUILDING_EVALUATIONS = 100  # what the tables of a new limit count as


class Tightening(ArraySearcher):
    """`build` makes the inner refiner on a ledger."""

    def __init__(
        self, ledger: Ledger, build: Callable[[Ledger], ArraySearcher], rng: np.random.Generator
    ) -> None:
        self._build = build
        super().__init__(ledger, None, rng)

    def restart(self) -> None:
        problem = self._problem
        self._goal = lowered(self._ledger).ladder
        self._span = self._goal.span
        self._inner: ArraySearcher | None = None
        self.failed, self.stint_ns = (
            self._span[0],
            max(_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS * problem.nanoseconds),
        )
        self.aim, self.spent_ns = np.nan, 0.0
        self.inner, self.inner_ledger = dict[str, Any](), dict[str, Any]()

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

    def _open(self) -> bool:
        """Build the refiner for `aim`. False if that limit contradicts the scenario."""
        self._inner = None
        try:
            ledger = Ledger(self._goal.problem_at(self.aim))
        except InputError:
            return False
        ledger.context = self._ledger.context
        self._inner = self._build(ledger)
        return True

    def _keep(self, genome: np.ndarray, rank: float) -> None:
        if rank < self.elite.cost:
            self.elite.put(genome, rank)

    def _begin(self) -> None:
        self.aim, self.spent_ns = self._next_aim(), 0.0
        self._ledger.charge(_BUILDING_EVALUATIONS * self._problem.nanoseconds + 3e6)
        if not self._open() or self._inner is None:
            self.failed, self.aim = self.aim, np.nan
        elif self.elite and self._inner._encoding.size == self._encoding.size:
            start = self._inner._encoding.genome(self._encoding.design(self.elite.genome))
            self._inner.take(start, 0.0, "worst")

    def state(self) -> dict[str, Any]:
        self.inner, self.inner_ledger = {}, {}
        if self._inner and not np.isnan(self.aim):
            self.inner, self.inner_ledger = self._inner.state(), self._inner._ledger.state()
        return super().state()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.inner and self._open() and self._inner:
            self._inner.restore(self.inner)
            self._inner._ledger.restore(self.inner_ledger)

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

    def _hand_on(self, inner: ArraySearcher) -> None:
        """Offer a stint's best design to the island, by the scenario's own limits."""
        genome = self._encoding.genome(inner._encoding.design(inner._ledger.best))
        if inner._ledger.best_rank[1] <= self._goal.most_sll_db:
            found = self._ledger.submit(genome)
            if found and not found.rank[0]:
                self._keep(genome, found.rank[1])
        elif self._ledger.affordable(self._problem.nanoseconds, 1):
            self._ledger.evaluate(genome[None])

    def _step_inner(self, inner: ArraySearcher) -> bool:
        """One step of the stint, whose work counts in the island's ledger."""
        ledger, each_ns = inner._ledger, inner._problem.nanoseconds
        done, best = ledger.evaluations, ledger.best
        ledger.limit(done + self._ledger.left_ns() / each_ns, horizon=np.inf)
        going = inner.step()
        self.spent_ns += (ledger.evaluations - done) * each_ns
        self._ledger.charge((ledger.evaluations - done) * each_ns)
        if ledger.best is not best:
            self._hand_on(inner)
        return going

    def step(self) -> bool:
        if np.isnan(self.aim):
            if going := bool(self._ledger.affordable(self._problem.nanoseconds, 1)):
                self._begin()
            return going
        assert self._inner
        going = self._step_inner(self._inner)
        # A stint is judged only once it has had a design measured.
        spent = self.spent_ns > self.stint_ns * (1 if self._inner.elite else 20)
        if self.elite.cost <= self.aim:
            self.aim = np.nan
        elif spent or self._inner.finished():
            self.failed, self.aim = self.aim, np.nan
        return going or self._inner.finished()
