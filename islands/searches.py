"""Runs a job on an executor and keeps nothing on disk: the unit of work in an experiment."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, isnan
from pathlib import Path
from typing import Any

import numpy as np

from islands.engine.ending import Ending
from islands.engine.executor import Executor
from islands.engine.job import Job
from islands.engine.messages import NO_RANK, OUTSIDE, Rank
from islands.engine.planner import Planner
from islands.engine.scheduler import Epoch, Scheduler
from islands.engine.settings import BUDGETS
from islands.engine.turns import SlowVerifier
from islands.executors.local import LocalExecutor
from islands.executors.opening import one_thread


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
    # A row for each island: its evaluations, the migrants that arrived, and those that it accepted.
    by_island: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), dtype=int))
    files: Mapping[str, str | bytes] = field(default_factory=dict)  # of the design

    @property
    def migrants(self) -> int:
        """How many arrived from another island."""
        return int(self.by_island[:, 1].sum())


class _Curve:
    """Every gain of a run, at its count of evaluations."""

    def __init__(self, job: Job, planner: Planner) -> None:
        self._job, self._planner, self._before = job, planner, list(planner.evaluations)
        self._seconds, self._lowest = 0.0, NO_RANK
        self.migrants = np.zeros((len(job.islands), 2), dtype=int)  # arrived, and accepted
        self.rows: list[tuple[float, ...]] = []
        self.finders: list[str] = []

    def _count(self, epoch: Epoch, island: int, own_count: float) -> int:
        """A function's calls are counted in the order in which one core makes them.

        Modelled work is done side by side, so each island has then done the same part of its epoch.
        """
        before, after = self._before, self._planner.evaluations
        if not self._job.problem.has_cost_model:
            return ceil(sum(after[:island]) + own_count + sum(before[island + 1 :]))
        wanted = {i: max(own.quota - before[i], 0) for i, own in epoch.orders.items()}
        done = (own_count - before[island]) * sum(wanted.values()) / (wanted[island] or 1)
        return min(sum(before) + ceil(done), sum(after))

    def _gains(self, epoch: Epoch) -> list[tuple[int, Rank, int]]:
        end, best = sum(self._planner.evaluations), self._planner.archive.best
        gains = [
            (self._count(epoch, island, at), (0.0, level), island)
            for island, report in epoch.reports.items()
            for at, level in report.gains
        ]
        return sorted(gains + ([(end, best.rank, best.island)] if best else []))

    def add(self, epoch: Epoch) -> None:
        start, end = sum(self._before), sum(self._planner.evaluations)
        for at, rank, island in self._gains(epoch):
            if rank < self._lowest:
                seconds = np.interp(at, [start, end], [self._seconds, epoch.seconds])
                self._lowest = rank
                self.rows.append((at, seconds, *rank))
                self.finders.append(self._job.islands[island].algorithm)
        for island, order in epoch.orders.items():
            arrivals = zip(order.migrants, epoch.reports[island].arrivals, strict=True)
            for (source, _), (cost, accepted) in arrivals:
                if source != OUTSIDE and not isnan(cost):
                    self.migrants[island] += 1, accepted
        self._before, self._seconds = list(self._planner.evaluations), epoch.seconds

    def ending_on(self, best: Rank) -> np.ndarray:
        """The rows. No estimate may read lower than the design that was verified in the end."""
        rows = [own[:2] + max(own[2:], best) for own in self.rows]
        last = next(n for n, own in enumerate(rows) if own[2:] == best)
        del self.finders[last + 1 :]
        return np.array(rows[: last + 1])


def with_defaults(job: Job) -> Job:
    """The job with the size of its epochs, and with a budget if it has none."""
    settings = job.settings
    has_budget = any(getattr(settings, budget) is not None for budget in BUDGETS)
    keys = job.problem.default_search(job, has_budget)
    missing = {key: value for key, value in keys.items() if not getattr(settings, key)}
    return job.with_settings(**missing | job.problem.fixed_search(job))


def first_planner(job: Job, starts: Sequence[np.ndarray] = ()) -> Planner:
    """The planner of a run that begins, from the user's starts and the problem's own."""
    return Planner(job, [*starts, *job.problem.own_starts(job.settings)])


@contextlib.contextmanager
def verifier_of(job: Job, folder: Path | None = None) -> Iterator[SlowVerifier | None]:
    """The problem's slow verifier, whose processes end with the block."""
    verifier = job.problem.verifier(job, folder)
    with contextlib.closing(verifier) if verifier else contextlib.nullcontext():
        yield verifier


def searched(
    job: Job,
    planner: Planner,
    executor: Executor,
    each: Callable[[Epoch], None] = lambda epoch: None,
) -> Ending:
    """Run a job to its budget, and tell of each epoch."""
    with verifier_of(job) as verifier, contextlib.ExitStack() as stack:
        stack.callback(executor.abandon)
        executor.open(job)
        scheduler = Scheduler(job, planner, executor, verifier=verifier)
        for epoch in scheduler.epochs():
            each(epoch)
    return Ending(job, planner, scheduler.seconds, scheduler.stopped_by or "", None, verifier)


def search(job: Job, executor: Executor, starts: Sequence[Any] = ()) -> Outcome:
    """The outcome of a job that starts from these designs."""
    job, problem = with_defaults(job), job.problem
    planner = first_planner(job, [problem.genome_of(design) for design in starts])
    ending = searched(job, planner, executor, (curve := _Curve(job, planner)).add)
    best, archive = problem.best_of(ending), planner.archive
    return Outcome(
        problem.design_of(best.genome),
        best.rank,
        sum(planner.evaluations),
        ending.seconds,
        curve.ending_on(best.rank),
        ending.stopped_by,
        archive.proof,
        tuple(curve.finders),
        tuple(archive.incidents),
        np.column_stack([planner.evaluations, curve.migrants]).astype(int),
        problem.design_files(best.genome),
    )


def search_alone(job: Job) -> Outcome:
    """`search` on one core of this process."""
    with one_thread():
        return search(job, LocalExecutor(most_threads=1))
