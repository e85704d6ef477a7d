"""Running, resuming and evaluating: what the command line calls."""

import contextlib
import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from af_input.errors import InputError
from af_scenarios.aperture import Aperture
from af_scenarios.design import Design
from af_scenarios.files.binary import WHOLE, Part
from af_scenarios.files.designs import read_design, with_beams
from af_scenarios.loading import load
from af_scenarios.measurement.figures import Figures, measure
from af_scenarios.objectives.base import BatchObjective
from af_scenarios.problem import Problem
from af_scenarios.scenario import Scenario
from islands.classical import classical_designs
from islands.errors import Interrupted, RunError
from islands.outcomes import Progress, Result
from islands.pages import notebook
from islands.results import checkpoint, painter
from islands.results.folder import Recorder, StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import pattern_chart
from islands.results.storage import locked, require_unused
from islands.runtime import signals
from islands.runtime.backend import Backend
from islands.runtime.coordinator import Coordinator, with_defaults
from islands.runtime.director import Director
from islands.runtime.engine import best_of, check_backend, on_cluster, open_backend
from islands.runtime.job import USUAL_CORES, Job, check_memory, check_size, plan_job
from islands.runtime.kinds import Kind, load_plugins, read_plugins
from islands.runtime.machine import available_bytes, usable_cpus
from islands.runtime.settings import Settings, settings_for
from islands.solving.solvers import SimulatorSource, solver_for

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


def _design(
    source: str | Path | Design, scenario: Scenario, unit: str | None = None, part: Part = WHOLE
) -> Design:
    if isinstance(source, Design):
        return source
    path = Path(source, "design.csv") if Path(source).is_dir() else Path(source)
    design = read_design(path, unit, scenario.wavelength_m, scenario.positions, part)
    return with_beams(design, path, scenario, unit)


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
    design = _design(design, scenario, unit, Part(sheet, variable))
    check_size(scenario, Aperture(design.positions))
    if solver := solver_for(scenario, simulator):
        from islands.solving.running import solved

        scenario = solved(scenario, design, solver)
    return measure(design, scenario)


def _progress(job: Job, director: Director, seconds: float) -> Progress:
    settings, done = job.settings, sum(director.evaluations)
    parts = [
        used / whole
        for used, whole in ((done, settings.evaluations), (seconds, settings.time))
        if whole
    ]
    figures = director.best.figures if director.best else {}
    names = (spec.algorithm for spec in job.islands)
    return Progress(
        min(max(parts), 1.0) if parts else None,
        done,
        seconds,
        figures.get("sll_db"),
        figures.get("feasible", False),
        tuple((name, *level) for name, level in zip(names, director.levels, strict=True)),
    )


def _search(
    job: Job,
    coordinator: Coordinator,
    recorder: Recorder | None,
    progress: Callable[[Progress], None] | None,
) -> None:
    """Run to the budget. However it ends, the folder is left resumable."""
    with signals.deferred():
        try:
            for epoch in coordinator.epochs(recorder.save if recorder else lambda: None):
                if recorder:
                    recorder.add(epoch)
                if progress:
                    progress(_progress(job, coordinator.director, epoch.seconds))
        except (KeyboardInterrupt, RunError) as error:
            if recorder:
                with contextlib.suppress(RunError):  # on a full disk, the last checkpoint stands
                    recorder.save("failed" if isinstance(error, RunError) else "interrupted")
            raise
        if recorder:
            recorder.seconds = coordinator.seconds
            recorder.save()


def _write_pictures(recorder: Recorder, scenario: Scenario, result: Result) -> None:
    charts = {
        "pattern.png": pattern_chart(scenario, result.design, result.figures),
        "layout.png": layout_chart(result.design, scenario),
    }
    for name, picture in zip(charts, painter.pictures([*charts.values()]), strict=True):
        recorder.publish(name, picture, last=True)


def _keep_up_with_the_textbook(job: Job, problem: Problem, coordinator: Coordinator) -> str | None:
    """The classical taper that the default search has not passed, which then becomes its result."""
    director, best = coordinator.director, best_of(coordinator.director)
    if job.settings.islands != ("auto",) or coordinator.stopped_by == "optimal":
        return None
    better = [
        found
        for found in classical_designs(problem)
        if found.rank < (best.rank[0], best.rank[1] - 1e-9)
    ]
    if not better:
        return None
    found = min(better, key=lambda found: found.rank)
    director.best = replace(
        best, genome=found.genome, rank=found.rank, figures=found.figures.to_dict()
    )
    director.check_proof()
    return found.name


