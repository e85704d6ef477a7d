"""Starts in this process, and moves to Ray once a run is long enough to gain by it."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from islands.engine.executor import Executor, Outlook
from islands.engine.job import Job
from islands.engine.messages import Order, Outcome, State
from islands.errors import RunError
from islands.executors.machine import available_bytes, needed_bytes, usable_cpus
from islands.executors.spreading import suited_to

log = logging.getLogger("islands")

_RAY_SECONDS = 4.0  # about what starting Ray and its actors takes
# A run that may end at any moment waits this long, so that it never takes twice its least time.
_LEAST_WAIT, _WAIT_IF_IT_MAY_END = 0.3, 7.0


def _gains(seconds_left: float, workers: int) -> bool:
    return workers > 1 and seconds_left * (1 - 1 / workers) > _RAY_SECONDS


class AutoExecutor:
    """`start_ray` opens the other backend. Islands are values, so the move changes no result."""

    def __init__(self, local: Executor, start_ray: Callable[[], Executor]) -> None:
        self._start_ray, self._executor = start_ray, local
        self._may_move, self._earlier_seconds, self._seconds = True, 0.0, 0.0

    def _move(self, prepare: Callable[[Executor], Executor]) -> bool:
        """Go over to the other backend, if it can be started and prepared."""
        self._may_move = False
        log.info("Moving to Ray, to use %d cores.", usable_cpus())
        try:
            self._executor = prepare(self._start_ray())
        except RunError as error:
            log.warning("%s; the search goes on in this process", error)
            return False
        return True

    def _opened(self, backend: Executor) -> Executor:
        (executor := suited_to(self._job, backend)).open(self._job)
        return executor

    def open(self, job: Job) -> None:
        self._job = job
        self._earlier_seconds, self._seconds = self._earlier_seconds + self._seconds, 0.0
        self._first_seconds: float | None = None  # of a resumed run, before this process
        self._executor.open(job)

    def regroup(self, outlook: Outlook) -> bool:
        if not self._may_move or self._job.problem.slow:  # slow tasks use every core from here
            return self._executor.regroup(outlook)
        if self._job.problem.has_dear_calls():
            return _gains(outlook.seconds_left, usable_cpus()) and self._move(self._opened)
        self._first_seconds = (
            outlook.seconds if self._first_seconds is None else self._first_seconds
        )
        self._seconds = outlook.seconds - self._first_seconds
        waited = self._seconds + self._earlier_seconds > (
            _WAIT_IF_IT_MAY_END if outlook.may_end_early else _LEAST_WAIT
        )
        # A series of runs is taken to go on for as long again.
        if not waited or not _gains(
            outlook.seconds_left + self._earlier_seconds, min(usable_cpus(), len(self._job.islands))
        ):
            return False
        if needed_bytes(self._job, processes=True) > available_bytes():
            self._may_move = False
            log.warning(
                "a process for each island would not fit in memory, so the search stays on one core"
            )
            return False
        return self._move(self._opened)

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        self._executor.submit(island, order, state, hosted)

    def start_task(self, number: int, task: Callable[[], Any], at_once: int) -> None:
        self._executor.start_task(number, task, at_once)

    def finished_tasks(self) -> list[tuple[int, Any]]:
        return self._executor.finished_tasks()

    def collect(self) -> list[tuple[int, Outcome]]:
        return self._executor.collect()

    def wind_down(self, seconds: float) -> None:
        self._executor.wind_down(seconds)

    def abandon(self) -> None:
        self._executor.abandon()

    def cpus(self) -> int:
        return usable_cpus()

    def memory_bytes(self) -> float:
        return available_bytes()

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        done = 0
        while self._may_move and done < len(items):
            started = time.monotonic()
            result = function(items[done])
            left = (time.monotonic() - started) * (len(items) - done - 1)
            yield done, result
            done += 1
            if _gains(left, min(usable_cpus(), len(items) - done)):
                self._move(lambda backend: backend)
        for index, result in self._executor.map(function, items[done:]):
            yield done + index, result
