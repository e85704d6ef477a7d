"""What the coordinator needs from a backend, and the backend that uses this process alone."""

import heapq
import os
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from islands.errors import RunError
from islands.runtime.island import Island, Order, Report, State
from islands.runtime.job import Job, available_bytes
from scenarios.problem import Problem

# Thread counts change rounding, and each island has one core anyway.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True, eq=False)
class Failure:
    """An epoch that gave no result. `lost` means that its process died or hung."""

    error: str
    lost: bool = False


Outcome = tuple[State, Report] | Failure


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

    def cpus(self) -> int:
        """The cores that `per-cpu` should fill."""

    def memory_bytes(self) -> float:
        """The memory that islands may take."""

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Apply a function to each item on one core; yields (index, result) in any order."""


def describe(error: BaseException) -> str:
    """An exception and where it was raised, on one line."""
    frames = traceback.extract_tb(error.__traceback__)
    place = (
        f" ({os.path.basename(frames[-1].filename)}, line {frames[-1].lineno})" if frames else ""
    )
    return f"{type(error).__name__}: {error}{place}"


def cannot_start(job: Job, island: int, error: str) -> RunError:
    """The error for an island that fails before its first epoch."""
    return RunError(f"island {island} ({job.islands[island].algorithm}) cannot start: {error}")


def attempt(island: Island, order: Order, state: State | None) -> Outcome:
    """Run one epoch."""
    try:
        if state is not None:
            island.restore(state)
        report = island.run_epoch(order)
        return island.state(), report
    except Exception as error:
        return Failure(describe(error))


def usable_cpus() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalBackend:
    """Runs the islands in turn, earliest epoch first, on one core."""

    def open(self, job: Job, problem: Problem) -> None:
        self._islands = [Island(job, index, problem) for index in range(len(job.islands))]
        self._queue: list[tuple[int, int, Order, State | None]] = []
        for index in {spec.algorithm: i for i, spec in enumerate(job.islands)}.values():
            try:
                self._islands[index].warm_up()
            except Exception as error:
                raise cannot_start(job, index, describe(error)) from error

    def submit(self, island: int, order: Order, state: State | None) -> None:
        heapq.heappush(self._queue, (order.epoch, island, order, state))

    def collect(self) -> list[tuple[int, Outcome]]:
        _, island, order, state = heapq.heappop(self._queue)
        return [(island, attempt(self._islands[island], order, state))]

    def abandon(self) -> None:
        self._queue.clear()

    def cpus(self) -> int:
        return usable_cpus()

    def memory_bytes(self) -> float:
        return available_bytes()

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        return enumerate(map(function, items))