def _result(job: Job, problem: Problem, coordinator: Coordinator, folder: Path | None) -> Result:
    director, stopped_by = coordinator.director, coordinator.stopped_by or ""
    design = problem.encoding.design(best_of(director).genome)
    proved: dict[str, Any] = director.proved() | {"incidents": director.incidents}
    proved |= {key: tuple(proved[key] or ()) for key in ("conflict", "proof_assumes", "incidents")}
    effort = sum(director.evaluations), coordinator.seconds, job.settings.seed
    return Result(design, measure(design, job.scenario), *effort, stopped_by, folder, **proved)


@dataclass(frozen=True, eq=False)
class _Run:
    """A run whose folder is ready. Closing `stack` leaves the backend."""

    job: Job
    problem: Problem
    director: Director
    folder: Path | None
    backend: Callable[[], Backend]
    stack: contextlib.ExitStack
    progress: Callable[[Progress], None] | None


def _by_kernels(run: _Run, held: list[Recorder]) -> tuple[Result, Scenario]:
    job, problem, director = run.job, run.problem, run.director
    held += [Recorder.reopen(run.folder, job, problem.encoding, director)] if run.folder else []
    recorder, running = next(iter(held), None), run.backend()
    running.open(job, problem)
    if recorder:
        recorder.warm_up()
    coordinator = Coordinator(job, director, running, recorder.seconds if recorder else 0.0)
    _search(job, coordinator, recorder, run.progress)
    run.stack.close()
    classical = _keep_up_with_the_textbook(job, problem, coordinator)
    if recorder:
        recorder.classical_design = classical
    return _result(job, problem, coordinator, run.folder), job.scenario


def _by_solver(run: _Run, held: list[Recorder]) -> tuple[Result, Scenario]:
    from islands.solving.log import SolveLog
    from islands.solving.running import conduct

    job, encoding = run.job, run.problem.encoding
    solves = SolveLog(run.folder) if run.folder else None
    if solves and (job.settings.evaluations or solves.count) < solves.count:
        raise InputError(f"evaluations: the run has used {solves.count:,}; give a larger budget")
    if run.folder:  # the checkpoint holds the starting designs, and the log all else
        run.director.restore(checkpoint.load(run.folder / "checkpoints")["director"])
    starts = [genome for _, genome in run.director.orders[0][0].migrants]
    director = Director(job, encoding.dimension, starts)
    if run.folder:
        held.append(Recorder(run.folder, job, encoding, director, cursors=[(0, 0), (0, 0)]))

    def tell(seconds: float) -> None:
        if run.progress:
            run.progress(replace(_progress(job, director, seconds), unit="solves"))

    search = conduct(job, starts, director, next(iter(held), None), solves, run.backend(), tell)
    run.stack.close()
    scenario, best = search.winner()
    effort = search.done, search.seconds, job.settings.seed, search.stopped_by or ""
    return Result(best.design, measure(best.design, scenario), *effort, run.folder), scenario


def _conduct(run: _Run, on_result: Callable[[Result], None] | None) -> Result:
    """Search, leave the backend, then write the result."""
    held: list[Recorder] = []  # the folder's recorder, once it is open
    try:
        with notebook.progress_bar(run.progress) as progress:
            search = _by_solver if run.job.solver else _by_kernels
            result, scenario = search(replace(run, progress=progress), held)
        result = replace(result, _scenario=scenario)
        for recorder in held:
            recorder.write_design(result.figures.to_dict())
        if on_result:
            on_result(result)
        for recorder in held:
            _write_pictures(recorder, scenario, result)
            recorder.write_summary("finished", stopped_by=result.stopped_by)
    except KeyboardInterrupt:
        for recorder in held:
            recorder.write_summary("interrupted")
        raise Interrupted(run.folder) from None
    except RunError as error:
        error.folder = run.folder
        raise
    return result


