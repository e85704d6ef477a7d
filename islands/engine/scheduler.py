"""The scheduler: hands out the planner's orders, replays lost epochs, and watches the clock."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from islands.engine import signals
from islands.engine.deadline import Deadline
from islands.engine.executor import Executor, Outlook
from islands.engine.job import Job
from islands.engine.messages import Failure, Order, Report, State
from islands.engine.planner import Orders, Planner
from islands.engine.stopping import may_end_early, reason_to_stop
from islands.engine.turns import SlowVerifier
from islands.engine.verifying import Verifications
from islands.errors import RunError

log = logging.getLogger("islands")

# Tries at one epoch. An error in the user's code will repeat; a lost process may be bad luck.
_MOST_ERRORS, _MOST_LOSSES = 2, 5
_GRACE_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Epoch:
    """A completed epoch. A final one is cut to the budget, so a longer run must not follow it."""

    orders: Orders
    reports: dict[int, Report]
    seconds: float  # of search so far
    read_clock: bool = False  # if so, a replay would choose otherwise, so it must be saved

    @property
    def final(self) -> bool:
        """Whether it was cut to the budget."""
        return any(order.final for order in self.orders.values())


class Scheduler:
    """Iterate over `epochs()`; after each, `planner` holds the run as of that epoch."""

    def __init__(
        self,
        job: Job,
        planner: Planner,
        executor: Executor,
        seconds: float = 0.0,
        verifier: SlowVerifier | None = None,
    ) -> None:
        self._job, self.planner, self._executor = job, planner, executor
        self._budget, self._deadline = job.settings.evaluations or math.inf, Deadline(job)
        self.seconds, self._started = seconds, 0.0
        self.stopped_by: str | None = None
        self._halted_by: str | None = None
        self._slow = verifier and Verifications(planner, verifier, executor, job.usable_cores)
        self._rewind()

    def _rewind(self) -> None:
        """Drop all work past the last completed epoch."""
        count = len(self._job.islands)
        self._queues = [deque[Order]() for _ in range(count)]  # the first of each is under way
        self._hosted, self._latest = [False] * count, list(self.planner.states)
        self._results: dict[int, dict[int, tuple[State, Report]]] = {}
        self._failures = [0] * count

    def _reason_to_stop(self) -> str | None:
        return self._halted_by or reason_to_stop(self._job.settings, self.planner, self.seconds)

    def halt(self, reason: str) -> None:
        """End the search before its next epoch."""
        self._halted_by = reason

    def _timed(self, order: Order) -> Order:
        """A function's epochs end with the time, unless the run must equal its own extension."""
        settings, has_begun = self._job.settings, any(self.planner.evaluations)
        if self._job.problem.has_cost_model or settings.evaluations or not settings.time:
            return order
        left = self._started + settings.time - time.perf_counter()
        return replace(order, until=time.time() + left) if has_begun else order

    def _submit(self, island: int) -> None:
        if queue := self._queues[island]:
            order = self._timed(queue[0])
            self._executor.submit(island, order, self._latest[island], self._hosted[island])

    def _enqueue(self, epochs: list[Orders]) -> None:
        """Hand out the orders of those coming epochs that are not under way yet."""
        for epoch, orders in enumerate(epochs, self.planner.epoch):
            if epoch not in self._results:
                self._results[epoch] = {}
                for island, order in orders.items():
                    self._queues[island].append(order)
                    if len(self._queues[island]) == 1:
                        self._submit(island)

    def _name(self, island: int) -> str:
        return f"island {island} ({self._job.islands[island].algorithm})"

    def _fail(self, island: int, failure: Failure) -> None:
        self._failures[island] += 1
        self._hosted[island], name = False, self._name(island)
        if self._failures[island] >= (_MOST_LOSSES if failure.lost else _MOST_ERRORS):
            raise RunError(f"{name} failed {self._failures[island]} times: {failure.error}")
        log.warning(
            "%s: %s; replaying epoch %d", name, failure.error, self._queues[island][0].epoch
        )

    def _collect(self) -> None:
        """Take in what has arrived, and give each of those islands its next order."""
        outcomes = self._executor.collect()
        self.seconds = time.perf_counter() - self._started
        for island, outcome in outcomes:
            if isinstance(outcome, Failure):
                self._fail(island, outcome)
            else:
                self._results[self._queues[island].popleft().epoch][island] = outcome
                self._latest[island], self._hosted[island] = outcome[0], True
                self._failures[island] = 0
            self._submit(island)
        if slow := self._slow:
            while not self._reason_to_stop() and (turn := self._results.get(slow.next_epoch)):
                ((island, (_, report)),) = turn.items()
                slow.choose(island, report)
            for epoch, answer in self._executor.finished_tasks():
                slow.receive(epoch, answer, self.seconds)
        signals.check()

    def _is_whole(self, orders: Orders) -> bool:
        epoch = self.planner.epoch
        return self._slow.is_done(epoch) if self._slow else len(self._results[epoch]) == len(orders)

    def _must_wait(self) -> bool:
        """A slow verification or a function's calls are too dear to drop when the time is up."""
        if self._slow:
            return self._slow.next_epoch > self.planner.epoch
        return not self._job.problem.has_cost_model and bool(self._results.get(self.planner.epoch))

    def _await(self, orders: Orders) -> dict[int, tuple[State, Report]] | None:
        """Run until the next epoch is whole. None if the time runs out first."""
        limit = self._job.settings.time or math.inf
        while not self._is_whole(orders):
            late = self.seconds >= limit and not next(iter(orders.values())).final
            if late and self._reason_to_stop() and not self._must_wait():
                return None
            self._collect()
        return dict(sorted(self._results.pop(self.planner.epoch).items()))

    def _complete(self, orders: Orders, results: dict[int, tuple[State, Report]]) -> Epoch:
        planner, reports = self.planner, {island: own[1] for island, own in results.items()}
        if self._slow:
            reports = {i: self._slow.conclude(planner.epoch, own) for i, own in reports.items()}
        everyone = [reports.get(island, old) for island, old in enumerate(planner.reports)]
        for island, report in reports.items():
            if report.errors:
                fate = "is retired" if report.retired else "starts afresh"
                log.warning("%s %s after an error: %s", self._name(island), fate, report.errors[-1])
        if all(report.retired for report in everyone):
            cause = next(report.errors[-1] for report in everyone if report.errors)
            raise RunError(f"every island has been retired; the last error was {cause}")
        before, done = planner.horizon, sum(report.evaluations for report in everyone)
        planner.horizon = self._deadline.horizon(before, self.seconds, done, planner.epoch)
        planner.complete({island: own[0] for island, own in results.items()}, reports)
        return Epoch(orders, reports, self.seconds, planner.horizon != before)

    def _regroup(self) -> None:
        """Let the executor move islands. The time that this takes is no search time."""
        settings, done = self._job.settings, max(sum(self.planner.evaluations), 1)
        left = min(
            (settings.time or math.inf) - self.seconds, (self._budget / done - 1) * self.seconds
        )
        proving = may_end_early(settings) and bool(self.planner.archive.proof.get("pending"))
        early, before = (
            settings.settle or proving or settings.target is not None,
            time.perf_counter(),
        )
        if self._executor.regroup(Outlook(self.seconds, left, early)):
            self._rewind()
            self._deadline.forget()
            self._started += time.perf_counter() - before

    def _coming(self) -> list[Orders]:
        """The epochs to run next; none once the search stops."""
        reason, epochs = self._reason_to_stop(), self.planner.affordable(self._budget)
        if not reason:
            self._enqueue(epochs)
        return epochs if not reason or (reason == "time" and self._must_wait()) else []

    def _whole_epochs(self) -> Iterator[Epoch]:
        """Until the search stops, or the next epoch would pass the budget."""
        coming = self._coming()
        while coming and (results := self._await(coming[0])):
            if not self._slow and sum(r.evaluations for _, r in results.values()) > self._budget:
                return  # islands finish the step that they are in, and that overshot
            epoch = self._complete(coming[0], results)
            if not self._reason_to_stop():
                self._regroup()
            coming = self._coming()  # this keeps the islands busy while the epoch is recorded
            yield epoch
            if self._halted_by:
                return

    def salvage(self) -> None:
        """After an interruption, log the slow verifications that are done or nearly so."""
        if self._slow:
            self._executor.wind_down(_GRACE_SECONDS)
            for epoch, answer in self._executor.finished_tasks():
                self._slow.receive(epoch, answer, self.seconds)

    def epochs(self, before_final: Callable[[], None] = lambda: None) -> Iterator[Epoch]:
        """Yield each epoch as it completes. `before_final` may save the state to extend from."""
        self._started = time.perf_counter() - self.seconds
        yield from self._whole_epochs()
        reason = self._reason_to_stop()
        self._executor.abandon()
        # A last epoch with no work left still verifies what the islands have found.
        if not self._slow and (
            reason in (None, "evaluations") or not self.planner.archive.has_result
        ):
            self._rewind()
            before_final()
            self._enqueue([orders := self.planner.final_orders(0 if reason else int(self._budget))])
            if results := self._await(orders):
                yield self._complete(orders, results)
        self.stopped_by = reason or self._reason_to_stop() or "evaluations"
