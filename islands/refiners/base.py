"""What a refiner is, and what its island does for it."""

from typing import Any, ClassVar, Protocol

import numpy as np

from af_scenarios.encoding import Encoding
from af_scenarios.problem import Problem
from islands.algorithms.base import Params, Stateful

NONE = np.zeros(0)  # stands for a genome that there is not


class Ledger(Protocol):
    """Counts an island's work and keeps its best design."""

    problem: Problem

    @property
    def best_figures(self) -> dict[str, Any]:
        """Of the island's best design, if it has one."""

    def evaluate(self, genomes: np.ndarray) -> np.ndarray:
        """Search costs; each counts as one evaluation."""

    def submit(self, genome: np.ndarray) -> float:
        """Measure a design exactly. Returns its sidelobe level, raised if it misses a limit."""

    def charge(self, nanoseconds: float) -> None:
        """Count other work as the evaluations that would take this long."""

    def affordable(self, nanoseconds: float, wanted: int) -> int:
        """How many steps of this cost, up to `wanted`, the run's budget still allows."""

    def expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends; infinite without one."""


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


class Refiner(Stateful):
    """Works in steps of well under a second. A trial is one descent from one start.

    It keeps its `elite`, the best design that it made, and the `migrant` that it will try next.
    A hybrid island sets `child` as the next trial's start, and reads its end from `reached`.
    """

    name: ClassVar[str]
    Params: ClassVar[Any] = Params
    breeds: ClassVar[bool] = True  # whether it can serve a hybrid island

    def __init__(self, ledger: Ledger, params: Any, rng: np.random.Generator) -> None:
        self._ledger, self.params, self.rng = ledger, params, rng
        self._problem, self._encoding = ledger.problem, ledger.problem.encoding
        self.elite, self.migrant, self.child, self.reached = Scored(), Scored(), Scored(), Scored()
        self.reached_from_migrant = False
        self.restart()

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        """Why this refiner cannot work on a problem, if it cannot."""
        raise NotImplementedError

    @staticmethod
    def serves_objective(encoding: Encoding) -> bool:
        """Whether it pursues the scenario's own objective, and need not be given it as a limit."""
        return False

    def restart(self) -> None:
        """Set up the state. Refiners decide on their own restarts."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Build tables and call every kernel once. The state is then discarded."""
        raise NotImplementedError

    def step(self) -> bool:
        """Do some work. False if the budget allows none, or none is left."""
        raise NotImplementedError

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Offer a migrant as a starting point."""
        raise NotImplementedError

    def emigrant(self) -> Scored:
        """What other islands are offered. Its cost compares with that of this refiner's kin."""
        return self.elite

    def finished(self) -> bool:
        """Whether more work would be of no use."""
        return False

    def proof(self) -> dict[str, Any]:
        """What it has proved about the problem, as keys of `summary.json`."""
        return {}

    def _submit(self, genome: np.ndarray) -> float:
        cost = self._ledger.submit(genome)
        if cost < self.elite.cost:
            self.elite.put(genome, cost)
        return cost