def _starts(start_from: Any, problem: Problem) -> list[Any]:
    genomes = []
    for start in [start_from] if isinstance(start_from, str | Path | Design) else start_from:
        design = _design(start, problem.scenario)
        try:
            genomes.append(problem.encoding.genome(design))
        except InputError as error:
            raise InputError(f"start_from: the design {error}; give one of this array") from None
    return genomes


def _fitted(job: Job, settings: Settings, processes: bool) -> Job:
    """The job, or if the default mix is too large for the memory, one for fewer cores."""
    while True:
        try:
            check_memory(job, processes, available_bytes())
        except InputError:
            if settings.cores or settings.islands != ("auto",) or job.cores <= USUAL_CORES:
                raise
            fewer = max(3 * job.cores // 4, USUAL_CORES)
            job = plan_job(job.scenario, settings, job.objective, job.plugins, fewer)
        else:
            return job


def _say_if_cores_are_left(job: Job, settings: Settings, cpus: int) -> None:
    if job.scenario.element.is_solved:
        return
    if settings.cores is None and job.cores < cpus and sum(s.cores for s in job.islands) < cpus:
        log.info(
            "A budget of evaluations plans for %d cores, so that a seed gives one design on any "
            "machine. Add --cores all to use all %d.", job.cores, cpus,
        )  # fmt: skip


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
    settings, sources = settings_for(scenario, search), read_plugins(plugins)
    solver = solver_for(scenario, simulator)
    # The local backend has one core, which many islands would only divide.
    cpus = USUAL_CORES if backend == "local" and not (settings.cores or solver) else usable_cpus()
    job, joining = (
        plan_job(scenario, settings, objective, sources, cpus),
        on_cluster(backend, address),
    )
    if not joining:
        job = _fitted(job, settings, processes=backend != "local" and not solver)
    if folder:
        require_unused(folder)
    problem = Problem(scenario, objective)
    starts = _starts(start_from, problem)
    with signals.immediate(), contextlib.ExitStack() as held, contextlib.ExitStack() as stack:
        opened = functools.cache(lambda: stack.enter_context(open_backend(backend, address)))
        if joining and not isinstance(settings.cores, int):  # the cluster's size shapes the job
            job = plan_job(scenario, settings, objective, sources, cpus := opened().cpus())
            check_memory(job, not solver, opened().memory_bytes())
        elif joining:
            opened()  # a cluster that does not answer must leave no folder
        _say_if_cores_are_left(job, settings, cpus)
        job = with_defaults(replace(job, solver=solver), problem)
        director = Director(job, problem.dimension, starts)
        if folder:
            if existed := folder.exists():
                held.enter_context(locked(folder))
                require_unused(folder)
            Recorder.create(folder, job, problem.encoding, director)
            if not existed:
                held.enter_context(locked(folder))
        return _conduct(_Run(job, problem, director, folder, opened, stack, progress), on_result)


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
) -> Result:
    """Continue a run exactly. New budgets count from the run's start and replace the old ones.

    A folder holds no code, so a run with its own objective or plugins needs them again.
    """
    check_backend(backend, address)
    stored, sources = StoredRun.read(folder := Path(folder)), read_plugins(plugins)
    if (stored.objective is None) != (objective is None):
        had = (
            f"the objective '{stored.objective}'" if stored.objective else "no objective of its own"
        )
        raise InputError(f"{folder}: the run has {had}; resume it from Python with the same")
    if stored.plugins and not sources:
        raise InputError(f"{folder}: the run uses {', '.join(stored.plugins)}; give --plugin again")
    classes = load_plugins(sources)
    for spec in stored.job.islands:
        Kind.named(spec.algorithm, classes).checked(spec.params, 0, f"{folder}/run.json")
    budgets = {"evaluations": evaluations, "time": time, "target": target}
    settings = stored.job.settings.overridden(budgets)
    job = replace(stored.job, settings=settings, objective=objective, plugins=sources)
    job = replace(job, solver=solver_for(job.scenario, simulator))
    check_size(job.scenario)
    if not on_cluster(backend, address):
        check_memory(job, backend == "ray", available_bytes())
    problem = Problem(job.scenario, objective)
    with signals.immediate(), locked(folder), contextlib.ExitStack() as stack:
        director = Director(job, problem.dimension)

        def opened() -> Backend:
            return stack.enter_context(open_backend(backend, address))

        return _conduct(_Run(job, problem, director, folder, opened, stack, progress), on_result)
