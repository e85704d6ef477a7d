"""An island's count of work, and the best design that it has verified."""

from typing import Any

import numpy as np

from af_kernels.jit import kernel
from islands.algorithms.base import Stateful
from islands.engine.messages import NO_RANK, Rank, Verified
from islands.engine.problem import Problem

WORST_COST = 1e300  # what a cost that is not finite counts as
_ESTIMATES_A_VERIFICATION = 3  # a verification waits until estimates have taken so much longer


@kernel
def keep_leader(
    genomes: np.ndarray,
    estimates: np.ndarray,
    violations: np.ndarray,
    leader: np.ndarray,
    rank: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Copy out the costs, NaN as the worst, and keep the best genome, feasible first.

    `rank` holds that genome's violation and cost.
    """
    chosen = -1
    for i in range(len(genomes)):
        cost, violation = estimates[i], violations[i]
        if not abs(cost) < np.inf:
            cost = violation = WORST_COST
        costs[i] = cost
        if violation < rank[0] or (violation == rank[0] and cost < rank[1]):
            rank[0], rank[1], chosen = violation, cost, i
    if chosen >= 0:
        for j in range(len(leader)):
            leader[j] = genomes[chosen, j]


class Ledger(Stateful):
    """Work is counted in evaluations; other steps count as their modelled time in evaluations."""

    _NOT_STATE = ("problem",)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._ceiling = self._horizon = np.inf
        self.evaluations = 0.0
        # The best by estimate, and the estimate of the last one that was verified.
        self.leader, self.leader_rank = np.zeros(problem.space.dimension), np.full(2, np.inf)
        self.measured_rank, self.measured_at = np.full(2, np.inf), 0.0
        self.best, self.best_rank = np.zeros(0), np.full(2, np.inf)
        self.best_figures: dict[str, Any] = {}

    def limit(self, ceiling: float, horizon: float) -> None:
        """Never count past `ceiling` evaluations, and expect the time to be up at `horizon`."""
        self._ceiling, self._horizon = ceiling, horizon

    def expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends; infinite without one."""
        return (self._horizon - self.evaluations) * self.problem.estimate_ns

    def forget_leader(self) -> None:
        """Drop the design that awaits verification, which may be what broke a search."""
        self.leader_rank, self.measured_rank = np.full(2, np.inf), np.full(2, np.inf)

    def affordable(self, nanoseconds: float, wanted: int) -> int:
        """How many steps of this cost, up to `wanted`, fit under the ceiling."""
        steps = (self._ceiling - self.evaluations) * self.problem.estimate_ns / nanoseconds
        return int(max(min(steps + 1e-6, wanted), 0))

    def charge(self, nanoseconds: float) -> None:
        """Count work that is not a plain evaluation."""
        worked = self.evaluations + nanoseconds / self.problem.estimate_ns
        self.evaluations = min(worked, max(self._ceiling, self.evaluations))

    def evaluate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None, own: bool = True
    ) -> np.ndarray:
        """Estimated costs. Only the island's `own` candidates can become its best."""
        costs = np.empty(len(genomes))
        rank = self.leader_rank if own else np.full(2, -np.inf)
        keep_leader(genomes, *self.problem.estimate(genomes, ceilings), self.leader, rank, costs)
        self.evaluations += len(genomes)
        return costs

    def _verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        found = self.problem.verify(genome, estimate)
        if found and found.rank < tuple(self.best_rank):
            self.best, self.best_rank = found.genome.copy(), np.array(found.rank)
            self.best_figures = found.figures
        return found

    def submit(self, genome: np.ndarray) -> Verified | None:
        """Verify a candidate at once, and count that as work."""
        self.charge(self.problem.verify_ns)
        return self._verify(genome, NO_RANK)

    def settle(self, final: bool) -> None:
        """Verify the leader if it is new. A dear verification waits until it is a small part."""
        problem, (violation, cost) = self.problem, self.leader_rank.tolist()
        due = (self.evaluations - self.measured_at) * problem.estimate_ns
        if (self.leader_rank == self.measured_rank).all() or cost >= WORST_COST:
            return
        if final or due >= _ESTIMATES_A_VERIFICATION * problem.verify_ns:
            self.measured_rank, self.measured_at = self.leader_rank.copy(), self.evaluations
            if problem.may_beat((violation, cost), (self.best_rank[0], self.best_rank[1])):
                self._verify(self.leader, (violation, cost))
