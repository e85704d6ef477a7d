"""The firefly algorithm with an adaptive step: Basu and Mahanti 2012, section 3."""

from math import exp
from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Probability, Size


class FireflyParams(Params):
    """The defaults are the paper's.

    Equation 10 multiplies α by δ^(1/k). We read k as the run's length, `generations`: read as the
    current generation (`generations = 0`), α is spent after two steps.

    Equation 6 takes `beta_min` off the attraction and does not add it back, as Yang's own code does
    with 0.2. Without that floor, the attraction over a hundred genes is about 3e-8.
    """

    population: Size = 50
    alpha: Probability = 0.25
    beta: Probability = 1.0
    beta_min: Probability = 0.2
    gamma: Annotated[float, Field(ge=0)] = 1.0
    delta: Annotated[float, Field(gt=0, le=1)] = 5.6e-3
    generations: Annotated[int, Field(ge=0)] = 500


@kernel
def _trials(
    x: np.ndarray,
    order: np.ndarray,
    alpha: float,
    beta: float,
    floor: float,
    gamma: float,
    draws: np.ndarray,
    out: np.ndarray,
) -> None:
    size = x.shape[1]
    for rank in range(len(x)):
        # One of the brighter fireflies attracts; the brightest only wanders (equation 8).
        i, brighter = order[rank], order[int(draws[rank, size] * rank)]
        square = 0.0
        for j in range(size):
            square += (x[brighter, j] - x[i, j]) ** 2
        attraction = (beta - floor) * exp(-gamma * square) + floor  # equation 6
        upward = draws[rank, size + 1] < 0.5
        for j in range(size):
            wander = alpha * draws[rank, j] * (upward - x[i, j])  # equation 9
            moved = x[i, j] + attraction * (x[brighter, j] - x[i, j]) + wander  # equation 7
            out[i, j] = min(max(moved, 0.0), 1.0)


class Firefly(Algorithm):
    """Fireflies move toward brighter ones, with a random step that shrinks."""

    name = "firefly"
    Params = FireflyParams
    _GREEDY = True

    def start(self) -> None:
        self.alpha = self.params.alpha

    def propose(self) -> np.ndarray:
        p = self.params
        draws = self.rng.random((len(self.x), self.dimension + 2))
        order, trials = np.argsort(self.cost, kind="stable"), np.empty_like(self.x)
        _trials(self.x, order, self.alpha, p.beta, p.beta_min, p.gamma, draws, trials)
        self.alpha *= p.delta ** (1 / (p.generations or self.generation))  # equation 10
        return trials
