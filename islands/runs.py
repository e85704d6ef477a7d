"""Starts or continues the run of any problem, and keeps its folder."""

import contextlib
import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from islands.engine import signals
from islands.engine.archive import Best
from islands.engine.ending import Ending
from islands.engine.executor import Executor
from islands.engine.job import USUAL_CORES, Job
from islands.engine.mix import plan_job
from islands.engine.planner import Planner
from islands.engine.scheduler import Scheduler
from islands.engine.settings import Settings
from islands.errors import Interrupted, RunError
from islands.executors.machine import available_bytes, check_memory, needed_bytes, usable_cpus
from islands.executors.opening import on_cluster, open_backend
from islands.executors.spreading import suited_to
from islands.outcomes import Progress, Result
from islands.pages import notebook
from islands.pages.notebook import result_html
from islands.problems.base import StoredProblem
from islands.results import painter
from islands.results.recorder import Recorder
from islands.results.storage import locked, require_unused
from islands.searches import first_planner, verifier_of, with_defaults
from islands.waiting import SetUp, announced

log = logging.getLogger("islands")


@dataclass(frozen=True)
class Hosting:
    """Where a run takes place, and who hears of it. None of this changes its course."""

    backend: str = "auto"
    address: str | None = None
    progress: Callable[[Progress], None] | None = None
    on_result: Callable[[Any], None] | None = None
    halts: Callable[[Best], bool] | None = None  # asked after each epoch, of the best so far


def _progress(job: Job, planner: Planner, seconds: float) -> Progress:
    settings, done, best = job.settings, sum(planner.evaluations), planner.archive.best
    budgets = (done, settings.evaluations), (seconds, settings.time)
    parts = [used / whole for used, whole in budgets if whole]
    islands = zip(job.islands, planner.reports, strict=True)
    return Progress(
        min(max(parts), 1.0) if parts else None,
        done,
        seconds,
        best.figures.get("sll_db") if best else None,
        planner.archive.rank[0] == 0,
        tuple((spec.algorithm, own.headline, own.rank[0] == 0) for spec, own in islands),
        job.problem.unit,
        best.rank[1] if best else None,
        job.problem.goal,
    )


def _search(job: Job, scheduler: Scheduler, recorder: Recorder | None, hosting: Hosting) -> None:
    """Run to the budget. However it ends, the folder is left resumable."""
    with notebook.progress_bar(hosting.progress) as progress, signals.deferred():
        try:
            for epoch in scheduler.epochs(recorder.save if recorder else lambda: None):
                if recorder:
                    recorder.add(epoch)
                if progress:
                    progress(_progress(job, scheduler.planner, epoch.seconds))
                if (
                    hosting.halts
                    and (best := scheduler.planner.archive.best)
                    and hosting.halts(best)
                ):
                    scheduler.halt("callback")
        except (KeyboardInterrupt, RunError) as error:
            if recorder:
                with contextlib.suppress(RunError):  # on a full disk, the last checkpoint stands
                    if isinstance(error, KeyboardInterrupt):
                        scheduler.salvage()
                    recorder.save("failed" if isinstance(error, RunError) else "interrupted")
            raise
        if recorder:
            recorder.seconds = scheduler.seconds
            recorder.save()


def _conduct(
    job: Job,
    planner: Planner,
    folder: Path | None,
    executor: Callable[[], Executor],
    stack: contextlib.ExitStack,
    hosting: Hosting,
    setting_up: SetUp,
) -> Any:
    """End `setting_up`, search, leave the executor by closing `stack`, and write the result."""
    recorder = None
    try:
        with verifier_of(job, folder) as verifier:
            recorder = Recorder.reopen(folder, job, planner, verifier) if folder else None
            running = executor()
            if hosting.backend == "ray" or on_cluster(hosting.backend, hosting.address):
                running = suited_to(job, running)
            running.open(job)
            if recorder:
                recorder.warm_up()
            seconds = recorder.seconds if recorder else 0.0
            seconds += setting_up.end((job.settings.time or 0.0) - seconds)
            scheduler = Scheduler(job, planner, running, seconds, verifier)
            try:
                _search(job, scheduler, recorder, hosting)
            finally:  # else a queued solve would start after the solvers have been ended
                running.abandon()
            stack.close()
            ended = scheduler.seconds, scheduler.stopped_by or ""
            with announced("Measuring the result"):
                result, figures = job.problem.result(Ending(job, planner, *ended, folder, verifier))
            if isinstance(result, Result):
                result = replace(result, _html=result_html)
        if recorder:
            recorder.write_result(figures)
        if hosting.on_result:
            hosting.on_result(result)
        if recorder:
            with announced("Drawing the plots"):
                charts = job.problem.charts(result)
                pictures = list(painter.pictures([*charts.values()]))
            for name, picture in zip(charts, pictures, strict=True):
                recorder.publish(name, picture, last=True)
            recorder.write_summary("finished", stopped_by=result.stopped_by)
    except KeyboardInterrupt:
        if recorder:
            recorder.write_summary("interrupted")
        raise Interrupted(folder) from None
    except RunError as error:
        error.folder = folder
        raise
    return result


