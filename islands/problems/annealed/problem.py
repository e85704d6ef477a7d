"""What tiled panels and MIMO boards share: a field that a walk updates, and a mix of annealers."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_kernels.moves import walks as k
from af_scenarios.design import Design
from af_scenarios.judging.figures import measure
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.objectives.base import BatchObjective
from af_scenarios.stated.scenario import Scenario
from islands.engine.job import Job, Mix
from islands.engine.ledger import Ledger
from islands.engine.messages import Rank, Verified
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.problems.arrays.kinds import Kind
from islands.problems.arrays.plain import Named
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.arrays.size import check_size
from islands.searchers.annealer import NAME, Annealer, AnnealerParams
from islands.searchers.walks import Walks

_EPOCH_NS, _STRETCHES_AN_EPOCH = 1e8, 30  # the latter in estimates
_DEFAULT_SECONDS, _SECONDS_AN_ESTIMATE_NS = (4.0, 180.0), 1e-5  # of each core
_BYTES_A_SAMPLE = 300.0


class AnnealedProblem(Walks, ArrayProblem):
    """An array whose estimates are those of its walk's field."""

    def __init__(self, scenario: Scenario, objective: BatchObjective | None = None) -> None:
        refuse_if(
            objective, "objective: does not go with tiles or a MIMO array; state limits instead"
        )
        super().__init__(scenario)

    @property
    def aperture(self) -> Aperture:
        """The largest that a design may have."""
        return Aperture(self.scenario.positions)

    def check_size(self) -> None:
        check_size(self.scenario, self.aperture)

    @property
    def field_ns(self) -> float:
        return self.estimate_ns

    def first_genome(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        return self.starts(rng, 1)[0], 0.0

    def estimate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        tallies = np.array([self.field_of(genome)[0].tally[0] for genome in genomes], ndmin=2)
        levels = 20 * np.log10(tallies[:, k.REFERENCE] ** 0.5 + tallies[:, k.NOISE] + 1e-15)
        if self.scenario.spec.objective.kind != "sidelobe":
            levels = tallies[:, k.GOAL] / k.GOAL_WEIGHT
        return levels + tallies[:, k.PENALTY], tallies[:, k.PENALTY].copy()

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        try:
            design, goal = self.design_of(genome), objective_of(self.scenario)
            figures = measure(design, self.scenario, complete=False, needed=goal.figures)
        except NoBeamError:
            return None
        return self.verified(genome, figures, goal.rank(figures) or 0.0)

    def may_beat(self, estimate: Rank, best: Rank) -> bool:
        return (
            best[0] > 0 or bool(self.scenario.spec.errors) or estimate[1] - estimate[0] <= best[1]
        )

    @cached_property
    def verify_ns(self) -> float:  # type: ignore[override]
        scenario, size = self.scenario, len(self.aperture.points)
        views = [view for beam in scenario.beams for view in beam.views]
        rays = not scenario.beam_edges_deg(views[0])
        sweeps = sum(beam.swept for beam in scenario.beams) * cost_model.sweep(not views[0].is_cut)
        samples = self.blank.table.shape[1]
        errors = cost_model.monte_carlo(size, samples) if scenario.spec.errors else 0.0
        return (
            sweeps
            + errors
            + sum(
                cost_model.measurement(
                    size, self.aperture.sample_count(view, 4), 1, not view.is_cut, rays
                )
                for view in views
            )
        )

    def as_meant(self, genomes: np.ndarray) -> np.ndarray:
        return genomes

    def genes_of(self, design: Design) -> np.ndarray:
        """The genome nearest to a design."""
        raise NotImplementedError

    def genome_of(self, design: Design) -> np.ndarray:
        try:
            return self.genes_of(design)
        except InputError as error:
            raise InputError(f"start_from: the design {error}; give one of this array") from None

    def default_mix(self, cores: int) -> Mix:
        return [(NAME, 1.0)] * cores

    def objection(self, name: str) -> str | None:
        return None if name == NAME else f"cannot search this layout, as {NAME} and populations can"

    def built(
        self, kind: Kind, params: Mapping[str, Any], ledger: Ledger, rng: np.random.Generator
    ) -> Searcher:
        return Annealer(self, AnnealerParams(**params), ledger, rng)

    def table_bytes(self) -> float:
        return (_BYTES_A_SAMPLE + 12 * len(self.blank.table)) * self.blank.table.shape[1]

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        each = self.estimate_ns
        keys = {"epoch_evaluations": max(int(_EPOCH_NS / each), _STRETCHES_AN_EPOCH)}
        seconds = np.clip(each * _SECONDS_AN_ESTIMATE_NS, *_DEFAULT_SECONDS) * job.cores
        return (
            keys
            if has_budget
            else keys | {"evaluations": int(float(f"{seconds * 1e9 / each:.2g}"))}
        )

    def fixed_search(self, job: Job) -> dict[str, Any]:
        """Annealers must cool in step, so no effort moves between them."""
        return {"adaptive": False} if any(spec.algorithm == NAME for spec in job.islands) else {}

    def plain_genomes(self) -> Iterable[Named]:
        return ()

    def own_starts(self, settings: Settings) -> list[np.ndarray]:
        """A walk melts its start at once, so it gains nothing from one."""
        return []
