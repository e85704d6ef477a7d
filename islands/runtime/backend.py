"""What the coordinator needs from a backend, and the backend that uses this process alone."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from af_scenarios.problem import Problem
from islands.errors import RunError
from islands.runtime.island import Order, State
from islands.runtime.job import Job
from islands.runtime.keeper import Keeper, Outcome, describe
from islands.runtime.machine import available_bytes, usable_cpus


class Outlook(NamedTuple):
    """How long a search has run, and how long it may yet run at its present pace."""

    seconds: float
    seconds_left: float
    may_end_early: bool


class Backend(Protocol):
    """Runs one job at a time, and at most one epoch of each island at a time."""

    def open(self, job: Job, problem: Problem) -> None:
        """Host the job's islands and warm them up."""

    def submit(self, island: int, order: Order, state: State | None) -> None:
        """Start an epoch from `state`, or if that is None from the island's last result."""

    def collect(self) -> list[tuple[int, Outcome]]:
        """Wait briefly for results. A failed island must next be given its state."""

    def abandon(self) -> None:
        """Forget the epochs under way."""

    def regroup(self, outlook: Outlook) -> bool:
        """Move islands if that is worth it. If so, the epochs under way are forgotten."""

    def cpus(self) -> int:
        """The cores that `cores = "all"` means."""

    def memory_bytes(self) -> float:
        """The memory that islands may take."""

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Apply a function to each item on one core; yields (index, result) in any order."""


def cannot_start(job: Job, island: int, error: str) -> RunError:
    """The error for an island that fails before its first epoch."""
    return RunError(f"island {island} ({job.islands[island].algorithm}) cannot start: {error}")


class LocalBackend:
    """Runs the islands in turn, earliest epoch first. One that owns several cores uses them."""

    def __init__(self, most_threads: int | None = None) -> None:
        self._most_threads = most_threads or usable_cpus()

    def open(self, job: Job, problem: Problem) -> None:
        self._keepers: list[Keeper] = []
        self._queue: list[tuple[int, int, Order, State | None]] = []
        warm, problem.most_threads = set(), self._most_threads
        for index, spec in enumerate(job.islands):
            try:
                self._keepers.append(Keeper(job, index, problem))
                if spec.algorithm not in warm:
                    self._keepers[-1].warm_up()
            except Exception as error:
                raise cannot_start(job, index, describe(error)) from error
            warm.add(spec.algorithm)

    def submit(self, island: int, order: Order, state: State | None) -> None:
        heapq.heappush(self._queue, (order.epoch, island, order, state))

    def collect(self) -> list[tuple[int, Outcome]]:
        _, island, order, state = heapq.heappop(self._queue)
        return [(island, self._keepers[island].epoch(order, state))]

    def abandon(self) -> None:
        self._queue.clear()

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
