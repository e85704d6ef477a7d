"""A scenario as a problem: kernels estimate its designs, and exact measurement verifies them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np

from af_input.errors import InputError, refuse_if
from af_kernels.cost.objective import COST, VIOLATION
from af_kernels.runtime import threads
from af_scenarios.design import Design
from af_scenarios.files.designs import BEAMS, read_design, with_beams
from af_scenarios.judging.figures import Figures, measure
from af_scenarios.loading import scenario_files
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.copies_of_the_beam import highest_copy
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.feeds.switches import count_gene
from af_scenarios.lowered.peak_gains import PeaksByBeam
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.measurement.pattern import NoBeamError
from af_scenarios.stated.limits.masks import SAME_PEAK_DB, has_masks_in_dbi, own_peaks
from af_scenarios.stated.objectives.base import BatchObjective, Goal
from af_scenarios.stated.scenario import Scenario
from islands import searchers
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.job import Job, Mix, Traits
from islands.engine.ledger import Ledger
from islands.engine.messages import NO_RANK, Rank, Verified
from islands.engine.plugins import Plugins
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.engine.space import Choice, Periodic, Real, Space, Subset
from islands.errors import RunError
from islands.outcomes import Result
from islands.problems.arrays.kinds import Kind, objection, switches_alone
from islands.problems.arrays.ladder import GoalLadder
from islands.problems.arrays.likeness import really_differ
from islands.problems.arrays.mix import default_mix
from islands.problems.arrays.plain import Named, plain_genomes
from islands.problems.arrays.proofs import ProvingArchive
from islands.problems.arrays.size import check_size, setup_seconds, table_bytes
from islands.problems.base import Files, StoredProblem
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import pattern_chart
from islands.results.statement import goal_of
from islands.searchers.starts import starting_genomes

_LEAST_GAIN_DB = 1e-3
_ESTIMATE_ERROR_DB = 0.02  # by which an estimate may read too high
_NEAR_A_COPY_DB, _FOR_LOSS = 0.5, 0.1  # the latter for each dB of EIRP that is lost
_LEAST_TAILORING_NS = 2e7
_MOST_PLAIN_NS = 5e8  # for measuring plain designs, once one of them meets the limits
_EPOCH_NS = 2e8  # a Ray call costs about 3 ms of processor time
# The default budget in seconds of each core, by the most that one evaluation takes.
_DEFAULT_SECONDS = ((1e5, 12), (2e6, 60), (np.inf, 180))
# A small array gets this many seconds in all, which is less than a move to Ray would need.
_SMALL_ELEMENTS, _SMALL_SECONDS = 64, 6.0
_LEAST_BUDGET_FOR_A_START = 100  # each island spends an evaluation on it


def space_of(encoding: Encoding) -> Space:
    """The typed blocks of an array's genome."""
    c = encoding.coding
    kinds = np.where(encoding.periodic, "phases", "reals").astype(object)
    if c.keys_at >= 0 and c.keys_at != c.amplitude_at:
        kinds[c.keys_at : c.keys_at + c.slots] = "keys"
    if c.count_at >= 0:
        kinds[c.count_at] = "count"
    blocks, start = [], 0
    for name, run in groupby(kinds):
        size = len(list(run))
        scale, start = encoding.scale[start : start + size], start + size
        plain = {"keys": Subset, "count": Choice}.get(name)
        real = Periodic if name == "phases" else Real
        blocks.append(plain(name, size) if plain else real(name, size, scale))
    return Space(blocks)


