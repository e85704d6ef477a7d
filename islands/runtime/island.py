"""An island is a value: an epoch maps (state, order) to (state, report), wherever it runs."""

import hashlib
import socket
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

import af_kernels
from af_kernels.jit import cache_root, fingerprint
from af_scenarios.problem import Problem
from islands.algorithms.base import Algorithm
from islands.refiners.base import Refiner
from islands.refiners.starts import starting_genomes
from islands.runtime.job import Job
from islands.runtime.kinds import Kind, load_plugins
from islands.runtime.ledger import Ledger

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
    horizon: int = 0  # the evaluations at which its time is expected to be up; 0 if unknown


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
    finished: bool = False  # it has nothing left to do, or has been retired
    retired: bool = False
    proof: dict[str, Any] = field(default_factory=dict)
    errors: tuple[str, ...] = ()  # each made it start afresh


def _check(fresh: State, saved: State) -> None:
    """Kernels check no index, so the arrays of a forged checkpoint must not reach them."""
    for name, blank in fresh.items():
        value: Any = saved.get(name, blank)
        fits = isinstance(value, np.ndarray) == isinstance(blank, np.ndarray)
        if fits and isinstance(blank, np.ndarray):  # what starts empty is checked where it is used
            fits = value.dtype == blank.dtype and (value.shape == blank.shape or not blank.size)
        elif isinstance(blank, dict) and (fits := isinstance(value, dict)):
            _check(blank, value)
        if not fits:
            raise ValueError(f"the checkpoint's '{name}' does not fit this scenario")


