"""A hybrid island, named as `bsa+polish`: a memetic algorithm (Moscato, Caltech report 826, 1989).

Members are local optima. The population proposes as it always does; each child takes a patch of
its proposal, descends, and is handed back in place of the proposal.
"""

import numpy as np

from islands.algorithms.base import Algorithm, Stateful
from islands.engine.searcher import spread
from islands.searchers.base import NONE, ArraySearcher, Scored
from islands.searchers.hybrid.geometry import Geometry

_TWINS = 0.02  # members nearer than this, by `Geometry.distances`, are one design
_WORST = 1e300
# The chance that a child is left to the refiner's own move follows what each way has gained.
_OWN_HOP_CHANCES, _MEMORY, _GAIN_DB = (0.25, 0.9), 0.98, 0.005


class Brood(Stateful):
    """One generation's proposals, which become its local optima one by one."""

    def __init__(self) -> None:
        self.genomes, self.costs, self.done = NONE, NONE, 0


class Hybrid(ArraySearcher):
    """`population` and `refiner` share the island's random stream."""

    def __init__(self, population: Algorithm, refiner: ArraySearcher) -> None:
        self.population, self.refiner, self._ledger = population, refiner, refiner._ledger
        refiner._sees_deadline = False
        self._problem, self._encoding, self.rng = refiner._problem, refiner._encoding, refiner.rng
        self._geometry = self._problem.shared(Geometry, lambda: Geometry(self._encoding))
        self.brood, self.busy = Brood(), False
        # Of the population's children, and of the refiner's hops; and which of them is under way.
        self.gains, self.tries, self.way = np.full(2, 0.5), np.ones(2), 0

    @property
    def elite(self) -> Scored:  # type: ignore[override]
        """The refiner's."""
        return self.refiner.elite

    def rehearse(self) -> None:
        self.refiner.rehearse()
        for _ in range(2):
            trials = self.population.ask()
            self.population.tell(trials, self.rng.random(len(trials)))
        self._geometry.aligned(trials[0], trials[-1])

    def emigrant(self) -> Scored:
        return self.refiner.emigrant()

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return self.refiner.take(genome, cost, replacement)

    def diversity(self) -> float | None:
        return spread(self.population.x)

    def held(self) -> tuple[np.ndarray, np.ndarray]:
        return self.population.x, self.population.cost

    def _note_optimum(self) -> None:
        """The population holds them."""

    def _best(self) -> np.ndarray:
        return self.population.x[self.population.cost.argmin()]

    def _admit(self, found: Scored) -> None:
        """A design from outside the brood replaces its twin if it has one, and else the worst."""
        population, cost = self.population, found.cost
        if population.generation and np.isfinite(cost):
            genome = self._geometry.aligned(found.genome, self._best())
            twin = self._geometry.distances(genome, population.x).min() < _TWINS
            population.take(genome, cost, "nearest" if twin else "worst")

    def _ask(self) -> None:
        brood = self.brood
        brood.genomes = self.population.ask()
        brood.costs, brood.done = np.full(len(brood.genomes), _WORST), 0

    def _breed(self) -> None:
        """Give the refiner the next child. Founders come from its own starts and hops."""
        population, brood, ledger = self.population, self.brood, self._ledger
        # Uncounted, it would make this island's epochs the longest, and other cores would wait.
        ledger.charge(ledger.affordable(self._geometry.child_ns, 1) * self._geometry.child_ns)
        if not len(brood.genomes):
            self._ask()
        rates = self.gains / self.tries
        self.way = int(self.rng.random() < np.clip(rates[1] / rates.sum(), *_OWN_HOP_CHANCES))
        if population.generation and not self.way:
            parent = population.x[brood.done % len(population.x)]
            self.refiner.child.put(
                self._geometry.crossed(parent, brood.genomes[brood.done], self.rng), 0.0
            )

    def _model_for(self, genome: np.ndarray) -> np.ndarray:
        """The design whose numbering of the elements a new member takes."""
        if self.population.generation:
            return self._best()
        return self.brood.genomes[0] if self.brood.done else genome

    def _replace_proposal(self, found: Scored) -> None:
        """Put a descent's end in its proposal's place, and tell a generation that is whole."""
        population, brood = self.population, self.brood
        brood.genomes[brood.done] = self._geometry.aligned(
            found.genome, self._model_for(found.genome)
        )
        brood.costs[brood.done] = min(found.cost, _WORST)
        brood.done += 1
        if brood.done == len(brood.genomes):
            if not population.generation:
                population.x = brood.genomes.copy()
            population.tell(brood.genomes, brood.costs)
            brood.genomes = NONE

    def _credit(self, found: Scored) -> None:
        """Note whether this child's way has beaten all members and all of its brood."""
        if self.population.generation:
            record = min(self.population.cost.min(), self.brood.costs.min())
            self.tries[self.way] = _MEMORY * self.tries[self.way] + 1
            self.gains[self.way] = _MEMORY * self.gains[self.way] + (found.cost < record - _GAIN_DB)
            self.gains = np.maximum(self.gains, 1e-6)

    def _hand_back(self, found: Scored) -> None:
        """A descent has ended: that of the child, or one that the refiner made before it."""
        if self.refiner.child or self.refiner.reached_from_migrant:
            self._admit(found)
        else:
            self._credit(found)
            self._replace_proposal(found)
            self.busy = False
        found.pop()

    def step(self) -> bool:
        if not self.busy:
            self._breed()
            self.busy = True
        going = self.refiner.step()
        if self.refiner.reached:
            self._hand_back(self.refiner.reached)
        return going
