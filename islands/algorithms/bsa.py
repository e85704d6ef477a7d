"""Backtracking search: Civicioglu 2013, as stated by Guney, Durmus and Basbug 2014, section 3."""

from math import ceil

import numpy as np

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Positive, Probability, Size


class BsaParams(Params):
    """The defaults are those of the concentric-rings paper."""

    population: Size = 30
    mixrate: Probability = 1.0
    amplitude: Positive = 3.0


@kernel
def _trials(
    x: np.ndarray, old: np.ndarray, step: float, mixrate: float, draws: np.ndarray, out: np.ndarray
) -> None:
    size = x.shape[1]
    for i in range(len(x)):
        # Algorithm 1: a random subset of the genes mutates (one gene if mixrate is 0).
        wanted = max(ceil(mixrate * draws[i, size] * size), 1)
        for j in range(size):
            draw = draws[i, j] * (size - j)
            chosen = draw < wanted
            mutant = x[i, j] + step * (old[i, j] - x[i, j])  # equation 13
            # Algorithm 2: redraw a gene that left its range. Given `chosen`, this is uniform.
            mutant = mutant if 0 <= mutant <= 1 else draw / max(wanted, 1)
            out[i, j] = mutant if chosen else x[i, j]
            wanted -= chosen


class BacktrackingSearch(Algorithm):
    """Steps along the difference between the population and a shuffled past one."""

    name = "bsa"
    Params = BsaParams
    _GREEDY = True

    def start(self) -> None:
        self.old = self.rng.random(self.x.shape)  # equation 10

    def propose(self) -> np.ndarray:
        size = len(self.x)
        draws = self.rng.random((size + 1, self.dimension + 1))
        source = self.x if draws[size, 0] < 0.5 else self.old  # equation 11
        self.old = source.take(self.rng.permutation(size), axis=0)  # equation 12
        mixrate = self.params.mixrate if draws[size, 1] < 0.5 else 0.0
        step = self.params.amplitude * self.rng.standard_normal()
        trials = np.empty_like(self.x)
        _trials(self.x, self.old, step, mixrate, draws, trials)
        return trials
