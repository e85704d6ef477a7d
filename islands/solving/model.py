"""Predicts what a solver would say of a design, from the solves so far.

A coupled array factor gives the field. Gaussian processes add what it missed at designs nearby,
first to the field and then to the cost. Where that predicts worse than the costs alone, as for a
simulator that is no array, the field is left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from af_kernels.coding import AMPLITUDE, PHASE
from af_kernels.objective import COST
from af_scenarios.elements.simulated import Simulated
from af_scenarios.operators.given import GivenOperator
from af_scenarios.problem import Problem
from af_scenarios.solution import Grid
from islands.solving.coupling import Arrays, Coupling, element_pattern, radiated

_BEST_KEPT, _LATEST_KEPT, _FIRST_KEPT = 32, 32, 6
_FITTED_DESIGNS, _FITTED_DIRECTIONS, _FIRST_FITS = 14, 90, 12
_FIT_EVERY = 6  # solves, after the first
_POSITION_SCALE = 3.0  # a wavelength of movement counts as this much weight
_NOISE, _MEMORY = 1e-6, 0.9
_WORST_DB = 30.0  # above the best; no cost counts as more in a fit
_FIELD_FAVOUR = 2.0  # the field finds designs far from any solve, so it may err this much more


@dataclass(frozen=True, eq=False)
class _Point:
    number: int
    genome: np.ndarray
    cost: float
    field: np.ndarray | None


class _Process:
    """Interpolates with a Matérn 5/2 kernel, as long as the points lie apart."""

    def __init__(self, features: np.ndarray) -> None:
        self._features, apart = features, cdist(features, features)
        self._length = 2 * float(apart.mean()) + 1e-9
        self._inverse = np.linalg.inv(self.likeness(features) + _NOISE * np.eye(len(features)))

    def likeness(self, features: np.ndarray) -> np.ndarray:
        r = 5**0.5 * cdist(features, self._features) / self._length
        return (1 + r + r * r / 3) * np.exp(-r)

    def shares(self, features: np.ndarray) -> np.ndarray:
        """What each known point's value counts for at each of these."""
        return self.likeness(features) @ self._inverse


