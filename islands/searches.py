"""Runs a job on an executor and keeps nothing on disk: the unit of work in an experiment."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from islands.engine.executor import Executor
from islands.engine.job import Job
from islands.engine.planner import Planner
from islands.engine.scheduler import Scheduler
from islands.engine.settings import BUDGETS
from islands.engine.turns import SlowVerifier
from islands.executors.local import LocalExecutor
from islands.executors.opening import one_thread
from islands.problems.base import Ending


@dataclass(frozen=True, eq=False)
class Outcome:
    """A search without a folder. `curve` has a row for each gain: evaluations, seconds, rank."""

    design: Any
    rank: tuple[float, float]
    evaluations: int
    seconds: float
    curve: np.ndarray
    stopped_by: str = ""
    proof: dict[str, Any] = field(default_factory=dict)
    finders: tuple[str, ...] = ()  # the algorithm behind each gain
    incidents: tuple[dict[str, Any], ...] = ()


def with_defaults(job: Job) -> Job:
    """The job with the size of its epochs, and with a budget if it has none."""
    settings = job.settings
    has_budget = any(getattr(settings, budget) is not None for budget in BUDGETS)
    keys = job.problem.default_search(job, has_budget)
    return job.with_settings(**{k: v for k, v in keys.items() if not getattr(settings, k)})


def first_planner(job: Job, starts: Sequence[np.ndarray] = ()) -> Planner:
    """The planner of a run that begins, from the user's starts and the problem's own."""
    return Planner(job, [*starts, *job.problem.own_starts(job.settings.seed)])


@contextlib.contextmanager
def verifier_of(job: Job, folder: Path | None = None) -> Iterator[SlowVerifier | None]:
    """The problem's slow verifier, whose processes end with the block."""
    verifier = job.problem.verifier(job, folder)
    with contextlib.closing(verifier) if verifier else contextlib.nullcontext():
        yield verifier


def search(job: Job, executor: Executor, starts: Sequence[Any] = ()) -> Outcome:
    """Run a job to its budget, from these designs."""
    job, problem, curve, finders = with_defaults(job), job.problem, [], []
    planner = first_planner(job, [problem.genome_of(design) for design in starts])
    with verifier_of(job) as verifier:
        executor.open(job)
        scheduler, archive = Scheduler(job, planner, executor, verifier=verifier), planner.archive
        for epoch in scheduler.epochs():
            if archive.best and archive.best.epoch == planner.epoch - 1:
                curve.append((sum(planner.evaluations), epoch.seconds, *archive.rank))
                finders.append(job.islands[archive.best.island].algorithm)
    ending = Ending(job, planner, scheduler.seconds, scheduler.stopped_by or "", None, verifier)
    best = problem.best_of(ending)
    return Outcome(
        problem.design_of(best.genome),
        best.rank,
        sum(planner.evaluations),
        ending.seconds,
        np.array(curve),
        ending.stopped_by,
        archive.proof,
        tuple(finders),
        tuple(archive.incidents),
    )


def search_alone(job: Job) -> Outcome:
    """`search` on one core of this process."""
    with one_thread():
        return search(job, LocalExecutor(most_threads=1))