class ArrayProblem(StoredProblem):
    """An array whose pattern the kernels compute."""

    headline = "sll_db"
    usual_params: Mapping[str, float] = {}  # of its listed searchers
    peaks: PeaksByBeam | None = None  # that masks in dBi assume, once it is tailored to a design

    def __init__(self, scenario: Scenario, objective: BatchObjective | None = None) -> None:
        self.scenario, self.objective = scenario, objective
        self.name, self.stated_search = scenario.name, scenario.spec.search
        self.least_gain = 0.0 if objective else _LEAST_GAIN_DB
        self.goal = "own" if objective else goal_of(scenario)
        self.check_size()

    def check_size(self) -> None:
        """Refuse a pattern with too many lobes to sample."""
        check_size(self.scenario)

    @cached_property
    def encoding(self) -> Encoding:
        """What the genes mean."""
        encoding = Encoding(self.scenario, peaks=self.peaks)
        encoding.informed = self.informed
        return encoding

    @cached_property
    def scoring(self) -> Scoring:
        """The sampled pattern and its kernels."""
        return Scoring(self.scenario, self.objective, self.encoding)

    @cached_property
    def space(self) -> Space:
        return space_of(self.encoding)

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        return self.scoring.nanoseconds

    @cached_property
    def verify_ns(self) -> float:  # type: ignore[override]
        return self.scoring.measure_nanoseconds

    @cached_property
    def _objections(self) -> dict[str, str | None]:
        return {}

    def estimate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        figures = self.scoring.evaluate(genomes, ceilings)
        return figures[:, COST], figures[:, VIOLATION]

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        try:
            figures = self.scoring.measure(genome)
        except NoBeamError:
            return None
        exact = None if self.objective else self.scoring.goal.rank(figures)
        return self.verified(genome, figures, estimate[1] if exact is None else exact)

    @cached_property
    def _copy_db(self) -> float | None:
        """The level of a lobe that no design can remove, if the sidelobe level is the goal."""
        lobe = highest_copy(self.scenario) if self.goal == "sidelobe" else None
        return lobe.level_db if lobe else None

    def verified(self, genome: np.ndarray, figures: Figures, objective: float) -> Verified:
        """A measured design with its rank.

        A lobe that cannot go can still be shaved a little, at the cost of the whole beam. So all
        levels near it count as one, and the gain decides among them.
        """
        if self._copy_db is not None and objective < self._copy_db + _NEAR_A_COPY_DB:
            loss_db = -(figures.eirp_db or 0.0)
            objective = self._copy_db + _NEAR_A_COPY_DB * (1 - 1 / (1 + _FOR_LOSS * loss_db))
        return Verified(genome, (figures.rank[0], objective), figures.to_dict(), figures.rank[1])

    def may_beat(self, estimate: Rank, best: Rank) -> bool:
        comparable = self.goal == "sidelobe" and self._copy_db is None and best[0] == 0
        return not comparable or estimate[1] - estimate[0] <= best[1] + _ESTIMATE_ERROR_DB

    @cached_property
    def tailoring_ns(self) -> float:  # type: ignore[override]
        """Estimates know levels only against the beam, so masks in dBi assume its peak."""
        if not has_masks_in_dbi(self.scenario):
            return 0.0
        return _LEAST_TAILORING_NS + 1e9 * self.setup_seconds() + self.verify_ns

    def suits(self, genome: np.ndarray) -> bool:
        assumed, own = self.peaks, own_peaks(self.design_of(genome), self.scenario)
        return bool(assumed and all(own[n].distance_db(assumed[n]) <= SAME_PEAK_DB for n in own))

    def tailored(self, genome: np.ndarray) -> Self:
        problem = copy.copy(self)  # without its tables
        problem.peaks = own_peaks(self.design_of(genome), self.scenario)
        problem.estimate_ns = self.estimate_ns  # the unit of work must not change
        return problem

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return starting_genomes(self.encoding, rng, count)

    def as_meant(self, genomes: np.ndarray) -> np.ndarray:
        """Where all keys are 0 or 1, the gene of the count is set to the number of ones."""
        if (c := self.encoding.coding).count_at < 0:
            return genomes
        keys, genomes = genomes[:, c.keys_at : c.keys_at + c.slots], genomes.copy()
        sizes = np.where(np.arange(c.slots) == c.centre_slot, 1, c.per_slot)
        for row in np.flatnonzero(((keys == 0) | (keys == 1)).all(axis=1)):
            genomes[row, c.count_at] = count_gene(c, int(keys[row] @ sizes))
        return genomes

    def stored_genome(self, file: Path) -> np.ndarray:
        return self.genome_of(with_beams(read_design(file), file, self.scenario))

    def genome_of(self, design: Design) -> np.ndarray:
        try:
            return self.encoding.genome(design)
        except InputError as error:
            raise InputError(f"start_from: the design {error}; give one of this array") from None

    def design_of(self, genome: np.ndarray) -> Design:
        """The design that a genome means."""
        return self.encoding.design(genome)

    def default_mix(self, cores: int) -> Mix:
        return default_mix(self.encoding, self.objective is not None, cores)

    def objection(self, name: str) -> str | None:
        """Why one of the listed searchers cannot serve this problem, if it cannot."""
        if name not in self._objections:
            self._objections[name] = objection(name, self.encoding, bool(self.objective))
        return self._objections[name]

    def parameters(self, name: str, given: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
        if not (kind := Kind.named(name, plugins)).refiner:
            return super().parameters(name, given, plugins)
        reason = self.objection(name.rpartition("+")[2])
        refuse_if(reason, f"search.islands: '{name}' {reason}; remove it")
        return kind.checked({**self.usual_params, **given}, f"search.islands.{name}")

    def traits(self, name: str, params: Mapping[str, Any]) -> Traits:
        population, _, family = name.rpartition("+")
        if (listed := searchers.SEARCHERS.get(family)) is None:
            return super().traits(name, params)
        return Traits(
            family,
            restartable=False,
            cores=int(params.get("cores", 1)),
            plans_ahead=listed.plans_ahead and not population,
            keeps_step=listed.moves == "layouts",
        )

    def searcher(self, job: Job, index: int, ledger: Ledger, rng: np.random.Generator) -> Searcher:
        name, params = job.islands[index].algorithm, job.islands[index].params
        if not (kind := Kind.named(name, job.loaded_plugins())).refiner:
            return super().searcher(job, index, ledger, rng)
        return self.built(kind, params, ledger, rng)

    def built(
        self, kind: Kind, params: Mapping[str, Any], ledger: Ledger, rng: np.random.Generator
    ) -> Searcher:
        """One of the listed searchers, or its hybrid with a population, at its start."""
        self.scoring.most_threads = self.most_threads
        return kind.build(params, ledger, rng)

    def warnings(self, job: Job) -> list[str]:
        """The limits by which none of its islands steers. Populations steer by all."""
        listed = (searchers.SEARCHERS.get(spec.algorithm) for spec in job.islands)
        ignored = frozenset.intersection(*(own.ignores if own else frozenset() for own in listed))
        terms = (term for beam, _ in self.encoding.beams for term in beam.terms) if ignored else ()
        return [
            f"No island of this run steers by {source}, so designs are only judged by it. "
            "Add a population, such as de, to the islands."
            for source in dict.fromkeys(term.source for term in terms if term.demand in ignored)
        ]

    def solving_island(self, job: Job) -> int | None:
        """The first of a job's islands that solves the problem outright, if one does."""
        for index, spec in enumerate(job.islands):
            listed = searchers.SEARCHERS.get(spec.algorithm)
            if listed and not listed.takes_migrants:
                is_exact = searchers.searcher_class(spec.algorithm).serves_objective(self.encoding)
                return index if is_exact else None
        return None

    def _of_the_same_array(self, scenario: Scenario) -> "ArrayProblem":
        problem = ArrayProblem(scenario)
        problem.peaks = self.peaks
        return problem

    @cached_property
    def switches_alone(self) -> "ArrayProblem | None":
        """The problem in which only on and off vary, if more does in this one."""
        held = switches_alone(self.scenario)
        return self._of_the_same_array(held) if held else None

    @cached_property
    def ladder(self) -> GoalLadder:
        """The problems that demand each rank of its goal."""
        assert isinstance(self.scoring.goal, Goal)
        return GoalLadder(self.scoring.goal, self.encoding, self._of_the_same_array)

    def really_differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        return really_differ(self.design_of(first), self.design_of(second), self.scenario)

    def archive(self, settings: Settings) -> ProvingArchive:
        return ProvingArchive(self.least_gain, settings.keep, self.really_differ)

    def table_bytes(self) -> float:
        return table_bytes(self.scenario, Aperture(self.encoding.envelope))

    def setup_seconds(self) -> float:
        return setup_seconds(self.scenario)

    def users_code(self) -> list[Any]:
        return [self.objective] if self.objective else []

    def files(self) -> Files:
        return scenario_files(self.scenario)

    def design_files(self, genome: np.ndarray) -> Files:
        design = self.design_of(genome)
        beams = design.beams or dict.fromkeys(filter(None, [self.scenario.beam_name]), design)
        files = {f"{BEAMS}/{name}.csv": own.to_csv() for name, own in beams.items()}
        return files | {"design.csv": design.to_csv()}

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        """Only what varies: an on/off design takes one bit an element."""
        design, scenario, columns = self.design_of(genome), self.scenario, dict[str, Any]()
        if scenario.on_range:
            columns["on_bits"] = np.packbits(design.amplitude > 0).tobytes()
        if scenario.spec.vary.amplitude:
            columns["amplitude"] = design.amplitude
        if not scenario.real_weights or scenario.moving:
            columns["phase_deg"] = design.phase_deg
        if scenario.moving:
            columns["x"], columns["y"] = design.positions[:, :2].T
        return columns

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        each = self.estimate_ns
        epoch_ns = min(max(_EPOCH_NS, 100 * each), max(1e9, 10 * each))
        keys: dict[str, Any] = {"epoch_evaluations": max(int(epoch_ns / each), 1)}
        if has_budget:
            return keys
        seconds: float = next(seconds for most, seconds in _DEFAULT_SECONDS if each < most)
        small = each < _DEFAULT_SECONDS[0][0] and len(self.scenario.positions) <= _SMALL_ELEMENTS
        seconds = _SMALL_SECONDS if small else seconds * max(job.cores, 2)
        budget = max(int(float(f"{seconds * 1e9 / each:.2g}")), 1000)
        return keys | {"evaluations": budget, "settle": True}

    def best_of(self, ending: Ending) -> Best:
        if (best := ending.planner.archive.best) is None:
            raise RunError("no candidate had a beam and a finite cost; check the objective")
        return best

    def plain_genomes(self) -> Iterable[Named]:
        """The designs that an engineer would try first."""
        return plain_genomes(self.scoring)

    def _plain_by_estimate(self) -> list[tuple[float, str, np.ndarray]]:
        """The plain designs with their estimated violations, the most promising first."""
        if not (named := list(self.plain_genomes())):
            return []
        costs, violations = self.estimate(np.array([genome for _, genome in named]))
        return [(violations[n], *named[n]) for n in np.lexsort((costs, violations))]

    @cached_property
    def best_plain(self) -> tuple[str, Verified] | None:
        """The best of those, measured exactly, with its name. `start = "uniform"` leaves it out."""
        if not self.informed:
            return None
        found: list[tuple[str, Verified]] = []
        for violation, name, genome in self._plain_by_estimate():
            is_spent = found and (len(found) + 1) * self.verify_ns > _MOST_PLAIN_NS
            if is_spent and (violation or any(own.rank[0] == 0 for _, own in found)):
                break
            if design := self.verify(genome, NO_RANK):
                found.append((name, design))
        return min(found, key=lambda entry: entry[1].rank, default=None)

    def own_starts(self, settings: Settings) -> list[np.ndarray]:
        """Islands that are named are being studied, so they start without the plain design."""
        is_tiny = (settings.evaluations or np.inf) < _LEAST_BUDGET_FOR_A_START
        if settings.islands != ("auto",) or is_tiny or not self.best_plain:
            return []
        return [self.best_plain[1].genome]

    def adopt_plain_design(self, ending: Ending) -> dict[str, Any]:
        """Make the best plain design the result if it is ahead. Returns keys for the summary."""
        if self.best_plain is None:
            return {}
        (name, plain), archive = self.best_plain, ending.planner.archive
        best = self.best_of(ending)
        if plain.rank < (best.rank[0], best.rank[1] - 1e-9):
            assert isinstance(archive, ProvingArchive)
            best = replace(best, genome=plain.genome, rank=plain.rank, figures=plain.figures)
            archive.best = best
            archive.check_proof(ending.planner.epoch)
            archive.offer(best)
        objective = plain.rank[1] if self._copy_db is None else plain.level
        return {
            "plain_design": {"name": name, "feasible": plain.rank[0] == 0, "objective": objective},
            "classical_design": name if np.array_equal(best.genome, plain.genome) else None,
        }

    def result(self, ending: Ending) -> tuple[Result, dict[str, Any]]:
        plain = self.adopt_plain_design(ending)
        if self.scenario.on_range:  # a full measurement needs as much memory as thinning's tables
            self.scoring.forget_shared()
        design = self.design_of(self.best_of(ending).genome)
        with threads.allowing(self.most_threads):
            result = self.measured(design, self.scenario, ending)
        return result, result.figures.to_dict() | plain

    def scenario_of(self, design: Design, ending: Ending) -> Scenario:
        """That with which one of a run's designs is measured."""
        return self.scenario

    @staticmethod
    def measured(design: Design, scenario: Scenario, ending: Ending) -> Result:
        """The result of a run that ends with this design."""
        archive = ending.planner.archive
        proved: dict[str, Any] = archive.proved() | {"incidents": archive.incidents}
        for key in ("conflict", "proof_assumes", "incidents"):
            proved[key] = tuple(proved.get(key) or ())
        figures = measure(design, scenario)
        return Result(design, figures, *ending.effort, **proved, _scenario=scenario)

    def charts(self, result: Result) -> dict[str, Any]:
        scenario = result._scenario or self.scenario
        return {
            "pattern.png": pattern_chart(scenario, result.design, result.figures),
            "layout.png": layout_chart(result.design, scenario),
        }
