"""Simulated annealing: Kirkpatrick, Gelatt and Vecchi 1983, with steps as in Corana et al. 1987."""

from typing import Annotated

import numpy as np
from pydantic import Field

from islands.algorithms.base import Algorithm, Params, Positive, Size


class SaParams(Params):
    """`population` chains run side by side. They reheat at `coldest`."""

    population: Size = 32
    temperature: Positive = 1.0
    coldest: Positive = 1e-3
    cooling: Annotated[float, Field(gt=0, lt=1)] = 0.999


class SimulatedAnnealing(Algorithm):
    """Metropolis steps in one gene at a time, sized so that about half are accepted."""

    name = "sa"
    Params = SaParams

    def start(self) -> None:
        self.temperature, self.reach = self.params.temperature, np.full(self.dimension, 0.5)

    def propose(self) -> np.ndarray:
        self._gene = gene = int(self.rng.integers(self.dimension))
        trials = self.x.copy()
        moved = trials[:, gene] + self.reach[gene] * self.rng.uniform(-1, 1, len(trials))
        trials[:, gene] = moved.clip(0, 1)
        return trials

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        # Where the cost has no scale, the temperature is a part of the usual change.
        unit = 1.0 if self._context.least_gain else float(np.median(np.abs(costs - self.cost)))
        allowed = unit * self.temperature * self.rng.standard_exponential(len(costs))
        accepted = costs <= self.cost + allowed
        self.x[accepted], self.cost[accepted] = trials[accepted], costs[accepted]
        reach = self.reach[self._gene] * (0.6 + 0.9 * np.count_nonzero(accepted) / len(costs))
        self.reach[self._gene] = min(reach, 1.0)
        self.temperature *= self.params.cooling
        if self.temperature < self.params.coldest:
            self.temperature = self.params.temperature
