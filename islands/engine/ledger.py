"""An island's count of work, and the best design that it has verified."""

from typing import Any

import numpy as np

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Context, Stateful
from islands.engine.messages import NO_RANK, Rank, Verified
from islands.engine.problem import Parts, Problem

WORST_COST = 1e300  # what a cost that is not finite counts as
_CHEAP_VERIFICATION_NS, _CLEAR_GAIN = 2e6, 30  # the latter in least gains
_ESTIMATES_A_VERIFICATION = 3  # a verification waits until estimates have taken so much longer


@kernel
def keep_leader(
    genomes: np.ndarray,
    estimates: np.ndarray,
    violations: np.ndarray,
    leader: np.ndarray,
    rank: np.ndarray,
    costs: np.ndarray,
) -> bool:
    """Copy out the costs, NaN as the worst, and keep the best genome, feasible first.

    `rank` holds that genome's violation and cost. Returns whether there is a new one.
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
    return chosen >= 0


class Ledger(Stateful):
    """Work is counted in evaluations; other steps count as their modelled time in evaluations."""

    _NOT_STATE = ("problem", "context")

    def __init__(self, problem: Problem, island: int = 0, islands: int = 1) -> None:
        self.problem, self.context = (
            problem,
            Context(island, islands, least_gain=problem.least_gain),
        )
        self._gains: list[tuple[float, float, bool]] = []  # evaluations, objective, if it is exact
        self._verified: list[Verified] = []
        self._migrant_rank = np.full(2, np.inf)
        self.estimate_error = 0.0  # what the last verification added to its estimate
        self.verified_cost = np.inf  # the estimate of the last clear gain
        self.adopted = np.zeros(0)  # the last migrant that was better than the island's own
        self._ceiling = self._horizon = np.inf
        self.evaluations = 0.0
        # The best by estimate, and the estimate of the last one that was verified.
        self.leader, self.leader_rank = np.zeros(problem.space.dimension), np.full(2, np.inf)
        self.measured_rank, self.measured_at = np.full(2, np.inf), 0.0
        self.best, self.best_rank = np.zeros(0), np.full(2, np.inf)
        self.best_figures: dict[str, Any] = {}
        # The best verified with its shortfall as a price, since the problem was last tailored.
        self.promising, self.promising_cost = np.zeros(0), np.inf
        self.counts: dict[str, int] = {}  # the problem's own, such as its function's calls
        self.last_migrants: dict[str, np.ndarray] = {}  # by source, where scoring is dear

    def limit(self, ceiling: float, horizon: float) -> None:
        """Never count past `ceiling` evaluations, and expect the time to be up at `horizon`."""
        self._ceiling, self._horizon = ceiling, horizon

    def expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends; infinite without one."""
        return (self._horizon - self.evaluations) * self.problem.estimate_ns

    def forget_leader(self) -> None:
        """Drop the design that awaits verification, which may be what broke a search."""
        self.leader_rank, self.measured_rank = np.full(2, np.inf), np.full(2, np.inf)

    def take_promising(self) -> np.ndarray:
        """The most promising design that was verified since the last call, or an empty array."""
        genome, self.promising, self.promising_cost = self.promising, np.zeros(0), np.inf
        return genome

    def left_ns(self) -> float:
        """The work that fits under the ceiling."""
        return (self._ceiling - self.evaluations) * self.problem.estimate_ns

    def affordable(self, nanoseconds: float, wanted: int) -> int:
        """How many steps of this cost, up to `wanted`, fit under the ceiling."""
        steps = self.left_ns() / nanoseconds
        return int(max(min(steps + 1e-6, wanted), 0))

    def charge(self, nanoseconds: float) -> None:
        """Count work that is not a plain evaluation."""
        worked = self.evaluations + nanoseconds / self.problem.estimate_ns
        self.evaluations = min(worked, max(self._ceiling, self.evaluations))

    def evaluate(self, genomes: np.ndarray, ceilings: np.ndarray | None = None) -> np.ndarray:
        """The estimated costs of the island's own candidates."""
        return self._count(genomes, *self.problem.estimate(genomes, ceilings))

    def evaluate_unfinished(self, genome: np.ndarray, final: bool) -> None:
        """Score a design that is under way. In a final epoch it is the budget's last evaluation."""
        if final and self.evaluations >= 1:
            self.evaluations -= 1
        self.evaluate(genome[None])

    def evaluate_parts(self, genomes: np.ndarray) -> Parts:
        """The same with the objective and each constraint."""
        parts = self.problem.estimate_parts(genomes)
        return parts._replace(costs=self._count(genomes, parts.costs, parts.violations))

    def _count(
        self, genomes: np.ndarray, estimates: np.ndarray, violations: np.ndarray
    ) -> np.ndarray:
        costs, (violation, lowest) = np.empty(len(genomes)), self.leader_rank.tolist()
        if keep_leader(genomes, estimates, violations, self.leader, self.leader_rank, costs):
            met = np.append(np.inf if violation else lowest, np.where(violations, np.inf, costs))
            for row in np.flatnonzero(met[1:] < np.minimum.accumulate(met)[:-1]).tolist():
                self._note_gain(genomes[row], float(costs[row]), self.evaluations + row + 1)
        self.evaluations += len(genomes)
        return costs

    def _note_gain(self, genome: np.ndarray, cost: float, at: float) -> None:
        """Where that is cheap, every clear gain is verified, wherever a budget may end."""
        problem = self.problem
        if not problem.least_gain or problem.verify_ns > _CHEAP_VERIFICATION_NS:
            self._gains.append((at, cost, False))
        elif cost < min(self.verified_cost, WORST_COST) - _CLEAR_GAIN * problem.least_gain:
            self.verified_cost = cost
            if problem.may_beat((0.0, cost), (self.best_rank[0], self.best_rank[1])):
                self._verify(genome, (0.0, cost), at)

    def evaluate_migrant(self, genome: np.ndarray) -> float:
        """The estimated cost of another island's design, which is no gain of this one."""
        costs, self._migrant_rank = np.empty(1), np.full(2, np.inf)
        estimate = self.problem.estimate(genome[None])
        keep_leader(genome[None], *estimate, genome.copy(), self._migrant_rank, costs)
        self.evaluations += 1
        return float(costs[0])

    def adopt(self, genome: np.ndarray) -> bool:
        """If the migrant last scored is better than all here, only what beats it is a gain."""
        if not tuple(self._migrant_rank) < min(tuple(self.leader_rank), tuple(self.best_rank)):
            return False
        self.leader, self.adopted = genome.copy(), genome.copy()
        self.leader_rank, self.measured_rank = self._migrant_rank.copy(), self._migrant_rank.copy()
        return True

    def take_gains(self) -> tuple[tuple[float, float], ...]:
        """Each gain within the limits since the last call, with the evaluations when it came."""
        gains, self._gains = self._gains, []
        found = ((at, level + self.estimate_error * (not exact)) for at, level, exact in gains)
        return tuple(gain for gain in found if gain[1] < WORST_COST)

    def take_verified(self) -> tuple[Verified, ...]:
        """The designs within the limits that were verified since the last call, the best first."""
        verified, self._verified = self._verified, []
        return tuple(sorted(verified, key=lambda found: found.rank))

    def keep(self, found: Verified) -> bool:
        """Make a verified design the island's best, if it is better. Returns whether it was."""
        if better := found.rank < tuple(self.best_rank):
            self.best, self.best_rank = found.genome.copy(), np.array(found.rank)
            self.best_figures = found.figures
        return better

    def _verify(self, genome: np.ndarray, estimate: Rank, at: float = 0.0) -> Verified | None:
        found = self.problem.verify(genome.copy(), estimate)
        if found and self.problem.tailoring_ns and sum(found.rank) < self.promising_cost:
            self.promising, self.promising_cost = genome.copy(), sum(found.rank)
        if found and found.rank[0] == estimate[0] == 0:
            self.estimate_error = found.rank[1] - estimate[1]
        elif found and estimate[0] == 0:  # it only seemed to meet the limits
            self._gains = [gain for gain in self._gains if gain[2]]
        self._verified += [found] if found and found.rank[0] == 0 else []
        is_best = found and not np.array_equal(genome, self.adopted) and self.keep(found)
        if found and is_best and found.rank[0] == 0:
            self._gains.append((at or self.evaluations, found.rank[1], True))
        return found

    def submit(self, genome: np.ndarray) -> Verified | None:
        """Verify a candidate at once, and count that as work."""
        self.charge(self.problem.verify_ns)
        return self._verify(genome, NO_RANK)

    def show(self, genomes: np.ndarray, costs: np.ndarray, most: int, final: bool) -> None:
        """Verify the best of some designs as alternatives, which changes nothing in the search."""
        if final or self.problem.verify_ns <= _CHEAP_VERIFICATION_NS:
            rows = np.unique(costs, return_index=True)[1][:most]
            for row in rows[np.isfinite(costs[rows])]:
                found = self.problem.verify(np.array(genomes[row]), (0.0, costs[row]))
                self._verified += [found] if found and found.rank[0] == 0 else []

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
