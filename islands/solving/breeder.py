"""One island of a search with a solver: it evolves on the model, and offers one design a turn."""

from collections.abc import Callable

import numpy as np

from af_scenarios.encoding import Encoding
from af_scenarios.solution import design_key
from islands.algorithms.base import Algorithm
from islands.refiners.starts import shaken, starting_genomes
from islands.solving.model import Model

_BROOD = 24
_STEPS = np.log([1e-3, 0.3])  # of a change, in each gene's own scale
_LEAST_GAIN = 2e-3  # dB; a design that promises less is not worth a solve
_PATIENCE = 4  # turns without a promise, after which the island leaves for another basin
_TRIES = 200


class Breeder:
    """`best` is its best design by the solver, and `home` the one that it works around."""

    def __init__(
        self,
        encoding: Encoding,
        build: Callable[[Callable[[int], np.ndarray]], Algorithm],
        start: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._encoding, self._rng = encoding, rng
        self.best, self.best_cost = start, np.inf
        self._home, self._home_cost, self._idle, self._away = start, np.inf, 0, 0
        self._algorithm = build(self._population)

    def _population(self, count: int) -> np.ndarray:
        members = self._changed(self._home, count, _STEPS[1] - 2)
        members[0] = self._home
        return members

    def _changed(self, genome: np.ndarray, count: int, least: float = _STEPS[0]) -> np.ndarray:
        """Neighbours at all scales. Of a thinned array, with one or two pairs exchanged."""
        encoding, rng, c = self._encoding, self._rng, self._encoding.coding
        sizes = np.exp(rng.uniform(least, _STEPS[1], (count, 1)))
        steps = sizes * encoding.scale * rng.standard_normal((count, len(genome)))
        steps *= rng.random(steps.shape) < rng.uniform(0.1, 2, (count, 1))
        if c.keys_at >= 0:
            steps[:, c.keys_at : c.keys_at + c.slots] = 0
        children = encoding.wrapped(genome + steps)
        if c.count_at >= 0:
            recounted = rng.random(count) < 0.3
            children[recounted, c.count_at] = rng.random(recounted.sum())
        for chance in (0.9, 0.4, 0.2) * (c.keys_at >= 0):
            rows = np.flatnonzero(rng.random(count) < chance)
            a, b = c.keys_at + rng.integers(c.slots, size=(2, len(rows)))
            children[rows, a], children[rows, b] = children[rows, b], children[rows, a]
        return children

    def _screened(self, model: Model, work: int) -> tuple[np.ndarray, np.ndarray]:
        """Generations of the algorithm and then broods of its best, with their predicted costs."""
        algorithm = self._algorithm
        if algorithm.generation:
            algorithm.cost = model.costs(algorithm.x)  # the model has changed since
        genomes, costs = [self._home[None]], [model.costs(self._home[None])]
        while sum(map(len, costs)) < 2 * work / 3:
            genomes.append(algorithm.ask().copy())
            costs.append(model.costs(genomes[-1]))
            algorithm.tell(genomes[-1].copy(), costs[-1].copy())
        while sum(map(len, costs)) < work:
            genomes.append(self._changed(np.vstack(genomes)[np.hstack(costs).argmin()], _BROOD))
            costs.append(model.costs(genomes[-1]))
        return np.vstack(genomes), np.hstack(costs)

    def _leave(self) -> None:
        far = starting_genomes(self._encoding, self._rng, 1)[0]
        self._home = (
            far if self._rng.random() < 0.2 else shaken(self._encoding, self.best, self._rng)
        )
        self._home_cost, self._idle, self._away = np.inf, 0, 2 * _PATIENCE
        self._algorithm.restart()

    def propose(self, model: Model, work: int, tried: set[str]) -> np.ndarray | None:
        """The most promising design that is not among `tried`. None if it can find none."""
        if self._idle >= _PATIENCE:
            self._leave()
        self._away = max(self._away - 1, 0)
        choices = [self._home[None]]
        if model.ready:
            genomes, costs = self._screened(model, work)
            order = costs.argsort(kind="stable")
            self._algorithm.take(genomes[order[0]], float(costs[order[0]]), "worst")
            promising = costs[order[0]] < costs[0] - _LEAST_GAIN
            self._idle = 0 if promising else self._idle + 1
            choices = [
                genomes[
                    order if promising else order[np.abs(costs[order] - costs[0]) > _LEAST_GAIN]
                ]
            ]
        choices.append(self._changed(self._home, _BROOD, _STEPS[1] - 1))
        choices.append(self._rng.random((_TRIES, len(self._home))))
        for genome in np.vstack(choices):
            if design_key(self._encoding.design(genome)) not in tried:
                return genome
        return None

    def hear(self, genome: np.ndarray, cost: float) -> None:
        """Take the solver's word on its own design."""
        if cost < self._home_cost:
            self._home, self._home_cost = genome, cost
        if cost < self.best_cost:
            self.best, self.best_cost = genome, cost

    def welcome(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Offer another island's best. One that has just left for another basin declines."""
        if self._away or not cost < self._home_cost:
            return False
        self._home, self._home_cost, self._idle = genome, cost, 0
        if not self._algorithm.take(genome, cost, replacement) or self._algorithm.name == "cmaes":
            self._algorithm.restart()  # CMA-ES would keep it only for a later restart
        return True
