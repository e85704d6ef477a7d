"""The base of the searchers that refine an array's designs, one trial after another."""

from typing import Any, ClassVar, Protocol, cast

import numpy as np

from af_kernels.cost.objective import NO_BEAM
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.scoring import Scoring
from islands.algorithms.base import Params, Stateful
from islands.engine.ledger import Ledger
from islands.engine.messages import Order, Rank
from islands.engine.searcher import Searcher

NONE = np.zeros(0)  # stands for a genome that there is not
_MISSED_DB = 0.5  # added to the cost of a design that misses a limit at all


class LoweredProblem(Protocol):
    """What these searchers need of the problem in their ledger."""

    @property
    def scoring(self) -> Scoring:
        """The sampled pattern and its kernels."""

    @property
    def switches_alone(self) -> Any:
        """The problem in which only on and off vary."""

    @property
    def ladder(self) -> Any:
        """For a goal, the `GoalLadder` of the problems that demand each of its ranks."""


def lowered(ledger: Ledger) -> LoweredProblem:
    """A ledger's problem, as that of an array."""
    return cast(LoweredProblem, ledger.problem)


def measured_cost(rank: Rank) -> float:
    """A measured design's shortfall and level as one number."""
    shortfall, level = rank
    return level + shortfall + (_MISSED_DB if shortfall > 0 else 0.0)


class Scored(Stateful):
    """A genome with its cost, or none."""

    def __init__(self) -> None:
        self.genome, self.cost = NONE, np.inf

    def __bool__(self) -> bool:
        return len(self.genome) > 0

    def put(self, genome: np.ndarray, cost: float) -> None:
        """Hold a copy of this one."""
        self.genome, self.cost = genome.copy(), float(cost)

    def pop(self) -> np.ndarray:
        """Give the genome up. Its cost stays, so that it is known if it comes again."""
        genome, self.genome = self.genome, NONE
        return genome


class ArraySearcher(Searcher):
    """Works in steps of well under a second. A trial is one descent from one start.

    It keeps its `elite`, the best design that it made, and the `migrant` that it will try next.
    A hybrid island sets `child` as the next trial's start, and reads its end from `reached`.
    """

    Params: ClassVar[Any] = Params
    _sees_deadline = True  # a hybrid's trials are short, wherever the budget ends

    def __init__(self, ledger: Ledger, params: Any, rng: np.random.Generator) -> None:
        super().__init__(ledger, rng)
        self.params, self._problem = params, lowered(ledger).scoring
        self._encoding = self._problem.encoding
        self.elite, self.migrant, self.child, self.reached = Scored(), Scored(), Scored(), Scored()
        self.reached_from_migrant = False
        self._optima: dict[float, np.ndarray] = {}  # where this epoch's trials ended, by cost
        self.restart()

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        """Why this searcher cannot work on a problem, if it cannot."""
        raise NotImplementedError

    @staticmethod
    def serves_objective(encoding: Encoding) -> bool:
        """Whether it pursues the scenario's own objective, and need not be given it as a limit."""
        return False

    def restart(self) -> None:
        """Set up the state. It decides on its own restarts."""
        raise NotImplementedError

    def warm_up(self) -> None:
        super().warm_up()
        self.rehearse()

    def rehearse(self) -> None:
        """Build tables and call every kernel once. The state is then discarded."""
        raise NotImplementedError

    def step(self) -> bool:
        """Do some work. False if the budget allows none, or none is left."""
        raise NotImplementedError

    def advance(self, order: Order) -> None:
        ledger, self._optima = self._ledger, {}
        while ledger.evaluations < order.quota and self.step():
            self._note_optimum()
        if len(ledger.best) or ledger.leader_rank[0] < np.inf:
            return
        start = ledger.problem.starts(self.rng, 1)  # something to show meanwhile
        if order.final:
            ledger.submit(start[0])
        else:
            ledger.evaluate(start)

    def _note_optimum(self) -> None:
        if self.reached:
            self._optima[self.reached.cost] = self.reached.genome

    def emigrant(self) -> Scored:
        """What other islands are offered. Its cost compares with that of this searcher's kin."""
        return self.elite

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        offered = self.emigrant()
        return offered.genome[None], np.array([offered.cost if offered else np.inf])

    def held(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(self._optima.values())), np.array(list(self._optima))

    def _expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends; infinite without one."""
        return self._ledger.expected_ns() if self._sees_deadline else np.inf

    def _submit(self, genome: np.ndarray) -> float:
        """Measure a design exactly. Returns its sidelobe level, raised if it misses a limit."""
        found = self._ledger.submit(genome)
        cost = measured_cost((found.rank[0], found.level)) if found else NO_BEAM
        if cost < self.elite.cost:
            self.elite.put(genome, cost)
        return cost
