"""Drives a job: hands out epochs, replays lost ones, and stops at the first budget reached."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from islands.errors import RunError
from islands.runtime import signals
from islands.runtime.backend import Backend, Failure
from islands.runtime.director import LAG, Director
from islands.runtime.island import Order, Report, State
from islands.runtime.job import Job
from islands.runtime.settings import BUDGETS
from scenarios.problem import Problem

log = logging.getLogger("islands")

_EPOCH_NS = 2e8  # a Ray call costs about 3 ms of processor time
# Tries at one epoch. An error in the code will repeat; a lost process may be bad luck.
_MOST_ERRORS, _MOST_LOSSES = 2, 5
_EPOCHS_FOR_A_DESIGN = 20  # a very short time budget stretches this far, to have one to show


@dataclass(frozen=True, eq=False)
class Epoch:
    """A completed epoch. A final one is cut to the budget, so a longer run must not follow it."""

    orders: list[Order]
    reports: list[Report]
    seconds: float  # of search so far


def with_defaults(job: Job, problem: Problem) -> Job:
    """Size the epochs, and the budget if there is none, from the cost model."""
    settings, each = job.settings, problem.nanoseconds
    update = {}
    if settings.epoch_evaluations is None:
        epoch_ns = max(_EPOCH_NS, 100 * each)
        update["epoch_evaluations"] = int(min(epoch_ns, max(1e9, 10 * each)) / each)
    if all(getattr(settings, budget) is None for budget in BUDGETS):
        core_seconds = 24 if each < 1e5 else 120 if each < 2e6 else 360
        update["evaluations"] = max(int(float(f"{core_seconds * 1e9 / each:.2g}")), 1000)
    return replace(job, settings=settings.model_copy(update=update))


class Coordinator:
    """Iterate over `epochs()`; after each, `director` holds the run as of that epoch."""

    def __init__(
        self, job: Job, director: Director, backend: Backend, seconds: float = 0.0
    ) -> None:
        self._job, self.director, self._backend = job, director, backend
        self.seconds = seconds
        self.stopped_by: str | None = None
        self._rewind()

    def _rewind(self) -> None:
        """Drop all work past the last completed epoch."""
        count = len(self._job.islands)
        self._next = [self.director.epoch] * count  # the epoch that each island is at
        self._idle, self._hosted = set(range(count)), [False] * count
        self._latest: list[State] = list(self.director.states)
        self._results: dict[int, dict[int, tuple[State, Report]]] = {}
        self._failures = [0] * count

    def _budget_reached(self) -> str | None:
        settings, best = self._job.settings, self.director.best
        if best and settings.target is not None and best.rank <= (0, settings.target):
            return "target"
        if settings.evaluations and sum(self.director.evaluations) >= settings.evaluations:
            return "evaluations"
        ready = best is not None or self.director.epoch >= _EPOCHS_FOR_A_DESIGN
        return "time" if ready and settings.time and self.seconds >= settings.time else None

    def _dispatch(self, plans: list[list[Order]]) -> None:
        for island in sorted(self._idle):
            if (ahead := self._next[island] - self.director.epoch) < len(plans):
                state = None if self._hosted[island] else self._latest[island]
                self._backend.submit(island, plans[ahead][island], state)
                self._idle.remove(island)

    def _fail(self, island: int, failure: Failure) -> None:
        self._failures[island] += 1
        self._hosted[island] = False
        name = f"island {island} ({self._job.islands[island].algorithm})"
        if self._failures[island] >= (_MOST_LOSSES if failure.lost else _MOST_ERRORS):
            raise RunError(f"{name} failed {self._failures[island]} times: {failure.error}")
        log.warning("%s: %s; replaying epoch %d", name, failure.error, self._next[island])

    def _await_epoch(self, plans: list[list[Order]], started: float) -> bool:
        """Run until the next epoch is whole. False if the time runs out first."""
        epoch, count = self.director.epoch, len(self._job.islands)
        self._dispatch(plans)
        while len(self._results.get(epoch, ())) < count:
            outcomes = self._backend.collect()
            signals.check()
            self.seconds = time.perf_counter() - started
            for island, outcome in outcomes:
                self._idle.add(island)
                if isinstance(outcome, Failure):
                    self._fail(island, outcome)
                    continue
                self._results.setdefault(self._next[island], {})[island] = outcome
                self._latest[island], self._hosted[island] = outcome[0], True
                self._next[island] += 1
                self._failures[island] = 0
            if self._budget_reached() and len(self._results.get(epoch, ())) < count:
                return False
            if outcomes:
                self._dispatch(plans)
        return True

    def epochs(self, before_final: Callable[[], None] = lambda: None) -> Iterator[Epoch]:
        """Yield each epoch as it completes. `before_final` may save the state to extend from."""
        director, budget = self.director, self._job.settings.evaluations or float("inf")
        started, final = time.perf_counter() - self.seconds, False
        while not (stopped_by := self._budget_reached()):
            plans = [p for p in director.orders[:LAG] if sum(o.quota for o in p) <= budget]
            if final := final or not plans:
                self._backend.abandon()
                self._rewind()
                before_final()
                plans = [director.final_orders(int(budget))]
            if not self._await_epoch(plans, started):
                continue
            results = self._results.pop(director.epoch)
            states, reports = (
                list(part) for part in zip(*map(results.get, sorted(results)), strict=True)
            )
            if not final and sum(report.evaluations for report in reports) > budget:
                final = True  # islands finish the step that they are in, and that overshot
                continue
            director.complete(states, reports)
            if not final and not self._budget_reached():  # keep the islands busy meanwhile
                self._dispatch([p for p in director.orders if sum(o.quota for o in p) <= budget])
            yield Epoch(plans[0], reports, self.seconds)
            if final:
                stopped_by = "evaluations"
                break
        self.stopped_by = stopped_by
        self._backend.abandon()