def _fitted(plan: Callable[[int], Job], cpus: int, may_shrink: bool, processes: bool) -> Job:
    """The job for so many cores, or if the default mix is too large for the memory, for fewer."""
    job = plan(cpus)
    while (
        may_shrink and job.cores > USUAL_CORES and needed_bytes(job, processes) > available_bytes()
    ):
        job = plan(max(3 * job.cores // 4, USUAL_CORES))
    check_memory(job, processes, available_bytes())
    return job


def _say_if_cores_are_left(job: Job, settings: Settings, cpus: int) -> None:
    used = max(job.cores, sum(traits.cores for traits in job.traits))
    if settings.cores is None and used < cpus and not job.problem.slow:
        log.info(
            "A budget of evaluations plans for %d cores, so that a seed gives one design on any "
            "machine. Add --cores all to use all %d.", job.cores, cpus,
        )  # fmt: skip


def start(
    problem: StoredProblem,
    settings: Settings,
    plugins: Mapping[str, str],
    starts: Callable[[], Sequence[np.ndarray]],
    folder: Path | None,
    hosting: Hosting,
) -> Any:
    """Plan a run for the machine or the cluster, and conduct it. `starts` gives the user's."""
    backend, plan = hosting.backend, functools.partial(plan_job, problem, settings, plugins)
    # The local executor has one core, which many islands would only divide.
    alone = backend == "local" and not (settings.cores or problem.slow)
    cpus, joining = USUAL_CORES if alone else usable_cpus(), on_cluster(backend, hosting.address)
    may_shrink = not settings.cores and settings.islands == ("auto",) and not problem.slow
    processes = backend == "ray" or (backend == "auto" and not problem.slow)
    job = plan(cpus) if joining else _fitted(plan, cpus, may_shrink, processes)
    if folder:
        require_unused(folder)
    with (
        signals.immediate(),
        contextlib.ExitStack() as held,
        contextlib.ExitStack() as stack,
        SetUp(problem.setup_seconds()) as setting_up,
    ):
        genomes = starts()
        opened = functools.cache(
            lambda: stack.enter_context(open_backend(backend, hosting.address, folder))
        )
        if joining and not isinstance(settings.cores, int):  # the cluster's size shapes the job
            job = plan(cpus := opened().cpus())
            check_memory(job, True, opened().memory_bytes())
        elif joining:
            opened()  # a cluster that does not answer must leave no folder
        _say_if_cores_are_left(job, settings, cpus)
        for warning in problem.warnings(job):
            log.warning("%s", warning)
        planner = first_planner(job := with_defaults(job), genomes)
        if folder:
            if existed := folder.exists():
                held.enter_context(locked(folder))
                require_unused(folder)
            Recorder.create(folder, job, planner)
            if not existed:
                held.enter_context(locked(folder))
        return _conduct(job, planner, folder, opened, stack, hosting, setting_up)


def carry_on(job: Job, folder: Path, hosting: Hosting) -> Any:
    """Continue the run in a folder from its newest whole checkpoint."""
    if not on_cluster(hosting.backend, hosting.address):
        check_memory(job, hosting.backend == "ray", available_bytes())
    with signals.immediate(), locked(folder), contextlib.ExitStack() as stack:

        def opened() -> Executor:
            return stack.enter_context(open_backend(hosting.backend, hosting.address, folder))

        with SetUp(job.problem.setup_seconds()) as setting_up:
            return _conduct(job, Planner(job), folder, opened, stack, hosting, setting_up)
