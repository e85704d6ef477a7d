"""The executor for a function whose calls are dear: islands stay here, and each call is a task.

An epoch runs on a thread of its own until it needs a batch of calls, and then waits for them. Only
one thread ever runs, so the islands' batches overlap and nothing else does. The island that is
furthest behind is served first, and the others fill the cores that it leaves.
"""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from islands.engine.executor import Executor
from islands.engine.job import Job
from islands.engine.messages import Order, Outcome, State
from islands.executors.local import LocalExecutor

_Turn = tuple[int, int]  # an epoch, and an island


class _Abandoned(BaseException):
    """Ends an epoch whose batch is no longer wanted."""


@dataclass(eq=False)
class _Batch:
    """Calls that an epoch waits for. `answer` gets their results, or None if it is abandoned."""

    size: int
    unstarted: deque[tuple[int, Callable[[], Any]]]  # each with its place in the batch
    results: dict[int, Any] = field(default_factory=dict)
    answer: "queue.SimpleQueue[dict[int, Any] | None]" = field(default_factory=queue.SimpleQueue)


def _ready(*code: Any) -> None:
    """A task that only makes its worker load the user's code."""


class SpreadingExecutor(LocalExecutor):
    """`backend` runs the calls, on the path that slow verifications take."""

    def __init__(self, backend: Executor) -> None:
        self._backend, self._numbers = backend, itertools.count()
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._batches: dict[_Turn, _Batch] = {}
        self._running: dict[int, tuple[_Turn, int]] = {}  # by task: its turn, and its place there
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
        tasks = (partial(function, item) for item in items)
        self._messages.put(batch := _Batch(len(items), deque(enumerate(tasks))))
        if (results := batch.answer.get()) is None:
            raise _Abandoned
        return iter(results.items())

    def _run(self, island: int, order: Order, state: State | None) -> None:
        try:
            self._messages.put((island, self._islands[island].epoch(order, state)))
        except BaseException as error:
            self._messages.put(error)

    def _let_it_run(self, turn: _Turn) -> None:
        """Wait until the thread that was woken has ended, or needs another batch."""
        message = self._messages.get()
        if isinstance(message, _Batch):
            self._batches[turn] = message
        elif isinstance(message, tuple):
            self._ended.append(message)
        elif not isinstance(message, _Abandoned):
            raise message

    def _start_calls(self) -> None:
        """If the first batch fits on the cores, it keeps them all for its island's next one."""
        free = self._cpus - len(self._running)
        for rank, (turn, batch) in enumerate(sorted(self._batches.items())):
            while free > 0 and batch.unstarted:
                place, task = batch.unstarted.popleft()
                self._running[number := next(self._numbers)] = turn, place
                self._backend.start_task(number, task, self._cpus)
                free -= 1
            if rank == 0 and batch.size <= self._cpus:
                free -= len(batch.results)

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        arguments = island, order, None if hosted else state
        threading.Thread(target=self._run, args=arguments, daemon=True).start()
        self._let_it_run((order.epoch, island))

    def collect(self) -> list[tuple[int, Outcome]]:
        if not self._ended:
            self._start_calls()
            self._backend.collect()
        for number, result in self._backend.finished_tasks():
            turn, place = self._running.pop(number)
            batch = self._batches[turn]
            batch.results[place] = result
            if len(batch.results) == batch.size:
                self._batches.pop(turn).answer.put(batch.results)
                self._let_it_run(turn)
        ended, self._ended = self._ended, []
        return ended

    def abandon(self) -> None:
        batches, self._batches, self._running, self._ended = self._batches, {}, {}, []
        self._backend.abandon()
        for turn, batch in batches.items():
            batch.answer.put(None)
            self._let_it_run(turn)

    def cpus(self) -> int:
        return self._backend.cpus()


def suited_to(job: Job, backend: Executor) -> Executor:
    """A backend of several processes, or in its place one that spreads the job's calls over it."""
    return SpreadingExecutor(backend) if job.problem.has_dear_calls() else backend
