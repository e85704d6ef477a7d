"""The planner: from each epoch's reports to the orders of later epochs. It reads no clock.

The orders of an epoch depend only on reports that are some epochs old. Islands may therefore run
ahead of each other, and the result is the same whatever the timing, the cores or the executor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from math import ceil

import numpy as np

from islands.engine import migration
from islands.engine.effort import Effort
from islands.engine.job import USUAL_CORES, Job
from islands.engine.messages import OUTSIDE, Order, Report, State
from islands.engine.turns import Turns
from islands.errors import RunError

LAG = 2  # epochs that are planned ahead
# Epochs start this much shorter and grow, so that an easy problem is over in milliseconds
# and a time budget cuts off little.
_FIRST_EPOCH, _GROWTH = 1 / 100, 1.08
_MOST_GROWTHS = 400
_FEWEST_EVALUATIONS = 2  # of a first epoch, if one may take any time
_KEPT = ("epoch", "states", "evaluations", "finished", "gained_at", "horizon", "scored_since")

Orders = dict[int, Order]  # of one epoch, by island
Migrants = tuple[tuple[int, np.ndarray], ...]


def _period(job: Job) -> int:
    """The epochs from one migration to the next. A long wait is cut into epochs of usual size."""
    settings = job.settings
    if not settings.migrate_every or job.problem.slow:
        return settings.migrate_every or settings.interval
    generations = settings.generations_between
    work = generations * max(own.generation for own in job.traits) or settings.migrate_every
    return min(ceil(work / (settings.epoch_evaluations or work)), generations or work)


class Planner:
    """The run as of its last completed epoch, with the orders of the next ones."""

    def __init__(self, job: Job, starts: Sequence[np.ndarray] = ()) -> None:
        self._job, count = job, len(job.islands)
        self._policy, self._period = job.policy(), _period(job)
        self._waking = np.array(job.problem.waking(job))
        self._families = [traits.family for traits in job.traits]
        self._effort, self.archive = Effort(job), job.problem.archive(job.settings)
        self.turns = Turns(job, starts) if job.problem.slow else None
        self.epoch = 0  # the number completed
        self.states: list[State] = [{} for _ in range(count)]
        self.evaluations, self.finished = [0] * count, [False] * count
        self.reports = [Report()] * count  # each island's latest
        self.gained_at = 0  # the work done at the last clear gain
        self.horizon = 0  # the evaluations at which the time is expected to be up; 0 if unknown
        self.scored_since = 0  # costs of earlier epochs are those of another objective
        self.orders: list[Orders] = []
        self._plan_ahead([()] * count)
        self._give(starts)

    def _give(self, starts: Sequence[np.ndarray]) -> None:
        """Put designs from outside into each island's next order."""
        given = tuple((OUTSIDE, genome) for genome in starts)
        if not self.turns:
            self.orders[0] = {i: replace(o, migrants=given) for i, o in self.orders[0].items()}

    def _quotas_by_share(self, epoch: int, shares: np.ndarray) -> np.ndarray:
        """Every island works for its share of an epoch's evaluations."""
        working = zip(self._job.traits, self.finished, strict=True)
        cores = max(sum(traits.cores for traits, finished in working if not finished), 1)
        size: float = (self._job.settings.epoch_evaluations or 1) * cores
        fewest = _FEWEST_EVALUATIONS * (self._job.cores if self._job.cores > USUAL_CORES else 1)
        first = _FIRST_EPOCH if self._job.problem.has_cost_model else fewest / size
        size *= min(first * _GROWTH ** min(epoch, _MOST_GROWTHS), 1.0)
        before = (
            [own.quota for own in self.orders[-1].values()] if self.orders else self.evaluations
        )
        return np.ceil(size * shares).astype(np.int64) + before

    def _quotas_by_period(self, epoch: int) -> tuple[np.ndarray, int]:
        """Every island works for the same part of `migrate_every`. Also gives the generations."""
        settings = self._job.settings
        every = settings.generations_between or settings.migrate_every
        before, after = (n * every // self._period for n in (epoch, epoch + 1))
        if not settings.generations_between:
            return np.full(len(self.states), after), 0
        sizes = np.array([traits.generation for traits in self._job.traits])
        return self.evaluations + (after - before) * sizes, after - before

    def _asleep(self) -> np.ndarray:
        """Which islands are not due yet. They wake once all others have finished."""
        asleep = self._waking > sum(self.evaluations)
        is_paced = self._job.settings.migrate_every or (asleep | self.finished).all()
        return np.zeros_like(asleep) if is_paced else asleep

    def _shares(self, asleep: np.ndarray) -> np.ndarray:
        """Of the islands that sleep, the next to wake get the work that the others cannot use."""
        next_waking = min(self._waking[asleep], default=np.inf)
        idle = (self._waking > next_waking) | self.finished
        return self._effort.shares(idle.tolist(), waiting=asleep)

    def _epoch_for_all(self, epoch: int, migrants: Sequence[Migrants]) -> Orders:
        asleep = self._asleep()
        shares = self._shares(asleep)
        migrants = [() if sleeps else heard for sleeps, heard in zip(asleep, migrants, strict=True)]
        if self._job.settings.migrate_every:
            quotas, generations = self._quotas_by_period(epoch)
        else:
            quotas, generations = self._quotas_by_share(epoch, shares), 0
        quotas = np.where(self.finished, self.evaluations, quotas)
        horizons = (quotas + shares * (self.horizon - quotas.sum())).clip(1) * bool(self.horizon)
        restarts, parts = self._effort.take_stagnant(), (quotas / max(quotas.sum(), 1)).tolist()
        rows = zip(quotas.tolist(), migrants, restarts, horizons.tolist(), parts, strict=True)
        return {
            island: Order(epoch, quota, heard, restart, False, int(horizon), (), generations, part)
            for island, (quota, heard, restart, horizon, part) in enumerate(rows)
        }

    def _sources(self, lap: int) -> list[list[int]]:
        settings, count = self._job.settings, len(self.reports)
        if (lap + 1) % self._period:
            return [[]] * count
        if not self._policy:
            costs = [report.current_cost for report in self.reports]
            return migration.sources(settings.topology, self._families, costs, settings.seed, lap)
        views = [
            migration.IslandView(spec.algorithm, own.evaluations, own.current_cost, own.diversity)
            for spec, own in zip(self._job.islands, self.reports, strict=True)
        ]
        try:
            rng = np.random.default_rng([settings.seed, count, lap])
            routes = [(int(a), int(b)) for a, b in self._policy().routes(lap, views, rng) or ()]
            migration.check_topology([(a, b) for a, b in routes if a != b], count, ())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"the migration policy '{settings.topology}' failed: {cause}") from error
        return migration.along([(a, b) for a, b in routes if a != b], count)

    def _migrants(self, lap: int) -> list[Migrants]:
        """What each island is sent after so many epochs of its own."""
        return [
            tuple(
                (source, genome)
                for source in heard
                if self._is_of_use(source, island)
                for genome in self.reports[source].emigrants
            )
            for island, heard in enumerate(self._sources(lap))
        ]

    def _is_of_use(self, source: int, island: int) -> bool:
        is_lower = self.reports[source].current_cost < self.reports[island].current_cost
        return is_lower or not self._job.traits[island].wants_only_lower

    def _plan_ahead(self, migrants: Sequence[Migrants] | None = None) -> None:
        """Plan as many epochs as may be under way at once."""
        # Papers let migrants arrive at once, so with `migrate_every` islands wait for each other.
        waits = self._job.settings.migrate_every or any(own.keeps_step for own in self._job.traits)
        lag = 1 if waits else LAG
        while len(self.orders) < (self.turns.window(self.epoch) if self.turns else lag):
            epoch = self.epoch + len(self.orders)
            if not self.turns:
                orders = self._epoch_for_all(epoch, migrants or self._migrants(self.epoch - 1))
            else:
                island, lap = self.turns.next_turn(self._effort.shares(self.finished))
                news = self.turns.news_for(island)
                orders = {island: Order(epoch, lap + 1, self._migrants(lap)[island], news=news)}
            self.orders.append(orders)

    def affordable(self, budget: float) -> list[Orders]:
        """The coming epochs that fit in a budget of evaluations."""
        if self.turns:
            return self.orders[: int(min(max(budget - sum(self.evaluations), 0), len(self.orders)))]

        def fits(orders: Orders) -> bool:
            return sum(order.quota for order in orders.values()) <= budget

        # An island that has finished hands its quota back, so a later epoch may ask for less.
        return list(takewhile(fits, self.orders))

    def final_orders(self, budget: int) -> Orders:
        """The next epoch's orders, cut to end exactly at a budget."""
        orders, done = self.orders[0], np.array(self.evaluations)
        wanted = np.maximum([order.quota for order in orders.values()] - done, 0) + 1e-9
        wanted[np.array(self.finished) & ~np.all(self.finished)] = 0
        marks = np.rint(np.cumsum(wanted) / wanted.sum() * max(budget - done.sum(), 0))
        quotas = (done + np.diff(marks, prepend=0).astype(np.int64)).tolist()
        return {
            i: replace(o, quota=quotas[i], final=True, horizon=0, generations=0)
            for i, o in orders.items()
        }

    def note(self, reports: Mapping[int, Report]) -> None:
        """Keep what reports say of their islands, and of the run as a whole."""
        self.reports = [reports.get(i, old) for i, old in enumerate(self.reports)]
        self.evaluations = [report.evaluations for report in self.reports]
        self.finished = [report.finished for report in self.reports]
        if self.archive.take(self.epoch, reports):
            self.gained_at = sum(self.evaluations)
        self.archive.incidents += [
            {"island": island, "epoch": self.epoch, "error": error, "retired": report.retired}
            for island, report in reports.items()
            for error in report.errors
        ]

    def complete(self, states: Mapping[int, State], reports: Mapping[int, Report]) -> None:
        """Take the results of the next epoch, and plan further ahead."""
        before, orders = self.archive.rank, self.orders.pop(0)
        self.states = [states.get(i, old) for i, old in enumerate(self.states)]
        self.note(reports)
        self.epoch += 1
        lap_ends = not self.turns or self.epoch % len(self.states) == 0
        # A prover shows nothing until it is done, so it would lose its share.
        if self._job.settings.adaptive and lap_ends and not self.archive.proof.get("pending"):
            self._effort.restarted([island for island, own in orders.items() if own.restart])
            self._effort.learn(self.reports, before)
        self._plan_ahead()

    def begin_at(self, epoch: int) -> None:
        """Plan from a later epoch, after the results of all earlier ones have been noted."""
        self.epoch, self.orders = epoch, []
        self._plan_ahead()

    def score_anew(self, starts: Sequence[np.ndarray]) -> None:
        """Forget every cost, since the objective has changed, and search on from some designs."""
        incidents, self.archive = (
            self.archive.incidents,
            self._job.problem.archive(self._job.settings),
        )
        self.archive.incidents, self.scored_since = incidents, self.epoch
        self.states = [{"ledger": {"evaluations": float(done)}} for done in self.evaluations]
        self.reports = [Report(done) for done in self.evaluations]
        self._effort, self.finished = Effort(self._job), [False] * len(self.states)
        self._give(starts)

    @property
    def settles_after(self) -> float:
        """The least evaluations after which the search may count as settled."""
        return self._job.problem.settles_after(self._job.settings)

    def cores(self) -> list[float]:
        """Each island's part of the cores that are planned for, by its part of the work so far."""
        done = any(self.evaluations)
        work = np.array(self.evaluations) if done else self._effort.shares(self.finished)
        return (self._job.cores * work / work.sum()).round(4).tolist()

    def state(self) -> State:
        """Everything that a checkpoint needs, migrants in flight included."""
        return {
            **{name: getattr(self, name) for name in _KEPT},
            **self.archive.state(),
            "levels": [(report.headline, report.rank) for report in self.reports],
            "orders": [[(i, vars(order)) for i, order in own.items()] for own in self.orders],
            "effort": self._effort.state(),
            "turns": self.turns and self.turns.state(),
        }

    def restore(self, state: State) -> None:
        """Continue from a checkpoint."""
        for name in _KEPT:
            setattr(self, name, state[name])
        self.archive.restore(state)
        self.orders = [{i: Order(**order) for i, order in own} for own in state["orders"]]
        self._effort.restore(state["effort"])
        rows = zip(self.evaluations, state["levels"], self.finished, strict=True)
        self.reports = [
            Report(done, tuple(rank), level, finished=finished)
            for done, (level, rank), finished in rows
        ]
        if self.turns:
            self.turns.restore(state["turns"])
            self.reports = [self.turns.offering(*pair) for pair in enumerate(self.reports)]
