"""Starts in this process, and moves to Ray once a run is long enough to gain by it."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from af_input.errors import InputError
from af_scenarios.problem import Problem
from islands.errors import RunError
from islands.runtime.backend import Backend, LocalBackend, Outlook
from islands.runtime.island import Order, State
from islands.runtime.job import Job, check_memory
from islands.runtime.keeper import Outcome
from islands.runtime.machine import available_bytes, usable_cpus

log = logging.getLogger("islands")

_RAY_SECONDS = 4.0  # about what starting Ray and its actors takes
# A run that may end at any moment waits this long, so that it never takes twice its least time.
_LEAST_WAIT, _WAIT_IF_IT_MAY_END = 0.3, 7.0


def _gains(seconds_left: float, workers: int) -> bool:
    return workers > 1 and seconds_left * (1 - 1 / workers) > _RAY_SECONDS


class AutoBackend:
    """`start_ray` opens the other backend. Islands are values, so the move changes no result."""

    def __init__(self, start_ray: Callable[[], Backend]) -> None:
        self._start_ray, self._backend = start_ray, LocalBackend()
        self._may_move, self._earlier_seconds, self._seconds = True, 0.0, 0.0

    _backend: Backend

    def _move(self, prepare: Callable[[Backend], None]) -> bool:
        self._may_move = False
        log.info("Moving to Ray, to use %d cores.", usable_cpus())
        try:
            prepare(backend := self._start_ray())
        except RunError as error:
            log.warning("%s; the search goes on in this process", error)
            return False
        self._backend = backend
        return True

    def open(self, job: Job, problem: Problem) -> None:
        self._job, self._problem = job, problem
        self._earlier_seconds, self._seconds = self._earlier_seconds + self._seconds, 0.0
        self._first_seconds: float | None = None  # of a resumed run, before this process
        self._backend.open(job, problem)

    def regroup(self, outlook: Outlook) -> bool:
        if not self._may_move:
            return self._backend.regroup(outlook)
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
        try:
            check_memory(self._job, True, available_bytes())
        except InputError:
            self._may_move = False
            log.warning(
                "a process for each island would not fit in memory, so the search stays on one core"
            )
            return False
        return self._move(lambda backend: backend.open(self._job, self._problem))

    def submit(self, island: int, order: Order, state: State | None) -> None:
        self._backend.submit(island, order, state)

    def collect(self) -> list[tuple[int, Outcome]]:
        return self._backend.collect()

    def abandon(self) -> None:
        self._backend.abandon()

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
                self._move(lambda backend: None)
        for index, result in self._backend.map(function, items[done:]):
            yield done + index, result
