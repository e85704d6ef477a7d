"""An island is a value: an epoch maps (state, order) to (state, report), wherever it runs."""

import time
from typing import Any

import numpy as np

from islands.engine.job import Job
from islands.engine.ledger import Ledger
from islands.engine.messages import OUTSIDE, Order, Report, State, Verified
from islands.engine.migration import emigrants

Arrivals = tuple[tuple[float, bool], ...]

_WORK_A_TAILORING, _TAILORING_GROWTH = 3.0, 1.2  # the latter of all work before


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
    """One searcher of a job with its ledger and its generator, kept warm between epochs."""

    def __init__(self, job: Job, index: int) -> None:
        self._job, self._index, self._problem = job, index, job.problem
        self._policy, self._tailored_to = job.policy(), np.zeros(0)
        self._reset()

    def _reset(self, *stream: int) -> None:
        self._rng = np.random.default_rng([self._job.settings.seed, self._index, *stream])
        self._ledger = Ledger(self._problem, self._index, len(self._job.islands))
        self._parent: list[
            Any
        ] = []  # source, epoch and cost of the migrant that is yet to be beaten
        self._searcher = self._problem.searcher(self._job, self._index, self._ledger, self._rng)
        self.crashes: list[int] = []  # the epochs in which it had to start afresh
        self.retired, self._tailored_at = False, 0.0

    def _exercise(self) -> None:
        try:
            self._searcher.warm_up()
        finally:
            self._reset()

    def warm_up(self) -> None:
        """Compile or load every kernel that this island uses, so that no search time goes on it."""
        self._problem.warm_up(self._exercise)

    def state(self) -> State:
        """Plain arrays and numbers from which `restore` continues exactly."""
        return {
            "rng": self._rng.bit_generator.state,
            "ledger": self._ledger.state(),
            "searcher": self._searcher.state(),
            "parent": list(self._parent),
            "crashes": list(self.crashes),
            "retired": self.retired,
            "tailored_to": self._tailored_to,
            "tailored_at": self._tailored_at,
        }

    def restore(self, state: State) -> None:
        """Continue from a saved state. One without a searcher is the start."""
        self._tailor(state.get("tailored_to", np.zeros(0)))
        self._reset()
        self._tailored_at = state.get("tailored_at", 0.0)
        _check(self._ledger.state(), state.get("ledger", {}))
        self._ledger.restore(state.get("ledger", {}))
        if "searcher" in state:
            if self._searcher._checks_state:
                _check(self._searcher.state(), state["searcher"])
            self._searcher.restore(state["searcher"])
            self._rng.bit_generator.state = state["rng"]
            self.crashes, self.retired = list(state["crashes"]), state["retired"]
            self._parent = list(state.get("parent", ()))

    def _tailor(self, genome: np.ndarray) -> None:
        if not np.array_equal(genome, self._tailored_to):
            problem, self._tailored_to = self._job.problem, genome
            self._problem = problem.tailored(genome) if len(genome) else problem

    def _follow_own_designs(self) -> None:
        """Now and then, make what the estimates assume true of the designs that it now finds."""
        ledger, problem = self._ledger, self._problem
        least = _WORK_A_TAILORING * problem.tailoring_ns / problem.estimate_ns
        due = max(self._tailored_at + least, _TAILORING_GROWTH * self._tailored_at)
        if self._finished or not self._searcher.may_be_tailored or ledger.evaluations < due:
            return
        if len(genome := ledger.take_promising()):
            self._tailored_at = ledger.evaluations
            if not problem.suits(genome):
                ledger.forget_leader()
                self.restore(self.state() | {"tailored_to": genome})

    def start_afresh(self, state: State, crashes: list[int], retire: bool) -> None:
        """Keep the count of work and the best design, and search anew with another stream."""
        self._tailor(np.zeros(0))
        self._reset(len(crashes), *crashes[-1:])
        self._ledger.restore(state.get("ledger", {}))
        self._ledger.forget_leader()
        self.crashes, self.retired = crashes, retire

    @property
    def _finished(self) -> bool:
        return self.retired or self._searcher.finished()

    def _welcome(self, epoch: int, source: int, genome: np.ndarray) -> tuple[float, bool]:
        """A migrant's cost here, and whether it was accepted."""
        if source != OUTSIDE and self._finished:
            return np.nan, False
        genome = np.array(genome)  # what arrives through Ray is read-only
        if source != OUTSIDE and not self._problem.has_cost_model:
            known = self._ledger.last_migrants
            if np.array_equal(known.get(str(source), ()), genome):
                return np.nan, False
            self._ledger.last_migrants = known | {str(source): genome}
        cost = self._searcher.score(source, genome)
        if self.retired or np.isnan(cost):
            return cost, False
        self._ledger.context.migrants += ((source, genome.copy(), cost),)
        accepted = self._searcher.take(genome, cost, self._job.settings.replacement)
        if accepted and (source == OUTSIDE or self._ledger.adopt(genome)):
            self._parent = [source, epoch, cost]
        return cost, accepted

    def _parent_of(self, best: Verified, order: Order, arrivals: Arrivals) -> dict[str, Any]:
        """If a new best design beats the migrant that led the island, the report says which."""
        if not self._parent or not sum(best.rank) < self._parent[2] - self._problem.least_gain:
            return {}
        (source, epoch, cost), self._parent = self._parent, []
        own = [(m[0], *arrival) for m, arrival in zip(order.migrants, arrivals, strict=True)]
        now = epoch == order.epoch and (source, cost, True) in own
        return {
            "parent": (source, epoch),
            "helpful": own.index((source, cost, True)) if now else None,
        }

    def _work(self, order: Order) -> Arrivals:
        context, budget = self._ledger.context, self._job.settings.evaluations
        context.migrants, context.evaluations = (), int(self._ledger.evaluations)
        context.budget = budget and round(budget * (order.part or 1 / context.islands))
        self._parent = [] if order.restart else self._parent
        if self.retired:
            return tuple(self._welcome(order.epoch, *migrant) for migrant in order.migrants)
        is_strict = order.final or not (self._problem.has_cost_model or order.generations)
        self._ledger.limit(order.quota if is_strict else np.inf, order.horizon or np.inf)
        self._searcher.prepare(order)
        arrivals = tuple(self._welcome(order.epoch, *migrant) for migrant in order.migrants)
        self._searcher.advance(order)
        self._ledger.settle(order.final)
        self._problem.after_epoch(self._ledger)
        return arrivals

    def run_epoch(self, order: Order) -> Report:
        """Take the migrants, work to the quota, and verify any new best."""
        started, cpu_before = time.perf_counter(), time.thread_time()
        self._follow_own_designs()
        ledger, searcher = self._ledger, self._searcher
        before, arrivals = ledger.best, self._work(order)
        genomes, costs = (np.zeros((0, 0)), np.zeros(0)) if self.retired else searcher.members()
        if most := self._problem.most_found(self._job.settings) * (self._job.settings.keep > 1):
            held, their_costs = searcher.held()
            ledger.show(held, their_costs, most, order.final)
        rank = float(ledger.best_rank[0]), float(ledger.best_rank[1])
        best = Verified(ledger.best, rank, ledger.best_figures)
        return Report(
            evaluations=int(ledger.evaluations),
            rank=rank,
            headline=ledger.best_figures.get(self._problem.headline),
            improved=None if ledger.best is before else best,
            current_cost=float(costs.min(initial=np.inf)),
            emigrants=emigrants(genomes, costs, self._job.settings, self._rng, self._policy),
            arrivals=arrivals,
            seconds=time.perf_counter() - started,
            cpu_seconds=time.thread_time() - cpu_before,
            finished=self._finished,
            retired=self.retired,
            proof=searcher.proof(),
            proposals=() if self.retired else searcher.proposals(),
            found=searcher.found()[: self._problem.most_found(self._job.settings)],
            diversity=searcher.diversity(),
            gains=ledger.take_gains(),
            **({} if ledger.best is before else self._parent_of(best, order, arrivals)),
        )
