"""One island of a search with a solver: it evolves on its model, and proposes designs to solve."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from islands.algorithms.base import Algorithm
from islands.engine.ledger import Ledger
from islands.engine.messages import Order, State
from islands.engine.searcher import Searcher, spread
from islands.problems.simulated.model import Model, key_of
from islands.searchers.starts import shaken

_BROOD = 24
_STEPS = np.log([1e-3, 0.3])  # of a change, in each gene's own scale
_LEAST_GAIN = 2e-3  # dB; a design that promises less is not worth a solve
_PATIENCE = 4  # turns without a promise, after which the island leaves for another basin
_FAR_LEAVES = 0.2  # the share of those that start from nothing
_TRIES, _PROPOSALS = 200, 8  # random designs as a last resort; in case others took the first


class Breeder(Searcher):
    """`best` is its best design by the solver, and `home` the one that it works around."""

    _checks_state = False  # its arrays reach no kernel unchecked, and a plugin's may change shape

    def __init__(
        self,
        kind: type[Algorithm],
        params: Mapping[str, Any],
        model: Model,
        screened: int,
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(ledger, rng)
        self._space, self._screened, self.model = ledger.problem.space, screened, model
        self.best = self.home = ledger.problem.starts(rng, 1)[0]
        self.best_cost = self.home_cost = np.inf
        self.idle_turns = self.away_turns = 0
        self.tried, self.tried_costs = np.zeros(0, dtype=np.int64), np.zeros(0)
        arguments = self._space.dimension, kind.Params(**params), rng, self._population
        self.algorithm = kind.on_island(ledger.context, *arguments)
        self._proposals: tuple[State, ...] = ()

    def _population(self, count: int) -> np.ndarray:
        members = self._neighbours(self.home, count, _STEPS[1] - 2)
        members[0] = self.home
        return members

    def _neighbours(self, genome: np.ndarray, count: int, least: float = _STEPS[0]) -> np.ndarray:
        steps = np.exp(self.rng.uniform(least, _STEPS[1], count))
        return self._space.neighbours(genome, steps, self.rng)

    def warm_up(self) -> None:
        self.model.warm_up(self.home)
        for _ in range(2):
            trials = self.algorithm.ask()
            self.algorithm.tell(trials, self.rng.random(len(trials)))

    def prepare(self, order: Order) -> None:
        """Learn from all islands' solves, and move home if one of its own was better."""
        answers = [news for news in order.news if "start" not in news]
        for news in order.news:
            if "start" in news:
                self.best = self.home = np.array(news["start"])
                self.algorithm.restart()
            elif news["own"] or np.array_equal(news["genome"], self.home):
                if news["cost"] < self.home_cost:
                    self.home, self.home_cost = np.array(news["genome"]), news["cost"]
                if news["cost"] < self.best_cost:
                    self.best, self.best_cost = np.array(news["genome"]), news["cost"]
        self.tried = np.append(self.tried, np.array([own["key"] for own in answers], np.int64))
        self.tried_costs = np.append(self.tried_costs, [own["cost"] for own in answers])
        self.model.learn(answers)

    def score(self, source: int, genome: np.ndarray) -> float:
        """Every migrant has been solved, and every island has heard of that."""
        known = self.tried_costs[self.tried == key_of(self.model.encoding, genome)]
        return float(known.min()) if len(known) else np.nan

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """An island that has just left for another basin declines."""
        if self.away_turns or not cost < self.home_cost:
            return False
        self.home, self.home_cost, self.idle_turns = genome, cost, 0
        if not self.algorithm.take(genome, cost, replacement) or self.algorithm.name == "cmaes":
            self.algorithm.restart()  # CMA-ES would keep it only for a later restart
        return True

    def _screen(self) -> tuple[np.ndarray, np.ndarray]:
        """Generations of the algorithm and then broods of its best, with their predicted costs."""
        algorithm, model = self.algorithm, self.model
        if algorithm.generation:
            algorithm.cost = model.costs(algorithm.x)  # the model has changed since
        genomes, costs = [self.home[None]], [model.costs(self.home[None])]
        while sum(map(len, costs)) < 2 * self._screened / 3:
            genomes.append(algorithm.ask().copy())
            costs.append(model.costs(genomes[-1]))
            algorithm.tell(genomes[-1].copy(), costs[-1].copy())
        while sum(map(len, costs)) < self._screened:
            genomes.append(self._neighbours(np.vstack(genomes)[np.hstack(costs).argmin()], _BROOD))
            costs.append(model.costs(genomes[-1]))
        return np.vstack(genomes), np.hstack(costs)

    def _promising(self) -> np.ndarray:
        """Designs by their promise. If none beats home, those that differ from it."""
        genomes, costs = self._screen()
        order = costs.argsort(kind="stable")
        self.algorithm.take(genomes[order[0]], float(costs[order[0]]), "worst")
        promising = costs[order[0]] < costs[0] - _LEAST_GAIN
        self.idle_turns = 0 if promising else self.idle_turns + 1
        return genomes[order if promising else order[np.abs(costs[order] - costs[0]) > _LEAST_GAIN]]

    def _leave(self) -> None:
        far = self._ledger.problem.starts(self.rng, 1)[0]
        near = self.rng.random() >= _FAR_LEAVES
        self.home = shaken(self.model.encoding, self.best, self.rng) if near else far
        self.home_cost, self.idle_turns, self.away_turns = np.inf, 0, 2 * _PATIENCE
        self.algorithm.restart()

    def advance(self, order: Order) -> None:
        if self.idle_turns >= _PATIENCE:
            self._leave()
        self.away_turns = max(self.away_turns - 1, 0)
        choices = [
            self._promising() if self.model.ready else self.home[None],
            self._neighbours(self.home, _BROOD, _STEPS[1] - 1),
            self.rng.random((_TRIES, len(self.home))),
        ]
        known = set(self.tried.tolist())
        keyed = ((key_of(self.model.encoding, own), own) for own in np.vstack(choices))
        fresh = (own for key, own in keyed if key not in known and not known.add(key))  # type: ignore[func-returns-value]
        self._proposals = self.model.with_predictions(list(islice(fresh, _PROPOSALS)))

    def proposals(self) -> tuple[State, ...]:
        return self._proposals

    def diversity(self) -> float:
        return spread(self.algorithm.x)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.best[None], np.array([self.best_cost])
