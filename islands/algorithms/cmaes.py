"""CMA-ES with restarts. Equation numbers are those of Hansen's tutorial (arXiv:1604.00772).

It samples through a Cholesky factor (Krause, Arbonès and Igel 2016). Past `FULL_UP_TO` genes it
keeps only the diagonal (Ros and Hansen 2008). The search space is the cube itself, but for a thin
margin in which it folds back smoothly.
"""

import functools
from math import exp, log, sqrt
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_kernels.runtime.jit import kernel
from islands.algorithms.base import Algorithm, Params, Positive, Size

FULL_UP_TO = 200
_FEW_GENES = 40  # up to here, refreshing the factor costs little
# Rows of `vectors`.
_MEAN, _PATH_SIGMA, _PATH_C = range(3)
_QUANTILES = 4096
_MOST_GROWTH, _LEAST_STEP, _MARGIN = 64, 1e-12, 0.03
_WIDEST_STEP = 1 / 3  # of a range; wider samples fold back into a uniform draw
_FLAT = 1e-13  # of a cost, within which a generation's are all the same
# A run has closed on a poorer minimum once its costs lie within this part of the way to an earlier
# run's, and its step is this part of its first.
_CLOSED_COSTS, _CLOSED_STEP = 1e-2, 0.1
_MOST_HASTE = 2.0  # of the covariance's learning rates, with orthogonal samples


class CmaParams(Params):
    """`sigma` is the first step size, as a part of each range.

    Each restart multiplies the population by `growth` (Auger and Hansen's IPOP). If `active`, the
    worst samples also narrow the Gaussian. `orthogonal` samples (Wang, Emmerich and Bäck 2014) tell
    more for each evaluation, and take longer to draw.
    """

    population: Size = 64
    sigma: Positive = 0.25
    restarts: bool = True
    growth: Annotated[float, Field(ge=1, le=10)] = 1.0
    active: bool = False
    orthogonal: bool = False


@functools.cache
def _normal_table() -> np.ndarray:
    """Equally likely normal values. NumPy's own draws would cost a fifth of a whole generation."""
    table = np.array([NormalDist().inv_cdf((i + 0.5) / _QUANTILES) for i in range(_QUANTILES)])
    return table / table.std()


