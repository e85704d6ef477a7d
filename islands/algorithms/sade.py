"""Self-adaptive differential evolution: Qin, Huang and Suganthan 2009 (not Brest's jDE)."""

import numpy as np

from islands.algorithms.base import Algorithm, Params, Size, Whole

_STRATEGIES = 4


class SadeParams(Params):
    """`learning_period` is the number of generations remembered."""

    population: Size = 50
    learning_period: Whole = 50


class SelfAdaptiveDe(Algorithm):
    """Learns which of four strategies succeed, and each one's crossover rate."""

    name = "sade"
    Params = SadeParams
    _GREEDY = True

    def start(self) -> None:
        shape = (self.params.learning_period, len(self.x))
        self.used, self.rates = np.full(shape, -1), np.zeros(shape)
        self.won = np.zeros(shape, dtype=bool)
        self.chances, self.mean_rates = np.full(_STRATEGIES, 0.25), np.full(_STRATEGIES, 0.5)

    def _learn(self) -> None:
        winners, rates = self.used[self.won], self.rates[self.won]
        tried = np.bincount(self.used.ravel(), minlength=_STRATEGIES)
        success = np.bincount(winners, minlength=_STRATEGIES) / np.maximum(tried, 1) + 0.01
        self.chances = success / success.sum()
        for strategy in np.unique(winners):
            ordered = np.sort(rates[winners == strategy])
            self.mean_rates[strategy] = ordered[len(ordered) // 2]

    def propose(self) -> np.ndarray:
        rng, x, (count, size) = self.rng, self.x, self.x.shape
        if self.generation > self.params.learning_period:
            self._learn()
        # Stochastic universal sampling.
        marks = (rng.permutation(count) + rng.random()) / count
        strategy = np.searchsorted(np.cumsum(self.chances), marks).clip(max=_STRATEGIES - 1)
        rate = rng.normal(self.mean_rates[strategy], 0.1).clip(0, 1)
        f, k = rng.normal(0.5, 0.3, (count, 1)), rng.random((count, 1))
        a, b, c, d, e = x[self.others(5)]
        first, second = f * (b - c), f * (d - e)
        mutants = (
            a + first,  # rand/1/bin
            x + f * (x[self.cost.argmin()] - x) + first + second,  # rand-to-best/2/bin
            a + first + second,  # rand/2/bin
            x + k * (a - x) + first,  # current-to-rand/1, without crossover
        )
        crossed = (rng.random(x.shape) < rate[:, None]) | (strategy == 3)[:, None]
        crossed[np.arange(count), rng.integers(size, size=count)] = True
        trials = np.where(crossed, np.array(mutants)[strategy, np.arange(count)], x)
        outside = (trials < 0) | (trials > 1)
        trials[outside] = rng.random(np.count_nonzero(outside))
        row = self.generation % self.params.learning_period
        self.used[row], self.rates[row] = strategy, rate
        return trials

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        self.won[(self.generation - 1) % self.params.learning_period] = costs <= self.cost
        super().select(trials, costs)
