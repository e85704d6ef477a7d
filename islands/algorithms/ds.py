"""Differential search, bijective form: Civicioglu 2012, Computers and Geosciences 46."""

import numpy as np

from islands.algorithms.base import Algorithm, Params, Probability, Size


class DsParams(Params):
    """Each generation draws the paper's p1 and p2 uniformly from 0 to these."""

    population: Size = 50
    p1: Probability = 0.3
    p2: Probability = 0.3


class DifferentialSearch(Algorithm):
    """Members migrate toward shuffled donors, by a step like Brownian motion."""

    name = "ds"
    Params = DsParams
    _GREEDY = True

    def propose(self) -> np.ndarray:
        rng, x, (count, size) = self.rng, self.x, self.x.shape
        u = rng.random(9)
        scale = rng.gamma(2 * u[0] + 1e-9) * (u[1] - u[2])
        if u[3] < u[4] and u[5] < self.params.p1 * u[6]:
            moving = rng.random(x.shape) < rng.random((count, 1))
        else:
            genes = 1 if u[3] < u[4] else int(self.params.p2 * u[7] * size) + 1
            moving = np.zeros(x.shape, dtype=bool)
            moving[np.arange(count)[:, None], rng.integers(size, size=(count, genes))] = True
        trials = x + moving * scale * (x[rng.permutation(count)] - x)
        outside = (trials < 0) | (trials > 1)
        trials[outside] = rng.random(np.count_nonzero(outside))
        return trials
