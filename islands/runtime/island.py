"""An island is a value: an epoch maps (state, order) to (state, report), wherever it runs."""

import hashlib
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

import af_kernels
from af_kernels.jit import cache_root, fingerprint
from islands.algorithms.base import Algorithm, Stateful
from islands.refiners.base import Refiner
from islands.refiners.starts import starting_genomes
from islands.runtime.job import Job
from islands.runtime.ledger import Ledger
from islands.runtime.mix import kind_of, load_plugins
from scenarios.problem import Problem

State = dict[str, Any]
OUTSIDE = -1  # the source of a design that the user gave as a start


@dataclass(frozen=True, eq=False)
class Order:
    """What an island is to do in one epoch."""

    epoch: int
    quota: int  # work until the island's evaluations, counted from the start, reach this
    migrants: tuple[tuple[int, np.ndarray], ...] = ()  # source island and genome
    restart: bool = False
    final: bool = False  # the run's last epoch, in which the quota must not be passed


@dataclass(frozen=True, eq=False)
class Report:
    """What came of an epoch."""

    evaluations: int
    rank: tuple[float, float]  # of the island's best: shortfall from the limits, then objective
    sll_db: float | None
    improved: tuple[np.ndarray, dict[str, Any]] | None  # a new best's genome and exact figures
    current_cost: float  # of the best present member; it stops falling when the island stagnates
    emigrants: tuple[np.ndarray, ...]
    arrivals: tuple[tuple[float, bool], ...]  # each migrant's cost here, and if it was accepted
    seconds: float
    cpu_seconds: float


