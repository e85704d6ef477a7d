"""L-SHADE: Tanabe and Fukunaga 2014, success-history adaptive DE whose population shrinks."""

from typing import Annotated

import numpy as np
from pydantic import Field

from islands.algorithms.base import Algorithm, Params, Probability, Size, Whole

_LAST_SIZE, _SPREAD = 4, 0.1  # of the population; of the draws around a remembered setting
_EVALUATIONS_A_GENE = 10_000  # the paper's budget, for a run that has none in evaluations


class LShadeParams(Params):
    """The paper's population is 18 for each gene. `evaluations = 0` takes the island's budget."""

    population: Size = 180
    memory: Whole = 6
    leaders: Probability = 0.11
    archive: Annotated[float, Field(ge=0, le=10)] = 2.6
    evaluations: Annotated[int, Field(ge=0)] = 0
    restarts: bool = True
    alone: Probability = 0.0  # the part of a run in which it takes no migrant


class LShade(Algorithm):
    """current-to-pbest/1/bin with an archive. It remembers the weights and rates that won."""

    name = "lshade"
    Params = LShadeParams
    _KEEPS_ITS_SIZE = False

    def start(self) -> None:
        self.weights, self.rates = np.full((2, self.params.memory), 0.5)
        self.losers, self.slot, self.used = np.zeros((0, self.dimension)), 0, len(self.x)

    def _planned(self) -> int:
        own = self.params.evaluations or self._context.budget
        return own or _EVALUATIONS_A_GENE * self.dimension

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Every member is drawn toward the leaders, so an early migrant would end the search."""
        is_early = self.generation and self.used < self.params.alone * self._planned()
        return not is_early and super().take(genome, cost, replacement)

    def _settings(self) -> tuple[np.ndarray, np.ndarray]:
        """Each member's weight and crossover rate. A remembered rate below 0 stays 0 for good."""
        count = len(self.x)
        slots, weights = self.rng.integers(len(self.rates), size=count), np.zeros(count)
        while (again := weights <= 0).any():
            draws = self.rng.standard_cauchy(again.sum())
            weights[again] = self.weights[slots[again]] + _SPREAD * draws
        rates = (self.rates[slots] + _SPREAD * self.rng.standard_normal(count)).clip(0, 1)
        return np.minimum(weights, 1), np.where(self.rates[slots] < 0, 0.0, rates)

    def propose(self) -> np.ndarray:
        x, rng, (count, size) = self.x, self.rng, self.x.shape
        self._weights, self._rates = self._settings()
        leaders = np.argsort(self.cost, kind="stable")[: max(round(self.params.leaders * count), 2)]
        own, pool = np.arange(count), np.vstack([x, self.losers])
        first = (own + rng.integers(1, count, size=count)) % count
        second = rng.integers(len(pool) - 2, size=count)  # then shifted past the other two
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        toward = x[leaders[rng.integers(len(leaders), size=count)]] - x
        mutants = x + self._weights[:, None] * (toward + x[first] - pool[second])
        mutants = np.where(mutants < 0, x / 2, np.where(mutants > 1, (x + 1) / 2, mutants))
        crossed = rng.random(x.shape) < self._rates[:, None]
        crossed[own, rng.integers(size, size=count)] = True
        return np.where(crossed, mutants, x)

    def _remember(self, won: np.ndarray, gains: np.ndarray) -> None:
        """Lehmer means of the winning settings, weighted by their gains."""
        shares, weights, rates = gains / gains.max(), self._weights[won], self._rates[won]
        self.weights[self.slot] = shares @ weights**2 / (shares @ weights)
        ended = self.rates[self.slot] < 0 or not shares @ rates > 0
        self.rates[self.slot] = -1 if ended else shares @ rates**2 / (shares @ rates)
        self.slot = (self.slot + 1) % len(self.rates)

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        p, won = self.params, costs < self.cost
        if won.any():
            self._remember(won, np.minimum(self.cost[won], 1e300) - costs[won] + 1e-300)
        losers, self.used = np.vstack([self.losers, self.x[won]]), self.used + len(trials)
        super().select(trials, costs)
        planned = self._planned()
        size = round(p.population + (_LAST_SIZE - p.population) * min(self.used / planned, 1))
        kept = np.argsort(self.cost, kind="stable")[:size]
        self.x, self.cost = self.x[kept], self.cost[kept]
        self.losers = losers[self.rng.permutation(len(losers))[: round(p.archive * len(kept))]]
        if p.restarts and self.used > planned:
            self.restart()
