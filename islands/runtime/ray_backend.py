"""One Ray actor for each island.

Ray never restarts an actor here: that would rerun its constructor and evolve a fresh population.
The coordinator holds every state, and a lost actor is replaced and given that.
"""

import inspect
import sysconfig
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.errors import RunError
from islands.runtime.backend import Failure, Outcome, attempt, cannot_start, describe
from islands.runtime.island import Island, Order, State
from islands.runtime.job import Job
from scenarios.problem import Problem

_POLL_SECONDS = 0.1
_START_SECONDS = 600.0  # a new actor may have to compile on a busy node


class Host:
    """The actor. It keeps an island's tables and latest state between epochs."""

    def load(self, job: Job, index: int) -> Failure | None:
        """Build and warm up the island."""
        try:
            self._island = Island(job, index)
            self._island.warm_up()
        except Exception as error:
            return Failure(describe(error))
        return None

    def epoch(self, request: bytes) -> bytes:
        """Run one epoch. Ray passes bytes as they are, and is slow with many small arrays."""
        return ray.cloudpickle.dumps(attempt(self._island, *ray.cloudpickle.loads(request)))


def _ship_by_value(function: Any) -> None:
    """A user's module is not installed on the workers, so send its code along."""
    module = inspect.getmodule(function)
    path = getattr(module, "__file__", None)
    if path and not path.startswith(tuple(sysconfig.get_paths().values())[:4]):
        ray.cloudpickle.register_pickle_by_value(module)


def _lost(error: Exception) -> Failure:
    return Failure(f"its process was lost ({type(error).__name__})", lost=True)


class RayBackend:
    """Actors outlive a job, so a series of runs pays for their start once."""

    def __init__(self) -> None:
        self._remote = ray.remote(num_cpus=0, max_restarts=0)(Host)
        self._actors: dict[int, tuple[Any, str]] = {}  # by island: the handle and its node
        self._pending: dict[Any, tuple[int, float]] = {}  # by call: the island and its deadline
        self._waiting: dict[int, tuple[Order, State | None]] = {}  # until the actor has loaded
        self._loaded: set[int] = set()

    @staticmethod
    def _nodes() -> dict[str, dict[str, float]]:
        nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
        if not nodes:
            raise RunError("the Ray cluster has no live node with a CPU; start one")
        return {node["NodeID"]: node["Resources"] for node in nodes}

    def cpus(self) -> int:
        """Over all live nodes."""
        return int(sum(resources["CPU"] for resources in self._nodes().values()))

    def memory_bytes(self) -> float:
        """Over all live nodes."""
        return sum(resources.get("memory", 0) for resources in self._nodes().values())

    def _start(self, islands: Sequence[int]) -> None:
        """Actors claim no CPU, so none stays pending; each goes where work per CPU is least."""
        nodes, shares = self._nodes(), [spec.share for spec in self._job.islands]
        load: dict[str, float] = defaultdict(float)
        for island, (_, node) in self._actors.items():
            load[node] += shares[island] if island < len(shares) else 0
        for island in sorted(islands, key=lambda i: -shares[i]):
            if island not in self._actors:
                node = min(nodes, key=lambda n: (load[n] + shares[island]) / nodes[n]["CPU"])
                load[node] += shares[island]
                # Ray ignores a soft affinity of an actor that claims nothing.
                place = NodeAffinitySchedulingStrategy(node, soft=False)
                self._actors[island] = (
                    self._remote.options(scheduling_strategy=place).remote(),
                    node,
                )
            call = self._actors[island][0].load.remote(self._job_ref, island)
            self._pending[call] = island, time.monotonic() + _START_SECONDS

    def _drop(self, island: int) -> None:
        ray.kill(self._actors.pop(island)[0])
        self._loaded.discard(island)
        self._waiting.pop(island, None)

    def open(self, job: Job, problem: Problem) -> None:
        if job.objective is not None:
            _ship_by_value(job.objective)
        self.abandon()
        self._job, self._job_ref, self._slowest = job, ray.put(job), 0.0
        self._loaded.clear()
        self._start(range(len(job.islands)))
        while self._pending:
            for island, outcome in self.collect():
                if isinstance(outcome, Failure) and not outcome.lost:
                    raise cannot_start(job, island, outcome.error)

    def submit(self, island: int, order: Order, state: State | None) -> None:
        if island not in self._loaded:
            self._waiting[island] = order, state
            self._start([island])
            return
        patience = self._job.settings.epoch_timeout or max(120.0, 50 * self._slowest)
        call = self._actors[island][0].epoch.remote(ray.cloudpickle.dumps((order, state)))
        self._pending[call] = island, time.monotonic() + patience

    def _finished(self) -> list[Any]:
        calls = list(self._pending)
        ready, rest = ray.wait(calls, timeout=_POLL_SECONDS)
        if ready and len(rest) > 16:  # with many islands, take all that are ready in one go
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return ready

    def collect(self) -> list[tuple[int, Outcome]]:
        outcomes: list[tuple[int, Outcome]] = []
        ready = self._finished()
        for call in ready:
            island, _ = self._pending.pop(call)
            try:
                result = ray.get(call)
            except ray.exceptions.RayError as error:  # out of memory is no RayActorError
                result = _lost(error)
            if isinstance(result, bytes):
                result = ray.cloudpickle.loads(result)
            if result is None:
                self._loaded.add(island)
                if island in self._waiting:
                    self.submit(island, *self._waiting.pop(island))
                continue
            if not isinstance(result, Failure):
                self._slowest = max(self._slowest, result[1].seconds)
            elif result.lost:
                self._drop(island)
            outcomes.append((island, result))
        now = time.monotonic()
        for call, (island, deadline) in [] if ready else list(self._pending.items()):
            if now > deadline:
                del self._pending[call]
                self._drop(island)
                outcomes.append((island, Failure("it stopped answering", lost=True)))
        return outcomes

    def abandon(self) -> None:
        self._pending.clear()
        self._waiting.clear()

    def close(self) -> None:
        """End the actors."""
        for island in list(self._actors):
            self._drop(island)

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Apply a function to each item on a CPU of its own; yields (index, result) as they end."""
        task, calls = ray.remote(num_cpus=1, max_retries=3)(function), dict[Any, int]()
        queue, width = list(enumerate(items))[::-1], 2 * self.cpus()
        while queue or calls:
            while queue and len(calls) < width:
                index, item = queue.pop()
                calls[task.remote(item)] = index
            for call in ray.wait(list(calls), timeout=_POLL_SECONDS)[0]:
                try:
                    yield calls.pop(call), ray.get(call)
                except ray.exceptions.RayError as error:
                    raise RunError(str(getattr(error, "cause", error))) from None