class Island:
    """Hosts one island of a job, keeping its tables warm between epochs."""

    def __init__(self, job: Job, index: int, problem: Problem | None = None) -> None:
        self._job, self._index, self._spec = job, index, job.islands[index]
        self._problem = problem or Problem(job.scenario, job.objective)
        self._plugins = load_plugins(job.plugins)
        self._kind = kind_of(self._spec.algorithm, self._plugins)
        self._reset()

    def _reset(self) -> None:
        problem, kind = self._problem, self._kind
        self._rng = rng = np.random.default_rng([self._job.settings.seed, self._index])
        self._ledger, params = Ledger(problem), kind.Params(**self._spec.params)
        self._searcher: Algorithm | Refiner
        if issubclass(kind, Refiner):
            self._searcher = kind(self._ledger, params, rng)
        else:
            self._searcher = kind(
                problem.dimension, params, rng, lambda n: starting_genomes(problem.encoding, rng, n)
            )

    def _exercise(self) -> None:
        genomes = starting_genomes(self._problem.encoding, self._rng, 1)
        self._ledger.evaluate(genomes)
        self._ledger.settle(final=True)
        if isinstance(self._searcher, Refiner):
            self._searcher.warm_up()
        else:
            for _ in range(2):
                trials = self._searcher.ask()
                self._searcher.tell(trials, self._rng.random(len(trials)))
        self._reset()

    def warm_up(self) -> None:
        """Compile or load every kernel that this island uses, so that no search time goes on it.

        Numba does not lock its cache, so on each machine one process compiles while others wait.
        """
        sources = sorted(Path(af_kernels.__file__).parent.glob("*.py"))
        stamp = [socket.gethostname(), *map(fingerprint, sources)]
        key = repr((stamp, self._spec.algorithm, type(self._problem.transform).__name__))
        marker = cache_root() / f"warm-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        if not marker.exists():
            with FileLock(cache_root() / "warm.lock"):
                if not marker.exists():
                    self._exercise()
                    marker.touch()
                    return
        self._exercise()

    def state(self) -> State:
        """Plain arrays and numbers from which `restore` continues exactly."""
        return {
            "rng": self._rng.bit_generator.state,
            "ledger": self._ledger.state(),
            "searcher": self._searcher.state(),
        }

    def _check(self, part: Stateful, saved: State) -> None:
        """Kernels check no index, so the arrays of a forged checkpoint must not reach them."""
        encoding = self._problem.encoding
        switches = encoding.slots - (encoding.coding.centre_slot >= 0)
        for name, fresh in part.state().items():
            value = saved.get(name, fresh)
            fits = isinstance(value, np.ndarray) == isinstance(fresh, np.ndarray)
            if fits and isinstance(fresh, np.ndarray):
                # What starts empty later holds genomes, or a value for each switch.
                length = encoding.dimension if fresh.dtype == float else switches
                filled = not fresh.size and value.shape[-1:] == (length,)
                fits = value.dtype == fresh.dtype and (value.shape == fresh.shape or filled)
            if not fits:
                raise ValueError(f"the checkpoint's '{name}' does not fit this scenario")

    def restore(self, state: State) -> None:
        """Continue from a saved state. The empty state is the start."""
        self._reset()
        if state:
            self._check(self._ledger, state["ledger"])
            if self._spec.algorithm not in self._plugins:
                self._check(self._searcher, state["searcher"])
            self._ledger.restore(state["ledger"])
            self._searcher.restore(state["searcher"])
            self._rng.bit_generator.state = state["rng"]

    def _welcome(self, source: int, genome: np.ndarray) -> tuple[float, bool]:
        """Score a migrant here, so that it never carries another's fitness."""
        if source != OUTSIDE and not self._ledger.affordable(self._problem.nanoseconds, 1):
            return np.nan, False
        genome = np.array(genome)  # what arrives through Ray is read-only
        cost = float(self._ledger.evaluate(genome[None], own=source == OUTSIDE)[0])
        if source == OUTSIDE:
            self._ledger.settle(final=True)
        return cost, bool(self._searcher.take(genome, cost, self._job.settings.replacement))

    def _evolve(self, algorithm: Algorithm, order: Order) -> None:
        ledger, foreign = self._ledger, self._spec.algorithm in self._plugins
        while ledger.evaluations < order.quota:
            trials = algorithm.ask()
            if foreign:
                trials = _checked(trials, self._problem.dimension, self._spec.algorithm)
            if order.final and ledger.evaluations + len(trials) > order.quota:
                ledger.evaluate(trials[: int(order.quota - ledger.evaluations)])
                return
            ceilings = algorithm.cost if algorithm._GREEDY else None
            algorithm.tell(trials, ledger.evaluate(trials, ceilings))

    def _refine(self, refiner: Refiner, order: Order) -> None:
        ledger = self._ledger
        while ledger.evaluations < order.quota and refiner.step():
            pass
        empty = not len(ledger.best) and ledger.leader_rank[0] == np.inf
        if empty and ledger.affordable(self._problem.nanoseconds, 1):  # something to show meanwhile
            ledger.evaluate(starting_genomes(self._problem.encoding, self._rng, 1))

    def _emigrants(self) -> tuple[np.ndarray, ...]:
        searcher, settings = self._searcher, self._job.settings
        if isinstance(searcher, Refiner):
            return (searcher.elite.copy(),) if len(searcher.elite) else ()
        members = np.flatnonzero(searcher.cost < np.inf)
        if settings.selection != "best":
            entrants = settings.migrants * (1 if settings.selection == "random" else 3)
            members = self._rng.permutation(members)[:entrants]
        chosen = members[np.argsort(searcher.cost[members], kind="stable")[: settings.migrants]]
        return tuple(searcher.x[chosen])

    def run_epoch(self, order: Order) -> Report:
        """Take the migrants, work to the quota, and measure any new best."""
        started, ledger, searcher = time.perf_counter(), self._ledger, self._searcher
        before, cpu_before = ledger.best, time.thread_time()
        ledger.limit(order.quota if order.final else np.inf)
        if order.restart and isinstance(searcher, Algorithm):
            searcher.restart()
        arrivals = tuple(self._welcome(*migrant) for migrant in order.migrants)
        if isinstance(searcher, Refiner):
            self._refine(searcher, order)
            current = searcher.elite_cost
        else:
            self._evolve(searcher, order)
            current = float(searcher.cost.min())
        ledger.settle(order.final)
        return Report(
            evaluations=int(ledger.evaluations),
            rank=(float(ledger.best_rank[0]), float(ledger.best_rank[1])),
            sll_db=ledger.best_figures.get("sll_db"),
            improved=None if ledger.best is before else (ledger.best, ledger.best_figures),
            current_cost=current,
            emigrants=self._emigrants(),
            arrivals=arrivals,
            seconds=time.perf_counter() - started,
            cpu_seconds=time.thread_time() - cpu_before,
        )


def _checked(trials: Any, dimension: int, name: str) -> np.ndarray:
    """A user's candidates, made safe for kernels that check no index."""
    trials = np.array(trials, dtype=float, order="C")
    if trials.ndim != 2 or trials.shape[1] != dimension or not len(trials):
        raise ValueError(f"'{name}' proposed shape {trials.shape}, not (candidates, {dimension})")
    if np.isnan(trials).any():
        raise ValueError(f"'{name}' proposed NaN")
    return trials.clip(0, 1)
