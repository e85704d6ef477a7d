"""One Ray actor for each island.

Ray never restarts an actor here: that would rerun its constructor and evolve a fresh population.
The scheduler holds every state, so an epoch that is lost or late can be run by another actor.
"""

import logging
import math
import pickle
import re
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.engine import signals
from islands.engine.executor import Outlook, cannot_start
from islands.engine.job import Job
from islands.engine.messages import Failure, Order, Outcome, State
from islands.errors import RunError
from islands.executors import host
from islands.executors.machine import ONE_THREAD, needed_bytes
from islands.executors.placement import Placement
from islands.executors.probes import Probes
from islands.executors.shipping import code_archive, code_folders, users_modules

log = logging.getLogger("islands")

_POLL_SECONDS = 0.1
_START_SECONDS = 600.0  # a new actor may have to compile on a busy node
_LOOK_SECONDS = 2.0  # between looks for new or slow nodes
_REMINDER_SECONDS = 30.0
_MOST_LOSSES = 4  # of one task
# An epoch is late after so many seconds and so many times the island's slowest, and hung likewise.
_LATE, _HUNG = (4.0, 4), (120.0, 50)
_ISLANDS_A_SPARE = 8  # at most one second try at a time for so many islands
_SPARE, _TASK = "spare", "task"  # with a number, the names of workers that are not an island's own


@dataclass(eq=False)
class _Epoch:
    """An epoch under way, with all that another actor needs to run it."""

    order: Order
    state: State
    since: float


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


def _ship_by_value(users_code: Sequence[Any]) -> None:
    for module in (own for code in users_code for own in users_modules(code)):
        ray.cloudpickle.register_pickle_by_value(module)


def _pickled(task: Callable[[], Any]) -> bytes:
    try:
        return ray.cloudpickle.dumps(task)
    except (TypeError, pickle.PicklingError) as error:
        raise RunError(f"your code cannot be sent to another process ({error})") from None


