"""One Ray actor for each island.

Ray never restarts an actor here: that would rerun its constructor and evolve a fresh population.
The coordinator holds every state, and a lost actor is replaced and given that.
"""

import inspect
import logging
import pickle
import re
import sysconfig
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from af_scenarios.problem import Problem
from islands.errors import RunError
from islands.runtime import host, signals
from islands.runtime.backend import Outlook, cannot_start
from islands.runtime.island import Order, State
from islands.runtime.job import Job
from islands.runtime.keeper import Failure, Outcome
from islands.runtime.machine import ONE_THREAD
from islands.runtime.shipping import code_archive, code_folders

log = logging.getLogger("islands")

_POLL_SECONDS = 0.1
_START_SECONDS = 600.0  # a new actor may have to compile on a busy node
_LOOK_SECONDS = 2.0  # between looks for new nodes
_REMINDER_SECONDS = 30.0
_MOST_LOSSES = 4  # of one item of a `map`


def _ship_by_value(function: Any) -> None:
    """A user's module is not installed on the workers, so send its code along."""
    module = inspect.getmodule(function)
    path = getattr(module, "__file__", None)
    if path and not path.startswith(tuple(sysconfig.get_paths().values())[:4]):
        ray.cloudpickle.register_pickle_by_value(module)


def _lost(error: Exception) -> Failure:
    """Ray's messages run to many lines, of which the last ones hold the cause."""
    if isinstance(cause := getattr(error, "cause", None), Exception):
        return Failure(f"{type(cause).__name__}: {cause}", lost=False)
    lines = [
        line.strip() for line in re.sub(r"\x1b\[\d+m", "", str(error)).splitlines() if line.strip()
    ]
    telling = [line for line in lines[1:] if re.search(r"Error|because|killed|memory|node", line)]
    detail = (
        (telling or lines or [""])[-1]
        .partition(" Some common causes")[0]
        .partition(" There are some")[0]
    )
    return Failure(f"its process was lost ({type(error).__name__}: {detail[:400]})", lost=True)


