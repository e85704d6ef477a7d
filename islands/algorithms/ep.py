"""Classical evolutionary programming, as stated by Yao, Liu and Lin 1999, section II."""

from math import sqrt

import numpy as np

from islands.algorithms.base import Algorithm, Params, Positive, Size, Whole


class EpParams(Params):
    """Step sizes start at `step` and stay above `least_step`."""

    population: Size = 100
    opponents: Whole = 10
    step: Positive = 0.1
    least_step: Positive = 1e-4


class EvolutionaryProgramming(Algorithm):
    """Gaussian mutation with inherited step sizes; survivors win most bouts."""

    name = "ep"
    Params = EpParams

    def start(self) -> None:
        self.steps = np.full(self.x.shape, self.params.step)

    def propose(self) -> np.ndarray:
        n, (move, drift) = self.dimension, self.rng.standard_normal((2, *self.x.shape))
        shared = self.rng.standard_normal((len(self.x), 1)) / sqrt(2 * n)
        steps = self.steps * np.exp(shared + drift / sqrt(2 * sqrt(n)))
        self._child_steps = steps.clip(self.params.least_step, 1.0)
        return (self.x + self.steps * move).clip(0, 1)

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        cost = np.concatenate([self.cost, costs])
        opponents = self.rng.integers(len(cost), size=(len(cost), self.params.opponents))
        wins = (cost[:, None] <= cost[opponents]).sum(axis=1)
        kept = np.lexsort((cost, -wins))[: len(costs)]
        self.x, self.cost = np.vstack([self.x, trials])[kept], cost[kept]
        self.steps = np.vstack([self.steps, self._child_steps])[kept]
