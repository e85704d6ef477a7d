"""What the scheduler needs from the place where epochs and tasks run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from islands.engine.job import Job
from islands.engine.messages import Order, Outcome, State
from islands.errors import RunError


class Outlook(NamedTuple):
    """How long a search has run, and how long it may yet run at its present pace."""

    seconds: float
    seconds_left: float
    may_end_early: bool


class Executor(Protocol):
    """Runs one job at a time, and at most one epoch of each island at a time."""

    def open(self, job: Job) -> None:
        """Host the job's islands and warm them up."""

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        """Start an epoch from `state`. If `hosted`, the island's last epoch here ended in it."""

    def collect(self) -> list[tuple[int, Outcome]]:
        """Wait briefly for epochs or tasks to end, and return those epochs by island."""

    def start_task(self, number: int, task: Callable[[], Any], at_once: int) -> None:
        """Queue a call that needs a core of its own. No more than `at_once` run side by side."""

    def finished_tasks(self) -> list[tuple[int, Any]]:
        """The numbers and results of the tasks that have ended since this was last asked."""

    def wind_down(self, seconds: float) -> None:
        """Start no more tasks, and give those under way this long to end."""

    def abandon(self) -> None:
        """Forget the epochs and tasks under way."""

    def regroup(self, outlook: Outlook) -> bool:
        """Move islands if that is worth it. Returns whether the epochs under way are forgotten."""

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
