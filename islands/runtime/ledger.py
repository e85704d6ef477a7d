"""An island's count of work, and its best design by exact measurement."""

from typing import Any

import numpy as np

from af_kernels.objective import NO_BEAM, keep_best
from af_scenarios.measurement.figures import Figures
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.problem import Problem
from islands.algorithms.base import Stateful

# Added to the cost of a design that misses a limit at all, when refiners compare designs.
_MISSED_DB = 0.5


def refiners_cost(figures: Figures) -> float:
    """The sidelobe level, raised if the design misses a limit."""
    shortfall, level = figures.rank
    return level + shortfall + _MISSED_DB * (shortfall > 0)


class Ledger(Stateful):
    """Work is counted in evaluations; other steps count as their modelled time in evaluations."""

    _NOT_STATE = ("problem",)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._ceiling = self._horizon = np.inf
        self.evaluations = 0.0
        # The best by the search's own figures, and whether it still awaits exact measurement.
        self.leader, self.leader_rank = np.zeros(problem.dimension), np.full(2, np.inf)
        self.measured_rank, self.measured_at = np.full(2, np.inf), 0.0
        self.best, self.best_rank = np.zeros(0), np.full(2, np.inf)
        self.best_figures: dict[str, Any] = {}

    def limit(self, ceiling: float, horizon: float) -> None:
        """Never count past `ceiling` evaluations, and expect the time to be up at `horizon`."""
        self._ceiling, self._horizon = ceiling, horizon

    def expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends; infinite without one."""
        return (self._horizon - self.evaluations) * self.problem.nanoseconds

    def forget_leader(self) -> None:
        """Drop the design that awaits measurement, which may be what broke a search."""
        self.leader_rank, self.measured_rank = np.full(2, np.inf), np.full(2, np.inf)

    def affordable(self, nanoseconds: float, wanted: int) -> int:
        """How many steps of this cost, up to `wanted`, fit under the ceiling."""
        steps = (self._ceiling - self.evaluations) * self.problem.nanoseconds / nanoseconds
        return int(max(min(steps + 1e-6, wanted), 0))

    def charge(self, nanoseconds: float) -> None:
        """Count work that is not a plain evaluation."""
        worked = self.evaluations + nanoseconds / self.problem.nanoseconds
        self.evaluations = min(worked, max(self._ceiling, self.evaluations))

    def evaluate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None, own: bool = True
    ) -> np.ndarray:
        """Search costs. Only the island's `own` candidates can become its best."""
        costs = np.empty(len(genomes))
        rank = self.leader_rank if own else np.full(2, -np.inf)
        keep_best(genomes, self.problem.evaluate(genomes, ceilings), self.leader, rank, costs)
        self.evaluations += len(genomes)
        return costs

    def _measure(self, genome: np.ndarray, search_cost: float = np.inf) -> float:
        problem = self.problem
        try:
            figures = problem.measure(genome)
        except NoBeamError:
            return NO_BEAM
        exact = None if problem.objective else problem.goal.rank(figures)
        rank = (figures.rank[0], search_cost if exact is None else exact)
        if rank < tuple(self.best_rank):
            self.best, self.best_rank = genome.copy(), np.array(rank)
            self.best_figures = figures.to_dict()
        return refiners_cost(figures)

    def submit(self, genome: np.ndarray) -> float:
        """Measure a refiner's design exactly, and count that as work."""
        self.charge(self.problem.measure_nanoseconds)
        return self._measure(genome)

    def settle(self, final: bool) -> None:
        """Measure the leader if it is new. Slow measurements wait until they are a small part."""
        problem, (violation, cost) = self.problem, self.leader_rank
        due = (self.evaluations - self.measured_at) * problem.nanoseconds
        if (self.leader_rank == self.measured_rank).all() or cost >= 1e300:
            return
        if final or due >= 3 * problem.measure_nanoseconds:
            self.measured_rank, self.measured_at = self.leader_rank.copy(), self.evaluations
            beaten = (
                problem.plain
                and not problem.scenario.spec.errors
                and self.best_rank[0] == 0
                and cost - violation > self.best_rank[1] + 0.02
            )
            if not beaten:
                self._measure(self.leader, float(cost))
