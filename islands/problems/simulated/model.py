"""Predicts what a solver would say of a design, from the solves so far.

A coupled array factor gives the field. Gaussian processes add what it missed at designs nearby,
first to the field and then to the cost. Where that predicts worse than the costs alone, as for a
simulator that is no array, the field is left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from af_kernels.cost.objective import COST
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.given_cost import GivenCost
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.solution import Grid, design_key
from af_scenarios.stated.elements.simulated import Simulated
from islands.algorithms.base import Stateful
from islands.engine.messages import State
from islands.problems.simulated.coupling import Arrays, Coupling, element_pattern

_BEST_KEPT, _LATEST_KEPT, _FIRST_KEPT = 32, 32, 6
_FITTED_DESIGNS, _FITTED_DIRECTIONS, _FIRST_FITS = 14, 90, 12
_POSITION_SCALE = 3.0  # a wavelength of movement counts as this much weight
_NOISE, _MEMORY = 1e-6, 0.9
_WORST_DB = 30.0  # above the best; no cost counts as more in a fit
_FIELD_FAVOUR = 2.0  # the field finds designs far from any solve, so it may err this much more


def key_of(encoding: Encoding, genome: np.ndarray) -> int:
    """A number that is the same for genomes that mean one design."""
    return int(design_key(encoding.design(genome))[:15], 16)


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


class _Known(NamedTuple):
    """Values at the known points, and the one that is taken far from them all."""

    values: np.ndarray
    usual: float

    def at(self, shares: np.ndarray) -> np.ndarray:
        return self.usual + shares @ (self.values - self.usual)


class _Sight:
    """The coupled array factor of one view, at its samples and last toward its beam."""

    def __init__(self, problem: Scoring, view: View, grid: Grid) -> None:
        self._view, samples = view, np.arange(problem.sampling.count)
        others = (samples[run] for run, own, _ in problem.sampling.runs if own != view)
        self.rows = np.setdiff1d(samples, np.concatenate([samples[:0], *others]))
        q = problem.sampling.samples.points[:3, self.rows].T
        self.directions = np.vstack([q / view.frequency + view.steer, view.steer])
        self.nearest = grid.nearest(self.directions)
        self._solved_at = grid.directions[self.nearest]

    def _steered(self, arrays: Arrays) -> Arrays:
        steering = np.exp(-2j * np.pi * self._view.delays(arrays.positions))
        weights = (arrays.weights * steering).astype(np.complex64)
        return Arrays(arrays.positions * self._view.frequency, weights, arrays.present)

    def sizes(self, arrays: Arrays, shares: np.ndarray) -> np.ndarray:
        """The predicted fields over the beam's."""
        arrays = self._steered(arrays)
        fields = self._pattern * self._coupling.factors(arrays, self.directions)
        missed = shares.astype(np.float32) @ self._missed
        fields += missed.view(np.complex64).reshape(fields.shape)
        sizes = np.sqrt((fields.real**2 + fields.imag**2).sum(axis=1))
        return sizes[:, :-1] / (sizes[:, -1:] + np.float32(1e-20))

    def fit(
        self, arrays: Arrays, fields: np.ndarray, solved: np.ndarray, start: np.ndarray, steps: int
    ) -> np.ndarray:
        """Take so many steps toward the coupling, and return its coefficients."""
        self._coupling = Coupling(arrays := self._steered(arrays.rows(solved)))
        if len(start) == len(self._coupling.coefficients):
            self._coupling.coefficients = start
        counts = (len(fields), _FITTED_DESIGNS), (fields.shape[2], _FITTED_DIRECTIONS)
        rows, at = (np.unique(np.linspace(0, n - 1, most).astype(int)) for n, most in counts)
        for _ in range(steps):
            self._coupling.fit(arrays.rows(rows), self._solved_at[at], fields[rows][..., at])
        factors = self._coupling.factors(arrays, self._solved_at)
        self._pattern = element_pattern(factors, fields)
        missed = np.zeros((len(solved), *fields.shape[1:]), np.complex64)
        missed[solved] = fields - self._pattern * factors
        self._missed = missed.reshape(len(solved), -1).view(np.float32)
        return self._coupling.coefficients


