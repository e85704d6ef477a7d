"""The firefly algorithm in its first form (Yang, Nature-Inspired Metaheuristic Algorithms)."""

from math import exp
from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Probability, Size


class YangParams(Params):
    """`alpha`, the size of the random step, is multiplied by `cooling` in each generation."""

    population: Size = 40
    alpha: Probability = 0.2
    beta: Probability = 1.0
    gamma: Annotated[float, Field(ge=0)] = 1.0
    cooling: Probability = 0.97


@kernel
def _attracted(
    x: np.ndarray, brighter: np.ndarray, beta: float, gamma: float, steps: np.ndarray
) -> None:
    """Move each row of x toward one brighter firefly, and by its own random step."""
    for i in range(len(x)):
        square = 0.0
        for k in range(len(brighter)):
            square += (brighter[k] - x[i, k]) ** 2
        attraction = beta * exp(-gamma * square)
        for k in range(len(brighter)):
            x[i, k] += attraction * (brighter[k] - x[i, k]) + steps[i, k]


class YangFirefly(Algorithm):
    """Every firefly moves toward each brighter one in turn, and stays where it lands."""

    name = "yang"
    Params = YangParams

    def start(self) -> None:
        self.alpha = self.params.alpha

    def propose(self) -> np.ndarray:
        p, ranked = self.params, self.x[np.argsort(self.cost, kind="stable")]
        trials = ranked.copy()
        for rank in range(len(ranked) - 2, -1, -1):
            dimmer = trials[rank + 1 :]
            steps = self.alpha * (self.rng.random(dimmer.shape) - 0.5)
            _attracted(dimmer, ranked[rank], p.beta, p.gamma, steps)
        trials[0] += self.alpha * (self.rng.random(self.dimension) - 0.5)  # the brightest wanders
        self.alpha *= p.cooling
        return trials.clip(0, 1)

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        self.x, self.cost = trials.copy(), costs.copy()
