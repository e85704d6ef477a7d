"""How islands share slow verifications: an epoch is one island's turn, and one verification.

A turn hears of all answers but the last few, which may still be under way. That window is what
lets verifications run side by side, and it grows only with the work that is already done.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from islands.algorithms.base import Stateful
from islands.engine.job import Job
from islands.engine.messages import Report, State, Verified
from islands.engine.migration import emigrants

_TURNS_A_CORE = 3  # enough to keep all cores busy when verifications differ tenfold
_LEAST_WINDOW, _WINDOW_PART = 6, 0.08  # of the turns so far: more would be proposed blindly
_KEPT_MEMBERS = 16  # of each island's verified designs, from which emigrants are chosen


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a slow verification gave. `found` is None if it failed."""

    found: Verified | None
    cost: float  # one number by which searchers compare candidates
    news: State  # what searchers may learn from it
    also: tuple[Verified, ...] = ()  # what else it showed, for the archive


class SlowVerifier(Protocol):
    """The coordinator's side of a problem whose verifications are tasks of their own."""

    def key(self, genome: np.ndarray) -> int:
        """A number that is the same for genomes that mean one design."""

    def recall(self, genome: np.ndarray, failed_too: bool) -> Verdict | None:
        """The verdict of an earlier process on this design, if one was logged."""

    def task(self, genome: np.ndarray) -> Callable[[], Any]:
        """The verification, to be called anywhere."""

    def judge(
        self, genome: np.ndarray, answer: Any, turn: int, island: int, seconds: float
    ) -> Verdict:
        """Log what a task returned, and rank it."""

    def close(self) -> None:
        """End the tasks that run in this process."""


class Turns(Stateful):
    """Whose turn it is, what each island has yet to hear, and what has been verified."""

    def __init__(self, job: Job, starts: Sequence[np.ndarray]) -> None:
        self._job, count = job, len(job.islands)
        self.owed, self.laps = np.zeros(count), np.zeros(count, dtype=np.int64)
        self.starts = list(starts)  # they are verified first, whosever turn it is
        self.tried: list[int] = []  # keys
        self.failed: list[int] = []
        self.unheard: list[list[State]] = [
            [{"start": starts[island % len(starts)]}] if len(starts) else []
            for island in range(count)
        ]
        self.members: list[list[tuple[float, np.ndarray]]] = [[] for _ in range(count)]

    def window(self, done: int) -> int:
        """How many turns may be under way after so many are done."""
        return min(_TURNS_A_CORE * self._job.cores, max(_LEAST_WINDOW, int(_WINDOW_PART * done)))

    def next_turn(self, shares: np.ndarray) -> tuple[int, int]:
        """The island that is owed most, and the number of turns that it has had."""
        self.owed = self.owed + shares
        island = int(np.where(shares > 0, self.owed.round(9), -np.inf).argmax())
        self.owed[island] -= 1
        self.laps[island] += 1
        return island, int(self.laps[island]) - 1

    def news_for(self, island: int) -> tuple[State, ...]:
        """What an island has not heard yet."""
        news, self.unheard[island] = self.unheard[island], []
        return tuple(news)

    def offering(self, island: int, report: Report) -> Report:
        """A report with the island's emigrants, chosen among its verified designs."""
        members, settings = self.members[island], self._job.settings
        costs, genomes = np.array([m[0] for m in members]), np.array([m[1] for m in members])
        rng = np.random.default_rng([settings.seed, island, report.evaluations])
        chosen = emigrants(genomes, costs, settings, rng)
        return replace(report, current_cost=float(costs.min(initial=np.inf)), emigrants=chosen)

    def concluded(
        self, island: int, last: Report, proposal: State | None, verdict: Verdict | None
    ) -> Report:
        """The island's last report after one more turn. With no verdict, it had nothing new."""
        report = replace(last, improved=None, found=())
        if proposal is None or verdict is None:
            return report
        news = {**proposal, **verdict.news, "cost": verdict.cost}
        for listener, unheard in enumerate(self.unheard):
            unheard.append(news | {"own": listener == island})
        self.tried.append(proposal["key"])
        if found := verdict.found:
            report = replace(report, found=(found, *verdict.also))
            members = [*self.members[island], (verdict.cost, found.genome)]
            self.members[island] = sorted(members, key=lambda member: member[0])[:_KEPT_MEMBERS]
        else:
            self.failed.append(proposal["key"])
        if found and found.rank < report.rank:
            level = found.figures.get(self._job.problem.headline)
            report = replace(report, rank=found.rank, headline=level, improved=found)
        return self.offering(island, replace(report, evaluations=last.evaluations + 1))