class RayExecutor:
    """Actors outlive a job, so a series of runs pays for their start once."""

    def __init__(self, embedded: bool) -> None:
        ray.cloudpickle.register_pickle_by_value(host)
        self._remote, self._embedded = ray.remote(num_cpus=0, max_restarts=0)(host.Host), embedded
        self._code = code_folders() if embedded else ray.put(code_archive())
        self._actors: dict[Hashable, Any] = {}  # by worker: an island's number, or a name
        self._placement, self._cpus = Placement(), dict[str, float]()
        self._calls: dict[Any, Any] = {}  # the worker of each call under way
        self._loaded: set[Hashable] = set()
        self._epochs: dict[int, _Epoch] = {}
        self._moving: dict[Hashable, str] = {}  # by island: where its next epoch is to run
        self._queued: deque[tuple[int, Callable[[], Any], int]] = deque()  # with their losses
        self._running: dict[Hashable, tuple[int, Callable[[], Any], int]] = {}
        self._finished: list[tuple[int, Any]] = []
        self._claims: list[Any] = []
        self._probes = Probes()
        self._reserved: dict[Hashable, Any] = {}  # by island: a claim on its own node
        self._slowest: list[float] = []  # each island's longest epoch, in seconds
        self._next_look = self._next_check = 0.0
        self._actor_bytes = 0.0  # on a cluster; one machine's memory is checked before the run

    def request(self, cores: int) -> None:
        """Claim cores, so that an autoscaler grows and other jobs see the load.

        Each claim is a placement group that nothing waits for. `request_resources` would not do:
        a cluster has one such request, which every caller overwrites.
        """
        while len(self._claims) > cores:
            ray.util.remove_placement_group(self._claims.pop())
        while len(self._claims) < cores and not self._embedded:
            self._claims.append(ray.util.placement_group([{"CPU": 1}]))

    @staticmethod
    def _wait_until(is_ready: Callable[[], Any], what: str) -> None:
        """For as long as it takes."""
        reminder = 0.0
        while not is_ready():
            if time.monotonic() > reminder:
                log.warning("waiting for %s to join the Ray cluster; Ctrl-C stops", what)
                reminder = time.monotonic() + _REMINDER_SECONDS
            time.sleep(5 * _POLL_SECONDS)
            signals.check()

    def _nodes(self) -> dict[str, dict[str, float]]:
        """The live nodes that have cores. It waits for one."""
        found: dict[str, dict[str, float]] = {}

        def has_any() -> bool:
            live = (node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU"))
            found.update({node["NodeID"]: node["Resources"] for node in live})
            if not found:
                self.request(max(len(self._claims), 1))
            return bool(found)

        self._wait_until(has_any, "a node with CPUs")
        return found

    def cpus(self) -> int:
        """Over all live nodes."""
        return max(int(sum(resources["CPU"] for resources in self._nodes().values())), 1)

    def memory_bytes(self) -> float:
        """Over all live nodes."""
        return sum(resources.get("memory", 0) for resources in self._nodes().values())

    def _look(self) -> None:
        live = self._nodes()
        answering = {node: own for node, own in live.items() if not self._probes.is_awaited(node)}
        nodes = answering or live
        self._cpus = {node: resources["CPU"] for node, resources in nodes.items()}
        if self._actor_bytes:
            self._placement.places = {
                node: own.get("memory", math.inf) / self._actor_bytes for node, own in nodes.items()
            }

    def _doubt_node_of(self, worker: Hashable) -> None:
        if not self._embedded:
            self._probes.doubt(self._placement.nodes[worker])

    def _has_room(self) -> bool:
        self._look()
        return bool(self._placement.with_room(self._cpus))

    def _actor(self, worker: Hashable, load: float, shun: str = "") -> Any:
        """A worker's actor. Actors claim no CPU, so that none stays pending."""
        if worker not in self._actors:
            if (node := self._moving.pop(worker, None)) in self._cpus:
                self._placement.put(worker, load, node)
            else:
                node = self._placement.place(worker, load, self._cpus, shun)
            # Ray ignores a soft affinity of an actor that claims nothing.
            strategy = NodeAffinitySchedulingStrategy(node, soft=False)
            options = self._remote.options(scheduling_strategy=strategy)
            self._actors[worker] = options.remote(self._code, ONE_THREAD)
        return self._actors[worker]

    def _reserve(self, island: int) -> None:
        """Claim an island's several cores on its node, or as many as that has."""
        node, cores = self._placement.nodes[island], self._job.traits[island].cores
        if cores > 1 and not self._embedded and island not in self._reserved:
            self._reserved[island] = ray.util.placement_group(
                [{"CPU": min(cores, int(self._cpus.get(node, 1)))}],
                bundle_label_selector=[{"ray.io/node-id": node}],
            )

    def _load(self, worker: Hashable, island: int, shun: str = "") -> None:
        if worker in self._moving:
            self._look()  # its new node may be gone
        if worker not in self._actors and self._moving.get(worker) not in self._cpus:
            size = f"{self._actor_bytes / 1e9:.1f} GB"
            self._wait_until(self._has_room, f"a node with memory for another island ({size})")
        actor = self._actor(worker, self._job.islands[island].share, shun)
        self._calls[actor.load.remote([self._job_ref], island)] = worker
        if worker == island:
            self._reserve(island)

    def _drop(self, worker: Hashable) -> None:
        if worker in self._actors:
            ray.kill(self._actors.pop(worker))
            self._calls = {call: own for call, own in self._calls.items() if own != worker}
        if worker in self._reserved:
            ray.util.remove_placement_group(self._reserved.pop(worker))
        self._placement.remove(worker)
        self._loaded.discard(worker)

    def open(self, job: Job) -> None:
        _ship_by_value(job.problem.users_code())
        self.abandon()
        self._job, self._job_ref = job, ray.put(job)
        self._slowest = [0.0] * len(job.islands)
        if not self._embedded:
            self._actor_bytes = needed_bytes(job, processes=True) / (len(job.islands) + 1)
        single = sum(traits.cores == 1 for traits in job.traits)
        self.request(job.usable_cores if job.problem.slow else min(single, job.cores))
        self._loaded.clear()
        self._look()
        for island in sorted(range(len(job.islands)), key=lambda i: -job.islands[i].share):
            self._load(island, island)
        deadline = time.monotonic() + _START_SECONDS
        while self._calls and time.monotonic() < deadline:
            signals.check()
            for island, outcome in self.collect():
                if isinstance(outcome, Failure) and not outcome.lost:
                    raise cannot_start(job, island, outcome.error)

    def regroup(self, outlook: Outlook) -> bool:
        """Islands leave slow or crowded nodes, each when its present epoch is over."""
        if not self._embedded and not self._moving and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_SECONDS
            self._look()
            moved = self._placement.rebalance(self._cpus)
            self._moving = {
                own: self._placement.nodes[own] for own in moved if isinstance(own, int)
            }
            if self._moving:
                log.info("Moving %d island(s) to faster or idle nodes.", len(self._moving))
        return False

    def _run(self, worker: Hashable, epoch: _Epoch, hosted: bool) -> None:
        request = pickle.dumps((epoch.order, None if hosted else epoch.state))
        self._calls[self._actors[worker].epoch.remote(request)] = worker

    def submit(self, island: int, order: Order, state: State, hosted: bool) -> None:
        self._epochs[island] = epoch = _Epoch(order, state, time.monotonic())
        if island in self._moving:
            self._drop(island)
        if island in self._loaded:
            self._run(island, epoch, hosted)
        else:
            self._load(island, island)

    def _result(self, call: Any, worker: Hashable) -> Any:
        try:
            result = ray.get(call)
        except ray.exceptions.RayError as error:  # out of memory is no RayActorError
            self._doubt_node_of(worker)
            self._drop(worker)
            return _lost(error)
        return pickle.loads(result) if isinstance(result, bytes) else result

    def _is_late(self, island: int, age: float, slowest: float) -> bool:
        """An actor may take long to load, so it is late only if its node is silent."""
        if age <= _LATE[0]:
            return False
        self._doubt_node_of(island)
        is_silent = self._probes.is_silent(self._placement.nodes[island])
        return is_silent or (island in self._loaded and age > _LATE[1] * slowest)

    def _overdue(self) -> Iterator[tuple[int, Outcome]]:
        """Give late epochs a second actor, and give up on those that hang."""
        self._next_check = (now := time.monotonic()) + _POLL_SECONDS
        spares = sum(isinstance(own, tuple) and own[0] == _SPARE for own in self._actors)
        most_spares = len(self._slowest) // _ISLANDS_A_SPARE + 2
        for island, epoch in list(self._epochs.items()):
            age, slowest, loaded = now - epoch.since, self._slowest[island], island in self._loaded
            slowest = slowest if slowest or self._job.problem.has_cost_model else math.inf
            patience = self._job.settings.epoch_timeout or max(_HUNG[0], _HUNG[1] * slowest)
            late = self._is_late(island, age, slowest)
            if age > (patience if loaded else _START_SECONDS):
                del self._epochs[island]
                self._drop(island)
                self._drop((_SPARE, island))
                yield island, Failure("it stopped answering", lost=True)
            elif late and (_SPARE, island) not in self._actors and spares < most_spares:
                if not self._has_room():
                    continue
                log.info("Island %d is late, so its epoch is run elsewhere too.", island)
                spares += 1
                self._load((_SPARE, island), island, shun=self._placement.nodes[island])

    def _keep_only(self, worker: Hashable, island: int) -> None:
        """The first actor to answer becomes the island's own, and the other is ended."""
        if worker == island:
            self._drop((_SPARE, island))
            return
        self._drop(island)
        self._actors[island] = self._actors.pop(worker)
        self._placement.put(island, self._job.islands[island].share, self._placement.nodes[worker])
        self._placement.remove(worker)
        self._loaded = self._loaded - {worker} | {island}
        self._reserve(island)

    def _answered(self, worker: Any, result: Any) -> Iterator[tuple[int, Outcome]]:
        island = worker if isinstance(worker, int) else worker[1]
        epoch = self._epochs.get(island)
        if result is None:  # it has loaded
            self._loaded.add(worker)
            if epoch:
                epoch.since = time.monotonic() if worker == island else epoch.since
                self._run(worker, epoch, hosted=False)
        elif not isinstance(result, Failure) or worker == island:
            self._epochs.pop(island, None)
            self._keep_only(worker, island)
            if epoch and not isinstance(result, Failure):
                self._note_pace(island, epoch, result[1].evaluations, result[1].seconds)
            yield island, result

    def _note_pace(self, island: int, epoch: _Epoch, evaluations: int, seconds: float) -> None:
        work = evaluations - epoch.state.get("ledger", {}).get("evaluations", 0)
        self._slowest[island] = max(self._slowest[island], seconds)
        cpus = self._cpus.get(self._placement.nodes[island], 1.0)
        self._placement.measured(island, self._job.islands[island].algorithm, work, seconds, cpus)

    def _task_ended(self, worker: Hashable, result: Any) -> None:
        number, task, losses = self._running.pop(worker)
        if not isinstance(result, Failure):
            self._finished.append((number, result))
        elif not result.lost or losses + 1 >= _MOST_LOSSES:
            raise RunError(result.error)
        else:
            self._queued.appendleft((number, task, losses + 1))
            self._look()
        self._start_tasks()

    def collect(self) -> list[tuple[int, Outcome]]:
        ready, rest = ray.wait(list(self._calls), timeout=_POLL_SECONDS)
        if ready and len(rest) > _ISLANDS_A_SPARE:  # with many, take all that are ready in one go
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        outcomes: list[tuple[int, Outcome]] = []
        for call in ready:
            if (worker := self._calls.pop(call, None)) in self._running:
                self._task_ended(worker, self._result(call, worker))
            elif worker is not None:
                outcomes += self._answered(worker, self._result(call, worker))
        return [*outcomes, *(self._overdue() if time.monotonic() > self._next_check else ())]

    def _start_tasks(self) -> None:
        for worker in (
            (_TASK, n) for n in range(min(self._at_once, int(sum(self._cpus.values()))))
        ):
            if self._queued and worker not in self._running:
                self._running[worker] = entry = self._queued.popleft()
                request = _pickled(entry[1])
                self._calls[self._actor(worker, 1.0).call.remote(request)] = worker

    def start_task(self, number: int, task: Callable[[], Any], at_once: int) -> None:
        self._queued.append((number, task, 0))
        self._at_once = at_once
        self._start_tasks()

    def finished_tasks(self) -> list[tuple[int, Any]]:
        finished, self._finished = self._finished, []
        return finished

    def wind_down(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._running and time.monotonic() < deadline:
            self._queued.clear()
            self.collect()

    def abandon(self) -> None:
        for worker in [*self._running, *((_SPARE, island) for island in self._epochs)]:
            self._drop(worker)
        for held in (self._calls, self._epochs, self._queued, self._running, self._finished):
            held.clear()

    def close(self) -> None:
        """End the actors, and let an autoscaler shrink."""
        for worker in list(self._actors):
            self._drop(worker)
        self.request(0)

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Apply a function to each item on a CPU of its own; yields (index, result) as they end."""
        _ship_by_value([function])
        self._look()
        for index, item in enumerate(items):
            self.start_task(index, partial(function, item), len(items))
        while self._running:
            self.collect()
            signals.check()
            yield from self.finished_tasks()
