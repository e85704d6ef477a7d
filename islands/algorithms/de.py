"""Differential evolution: Storn and Price 1997, with pbest from Zhang and Sanderson 2009."""

from typing import Literal

import numpy as np

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Positive, Probability, Size

_SAME_PLACE = 1e-11  # in the unit cube; where the cost has no scale, members agree by their places


class DeParams(Params):
    """Each trial draws its weight from `weight` × [1, 1 + `dither`]."""

    population: Size = 128
    strategy: Literal["pbest", "rand"] = "pbest"
    weight: Positive = 0.45
    dither: Probability = 0.9
    crossover: Probability = 0.9
    restarts: bool = True


@kernel
def _trials(
    x: np.ndarray,
    leaders: np.ndarray,
    weight: float,
    dither: float,
    crossover: float,
    draws: np.ndarray,
    out: np.ndarray,
) -> None:
    """current-to-pbest/1/bin, or rand/1/bin if there are no leaders."""
    count, size = x.shape
    third = (count - 1) // 3
    for i in range(count):
        # Three others, from separate thirds of the rest so that they differ.
        a = (i + 1 + int(draws[i, size] * third)) % count
        b = (i + 1 + third + int(draws[i, size + 1] * third)) % count
        c = (i + 1 + 2 * third + int(draws[i, size + 2] * (count - 1 - 2 * third))) % count
        f, toward = weight * (1 + dither * draws[i, size + 3]), 1.0
        if len(leaders):
            c, toward = leaders[int(draws[i, size + 2] * len(leaders))], f
        draws[i, int(draws[i, size + 4] * size)] = -1  # one gene always crosses
        for j in range(size):
            gene = x[i, j]
            mutant = gene + toward * (x[c, j] - gene) + f * (x[a, j] - x[b, j])
            mutant = gene / 2 if mutant < 0 else (gene + 1) / 2 if mutant > 1 else mutant
            out[i, j] = mutant if draws[i, j] < crossover else gene


@kernel
def _survive(x: np.ndarray, cost: np.ndarray, trials: np.ndarray, costs: np.ndarray) -> float:
    """Greedy selection. Returns the spread of the costs."""
    low, high = np.inf, -np.inf
    for i in range(len(x)):
        if costs[i] <= cost[i]:
            cost[i] = costs[i]
            for j in range(x.shape[1]):
                x[i, j] = trials[i, j]
        low, high = min(low, cost[i]), max(high, cost[i])
    return high - low


class DifferentialEvolution(Algorithm):
    """Steps along differences between members, and starts afresh once they agree."""

    name = "de"
    Params = DeParams
    _GREEDY = True

    def propose(self) -> np.ndarray:
        p, count = self.params, len(self.x)
        leaders = np.argsort(self.cost, kind="stable")[
            : max(count // 5, 2) * (p.strategy == "pbest")
        ]
        draws = self.rng.random((count, self.dimension + 5), dtype=np.float32)
        trials = np.empty_like(self.x)
        _trials(self.x, leaders, p.weight, p.dither, p.crossover, draws, trials)
        return trials

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        spread = _survive(self.x, self.cost, trials, costs)
        agreed = spread <= self._context.least_gain / 10 or (
            not self._context.least_gain and np.ptp(self.x, axis=0).max() < _SAME_PLACE
        )
        if self.params.restarts and agreed and self.generation > 50:
            self.restart()
