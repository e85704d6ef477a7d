"""The executor that uses this process alone."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from islands.engine import signals
from islands.engine.executor import Outlook, cannot_start
from islands.engine.job import Job
from islands.engine.messages import Order, Outcome, State
from islands.engine.retrying import RetryingIsland, describe
from islands.executors.machine import available_bytes, usable_cpus

_POLL_SECONDS = 0.1


class LocalExecutor:
    """Runs the islands in turn, earliest epoch first. Tasks wait on threads for their processes."""

    def __init__(self, most_threads: int | None = None) -> None:
        self._most_threads = most_threads or usable_cpus()
        self._queue: list[tuple[int, int, Order, State | None]] = []
        self._threads: ThreadPoolExecutor | None = None
        self._tasks: dict[Future, int] = {}

    def open(self, job: Job) -> None:
        self.abandon()
        self._islands: list[RetryingIsland] = []
        warm, job.problem.most_threads = set(), self._most_threads
        for index, spec in enumerate(job.islands):
            try:
                self._islands.append(RetryingIsland(job, index))
                if spec.algorithm not in warm:
                    self._islands[-1].warm_up()
            except Exception as error:
                raise cannot_start(job, index, describe(error)) from error
            warm.add(spec.algorithm)

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        heapq.heappush(self._queue, (order.epoch, island, order, None if hosted else state))

    def collect(self) -> list[tuple[int, Outcome]]:
        if not self._queue:
            wait(self._tasks, _POLL_SECONDS, FIRST_COMPLETED)
            return []
        _, island, order, state = heapq.heappop(self._queue)
        with signals.immediate():  # an epoch that is cut off is lost, and nothing else
            return [(island, self._islands[island].epoch(order, state))]

    def start_task(self, number: int, task: Callable[[], Any], at_once: int) -> None:
        self._threads = self._threads or ThreadPoolExecutor(min(at_once, self._most_threads))
        self._tasks[self._threads.submit(task)] = number

    def finished_tasks(self) -> list[tuple[int, Any]]:
        ended = [future for future in self._tasks if future.done()]
        return [(self._tasks.pop(future), future.result()) for future in ended]

    def wind_down(self, seconds: float) -> None:
        self._tasks = {own: number for own, number in self._tasks.items() if not own.cancel()}
        wait(self._tasks, seconds)

    def abandon(self) -> None:
        self._queue.clear()
        self._tasks.clear()
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._threads = None

    def close(self) -> None:
        """Let go of the islands, whose tables may be large."""
        self._islands = []

    def regroup(self, outlook: Outlook) -> bool:
        return False

    def cpus(self) -> int:
        return usable_cpus()

    def memory_bytes(self) -> float:
        return available_bytes()

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        return enumerate(map(function, items))
