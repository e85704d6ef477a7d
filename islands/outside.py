"""Our cost and our field for other programs: an outside optimiser, or a user's own analysis."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from af_input.errors import refuse_if
from af_scenarios.design import Design, complex_weights
from af_scenarios.directions import on_sphere
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.elements.embedded import Embedded
from islands.api import ScenarioSource, design_from, load_scenario
from islands.engine.ledger import WORST_COST
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.choosing import problem_of

_WAVES_AT_ONCE = 2_000_000


class Cost:
    """The cost that populations minimise, as a function of points in the unit cube."""

    def __init__(self, problem: ArrayProblem) -> None:
        self._problem, self.dimension = problem, problem.space.dimension
        self.bounds = [(0.0, 1.0)] * self.dimension

    def _genomes(self, x: ArrayLike) -> np.ndarray:
        genomes = np.array(x, dtype=float, ndmin=2, order="C")
        refuse_if(
            genomes.ndim != 2 or genomes.shape[1] != self.dimension,
            f"x: has shape {np.shape(x)}; give n rows of {self.dimension} numbers",
        )
        # Kernels check no index, so nothing outside the cube may reach them.
        inside = not genomes.size or (genomes.min() >= 0 and genomes.max() <= 1)
        refuse_if(not inside, "x: every number must lie from 0 to 1")
        return genomes

    def __call__(self, x: ArrayLike) -> np.ndarray | float:
        """One cost for each row; a lone row gives a lone number."""
        costs = np.fmin(self._problem.estimate(self._genomes(x))[0], WORST_COST)
        return costs if np.ndim(x) == 2 else float(costs[0])

    def design(self, x: ArrayLike) -> Design:
        """The design that one row means."""
        refuse_if(len(genomes := self._genomes(x)) != 1, "x: give one row")
        return self._problem.design_of(genomes[0])


def problem(scenario: ScenarioSource) -> Cost:
    """A scenario's cost, on our kernels, for another optimiser."""
    scenario = load_scenario(scenario)
    refuse_if(scenario.element.is_solved, "element.pattern: 'simulated' has no cost without solves")
    return Cost(problem_of(scenario))


def pattern(
    design: str | Path | Design, scenario: ScenarioSource, theta_deg: ArrayLike, phi_deg: ArrayLike
) -> np.ndarray:
    """The complex far field, Σ weight · element · exp(j2π position · direction), not normalised.

    Where ports have patterns of their own in two polarisations, a first axis holds Eθ and Eφ.
    """
    scenario = load_scenario(scenario)
    design, element = design_from(design, scenario), scenario.element
    refuse_if(element.is_solved, "element.pattern: 'simulated' has no field without a solve")
    rays = on_sphere(*np.broadcast_arrays(theta_deg, phi_deg))
    flat, view, weights = rays.reshape(-1, 3), scenario.views[0], complex_weights(design)
    weights = weights * (scenario.lighting.factors(view.frequency) if scenario.lighting else 1)
    if isinstance(element, Embedded):
        pattern_of(design, scenario, view)  # it refuses a design that does not fit the ports
        unsteered = weights * np.exp(2j * np.pi * view.delays(design.positions))
        parts = element.waves(flat, view, design.positions, unsteered)[..., 0]
        return parts.reshape(*parts.shape[: int(len(parts) > 1)], *rays.shape[:-1])
    chunks = np.array_split(flat, len(flat) * len(weights) // _WAVES_AT_ONCE + 1)
    turns = (view.frequency * chunk @ design.positions.T for chunk in chunks)
    factor = np.concatenate([np.exp(2j * np.pi * own) @ weights for own in turns])
    return (factor * element.field(flat, view.frequency)).reshape(rays.shape[:-1])
