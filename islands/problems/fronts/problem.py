"""A scenario with a `[front]` as one problem, whose genomes begin with their point."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.design import Design
from af_scenarios.judging.figures import DEAR, measure
from af_scenarios.loading import at_point, scenario_files
from af_scenarios.stated.front import Point, axes_of, points_of
from af_scenarios.stated.objectives.base import BatchObjective
from af_scenarios.stated.scenario import Scenario
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.job import USUAL_CORES, IslandSpec, Job, Traits
from islands.engine.ledger import Ledger
from islands.engine.messages import Rank, Verified
from islands.engine.mix import resolve_islands
from islands.engine.plugins import Plugins
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.engine.space import Choice, Space
from islands.outcomes import Result
from islands.problems.arrays.problem import ArrayProblem
from islands.problems.arrays.proofs import OPTIMAL_GAP_DB
from islands.problems.base import Files, StoredProblem
from islands.problems.fronts.archive import FrontArchive
from islands.problems.fronts.stretch import Stretch
from islands.results import fronts
from islands.results.wording import goal_named

STRETCH = "front"  # the algorithm of every island
_HOST_SHARE = 0.25  # of a point's work, for its neighbours' designs
_FEW_POINTS = 32  # more get neither plain designs nor the slowest figures, which would take long
_POINTS_A_BUDGET = 4  # by default, so many points share the budget of one plain run


def _with_host(mix: tuple[IslandSpec, ...]) -> tuple[IslandSpec, ...]:
    """A point's budget is too small for hybrids, so its hopping searches become two plain ones.

    The larger never hears of its neighbours, which would trap it. The last follows them.
    """
    if not (hopping := [spec for spec in mix if "follow" in spec.params]):
        return mix
    first, share = hopping[0], sum(spec.share for spec in hopping)
    own = replace(first, share=(1 - _HOST_SHARE) * share)
    host = replace(first, params={**first.params, "follow": True}, share=_HOST_SHARE * share)
    return (own, *(spec for spec in mix if "follow" not in spec.params), host)


class FrontProblem(StoredProblem):
    """One problem for each point, and who is whose neighbour."""

    def __init__(self, scenario: Scenario, problem_at: Callable[[Scenario], ArrayProblem]) -> None:
        spec = scenario.stated or scenario.spec
        self.scenario, self.name, self.stated_search = scenario, scenario.name, spec.search
        self.points, self._shape = points_of(spec), [*map(len, axes_of(spec).values())]
        self._parts = [problem_at(at_point(scenario, point)) for point in self.points]
        last = self._parts[-1]
        self.objective: BatchObjective | None = last.objective
        self.least_gain, self.goal = last.least_gain, last.goal
        self.headline = last.headline

    @cached_property
    def parts(self) -> list[ArrayProblem]:
        """Each point's problem."""
        parts = list(map(copy.copy, self._parts))
        for part in parts:
            part.informed, part.most_threads = self.informed, self.most_threads
        return parts

    @cached_property
    def space(self) -> Space:
        return Space([Choice("point", 1), *self.parts[-1].space.blocks])

    @cached_property
    def estimate_ns(self) -> float:  # type: ignore[override]
        return self.parts[-1].estimate_ns

    def neighbours(self, number: int) -> list[int]:
        """The points that differ from one by a step along one axis."""
        places = np.array(np.unravel_index(np.arange(len(self.points)), self._shape))
        return np.flatnonzero(np.abs(places.T - places[:, number]).sum(axis=1) == 1).tolist()

    def moved(self, genome: np.ndarray, number: int) -> np.ndarray:
        """A design's genes at another point. A limit on the dynamic range changes their meaning."""
        source, target = self.parts[int(genome[0])], self.parts[number]
        if source.scenario.limit("drr") == target.scenario.limit("drr"):
            return np.array(genome[1:])
        return target.genome_of(source.design_of(genome[1:]))

    def mixes(self, settings: Settings, plugins: Plugins) -> list[tuple[IslandSpec, ...]]:
        """Each point's searches, which `islands` lists."""
        refuse_if(settings.target is not None, "search.target: a front has no one level; remove it")
        refuse_if(
            settings.keep > 1, "search.keep: a front keeps a design for each point; remove it"
        )
        refuse_if(
            settings.topology not in ("leaders", "none"),
            "search.topology: on a front designs go to their neighbours, or with 'none' nowhere",
        )
        mixes = [resolve_islands(settings.islands, own, plugins, USUAL_CORES) for own in self.parts]
        return list(map(_with_host, mixes)) if settings.islands == ("auto",) else mixes

    def islands(self, settings: Settings, plugins: Plugins, cores: int) -> tuple[IslandSpec, ...]:
        """One stretch for each core."""
        mixes = [list(map(asdict, specs)) for specs in self.mixes(settings, plugins)]
        count, stretches = len(self.points), []
        for n in range(cores):
            first = n * count // cores
            own = range(first, max((n + 1) * count // cores, first + 1))
            params = {"points": list(own), "searches": [mixes[number] for number in own]}
            stretches.append(IslandSpec(STRETCH, params, len(own)))
        return tuple(stretches)

    def parameters(self, name: str, given: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
        numbers = given.get("points", [-1])
        fits = name == STRETCH and all(0 <= number < len(self.points) for number in numbers)
        refuse_if(not fits, "its islands do not fit the scenario's [front]; restore that")
        for number, searches in zip(numbers, given["searches"], strict=True):
            for spec in searches:
                self.parts[number].parameters(spec["algorithm"], spec["params"], plugins)
        return dict(given)

    def traits(self, name: str, params: Mapping[str, Any]) -> Traits:
        return Traits(STRETCH, restartable=False)

    def routes(self, islands: Sequence[IslandSpec]) -> list[list[int]]:
        """Each stretch hears from those with one of its points, or with a neighbour of one."""
        owned = [set(spec.params["points"]) for spec in islands]
        near = [own.union(*map(self.neighbours, own)) for own in owned]
        return [
            [source, target]
            for target, wanted in enumerate(near)
            for source, own in enumerate(owned)
            if source != target and own & wanted
        ]

    def searcher(self, job: Job, index: int, ledger: Ledger, rng: np.random.Generator) -> Searcher:
        params, jobs = job.islands[index].params, {}
        for number, searches in zip(params["points"], params["searches"], strict=True):
            specs = tuple(IslandSpec(**spec) for spec in searches)
            own = Job(self.parts[number], job.settings, specs, job.plugins)
            jobs[number] = own.with_settings(seed=int(rng.integers(2**62)), migrants=1)
        return Stretch(self, jobs, ledger, rng)

    def most_found(self, settings: Settings) -> int:
        return len(self.points)

    def archive(self, settings: Settings) -> FrontArchive:
        return FrontArchive(self.least_gain, len(self.points))

    def table_bytes(self) -> float:
        return self.parts[-1].table_bytes() * len(self.points)

    def setup_seconds(self) -> float:
        return self._parts[-1].setup_seconds() * len(self.points) ** 0.5

    def users_code(self) -> list[Any]:
        return self._parts[-1].users_code()

    def default_search(self, job: Job, has_budget: bool) -> dict[str, Any]:
        """A larger front gets a larger default budget."""
        keys = self.parts[-1].default_search(job, has_budget)
        if not has_budget:
            keys["evaluations"] = int(
                keys["evaluations"] * max(len(self.points) / _POINTS_A_BUDGET, 1)
            )
        return keys

    def fixed_search(self, job: Job) -> dict[str, Any]:
        """Stretches are not compared, so no effort moves between them. All their gains travel."""
        shares = job.settings.topology != "none" and len(job.islands) > 1
        routes = {"topology": self.routes(job.islands)} if shares else {}
        return {"adaptive": False, "migrants": len(self.points), "selection": "best", **routes}

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.insert(self.parts[-1].starts(rng, count), 0, len(self.points) - 1, axis=1)

    def stored_genome(self, file: Path) -> np.ndarray:
        """The design's genome at its own point, or at the nearest one that the front still has."""
        own = fronts.point_beside(file) or {}

        def distance(point: Point) -> float:
            return sum(abs(value - own.get(key, value)) for key, value in point.items())

        number = self.points.index(min(reversed(self.points), key=distance))
        return np.append(number, self.parts[number].stored_genome(file))

    def can_start_from(self, genome: np.ndarray) -> bool:
        """An edit may have renumbered the points, so only the designs' files can be trusted."""
        return False

    def verdict_on(self, genome: np.ndarray) -> Verified | None:
        found = self.parts[int(genome[0])].verdict_on(genome[1:])
        return found and replace(found, genome=genome)

    def refitted(self, job: Job) -> Job:
        """The stretches are dealt anew if points have been added or removed."""
        owned = {number for spec in job.islands for number in spec.params.get("points", ())}
        if owned == set(range(len(self.points))) or not owned or self.slow:
            return job
        if job.settings.topology != "none":
            job = job.with_settings(topology="leaders")
        job = replace(job, islands=self.islands(job.settings, job.loaded_plugins(), job.cores))
        return job.with_settings(**self.fixed_search(job))

    def ranks_by_file(self, archive: FrontArchive) -> dict[str, Rank]:
        points = enumerate(archive.points)
        return {f"{fronts.folder_of(n)}/design.csv": best.rank for n, best in points if best}

    def genome_of(self, design: Design) -> np.ndarray:
        """A start is for every point, which -1 says."""
        return np.append(-1, self.parts[-1].genome_of(design))

    def design_of(self, genome: np.ndarray) -> Design:
        return self.parts[int(genome[0])].design_of(genome[1:])

    def files(self) -> Files:
        return scenario_files(self.scenario)

    def design_files(self, genome: np.ndarray) -> Files:
        number = int(genome[0])
        own = self.parts[number].design_files(genome[1:])
        return {**fronts.point_file(self.points[number]), **own}

    def history_columns(self, genome: np.ndarray) -> dict[str, Any]:
        return self.parts[int(genome[0])].history_columns(genome[1:])

    def rows(self, archive: FrontArchive) -> list[fronts.Row]:
        """One for each point."""
        return [
            fronts.row_of(number, point, archive.status(number), best, archive.proofs[number])
            for number, (point, best) in enumerate(zip(self.points, archive.points, strict=True))
        ]

    def archive_files(self, archive: FrontArchive) -> Files:
        files: dict[str, str | bytes] = {}
        for number, best in enumerate(archive.points):
            if best:
                own = self.design_files(best.genome).items()
                files |= {f"{fronts.folder_of(number)}/{name}": text for name, text in own}
        return files | fronts.tables(self.rows(archive))

    def best_of(self, ending: Ending) -> Best:
        return self.parts[-1].best_of(ending)

    def pass_on(self, archive: FrontArchive) -> None:
        """A design that meets a tighter limit serves the looser one too, where it is better."""
        for number, part in enumerate(self.parts):
            for tighter in (archive.points[n] for n in self.neighbours(number) if n < number):
                own = archive.points[number]
                if tighter and own and tighter.rank < own.rank:
                    found = part.verify(self.moved(tighter.genome, number), tighter.rank)
                    if found and found.rank < own.rank:
                        genome = np.append(number, found.genome)
                        archive.points[number] = replace(tighter, genome=genome, rank=found.rank)

    def _adopt_plain_designs(self, archive: FrontArchive) -> None:
        """No point that is not proved ends behind its best plain design."""
        for number, (part, best) in enumerate(zip(self.parts, archive.points, strict=True)):
            bound = archive.proofs[number].get("bound_db")
            if (
                not best
                or (bound and sum(best.rank) < bound + OPTIMAL_GAP_DB)
                or not part.best_plain
            ):
                continue
            if (plain := part.best_plain[1]).rank < best.rank:
                genome = np.append(number, plain.genome)
                best = replace(best, genome=genome, rank=plain.rank, figures=plain.figures)
                archive.points[number] = best
                if archive.best and best.rank < archive.best.rank:
                    archive.best = best

    def result(self, ending: Ending) -> tuple[Result, dict[str, Any]]:
        archive = ending.planner.archive
        assert isinstance(archive, FrontArchive)
        self.best_of(ending)  # there may be none
        is_small = len(self.points) <= _FEW_POINTS
        if is_small:
            self._adopt_plain_designs(archive)
        self.pass_on(archive)
        for number, best in enumerate(archive.points):
            if best:
                design = self.design_of(best.genome)
                scenario = self.parts[number].scenario_of(design, ending)
                figures = measure(design, scenario, complete=is_small, needed=DEAR)
                archive.points[number] = replace(best, figures=figures.to_dict())
        genome, rows = self.best_of(ending).genome, self.rows(archive)
        part, design = self.parts[int(genome[0])], self.design_of(genome)
        result = part.measured(design, part.scenario_of(design, ending), ending)
        result = replace(
            result, front=fronts.as_table(fronts.undominated(rows), rows[0]), _points=rows
        )
        return result, result.figures.to_dict()

    def charts(self, result: Result) -> dict[str, Any]:
        curve = fronts.front_chart(result._points, goal_named(self.goal))
        return self.parts[-1].charts(result) | {"front.png": curve}
