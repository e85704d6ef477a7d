"""Running, resuming and evaluating: what the command line calls."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.design import Design
from af_scenarios.files.binary import WHOLE, Part
from af_scenarios.files.designs import read_design, with_beams
from af_scenarios.judging.figures import Figures, measure
from af_scenarios.loading import at_point, load
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.stated.front import in_words, points_of
from af_scenarios.stated.objectives.base import BatchObjective
from af_scenarios.stated.scenario import Scenario
from islands import runs
from islands.engine.job import Job
from islands.engine.plugins import load_plugins, read_plugins
from islands.engine.settings import settings_for
from islands.executors.opening import check_backend
from islands.outcomes import Progress, Result
from islands.problems.arrays.size import check_size
from islands.problems.base import StoredProblem
from islands.problems.choosing import problem_to_run
from islands.problems.functions.calls import halting_by
from islands.problems.functions.constraints import constraints_of, with_arguments
from islands.problems.functions.problem import FunctionProblem, Minimum
from islands.problems.simulated.solvers import SimulatorSource, solver_for
from islands.results.folder import StoredRun
from islands.results.fronts import point_beside

ScenarioSource = str | Path | Mapping[str, Any] | Scenario
log = logging.getLogger("islands")


def say_what_was_read(scenario: Scenario) -> Scenario:
    """Log which columns and units its files gave, and what looks implausible."""
    for note in scenario.notes:
        text = note.removeprefix("warning: ")
        log.log(logging.INFO if text == note else logging.WARNING, "%s", text)
    return scenario


def load_scenario(source: ScenarioSource) -> Scenario:
    """Read and check a scenario: a file, a catalogue name, or a dict with the file's tables."""
    return say_what_was_read(load(source))


def design_from(
    source: str | Path | Design, scenario: Scenario, unit: str | None = None, part: Part = WHOLE
) -> Design:
    if isinstance(source, Design):
        return source
    path = Path(source, "design.csv") if Path(source).is_dir() else Path(source)
    design = read_design(path, unit, scenario.wavelength_m, scenario.positions, part)
    return with_beams(design, path, scenario, unit)


def _at_own_point(scenario: Scenario, design: Design, source: str | Path | Design) -> Scenario:
    """A front's scenario at the point that a design was made for, or else at its loosest."""
    assert scenario.stated
    file = None if isinstance(source, Design) else Path(source)
    point = file and point_beside(file / "design.csv" if file.is_dir() else file)
    if not point or point.keys() != (scenario.stated.front or {}).keys():
        count, size = (design.amplitude > 0).sum(), len(scenario.positions)
        points = points_of(scenario.stated)[::-1]
        wanted = np.array([own.get("on", 1) for own in points])
        point = points[np.abs(np.where(wanted > 1, wanted, wanted * size) - count).argmin()]
    log.info("It is held against the front's point %s.", in_words(point))
    return at_point(scenario, point)


def evaluate(
    design: str | Path | Design,
    scenario: ScenarioSource,
    *,
    unit: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    simulator: SimulatorSource | None = None,
) -> Figures:
    """Measure a design exactly, and hold it against a scenario's limits."""
    scenario = load_scenario(scenario)
    source, design = design, design_from(design, scenario, unit, Part(sheet, variable))
    scenario = _at_own_point(scenario, design, source) if scenario.has_front else scenario
    check_size(scenario, Aperture(design.positions))
    if solver := solver_for(scenario, simulator):
        from islands.problems.simulated.solves import solved

        scenario = solved(scenario, design, solver)
    return measure(design, scenario)


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    backend: str = "auto",
    address: str | None = None,
    start_from: Sequence[str | Path | Design] | str | Path | Design = (),
    objective: BatchObjective | None = None,
    plugins: Sequence[str | Path] = (),
    simulator: SimulatorSource | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_result: Callable[[Result], None] | None = None,
    **search: Any,
) -> Result:
    """Search for a design, and keep a resumable run folder if `out` is given.

    Further keywords are those of the `[search]` table, such as `seed`, `evaluations`, `time`,
    `target`, `cores`, `islands` and `topology`.
    """
    check_backend(backend, address)
    scenario, folder = load_scenario(scenario), None if out is None else Path(out)
    settings, sources = settings_for(scenario.spec.search, search), read_plugins(plugins)
    problem = problem_to_run(scenario, objective, simulator)
    given = [start_from] if isinstance(start_from, str | Path | Design) else start_from

    def starts() -> list[Any]:
        return [problem.genome_of(design_from(start, scenario)) for start in given]

    hosting = runs.Hosting(backend, address, progress, on_result)
    return runs.start(problem, settings, sources, starts, folder, hosting)


