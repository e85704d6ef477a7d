"""Flower pollination: Yang 2012, as stated by Vedula, Paladuga and Prithvi 2015, section 6."""

from math import gamma, pi, sin

import numpy as np

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Positive, Probability, Size

# Mantegna's scale for Lévy flights of exponent 3/2.
_SIGMA = (gamma(2.5) * sin(0.75 * pi) / (gamma(1.25) * 1.5 * 2**0.25)) ** (2 / 3)


class FpaParams(Params):
    """The paper's population and switch, which is the chance of a *global* step.

    The paper prints no scale for the flights.
    """

    population: Size = 20
    switch: Probability = 0.8
    scale: Positive = 0.1


@kernel
def _trials(
    x: np.ndarray, best: int, switch: float, flights: np.ndarray, draws: np.ndarray, out: np.ndarray
) -> None:
    count = len(x)
    for i in range(count):
        first = int(draws[i, 1] * count)
        second = (first + 1 + int(draws[i, 2] * (count - 1))) % count
        for j in range(x.shape[1]):
            if draws[i, 0] < switch:
                step = flights[i, j] * (x[i, j] - x[best, j])  # equation 9
            else:
                step = draws[i, 3] * (x[first, j] - x[second, j])  # equation 10
            out[i, j] = min(max(x[i, j] + step, 0.0), 1.0)


class FlowerPollination(Algorithm):
    """Lévy flights relative to the best flower, or a local step between two others."""

    name = "fpa"
    Params = FpaParams
    _GREEDY = True

    def propose(self) -> np.ndarray:
        u, v = self.rng.standard_normal((2, *self.x.shape), dtype=np.float32)
        flights = self.params.scale * _SIGMA * u / np.cbrt(v * v + 1e-20)
        draws, trials = self.rng.random((len(self.x), 4)), np.empty_like(self.x)
        _trials(self.x, int(self.cost.argmin()), self.params.switch, flights, draws, trials)
        return trials
