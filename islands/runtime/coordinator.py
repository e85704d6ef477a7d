"""Drives a job: hands out epochs, replays lost ones, and stops at the first budget reached."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from af_scenarios.problem import Problem
from islands.errors import RunError
from islands.runtime import signals
from islands.runtime.backend import Backend, Outlook
from islands.runtime.deadline import Deadline
from islands.runtime.director import LAG, Director
from islands.runtime.island import Order, Report, State
from islands.runtime.job import Job
from islands.runtime.keeper import Failure
from islands.runtime.settings import BUDGETS
from islands.runtime.stopping import may_end_early, reason_to_stop

log = logging.getLogger("islands")

_EPOCH_NS = 2e8  # a Ray call costs about 3 ms of processor time
# Tries at one epoch. An error in the user's code will repeat; a lost process may be bad luck.
_MOST_ERRORS, _MOST_LOSSES = 2, 5
# The default budget in seconds of each core, by the most that one evaluation takes.
_DEFAULT_SECONDS = ((1e5, 12), (2e6, 60), (math.inf, 180))
# A small array gets this many seconds in all, which is less than a move to Ray would need.
_SMALL_ELEMENTS, _SMALL_SECONDS = 64, 6.0
_SOLVES = 500  # the default budget with a field solver


@dataclass(frozen=True, eq=False)
class Epoch:
    """A completed epoch. A final one is cut to the budget, so a longer run must not follow it."""

    orders: list[Order]
    reports: list[Report]
    seconds: float  # of search so far
    read_clock: bool = False  # if so, a replay would choose otherwise, so it must be saved


def with_defaults(job: Job, problem: Problem) -> Job:
    """Size the epochs, and the budget if there is none, from the cost model."""
    settings, each = job.settings, problem.nanoseconds
    if job.scenario.element.is_solved:
        stated = any(getattr(settings, budget) is not None for budget in BUDGETS)
        return (
            job if stated else replace(job, settings=settings.overridden({"evaluations": _SOLVES}))
        )
    update = {}
    if settings.epoch_evaluations is None:
        epoch_ns = max(_EPOCH_NS, 100 * each)
        update["epoch_evaluations"] = max(int(min(epoch_ns, max(1e9, 10 * each)) / each), 1)
    if all(getattr(settings, budget) is None for budget in BUDGETS):
        seconds: float = next(seconds for most, seconds in _DEFAULT_SECONDS if each < most)
        small = each < _DEFAULT_SECONDS[0][0] and problem.encoding.size <= _SMALL_ELEMENTS
        seconds = _SMALL_SECONDS if small else seconds * max(job.cores, 2)
        update |= {
            "evaluations": max(int(float(f"{seconds * 1e9 / each:.2g}")), 1000),
            "settle": True,
        }
    return replace(job, settings=settings.model_copy(update=update))


class Coordinator:
    """Iterate over `epochs()`; after each, `director` holds the run as of that epoch."""

    def __init__(
        self, job: Job, director: Director, backend: Backend, seconds: float = 0.0
    ) -> None:
        self._job, self.director, self._backend = job, director, backend
        self._budget = job.settings.evaluations or math.inf
        self.seconds, self._started = seconds, 0.0
        self.stopped_by: str | None = None
        self._deadline = Deadline(job)
        self._rewind()

    def _rewind(self) -> None:
        """Drop all work past the last completed epoch."""
        count = len(self._job.islands)
        self._next = [self.director.epoch] * count  # the epoch that each island is at
        self._idle, self._hosted = set(range(count)), [False] * count
        self._latest: list[State] = list(self.director.states)
        self._results: dict[int, dict[int, tuple[State, Report]]] = {}
        self._failures = [0] * count

    def _reason_to_stop(self) -> str | None:
        return reason_to_stop(self._job.settings, self.director, self.seconds)

    def _plans(self) -> list[list[Order]]:
        """The coming epochs that fit in the budget."""
        return [
            plan
            for plan in self.director.orders[:LAG]
            if sum(o.quota for o in plan) <= self._budget
        ]

    def _dispatch(self, plans: list[list[Order]]) -> None:
        for island in sorted(self._idle):
            if (ahead := self._next[island] - self.director.epoch) < len(plans):
                state = None if self._hosted[island] else self._latest[island]
                self._backend.submit(island, plans[ahead][island], state)
                self._idle.remove(island)

    def _name(self, island: int) -> str:
        return f"island {island} ({self._job.islands[island].algorithm})"

    def _fail(self, island: int, failure: Failure) -> None:
        self._failures[island] += 1
        self._hosted[island] = False
        if self._failures[island] >= (_MOST_LOSSES if failure.lost else _MOST_ERRORS):
            raise RunError(
                f"{self._name(island)} failed {self._failures[island]} times: {failure.error}"
            )
        log.warning(
            "%s: %s; replaying epoch %d", self._name(island), failure.error, self._next[island]
        )

    def _collect(self) -> bool:
        """Take in what has arrived. False if nothing has."""
        outcomes = self._backend.collect()
        signals.check()
        self.seconds = time.perf_counter() - self._started
        for island, outcome in outcomes:
            self._idle.add(island)
            if isinstance(outcome, Failure):
                self._fail(island, outcome)
                continue
            self._results.setdefault(self._next[island], {})[island] = outcome
            self._latest[island], self._hosted[island] = outcome[0], True
            self._next[island] += 1
            self._failures[island] = 0
        return bool(outcomes)

    def _await_epoch(self, plans: list[list[Order]]) -> tuple[list[State], list[Report]] | None:
        """Run until the next epoch is whole. None if the time runs out first."""
        epoch, count = self.director.epoch, len(self._job.islands)
        self._dispatch(plans)
        while len(results := self._results.setdefault(epoch, {})) < count:
            arrived = self._collect()
            if len(results) < count and self._reason_to_stop():
                return None
            if arrived:
                self._dispatch(plans)
        del self._results[epoch]
        return [results[i][0] for i in range(count)], [results[i][1] for i in range(count)]

    def _complete(self, orders: list[Order], states: list[State], reports: list[Report]) -> Epoch:
        for island, report in enumerate(reports):
            if report.errors:
                fate = "is retired" if report.retired else "starts afresh"
                log.warning("%s %s after an error: %s", self._name(island), fate, report.errors[-1])
        if all(report.retired for report in reports):
            cause = next(report.errors[-1] for report in reports if report.errors)
            raise RunError(f"every island has been retired; the last error was {cause}")
        director, before = self.director, self.director.horizon
        done = sum(report.evaluations for report in reports)
        director.horizon = self._deadline.horizon(before, self.seconds, done, director.epoch)
        director.complete(states, reports)
        return Epoch(orders, reports, self.seconds, director.horizon != before)

    def _regroup(self) -> None:
        """Let the backend move islands. The time that this takes is no search time."""
        settings, done = self._job.settings, max(sum(self.director.evaluations), 1)
        left = min(
            (settings.time or math.inf) - self.seconds, (self._budget / done - 1) * self.seconds
        )
        solving = may_end_early(settings) and bool(self.director.proof.get("pending"))
        before = time.perf_counter()
        if self._backend.regroup(
            Outlook(self.seconds, left, settings.settle or solving or settings.target is not None)
        ):
            self._rewind()
            self._deadline.forget()
            self._started += time.perf_counter() - before

    def _whole_epochs(self) -> Iterator[Epoch]:
        """Until the search stops, or the next epoch would pass the budget."""
        while not self._reason_to_stop() and (plans := self._plans()):
            if not (results := self._await_epoch(plans)):
                return
            if sum(report.evaluations for report in results[1]) > self._budget:
                return  # islands finish the step that they are in, and that overshot
            epoch = self._complete(plans[0], *results)
            if not self._reason_to_stop():  # keep the islands busy meanwhile
                self._regroup()
                self._dispatch(self._plans())
            yield epoch

    def epochs(self, before_final: Callable[[], None] = lambda: None) -> Iterator[Epoch]:
        """Yield each epoch as it completes. `before_final` may save the state to extend from."""
        self._started = time.perf_counter() - self.seconds
        yield from self._whole_epochs()
        self.stopped_by = self._reason_to_stop()
        self._backend.abandon()
        if not self.stopped_by:
            self._rewind()
            before_final()
            orders = self.director.final_orders(int(self._budget))
            if results := self._await_epoch([orders]):
                yield self._complete(orders, *results)
            self.stopped_by = self._reason_to_stop() or "evaluations"
            self._backend.abandon()
