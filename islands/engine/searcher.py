"""What an island runs: something that advances its state by a quota of work, given migrants."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from islands.algorithms.base import Algorithm, Stateful
from islands.engine.ledger import Ledger
from islands.engine.messages import OUTSIDE, Order, State, Verified

_MOST_REHEARSED_NS = 1e9  # a longer verification costs more than loading its kernels later


def spread(genomes: np.ndarray) -> float:
    """The root mean square of the genes' deviations: 0.29 for a uniform draw, 0 for clones."""
    return float(np.sqrt(np.var(genomes, axis=0).mean()))


class Searcher(Stateful):
    """It scores candidates through its island's ledger, and draws from its island's generator."""

    may_be_tailored = True  # whether its state holds on with a `Problem.tailored`
    _checks_state = True  # whether a saved state must have the shapes of a fresh one

    def __init__(self, ledger: Ledger, rng: np.random.Generator) -> None:
        self._ledger, self.rng = ledger, rng

    def warm_up(self) -> None:
        """Call every kernel once. The state is then discarded."""
        self._ledger.evaluate(self._ledger.problem.starts(self.rng, 1))
        self._ledger.settle(final=self._ledger.problem.verify_ns < _MOST_REHEARSED_NS)

    def prepare(self, order: Order) -> None:
        """Act on an order before its migrants arrive."""

    def advance(self, order: Order) -> None:
        """Work until the ledger reaches the order's quota."""
        raise NotImplementedError

    def score(self, source: int, genome: np.ndarray) -> float:
        """A migrant's cost here, so that it never carries another's; NaN if there is no budget."""
        if source != OUTSIDE and not self._ledger.affordable(self._ledger.problem.estimate_ns, 1):
            return np.nan
        if source != OUTSIDE:
            return self._ledger.evaluate_migrant(genome)
        cost = float(self._ledger.evaluate(genome[None])[0])
        self._ledger.settle(final=True)  # a design that the user gave must never be lost
        return cost

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Offer a migrant. Returns whether it was accepted."""
        raise NotImplementedError

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The genomes that may emigrate, and their costs."""
        raise NotImplementedError

    def held(self) -> tuple[np.ndarray, np.ndarray]:
        """All the good genomes that it holds, and their costs."""
        return self.members()

    def found(self) -> tuple[Verified, ...]:
        """The designs of this epoch that an archive may keep beside the best."""
        return self._ledger.take_verified()

    def diversity(self) -> float | None:
        """The spread of its population, if it has one."""
        return None

    def proposals(self) -> tuple[State, ...]:
        """For a slow problem: candidates to verify, each with its `genome`."""
        return ()

    def finished(self) -> bool:
        """Whether more work would be of no use."""
        return False

    def proof(self) -> dict[str, Any]:
        """What it has proved about the problem. The archive judges that."""
        return {}


class Population(Searcher):
    """A metaheuristic, driven by ask and tell."""

    def __init__(
        self,
        kind: type[Algorithm],
        params: Mapping[str, Any],
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(ledger, rng)
        problem = ledger.problem
        starts = partial(problem.starts, rng)
        arguments = problem.space.dimension, kind.Params(**params), rng, starts
        self._algorithm = kind.on_island(ledger.context, *arguments)
        is_plugin = getattr(kind, "_IS_PLUGIN", False)
        self._checks_state = kind._KEEPS_ITS_SIZE and not is_plugin
        self._as_meant = problem.as_meant if is_plugin else np.asarray

    def state(self) -> State:
        return self._algorithm.state()

    def restore(self, state: State) -> None:
        self._algorithm.restore(state)

    def warm_up(self) -> None:
        super().warm_up()
        for _ in range(2):
            trials = self._algorithm.ask()
            self._algorithm.tell(trials, self.rng.random(len(trials)))

    def prepare(self, order: Order) -> None:
        if order.restart:
            self._algorithm.restart()

    def _must_wait(self, order: Order) -> bool:
        """Dear evaluations never pass a quota, since an epoch past the budget would be wasted."""
        ledger, size = self._ledger, len(self._algorithm.x)
        if ledger.problem.has_cost_model or order.final or order.generations:
            return False
        return ledger.evaluations + size > order.quota or order.is_overdue()

    def advance(self, order: Order) -> None:
        algorithm, ledger, made = self._algorithm, self._ledger, 0
        while made < order.generations if order.generations else ledger.evaluations < order.quota:
            if self._must_wait(order):
                return
            ledger.context.evaluations, made = int(ledger.evaluations), made + 1
            scored = self._as_meant(trials := algorithm.ask())
            if order.final and ledger.evaluations + len(trials) > order.quota:
                ledger.evaluate(scored[: int(order.quota - ledger.evaluations)])
                return
            ceilings = algorithm.cost if algorithm._GREEDY else None
            algorithm.tell(trials, ledger.evaluate(scored, ceilings))

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return bool(self._algorithm.take(genome, cost, replacement))

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self._as_meant(self._algorithm.x), self._algorithm.cost

    def diversity(self) -> float | None:
        return spread(self._algorithm.x)