class Model(Stateful):
    """`problem` scores the fields that this predicts, with all limits that a field decides."""

    def __init__(self, problem: Scoring, grid: Grid) -> None:
        assert isinstance(problem.first_cost, GivenCost)
        self._problem, self._given = problem, problem.first_cost
        self._sights = [_Sight(problem, view, grid) for view in problem.scenario.views]
        self.points: list[State] = []  # each solve's number, genome, cost and sampled field
        self.coefficients = np.zeros(0, complex)  # of the coupling
        self.count, self.errors = 0, np.zeros(2)  # of predictions with the field and without
        self._process: _Process | None = None

    @property
    def encoding(self) -> Encoding:
        """What the genes mean."""
        return self._problem.encoding

    def warm_up(self, genome: np.ndarray) -> None:
        """Load the kernels that predict a field and score it."""
        self._given.sizes = np.ones((1, self._problem.sampling.count), np.float32)
        self._problem.evaluate(genome[None])
        coupling = Coupling(arrays := self._arrays(genome[None]))
        coupling.coefficients += 1
        coupling.factors(arrays, self._sights[0].directions)

    def _arrays(self, genomes: np.ndarray) -> Arrays:
        encoding, element = self._problem.encoding, self._problem.scenario.element
        assert isinstance(element, Simulated)
        el = self._given.decoded(genomes)[0][..., : encoding.size]
        places = el[:, :3].transpose(0, 2, 1)
        weights = el[:, AMPLITUDE] * np.exp(2j * np.pi * el[:, PHASE])
        present = (weights != 0) | (element.keys.off == "loaded")
        return Arrays(places + encoding.origin, weights.astype(np.complex64), present)

    def _features(self, genomes: np.ndarray, arrays: Arrays) -> np.ndarray:
        places = _POSITION_SCALE * arrays.positions.reshape(len(arrays.weights), -1)
        parameters = genomes[:, self.encoding.parameters.genes]
        return np.hstack(
            [places, arrays.weights.real, arrays.weights.imag, _POSITION_SCALE * parameters]
        )

    def _field_costs(self, genomes: np.ndarray, arrays: Arrays, shares: np.ndarray) -> np.ndarray:
        sizes = np.empty((len(genomes), self._problem.sampling.count), np.float32)
        for sight in self._sights:
            sizes[:, sight.rows] = sight.sizes(arrays, shares)
        self._given.sizes = sizes
        return np.nan_to_num(self._problem.evaluate(genomes)[:, COST], nan=1e9, posinf=1e9)

    def _sampled(self, field: np.ndarray) -> np.ndarray:
        """A solve's field at one view's samples after another's."""
        parts = zip(np.split(field, len(self._sights)), self._sights, strict=True)
        return np.hstack([own[:, sight.nearest] for own, sight in parts])

    def _both(self, genomes: np.ndarray, with_field: bool) -> tuple[np.ndarray, np.ndarray]:
        assert self._process
        arrays = self._arrays(genomes)
        shares = self._process.shares(self._features(genomes, arrays))
        alone = self._costs.at(shares)
        if not with_field:
            return alone, alone
        return self._field_costs(genomes, arrays, shares) + self._offsets.at(shares), alone

    @property
    def ready(self) -> bool:
        """Whether it can predict."""
        return self._process is not None

    def costs(self, genomes: np.ndarray) -> np.ndarray:
        """As predicted."""
        return self._both(genomes, self.errors[0] <= _FIELD_FAVOUR * self.errors[1])[0]

    def with_predictions(self, genomes: list[np.ndarray]) -> tuple[State, ...]:
        """Proposals, each with both predictions, by which every island later judges its model."""
        if not (self.ready and genomes):
            return tuple({"genome": genome} for genome in genomes)
        pairs = zip(genomes, np.column_stack(self._both(np.array(genomes), True)), strict=True)
        return tuple({"genome": genome, "predicted": both} for genome, both in pairs)

    def learn(self, solves: Sequence[State]) -> None:
        """Take in solves, and fit anew. One that failed has no field, and counts as poor."""
        points, early = list(self.points), max(min(_FIRST_FITS - self.count, len(solves)), 0)
        for solve in solves:
            if "predicted" in solve and "field" in solve:
                misses = np.minimum(np.abs(solve["predicted"] - solve["cost"]), _WORST_DB)
                self.errors = _MEMORY * self.errors + np.sqrt(misses)
            self.count += 1
            field = self._sampled(solve["field"]) if "field" in solve else None
            genome, cost = np.array(solve["genome"]), solve["cost"]
            points.append({"number": self.count, "genome": genome, "cost": cost, "field": field})
        best = sorted(points, key=lambda point: point["cost"])[:_BEST_KEPT]
        kept = {p["number"]: p for p in (*points[:_FIRST_KEPT], *best, *points[-_LATEST_KEPT:])}
        self.points = [kept[number] for number in sorted(kept)]
        if sum(point["field"] is not None for point in self.points) >= 2:
            self._fit(steps=max(early, bool(solves)))

    def _fit(self, steps: int) -> None:
        genomes, costs = (np.array([p[key] for p in self.points]) for key in ("genome", "cost"))
        solved = np.array([point["field"] is not None for point in self.points])
        known = (point["field"] for point in self.points if point["field"] is not None)
        fields = np.array([np.resize(field, (2, field.shape[1])) for field in known])
        arrays, ends = self._arrays(genomes), np.cumsum([len(own.nearest) for own in self._sights])
        starts = np.split(self.coefficients, len(ends))
        parts = zip(self._sights, np.split(fields, ends[:-1], axis=2), starts, strict=True)
        self.coefficients = np.concatenate(
            [sight.fit(arrays, own, solved, start, steps) for sight, own, start in parts]
        )
        self._process = _Process(self._features(genomes, arrays))
        worst = min(costs[solved].max(), costs.min() + _WORST_DB)
        costs = np.minimum(costs, worst)
        predicted = self._field_costs(genomes, arrays, np.eye(len(genomes)))
        offsets = np.maximum(costs - np.minimum(predicted, worst), np.where(solved, -np.inf, 0))
        self._costs, self._offsets = (
            _Known(costs, costs.mean()),
            _Known(offsets, np.median(offsets)),
        )
