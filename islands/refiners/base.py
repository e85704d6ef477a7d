"""What a refiner is, and what its island does for it."""

from typing import Any, ClassVar, Protocol

import numpy as np

from islands.algorithms.base import Params, Stateful
from scenarios.encoding import Encoding
from scenarios.problem import Problem


class Ledger(Protocol):
    """Counts an island's work and keeps its best design."""

    problem: Problem

    def evaluate(self, genomes: np.ndarray) -> np.ndarray:
        """Search costs; each counts as one evaluation."""

    def submit(self, genome: np.ndarray) -> float:
        """Measure a design exactly. Returns its sidelobe level, raised if it misses a limit."""

    def charge(self, nanoseconds: float) -> None:
        """Count other work as the evaluations that would take this long."""

    def affordable(self, nanoseconds: float, wanted: int) -> int:
        """How many steps of this cost, up to `wanted`, the run's budget still allows."""


class Refiner(Stateful):
    """Works in steps of well under a second, and keeps `elite`, the best design that it made."""

    name: ClassVar[str]
    Params: ClassVar[Any] = Params

    def __init__(self, ledger: Ledger, params: Any, rng: np.random.Generator) -> None:
        self._ledger, self.params, self.rng = ledger, params, rng
        self._problem = ledger.problem
        self.elite, self.elite_cost = np.zeros(0), np.inf
        self.restart()

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        """Why this refiner cannot work on a problem, if it cannot."""
        raise NotImplementedError

    def restart(self) -> None:
        """Set up the state. Refiners decide on their own restarts."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Build tables and call every kernel once. The state is then discarded."""
        raise NotImplementedError

    def step(self) -> bool:
        """Do some work. False if the budget allows none."""
        raise NotImplementedError

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Offer a migrant as a starting point."""
        raise NotImplementedError

    def _submit(self, genome: np.ndarray) -> float:
        cost = self._ledger.submit(genome)
        if cost < self.elite_cost:
            self.elite, self.elite_cost = genome.copy(), cost
        return cost