class RayBackend:
    """Actors outlive a job, so a series of runs pays for their start once."""

    def __init__(self, embedded: bool) -> None:
        ray.cloudpickle.register_pickle_by_value(host)
        self._remote, self._embedded = ray.remote(num_cpus=0, max_restarts=0)(host.Host), embedded
        self._code = code_folders() if embedded else ray.put(code_archive())
        self._actors: dict[int, tuple[Any, str]] = {}  # by island: the handle and its node
        self._pending: dict[Any, tuple[int, float]] = {}  # by call: the island and its deadline
        self._waiting: dict[int, tuple[Order, State | None]] = {}  # until the actor has loaded
        self._loaded: set[int] = set()
        self._shares: list[float] = []
        self._claims: list[Any] = []
        self._widths: list[int] = []  # the cores that each island owns
        self._reserved: dict[int, Any] = {}  # by island: a claim on its own node
        self._next_look, self._known_nodes = 0.0, set[str]()

    def request(self, cores: int) -> None:
        """Claim cores, so that an autoscaler grows and other jobs see the load.

        Each claim is a placement group that nothing waits for. `request_resources` would not do:
        a cluster has one such request, which every caller overwrites.
        """
        while len(self._claims) > cores:
            ray.util.remove_placement_group(self._claims.pop())
        while len(self._claims) < cores and not self._embedded:
            self._claims.append(ray.util.placement_group([{"CPU": 1}]))

    def _nodes(self) -> dict[str, dict[str, float]]:
        """The live nodes that have cores. It waits for one, for as long as it takes."""
        reminder = 0.0
        while not (
            nodes := [
                node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")
            ]
        ):
            self.request(max(len(self._claims), 1))
            if time.monotonic() > reminder:
                log.warning("waiting for a node with CPUs to join the Ray cluster; Ctrl-C stops")
                reminder = time.monotonic() + _REMINDER_SECONDS
            time.sleep(5 * _POLL_SECONDS)
            signals.check()
        return {node["NodeID"]: node["Resources"] for node in nodes}

    def cpus(self) -> int:
        """Over all live nodes."""
        return max(int(sum(resources["CPU"] for resources in self._nodes().values())), 1)

    def memory_bytes(self) -> float:
        """Over all live nodes."""
        return sum(resources.get("memory", 0) for resources in self._nodes().values())

    def _loads(self) -> dict[str, float]:
        loads: dict[str, float] = defaultdict(float)
        for island, (_, node) in self._actors.items():
            loads[node] += self._shares[island] if island < len(self._shares) else 0
        return loads

    def _place(self, islands: Sequence[int]) -> None:
        """Actors claim no CPU, so none stays pending; each goes where work per CPU is least."""
        nodes, shares = self._nodes(), self._shares
        loads, self._known_nodes = self._loads(), self._known_nodes or set(nodes)
        for island in sorted(set(islands) - set(self._actors), key=lambda i: (-shares[i], i)):
            node = min(nodes, key=lambda n: (loads[n] + shares[island]) / nodes[n]["CPU"])
            loads[node] += shares[island]
            # Ray ignores a soft affinity of an actor that claims nothing.
            options = self._remote.options(
                scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)
            )
            self._actors[island] = options.remote(self._code, ONE_THREAD), node
            self._reserve(island, node, int(nodes[node]["CPU"]))

    def _reserve(self, island: int, node: str, cpus: int) -> None:
        """Claim an island's several cores on its node, or as many as that has."""
        if island < len(self._widths) and self._widths[island] > 1 and not self._embedded:
            self._reserved[island] = ray.util.placement_group(
                [{"CPU": min(self._widths[island], cpus)}],
                bundle_label_selector=[{"ray.io/node-id": node}],
            )

    def _start(self, islands: Sequence[int]) -> None:
        self._place(islands)
        for island in islands:
            call = self._actors[island][0].load.remote([self._job_ref], island)
            self._pending[call] = island, time.monotonic() + _START_SECONDS

    def _drop(self, island: int) -> None:
        ray.kill(self._actors.pop(island)[0])
        if island in self._reserved:
            ray.util.remove_placement_group(self._reserved.pop(island))
        self._loaded.discard(island)
        self._waiting.pop(island, None)

    def open(self, job: Job, problem: Problem) -> None:
        if job.objective is not None:
            _ship_by_value(job.objective)
        self.abandon()
        self._job, self._job_ref, self._slowest = job, ray.put(job), 0.0
        self._shares = [spec.share for spec in job.islands]
        self._widths = [spec.cores for spec in job.islands]
        self.request(min(self._widths.count(1), job.cores))
        self._loaded.clear()
        self._start(range(len(job.islands)))
        while self._pending:
            signals.check()
            for island, outcome in self.collect():
                if isinstance(outcome, Failure) and not outcome.lost:
                    raise cannot_start(job, island, outcome.error)

    def regroup(self, outlook: Outlook) -> bool:
        """When nodes have joined, end the actors of the busiest, which then start on those."""
        if self._embedded or time.monotonic() < self._next_look:
            return False
        self._next_look, nodes = time.monotonic() + _LOOK_SECONDS, self._nodes()
        joined, self._known_nodes = set(nodes) - self._known_nodes, set(nodes)
        loads, moved = self._loads(), False
        for island, (_, node) in list(self._actors.items()) if joined else ():
            share = self._shares[island] if island < len(self._shares) else 0
            target = min(joined, key=lambda n: (loads[n] + share) / nodes[n]["CPU"])
            if (
                node in nodes
                and (loads[target] + share) / nodes[target]["CPU"]
                < loads[node] / nodes[node]["CPU"]
            ):
                loads[node], loads[target], moved = loads[node] - share, loads[target] + share, True
                self._drop(island)
        if moved:
            log.info("Moving islands to %d new node(s).", len(joined))
            self.abandon()
        return moved

    def submit(self, island: int, order: Order, state: State | None) -> None:
        if island not in self._loaded:
            self._waiting[island] = order, state
            self._start([island])
            return
        patience = self._job.settings.epoch_timeout or max(120.0, 50 * self._slowest)
        call = self._actors[island][0].epoch.remote(ray.cloudpickle.dumps((order, state)))
        self._pending[call] = island, time.monotonic() + patience

    def _finished(self) -> list[Any]:
        ready, rest = ray.wait(list(self._pending), timeout=_POLL_SECONDS)
        if ready and len(rest) > 16:  # with many islands, take all that are ready in one go
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return ready

    def _result(self, call: Any, island: int) -> Any:
        try:
            result = ray.get(call)
        except ray.exceptions.RayError as error:  # out of memory is no RayActorError
            self._drop(island)
            return _lost(error)
        return pickle.loads(result) if isinstance(result, bytes) else result

    def _overdue(self) -> Iterator[tuple[int, Outcome]]:
        for call, (island, deadline) in list(self._pending.items()):
            if time.monotonic() > deadline:
                del self._pending[call]
                self._drop(island)
                yield island, Failure("it stopped answering", lost=True)

    def collect(self) -> list[tuple[int, Outcome]]:
        if not (ready := self._finished()):
            return list(self._overdue())
        outcomes = []
        for call in ready:
            island, _ = self._pending.pop(call)
            if (result := self._result(call, island)) is None:
                self._loaded.add(island)
                if island in self._waiting:
                    self.submit(island, *self._waiting.pop(island))
                continue
            if not isinstance(result, Failure):
                self._slowest = max(self._slowest, result[1].seconds)
            outcomes.append((island, result))
        return outcomes

    def abandon(self) -> None:
        self._pending.clear()
        self._waiting.clear()

    def close(self) -> None:
        """End the actors, and let an autoscaler shrink."""
        for island in list(self._actors):
            self._drop(island)
        self.request(0)

    def stream(
        self, function: Callable[[Any], Any], supply: Callable[[], Any], most: int
    ) -> Generator[tuple[Any, Any], None, None]:
        """Apply a function to the items supplied, each on a CPU of its own; yields (item, result).

        It ends when nothing is under way and `supply` gives None.
        """
        calls: dict[Any, tuple[int, Any, int]] = {}  # by call: the actor, the item and its losses
        again: list[tuple[Any, int]] = []
        while True:
            self._shares = [1.0] * min(self.cpus(), most)
            idle = set(range(len(self._shares))) - {actor for actor, *_ in calls.values()}
            for actor in sorted(idle)[: most - len(calls)]:
                item, losses = again.pop() if again else (supply(), 0)
                if item is None:
                    break
                if actor not in self._actors:
                    self._place([actor])
                request = ray.cloudpickle.dumps((function, item))
                calls[self._actors[actor][0].call.remote(request)] = actor, item, losses
            if not calls:
                return
            ray.wait(list(calls), timeout=_POLL_SECONDS)
            for call in ray.wait(list(calls), num_returns=len(calls), timeout=0)[0]:
                actor, item, losses = calls.pop(call)
                if not isinstance(result := self._result(call, actor), Failure):
                    yield item, result
                elif not result.lost or losses + 1 >= _MOST_LOSSES:
                    raise RunError(result.error)
                else:
                    again.append((item, losses + 1))
            signals.check()

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Apply a function to each item on a CPU of its own; yields (index, result) as they end."""
        numbered = enumerate(items)
        results = self.stream(
            lambda pair: function(pair[1]), lambda: next(numbered, None), len(items)
        )
        return ((index, result) for (index, _), result in results)
