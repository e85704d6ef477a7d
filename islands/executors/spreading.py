"""The executor for a function whose calls are dear: islands stay here, and each call is a task.

An epoch runs on a thread of its own until it needs a batch of calls, and then waits for them. Only
one thread ever runs, so the islands' batches overlap and nothing else does.
"""

import itertools
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from islands.engine.executor import Executor
from islands.engine.job import Job
from islands.engine.messages import Order, Outcome, State
from islands.executors.local import LocalExecutor


class _Abandoned(BaseException):
    """Ends an epoch whose batch is no longer wanted."""


@dataclass(eq=False)
class _Batch:
    """Calls that an epoch waits for. `answer` gets their results, or None if it is abandoned."""

    tasks: list[Callable[[], Any]]
    results: dict[int, Any] = field(default_factory=dict)
    answer: "queue.SimpleQueue[dict[int, Any] | None]" = field(default_factory=queue.SimpleQueue)


def _ready(*code: Any) -> None:
    """A task that only makes its worker load the user's code."""


class SpreadingExecutor(LocalExecutor):
    """`backend` runs the calls, on the path that slow verifications take."""

    def __init__(self, backend: Executor) -> None:
        self._backend, self._numbers = backend, itertools.count()
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._waiting: dict[int, tuple[_Batch, int]] = {}  # by task: its batch, and its place there
        self._ended: list[tuple[int, Outcome]] = []
        self._coordinator = threading.current_thread()
        super().__init__()

    def open(self, job: Job) -> None:
        super().open(job)
        self._cpus = self._backend.cpus()
        list(self._backend.map(partial(_ready, *job.problem.users_code()), range(self._cpus)))
        job.problem.spread_calls(self._spread)

    def _spread(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        if threading.current_thread() is self._coordinator:
            return self.map(function, items)
        self._messages.put(batch := _Batch([partial(function, item) for item in items]))
        if (results := batch.answer.get()) is None:
            raise _Abandoned
        return iter(results.items())

    def _run(self, island: int, order: Order, state: State | None) -> None:
        try:
            self._messages.put((island, self._islands[island].epoch(order, state)))
        except BaseException as error:
            self._messages.put(error)

    def _let_it_run(self) -> None:
        """Wait until the thread that was woken has ended, or needs another batch."""
        message = self._messages.get()
        if isinstance(message, _Batch):
            for place, task in enumerate(message.tasks):
                self._waiting[number := next(self._numbers)] = message, place
                self._backend.start_task(number, task, self._cpus)
        elif isinstance(message, tuple):
            self._ended.append(message)
        elif not isinstance(message, _Abandoned):
            raise message

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        arguments = island, order, None if hosted else state
        threading.Thread(target=self._run, args=arguments, daemon=True).start()
        self._let_it_run()

    def collect(self) -> list[tuple[int, Outcome]]:
        if not self._ended:
            self._backend.collect()
        for number, result in self._backend.finished_tasks():
            batch, place = self._waiting.pop(number)
            batch.results[place] = result
            if len(batch.results) == len(batch.tasks):
                batch.answer.put(batch.results)
                self._let_it_run()
        ended, self._ended = self._ended, []
        return ended

    def abandon(self) -> None:
        batches = {batch for batch, _ in self._waiting.values()}
        self._waiting, self._ended = {}, []
        self._backend.abandon()
        for batch in batches:
            batch.answer.put(None)
            self._let_it_run()

    def cpus(self) -> int:
        return self._backend.cpus()


def suited_to(job: Job, backend: Executor) -> Executor:
    """A backend of several processes, or in its place one that spreads the job's calls over it."""
    return SpreadingExecutor(backend) if job.problem.has_dear_calls() else backend
