"""A refiner as one of the engine's searchers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from af_kernels.objective import NO_BEAM
from islands.engine.ledger import Ledger
from islands.engine.messages import Order, Rank, State
from islands.engine.searcher import Searcher, spread
from islands.refiners.base import Refiner

if TYPE_CHECKING:
    from islands.problems.arrays.problem import ArrayProblem

# Added to the cost of a design that misses a limit at all, when refiners compare designs.
_MISSED_DB = 0.5


def refiners_cost(rank: Rank) -> float:
    """A measured design's shortfall and level as one number."""
    shortfall, level = rank
    return level + shortfall + _MISSED_DB * (shortfall > 0)


class RefinersLedger:
    """An island's ledger as refiners use it: `problem` is the array's own scoring."""

    def __init__(self, ledger: Ledger, sees_deadline: bool = True) -> None:
        self._ledger, self._sees_deadline = ledger, sees_deadline
        self.problem = cast("ArrayProblem", ledger.problem).scoring
        self.evaluate, self.charge = ledger.evaluate, ledger.charge
        self.affordable, self.context = ledger.affordable, ledger.context

    @property
    def best_figures(self) -> dict[str, Any]:
        """Of the island's best design, if it has one."""
        return self._ledger.best_figures

    def expected_ns(self) -> float:
        """The work that is expected to fit before a time budget ends."""
        return self._ledger.expected_ns() if self._sees_deadline else np.inf

    def submit(self, genome: np.ndarray) -> float:
        """Measure a design exactly. Returns its sidelobe level, raised if it misses a limit."""
        found = self._ledger.submit(genome)
        return refiners_cost((found.rank[0], found.level)) if found else NO_BEAM


class Refining(Searcher):
    """Steps a refiner until its quota is used."""

    def __init__(
        self, build: Callable[[], Refiner], ledger: Ledger, rng: np.random.Generator
    ) -> None:
        super().__init__(ledger, rng)
        self._refiner = refiner = build()
        self._optima: dict[float, np.ndarray] = {}  # where this epoch's trials ended, by cost
        self.finished, self.proof = refiner.finished, refiner.proof  # type: ignore[method-assign]

    def state(self) -> State:
        return self._refiner.state()

    def restore(self, state: State) -> None:
        self._refiner.restore(state)

    def warm_up(self) -> None:
        super().warm_up()
        self._refiner.warm_up()

    def advance(self, order: Order) -> None:
        ledger, self._optima = self._ledger, {}
        while ledger.evaluations < order.quota and self._refiner.step():
            if reached := getattr(self._refiner, "reached", None):
                self._optima[reached.cost] = reached.genome
        empty = not len(ledger.best) and ledger.leader_rank[0] == np.inf
        if empty and order.final:
            ledger.submit(ledger.problem.starts(self.rng, 1)[0])
        elif empty:  # something to show meanwhile
            ledger.evaluate(ledger.problem.starts(self.rng, 1))

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return bool(self._refiner.take(genome, cost, replacement))

    def diversity(self) -> float | None:
        population = getattr(self._refiner, "population", None)  # that of a hybrid
        return None if population is None else spread(population.x)

    def held(self) -> tuple[np.ndarray, np.ndarray]:
        population = getattr(self._refiner, "population", None)
        if population is not None:
            return population.x, population.cost
        return np.array(list(self._optima.values())), np.array(list(self._optima))

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        offered = self._refiner.emigrant()
        return offered.genome[None], np.array([offered.cost if offered else np.inf])
