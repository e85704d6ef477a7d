"""Biogeography-based optimisation: Simon 2008, as stated by Singh and Kamal 2011, section 3."""

from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Probability, Size

Rate = Annotated[float, Field(gt=0, le=1)]


class BboParams(Params):
    """The defaults are the paper's."""

    population: Size = 100
    modification: Probability = 1.0
    mutation: Probability = 0.005
    elites: Annotated[int, Field(ge=0)] = 2
    immigration: Rate = 1.0
    emigration: Rate = 1.0


@kernel
def _trials(
    x: np.ndarray, rates: np.ndarray, modify: float, elites: int, draws: np.ndarray, out: np.ndarray
) -> None:
    """`x` is sorted best first; `rates` holds immigration, mutation and a checksum by rank."""
    count, size = x.shape
    for i in range(count):
        immigration = rates[0, i] if i >= elites and draws[i, 2 * size] < modify else 0.0
        mutation, checksum = rates[1, i] if i >= elites else 0.0, 0.0
        for j in range(size):
            # A roulette wheel over emigration rates, which fall linearly with rank (equation 8).
            spin = min(draws[i, j] / (immigration + 1e-300), 1.0) * count * (count + 1)
            source = count - 1 - min(int(((1 + 4 * spin) ** 0.5 - 1) / 2), count - 1)
            gene = x[source if draws[i, j] < immigration else i, j]
            out[i, j] = draws[i, size + j] / mutation if draws[i, size + j] < mutation else gene
            checksum += out[i, j] * (j + 1)
        rates[2, i], twins = checksum, 0
        for other in range(i):
            twins += rates[2, other] == checksum
        if twins and i >= elites:  # a duplicate gets one random gene
            out[i, int(draws[i, 2 * size + 1] * size)] = draws[i, 2 * size + 2]


class Biogeography(Algorithm):
    """Good habitats lend single genes to poor ones; the elites are left alone."""

    name = "bbo"
    Params = BboParams

    def start(self) -> None:
        p, count = self.params, len(self.x)
        species = np.arange(count + 1)
        immigration = p.immigration * (1 - species / count)  # equation 7
        emigration = p.emigration * species / count  # equation 8
        # The steady state of equation 6, by detailed balance; then equation 11.
        log_chance = np.cumsum(np.log(immigration[:-1] / emigration[1:]))
        mutation = p.mutation * (1 - np.exp(log_chance - log_chance.max()))
        self._rates = np.array([immigration[:0:-1], mutation[::-1], np.zeros(count)])

    def propose(self) -> np.ndarray:
        order = np.argsort(self.cost, kind="stable")
        self.x, self.cost = self.x.take(order, axis=0), self.cost[order]
        draws = self.rng.random((len(order), 2 * self.dimension + 3))
        trials = np.empty_like(self.x)
        _trials(self.x, self._rates, self.params.modification, self.params.elites, draws, trials)
        return trials

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        self.x, self.cost = trials.copy(), costs.copy()
