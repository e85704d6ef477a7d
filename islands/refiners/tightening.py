"""Serves an objective under `limits.sll_db` with a refiner that only lowers sidelobes.

The objective's figure becomes a limit. A stint of the refiner either holds the sidelobes at that
limit or fails to, and the next limit follows by bisection. Once the interval has closed, it opens
again a little and the stints grow longer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from af_input.errors import InputError
from af_kernels.objective import COST, NO_BEAM
from af_scenarios.encoding import Encoding, uniform_design
from af_scenarios.loading import changed
from af_scenarios.measurement.figures import measure
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.objectives.base import Goal
from af_scenarios.problem import Problem
from af_scenarios.scenario import Scenario
from islands.refiners.base import Ledger, Refiner, Scored

_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS = 6e7, 1500
_GROWTH = 2.0
_BUILDING_EVALUATIONS = 100  # what the tables of a new limit count as


def surrogate(scenario: Scenario, tables: dict[str, Any]) -> Scenario:
    """The scenario with the sidelobe level as its objective, and these changes."""
    limits = {"sll_db": None} | tables.get("limits", {})
    return changed(scenario, **tables | {"limits": limits, "objective": {"kind": "sidelobe"}})


def typical_encoding(encoding: Encoding, goal: Goal) -> Encoding:
    """Of one of the problems that a refiner would be given."""
    scenario = encoding.scenario
    easiest = (scenario.on_range or (0, 0))[1] if goal.resolution >= 1 else 10.0
    try:
        return Encoding(surrogate(scenario, goal.as_limit(easiest)))
    except InputError:
        return encoding


class _StintLedger:
    """Counts a stint's work in the island's ledger, and hands its designs on."""

    def __init__(self, outer: Ledger, problem: Problem) -> None:
        self._outer, self.problem, self.spent_ns = outer, problem, 0.0
        self.affordable = outer.affordable
        self.on_design: Callable[[np.ndarray, float], None] = lambda genome, rank: None

    @property
    def best_figures(self) -> dict[str, Any]:
        return self._outer.best_figures

    def expected_ns(self) -> float:
        return np.inf  # a stint cannot know how many follow it

    def charge(self, nanoseconds: float) -> None:
        self.spent_ns += nanoseconds
        self._outer.charge(nanoseconds)

    def evaluate(self, genomes: np.ndarray) -> np.ndarray:
        self.charge(len(genomes) * self.problem.nanoseconds)
        return np.nan_to_num(self.problem.evaluate(genomes)[:, COST], nan=NO_BEAM)

    def submit(self, genome: np.ndarray) -> float:
        outer = self._outer.problem
        self.charge(self.problem.measure_nanoseconds)
        try:
            figures = self.problem.measure(genome)
        except NoBeamError:
            return NO_BEAM
        shortfall, level = figures.rank
        own = outer.encoding.genome(self.problem.encoding.design(genome))
        if level <= (outer.scenario.limit("sll_db") or np.inf):
            self._outer.submit(own)
            if (found := outer.measure(own)).feasible:
                self.on_design(own, outer.goal.rank(found) or 0.0)
        elif self._outer.affordable(outer.nanoseconds, 1):
            self._outer.evaluate(own[None])
        return level + shortfall


class Tightening(Refiner):
    """`build` makes the inner refiner on a ledger."""

    name = "tightening"

    def __init__(
        self, ledger: Ledger, build: Callable[[Ledger], Refiner], rng: np.random.Generator
    ) -> None:
        self._build = build
        super().__init__(ledger, None, rng)

    def restart(self) -> None:
        problem = self._problem
        assert isinstance(problem.goal, Goal)
        self._goal = problem.goal
        self._stint: _StintLedger | None = None
        self._span = problem.shared(Tightening, self._first_span)
        self._inner: Refiner | None = None
        self.failed, self.stint_ns = (
            self._span[0],
            max(_FIRST_STINT_NS, _FIRST_STINT_EVALUATIONS * problem.nanoseconds),
        )
        self.aim, self.spent_ns, self.inner = np.nan, 0.0, dict[str, Any]()

    def _first_span(self) -> tuple[float, float]:
        scenario = self._problem.scenario
        return self._goal.span(
            measure(uniform_design(scenario), scenario, complete=False, needed=self._goal.figures)
        )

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
            problem = Problem(surrogate(self._problem.scenario, self._goal.as_limit(self.aim)))
        except InputError:
            return False
        self._stint = stint = _StintLedger(self._ledger, problem)
        stint.on_design = self._keep
        self._inner = self._build(stint)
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
        self.inner = self._inner.state() if self._inner and not np.isnan(self.aim) else {}
        return super().state()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.inner and self._open() and self._inner:
            self._inner.restore(self.inner)

    def warm_up(self) -> None:
        self._begin()
        if self._inner:
            self._inner.warm_up()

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

    def emigrant(self) -> Scored:
        return self.elite

    def step(self) -> bool:
        if np.isnan(self.aim):
            if going := bool(self._ledger.affordable(self._problem.nanoseconds, 1)):
                self._begin()
            return going
        assert self._inner and self._stint
        self._stint.spent_ns = 0.0
        going = self._inner.step()
        self.spent_ns += self._stint.spent_ns
        # A stint is judged only once it has had a design measured.
        spent = self.spent_ns > self.stint_ns * (1 if self._inner.elite else 20)
        if self.elite.cost <= self.aim:
            self.aim = np.nan
        elif spent or self._inner.finished():
            self.failed, self.aim = self.aim, np.nan
        return going or self._inner.finished()