def minimize(
    fun: Callable[[np.ndarray], Any],
    bounds: Any,
    out: str | Path | None = None,
    *,
    args: Any = (),
    x0: Any = None,
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    constraint_tolerance: float | None = None,
    vectorized: bool = False,
    integrality: Any = None,
    constraints: Any = None,
    backend: str = "auto",
    address: str | None = None,
    start_from: Any = (),
    plugins: Sequence[str | Path] = (),
    progress: Callable[[Progress], None] | None = None,
    on_result: Callable[[Minimum], None] | None = None,
    **search: Any,
) -> Minimum:
    """Minimise any function within bounds, and keep a resumable run folder if `out` is given.

    Further keywords are those of the `[search]` table, as for `run`.
    """
    check_backend(backend, address)
    name, args = getattr(fun, "__name__", None), args if isinstance(args, tuple) else (args,)
    if args and callable(fun):
        fun = partial(with_arguments, fun, args)
    stated = vectorized, integrality, constraints_of(constraints)
    problem = FunctionProblem(fun, bounds, *stated, name, tol, constraint_tolerance)
    settings, sources = settings_for({}, search), read_plugins(plugins)

    def starts() -> list[np.ndarray]:
        points = [*np.atleast_2d(start_from)] if len(start_from) else []
        return list(map(problem.genome_of, points if x0 is None else [np.ravel(x0), *points]))

    hosting = runs.Hosting(backend, address, progress, on_result, halting_by(callback))
    return runs.start(
        problem, settings, sources, starts, None if out is None else Path(out), hosting
    )


def _stored_problem(
    stored: StoredRun, objective: Any, simulator: SimulatorSource | None, constraints: Any
) -> StoredProblem:
    if (stored.objective is None) != (objective is None):
        had = (
            f"the objective '{stored.objective}'" if stored.objective else "no objective of its own"
        )
        raise InputError(f"{stored.folder}: the run has {had}; resume it from Python with the same")
    if stored.is_function:
        return FunctionProblem.read(stored.folder, objective, constraints_of(constraints))
    refuse_if(constraints, "constraints: belong to `minimize`; an array has [limits]")
    return problem_to_run(stored.stated, objective, simulator)


def resume(
    folder: str | Path,
    *,
    evaluations: int | None = None,
    time: float | str | None = None,
    target: float | None = None,
    backend: str = "auto",
    address: str | None = None,
    objective: BatchObjective | None = None,
    plugins: Sequence[str | Path] = (),
    simulator: SimulatorSource | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_result: Callable[[Result], None] | None = None,
    constraints: Any = None,
) -> Any:
    """Continue a run exactly. New budgets count from the run's start and replace the old ones.

    A folder holds no code, so a run with its own objective or plugins needs them again.
    """
    check_backend(backend, address)
    stored, sources = StoredRun.read(folder := Path(folder)), read_plugins(plugins)
    if stored.plugins and not sources:
        raise InputError(f"{folder}: the run uses {', '.join(stored.plugins)}; give --plugin again")
    problem, classes = (
        _stored_problem(stored, objective, simulator, constraints),
        load_plugins(sources),
    )
    budgets = {"evaluations": evaluations, "time": time, "target": target}
    settings = stored.settings.overridden(budgets)
    job = problem.refitted(Job(problem, settings, stored.islands, sources))
    for spec in job.islands:
        try:
            problem.parameters(spec.algorithm, spec.params, classes)
        except InputError as error:
            raise InputError(f"{folder}/run.json: {error}") from None
    return runs.carry_on(job, folder, runs.Hosting(backend, address, progress, on_result))