@kernel
def _look_up(table: np.ndarray, bits: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = table[bits[i] & (_QUANTILES - 1)]


def _make_orthogonal(normals: np.ndarray) -> None:
    """Gram-Schmidt on each run of as many rows as there are genes. Rows keep their lengths."""
    size = normals.shape[1]
    for first in range(0, len(normals), size):
        rows = normals[first : first + size]
        directions, upper = np.linalg.qr(rows.T)
        rows[:] = (directions * np.copysign(np.linalg.norm(rows, axis=1), upper.diagonal())).T


@kernel
def _fold(mean: np.ndarray, sigma: float, steps: np.ndarray, out: np.ndarray) -> None:
    period = 2 + 4 * _MARGIN
    for i in range(len(steps)):
        for j in range(len(mean)):
            half = (mean[j] + sigma * steps[i, j] + _MARGIN) / period
            depth = period * abs(half - np.rint(half))  # from the lower fold
            edge = min(depth, period / 2 - depth)
            inward = edge - _MARGIN if edge > 2 * _MARGIN else edge * edge / (4 * _MARGIN)
            out[i, j] = inward if depth == edge else 1 - inward


def _unfold(genome: np.ndarray) -> np.ndarray:
    inward = np.minimum(genome, 1 - genome)
    inward = np.where(inward > _MARGIN, inward, 2 * np.sqrt(_MARGIN * inward) - _MARGIN)
    return np.where(genome < 0.5, inward, 1 - inward)


def _by_first_fold(mean: np.ndarray) -> np.ndarray:
    """The genome that a mean stood for in checkpoints that have no `lowest_median`."""
    t = 2 * np.abs(mean / 2 - np.rint(mean / 2))
    return np.minimum(t * t * (3 - 2 * t), 1.0)


@kernel
def _follow(
    vectors: np.ndarray,
    sigma: float,
    rates: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    normals: np.ndarray,
    steps: np.ndarray,
    scaled: np.ndarray,
    longest_path: float,
) -> float:
    """Move the mean and both paths (42, 43, 45); fill `scaled` for 47. Returns |p_σ|.

    While |p_σ| passes `longest_path` the step is far too short, and p_c stalls (h_σ).
    """
    mu_eff, c_sigma, c_c, c_1, c_mu = rates[0], rates[1], rates[2], rates[3], rates[4]
    size = vectors.shape[1]
    for j in range(size):
        vectors[_PATH_SIGMA, j] *= 1 - c_sigma
        vectors[_PATH_C, j] *= 1 - c_c
    into_sigma, into_c = sqrt(c_sigma * (2 - c_sigma) * mu_eff), sqrt(c_c * (2 - c_c) * mu_eff)
    for rank in range(len(weights)):
        i, weight, root = order[rank], weights[rank], sqrt(c_mu * weights[rank])
        for j in range(size):
            vectors[_MEAN, j] += sigma * weight * steps[i, j]
            vectors[_PATH_SIGMA, j] += into_sigma * weight * normals[i, j]
            scaled[rank, j] = root * steps[i, j]
    square = 0.0
    for j in range(size):
        square += vectors[_PATH_SIGMA, j] ** 2
    for rank in range(len(weights) if square < longest_path**2 else 0):
        for j in range(size):
            vectors[_PATH_C, j] += into_c * weights[rank] * steps[order[rank], j]
    for j in range(size):
        scaled[len(weights), j] = sqrt(c_1) * vectors[_PATH_C, j]
    return sqrt(square)


@kernel
def _cholesky(covariance: np.ndarray, upper: np.ndarray) -> bool:
    """Fill `upper` so that upperᵀ upper is the covariance. False if there is no such factor."""
    size = len(upper)
    for i in range(size):
        for j in range(size):  # whole rows, which vectorise
            upper[i, j] = covariance[i, j]
        for k in range(i):
            above = upper[k, i]
            for j in range(size):
                upper[i, j] -= above * upper[k, j]
        if not upper[i, i] > 0:
            return False
        scale = 1 / sqrt(upper[i, i])
        for j in range(size):
            upper[i, j] = upper[i, j] * scale if j >= i else 0.0
    return True


class CmaEs(Algorithm):
    """Adapts a Gaussian. A migrant that beats all it has seen becomes the next restart's mean."""

    name = "cmaes"
    Params = CmaParams
    _KEEPS_ITS_SIZE = False

    def start(self) -> None:
        self.guest, self.guest_cost, self.lowest_ever = self.x[0].copy(), np.inf, np.inf
        self.lowest_own = np.inf  # of its runs, without migrants
        self._begin(self.x[0], self.params.sigma)
        self._find_rates()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "lowest_median" not in state:
            self.vectors[_MEAN] = _unfold(_by_first_fold(self.vectors[_MEAN]))
        self._find_rates()

    def _find_rates(self) -> None:
        """For the population's present size."""
        n, parents = self.dimension, len(self.x) // 2
        weights = log(parents + 0.5) - np.log(np.arange(1, parents + 1))  # 49
        self._weights = weights / weights.sum()
        mu_eff = 1 / float((self._weights**2).sum())
        faster = 1.0 if n <= FULL_UP_TO else (n + 2) / 3
        if self.params.orthogonal and n <= FULL_UP_TO:  # a few such samples hold less noise
            faster = float(np.clip(_MOST_HASTE * n / len(self.x), 1.0, _MOST_HASTE))
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # 55 to 58
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        c_1 = faster * 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = min(0.9 - c_1, faster * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        self._rates, self._kept = np.array([mu_eff, c_sigma, c_c, c_1, c_mu]), 1 - c_1 - c_mu
        self._gain = c_sigma / (1 + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma)
        self._expected = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._refactor_every = (
            max(int(1 / (n * (c_1 + c_mu))), 1)
            if n <= _FEW_GENES
            else max(int(0.2 / (c_1 + c_mu)), 1)
        )
        self._normals, self._scaled = np.empty(self.x.shape), np.empty((parents + 1, n))
        worst = np.log(np.arange(parents + 1, len(self.x) + 1) / (parents + 0.5))  # 50 to 53
        most = 1 + 2 * worst.sum() ** 2 / (worst**2).sum() / (mu_eff + 2)
        total = min(c_mu + c_1, c_mu * most, self._kept / n)
        is_active = self.params.active and n <= FULL_UP_TO
        self._against = total * worst / worst.sum() if is_active else worst[:0]
        self._kept += self._against.sum()

    def _grow(self) -> None:
        size = min(int(len(self.x) * self.params.growth), _MOST_GROWTH * self.params.population)
        self.x, self.cost = np.resize(self.x, (size, self.dimension)), np.resize(self.cost, size)
        self._find_rates()

    def _begin(self, genome: np.ndarray, sigma: float) -> None:
        n = self.dimension
        self.vectors = np.array([_unfold(genome), np.zeros(n), np.zeros(n)])
        self.covariance = np.eye(n) if n <= FULL_UP_TO else np.ones(n)
        self.factor: np.ndarray = self.covariance.copy()
        self.sigma, self.lowest, self.idle = sigma, np.inf, 0
        self.lowest_median, self.flat, self.age = np.inf, 0, 0  # the last two in generations

    def propose(self) -> np.ndarray:
        bits = self.rng.bit_generator.random_raw(self.x.size // 4 + 1).view(np.uint16)
        _look_up(_normal_table(), bits, self._normals.ravel())
        if self.params.orthogonal:
            _make_orthogonal(self._normals)
        full = self.factor.ndim == 2
        self._steps = self._normals.dot(self.factor) if full else self._normals * self.factor
        trials = np.empty_like(self.x)
        _fold(self.vectors[_MEAN], self.sigma, self._steps, trials)
        return trials

    def _longest_path(self) -> float:
        """The threshold of h_σ."""
        self.age += 1
        built_up = sqrt(1 - (1 - self._rates[1]) ** (2 * self.age))
        return (1.4 + 2 / (self.dimension + 1)) * self._expected * built_up

    def _has_closed_in_vain(self, best: float, spread: float) -> bool:
        """Whether a run is closing on a minimum that is poorer than an earlier run's."""
        step = self.sigma * self.covariance.max() ** 0.5
        is_narrow = self.params.growth > 1 and step < _CLOSED_STEP * self.params.sigma
        return is_narrow and spread < _CLOSED_COSTS * (best - self.lowest_own)

    def _is_spent(self, ranked: np.ndarray) -> bool:
        """Whether a run has converged, gone flat or stagnated, by the rules of Hansen's pycma."""
        n, size, gain = self.dimension, len(ranked), self._context.least_gain
        best, median = float(ranked[0]), float(ranked[size // 2])
        has_gained = best < self.lowest - gain or median < self.lowest_median - gain
        self.idle = 0 if has_gained else self.idle + 1
        if has_gained:
            self.lowest, self.lowest_median = (
                min(self.lowest, best),
                min(self.lowest_median, median),
            )
        self.lowest_ever, self.lowest_own = min(self.lowest_ever, best), min(self.lowest_own, best)
        spread = float(ranked[3 * size // 4]) - best
        is_flat = spread <= max(gain, _FLAT * abs(best)) and not has_gained
        self.flat = self.flat + 1 if is_flat or self._has_closed_in_vain(best, spread) else 0
        return bool(
            self.idle > 100 + 100 * min(n, FULL_UP_TO) ** 1.5 / size
            or self.flat > 10
            or self.sigma * self.covariance.max() ** 0.5 < _LEAST_STEP
        )

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        self.x, self.cost = trials, costs
        order, scaled = costs.argsort(kind="stable"), self._scaled
        path = _follow(
            self.vectors,
            self.sigma,
            self._rates,
            self._weights,
            order,
            self._normals,
            self._steps,
            scaled,
            self._longest_path(),
        )
        widest = max(_WIDEST_STEP, self.params.sigma) / sqrt(self.covariance.max())
        self.sigma = min(self.sigma * exp(self._gain * (path / self._expected - 1)), widest)  # 44
        full = self.factor.ndim == 2
        self.covariance *= self._kept
        self.covariance += scaled.T.dot(scaled.copy()) if full else (scaled**2).sum(axis=0)  # 47
        if len(self._against):  # 46
            rows = order[-len(self._against) :]
            weights = self._against * self.dimension / (self._normals[rows] ** 2).sum(axis=1)
            self.covariance -= (self._steps[rows].T * weights) @ self._steps[rows]
        spent = self._is_spent(costs[order]) and self.params.restarts
        if self.generation % self._refactor_every == 0:
            if not full:
                self.factor = self.covariance**0.5
            elif not _cholesky(self.covariance, self.factor):
                spent = True
        if spent and self.guest_cost <= self.lowest_ever:
            self._begin(self.guest, self.params.sigma / 5)
            self.guest_cost = np.inf
        elif spent:
            self._grow()
            self._begin(self._starts(1)[0], self.params.sigma)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if not cost < self.lowest_ever - self._context.least_gain:
            return False
        self.lowest_ever = cost
        if self.generation:
            self.guest, self.guest_cost = genome.copy(), cost
        else:
            self.x[0] = genome
            # A population that grows is meant to see past the migrant's basin.
            self._begin(genome, self.params.sigma / (1 if self.params.growth > 1 else 5))
        return True