class Model:
    """`problem` scores the fields that this predicts, with all limits that a field decides."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._view = problem, problem.scenario.views[0]
        q = problem.sampling.samples.points[:3].T
        self._directions = np.vstack(
            [q / self._view.frequency + self._view.steer, self._view.steer]
        )
        self._nearest = grid.nearest(self._directions)
        self._solved_at = grid.directions[self._nearest]
        self._points: list[_Point] = []
        self._coupling: Coupling | None = None
        self._count, self._errors = 0, np.zeros(2)  # with the field and without
        self._process: _Process | None = None

    def _arrays(self, genomes: np.ndarray) -> Arrays:
        encoding, element = self._problem.encoding, self._problem.scenario.element
        assert isinstance(element, Simulated)
        el = np.array([encoding.elements(genome) for genome in genomes])
        places = el[:, :3].transpose(0, 2, 1)
        weights = el[:, AMPLITUDE] * np.exp(2j * np.pi * (el[:, PHASE] - places @ self._view.steer))
        present = (weights != 0) | (element.keys.off == "loaded")
        return Arrays(places + encoding.origin, weights.astype(np.complex64), present)

    @staticmethod
    def _features(arrays: Arrays) -> np.ndarray:
        places = _POSITION_SCALE * arrays.positions.reshape(len(arrays.weights), -1)
        return np.hstack([places, arrays.weights.real, arrays.weights.imag])

    def _field_costs(self, genomes: np.ndarray, arrays: Arrays, shares: np.ndarray) -> np.ndarray:
        assert self._coupling and isinstance(self._problem.operator, GivenOperator)
        fields = self._pattern * radiated(arrays, self._coupling.currents(arrays), self._directions)
        missed = shares.astype(np.float32) @ self._missed
        fields += missed.view(np.complex64).reshape(fields.shape)
        sizes = np.sqrt((fields.real**2 + fields.imag**2).sum(axis=1))
        self._problem.operator.sizes = iter(sizes[:, :-1] / (sizes[:, -1:] + np.float32(1e-20)))
        return np.nan_to_num(self._problem.evaluate(genomes)[:, COST], nan=1e9, posinf=1e9)

    def _both(self, genomes: np.ndarray, with_field: bool) -> tuple[np.ndarray, np.ndarray]:
        assert self._process
        arrays = self._arrays(genomes)
        shares = self._process.shares(self._features(arrays))
        alone = self._costs.mean() + shares @ (self._costs - self._costs.mean())
        if not with_field:
            return alone, alone
        usual = np.median(self._offsets)
        corrections = usual + shares @ (self._offsets - usual)
        return self._field_costs(genomes, arrays, shares) + corrections, alone

    @property
    def ready(self) -> bool:
        """Whether it can predict."""
        return self._process is not None

    def costs(self, genomes: np.ndarray) -> np.ndarray:
        """As predicted."""
        return self._both(genomes, self._errors[0] <= _FIELD_FAVOUR * self._errors[1])[0]

    def learn(self, genome: np.ndarray, cost: float, field: np.ndarray | None) -> None:
        """Take in a solve. One that failed has no field, and counts as a poor design."""
        if self.ready and field is not None:
            misses = np.abs(np.ravel(self._both(genome[None], True)) - cost)
            self._errors = _MEMORY * self._errors + np.sqrt(np.minimum(misses, _WORST_DB))
        self._count += 1
        sampled = None if field is None else field[:, self._nearest]
        points = [*self._points, _Point(self._count, genome, cost, sampled)]
        best = sorted(points, key=lambda point: point.cost)[:_BEST_KEPT]
        kept = {*points[:_FIRST_KEPT], *best, *points[-_LATEST_KEPT:]}
        self._points = sorted(kept, key=lambda point: point.number)
        if sum(point.field is not None for point in self._points) >= 2:
            self._fit()

    def _fit_fields(self, arrays: Arrays, fields: np.ndarray) -> np.ndarray:
        """Returns what the coupled array factor misses."""
        self._coupling = self._coupling or Coupling(arrays)
        if self._count <= _FIRST_FITS or self._count % _FIT_EVERY == 0:
            rows, at = (
                np.unique(np.linspace(0, count - 1, most).astype(int))
                for count, most in (
                    (len(fields), _FITTED_DESIGNS),
                    (fields.shape[2], _FITTED_DIRECTIONS),
                )
            )
            self._coupling.fit(arrays.rows(rows), self._solved_at[at], fields[rows][..., at])
        factors = radiated(arrays, self._coupling.currents(arrays), self._solved_at)
        self._pattern = element_pattern(factors, fields)
        return fields - self._pattern * factors

    def _fit(self) -> None:
        genomes = np.array([point.genome for point in self._points])
        solved = np.array([point.field is not None for point in self._points])
        fields = np.array(
            [
                np.resize(p.field, (2, len(self._nearest)))
                for p in self._points
                if p.field is not None
            ]
        )
        arrays, costs = self._arrays(genomes), np.array([point.cost for point in self._points])
        missed = np.zeros((len(genomes), *fields.shape[1:]), np.complex64)
        missed[solved] = self._fit_fields(arrays.rows(solved), fields)
        self._missed = missed.reshape(len(genomes), -1).view(np.float32)
        self._process = _Process(self._features(arrays))
        worst = min(costs[solved].max(), costs.min() + _WORST_DB)
        self._costs = np.minimum(costs, worst)
        predicted = self._field_costs(genomes, arrays, np.eye(len(genomes)))
        self._offsets = np.maximum(
            self._costs - np.minimum(predicted, worst), np.where(solved, -np.inf, 0)
        )