class Island:
    """Hosts one island of a job, keeping its tables warm between epochs."""

    def __init__(self, job: Job, index: int, problem: Problem | None = None) -> None:
        self._job, self._index, self._spec = job, index, job.islands[index]
        self._problem = problem or Problem(job.scenario, job.objective)
        self._kind = Kind.named(self._spec.algorithm, load_plugins(job.plugins))
        self._reset()

    def _reset(self, *stream: int) -> None:
        self._rng = np.random.default_rng([self._job.settings.seed, self._index, *stream])
        self._ledger = Ledger(self._problem)
        self._searcher = self._kind.build(self._spec.params, self._ledger, self._rng)
        self.crashes: list[int] = []  # the epochs in which it had to start afresh
        self.retired = False

    def _exercise(self) -> None:
        try:
            self._ledger.evaluate(starting_genomes(self._problem.encoding, self._rng, 1))
            self._ledger.settle(final=True)
            if isinstance(self._searcher, Refiner):
                self._searcher.warm_up()
            else:
                for _ in range(2):
                    trials = self._searcher.ask()
                    self._searcher.tell(trials, self._rng.random(len(trials)))
        finally:
            self._reset()

    def warm_up(self) -> None:
        """Compile or load every kernel that this island uses, so that no search time goes on it.

        Numba does not lock its cache, so on each machine one process compiles while others wait.
        """
        sources = sorted(Path(af_kernels.__file__).parent.rglob("*.py"))
        stamp = [socket.gethostname(), *map(fingerprint, sources)]
        operator = self._problem.operator
        path = (
            type(getattr(operator, "transform", operator)).__name__,
            self._problem.encoding.outline is None,
        )
        key = repr((stamp, self._spec.algorithm, path))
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
            "crashes": list(self.crashes),
            "retired": self.retired,
        }

    def restore(self, state: State) -> None:
        """Continue from a saved state. The empty state is the start."""
        self._reset()
        if state:
            _check(self._ledger.state(), state["ledger"])
            if not getattr(self._kind.population, "_IS_PLUGIN", False):
                _check(self._searcher.state(), state["searcher"])
            self._ledger.restore(state["ledger"])
            self._searcher.restore(state["searcher"])
            self._rng.bit_generator.state = state["rng"]
            self.crashes, self.retired = list(state["crashes"]), state["retired"]

    def start_afresh(self, state: State, crashes: list[int], retire: bool) -> None:
        """Keep the count of work and the best design, and search anew with another stream."""
        self._reset(len(crashes), *crashes[-1:])
        self._ledger.restore(state.get("ledger", {}))
        self._ledger.forget_leader()
        self.crashes, self.retired = crashes, retire

    def _welcome(self, source: int, genome: np.ndarray) -> tuple[float, bool]:
        """Score a migrant here, so that it never carries another's fitness."""
        if source != OUTSIDE and (
            self._finished or not self._ledger.affordable(self._problem.nanoseconds, 1)
        ):
            return np.nan, False
        genome = np.array(genome)  # what arrives through Ray is read-only
        cost = float(self._ledger.evaluate(genome[None], own=source == OUTSIDE)[0])
        if source == OUTSIDE:
            self._ledger.settle(final=True)
        replacement = self._job.settings.replacement
        return cost, not self.retired and bool(self._searcher.take(genome, cost, replacement))

    def _evolve(self, algorithm: Algorithm, order: Order) -> None:
        ledger = self._ledger
        while ledger.evaluations < order.quota:
            trials = algorithm.ask()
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
        if empty and order.final:
            ledger.submit(starting_genomes(self._problem.encoding, self._rng, 1)[0])
        elif empty:  # something to show meanwhile
            ledger.evaluate(starting_genomes(self._problem.encoding, self._rng, 1))

    def _emigrants(self) -> tuple[float, tuple[np.ndarray, ...]]:
        """The searcher's present cost, and the genomes that it offers."""
        searcher, settings = self._searcher, self._job.settings
        if isinstance(searcher, Refiner):
            offered = searcher.emigrant()
            return offered.cost, (offered.genome.copy(),) if offered else ()
        members = np.flatnonzero(searcher.cost < np.inf)
        if settings.selection != "best":
            entrants = settings.migrants * (1 if settings.selection == "random" else 3)
            members = self._rng.permutation(members)[:entrants]
        chosen = members[np.argsort(searcher.cost[members], kind="stable")[: settings.migrants]]
        return float(searcher.cost.min()), tuple(searcher.x[chosen])

    @property
    def _finished(self) -> bool:
        return self.retired or (isinstance(self._searcher, Refiner) and self._searcher.finished())

    def _work(self, order: Order) -> tuple[tuple[float, bool], ...]:
        searcher = self._searcher
        alone = order.horizon and not self._kind.population  # a hybrid needs many short runs
        self._ledger.limit(
            order.quota if order.final else np.inf, order.horizon if alone else np.inf
        )
        if order.restart and isinstance(searcher, Algorithm):
            searcher.restart()
        arrivals = tuple(self._welcome(*migrant) for migrant in order.migrants)
        if isinstance(searcher, Refiner):
            self._refine(searcher, order)
        else:
            self._evolve(searcher, order)
        self._ledger.settle(order.final)
        return arrivals

    def run_epoch(self, order: Order) -> Report:
        """Take the migrants, work to the quota, and measure any new best."""
        started, cpu_before, ledger = time.perf_counter(), time.thread_time(), self._ledger
        before = ledger.best
        if self.retired:
            arrivals = tuple(self._welcome(*migrant) for migrant in order.migrants)
        else:
            arrivals = self._work(order)
        current, emigrants = (np.inf, ()) if self.retired else self._emigrants()
        return Report(
            evaluations=int(ledger.evaluations),
            rank=(float(ledger.best_rank[0]), float(ledger.best_rank[1])),
            sll_db=ledger.best_figures.get("sll_db"),
            improved=None if ledger.best is before else (ledger.best, ledger.best_figures),
            current_cost=current,
            emigrants=emigrants,
            arrivals=arrivals,
            seconds=time.perf_counter() - started,
            cpu_seconds=time.thread_time() - cpu_before,
            finished=self._finished,
            retired=self.retired,
            proof=self._searcher.proof() if isinstance(self._searcher, Refiner) else {},
        )
