"""An array with a field solver: a model estimates its designs, and each verification is a solve."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from af_scenarios.design import Design
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.solution import Grid
from af_scenarios.stated.elements.isotropic import Isotropic
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Element
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.job import Job, Mix
from islands.engine.ledger import Ledger
from islands.engine.mix import plan_job
from islands.engine.plugins import algorithm_named
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.errors import RunError
from islands.nec.solver import engine_name
from islands.outcomes import Result
from islands.problems.arrays.plain import Named
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.simulated.breeder import Breeder
from islands.problems.simulated.model import Model
from islands.problems.simulated.solvers import SimulatorFile, Solver
from islands.problems.simulated.solves import Solves
from islands.results.digests import code_digest
from islands.searches import search_alone

_SOLVES = 500  # the default budget
_START_NS = 6e8  # of search on the plain array factor
_SCREENING_NS, _SCREENED = 3e7, (60, 300)  # a turn's modelled work, and its range in designs
_SOLVERS_OWN = ("gain_dbi", "active_vswr")  # limits that no field decides
# Each makes a few generations for every solve, so populations are small.
_MIX = (
    *(f"{name}:population=16" for name in ("bsa", "bbo", "firefly", "fpa", "de")),
    "cmaes:population=16:sigma=0.03",
)


def _by_field_alone(scenario: Scenario) -> Scenario:
    limits = {key: value for key, value in scenario.spec.limits.items() if key not in _SOLVERS_OWN}
    return replace(scenario, spec=scenario.spec.model_copy(update={"limits": limits}))


def uncoupled_optimum(scenario: Scenario, seed: int) -> Design:
    """The best design that a short search finds for isotropic elements."""
    scenario = _by_field_alone(scenario)
    vary = scenario.spec.vary.model_copy(update={"parameters": {}})
    spec = scenario.spec.model_copy(update={"element": Element(), "vary": vary})
    twin = ArrayProblem(replace(scenario, spec=spec, element=Isotropic(spec.element)))
    work = max(int(_START_NS / twin.estimate_ns), 200)
    return search_alone(plan_job(twin, Settings(seed=seed, evaluations=work))).design


class SimulatedProblem(ArrayProblem):
    """The solver stays with the coordinator, which sends it along with each solve."""

    slow, unit = True, "solves"

    def __init__(self, scenario: Scenario, solver: Solver) -> None:
        super().__init__(scenario)
        self.solver = solver

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(_by_field_alone(self.scenario))

    @cached_property
    def grid(self) -> Grid:
        """The directions that every solve is asked for."""
        return Grid.covering(self.scenario.views, self.encoding.envelope)

    def default_mix(self, cores: int) -> Mix:
        return [(entry, 1.0) for entry in _MIX]

    def searcher(self, job: Job, index: int, ledger: Ledger, rng: np.random.Generator) -> Searcher:
        size, samples = self.encoding.size, self.scoring.sampling.count
        each_ns = 3e4 + samples * (size + 30) * (1 + 2 * self.scenario.moving) + size**3
        screened = int(np.clip(_SCREENING_NS / each_ns, *_SCREENED))
        kind = algorithm_named(job.islands[index].algorithm, job.loaded_plugins())
        params = job.islands[index].params
        return Breeder(kind, params, Model(self.scoring, self.grid), screened, ledger, rng)

    def users_code(self) -> list[Any]:
        return [getattr(self.solver, "simulate", None)]

    def code_digest(self) -> str:
        """A simulator's file counts with its text and the user's modules that it imports."""
        own = getattr(self.solver, "simulate", None)
        if isinstance(own, SimulatorFile):
            return code_digest([own.text, own.function()])
        deck = getattr(self.scenario.element, "deck", None)
        return code_digest([own, engine_name(deck) if deck else 0])

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        return {} if has_budget else {"evaluations": _SOLVES}

    def plain_genomes(self) -> Iterable[Named]:
        """Each would be a solve, so `own_starts` gives them to the islands instead."""
        return ()

    def own_starts(self, settings: Settings) -> list[np.ndarray]:
        """The optimum without coupling, at a few values of any parameters."""
        count = len(self.scenario.spec.vary.parameters)
        if not self.informed or count == self.encoding.dimension:
            return []
        genome = self.encoding.genome(uncoupled_optimum(self.scenario, settings.seed))
        if not count:
            return [genome]
        from scipy.stats import qmc  # it takes half a second

        genomes, cube = (
            np.tile(genome, (len(_MIX), 1)),
            qmc.LatinHypercube(count, scramble=False, seed=settings.seed),
        )
        genomes[:, self.encoding.parameters.genes] = cube.random(len(_MIX))
        return list(genomes)

    def verifier(self, job: Job, folder: Path | None) -> Solves:
        return Solves(job, self.encoding, self.solver, self.grid, folder)

    def best_of(self, ending: Ending) -> Best:
        if (best := ending.planner.archive.best) is None:
            raise RunError(f"every solve failed, the last with: {ending.verifier.last_error}")
        return best

    def scenario_of(self, design: Design, ending: Ending) -> Scenario:
        return ending.verifier.holding(self.scenario, design)

    def result(self, ending: Ending) -> tuple[Result, dict[str, Any]]:
        design = self.design_of(self.best_of(ending).genome)
        result = self.measured(design, self.scenario_of(design, ending), ending)
        return result, result.figures.to_dict()
