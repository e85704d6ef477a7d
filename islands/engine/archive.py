"""What a run has verified and is worth keeping."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from islands.engine.messages import NO_RANK, Rank, Report, State

_SPARE = 2  # times as many alternatives are held, since one new design may displace several
_GAINS_TO_UNSETTLE = 10  # of the least that matter; after such a gain, a search is not settled


@dataclass(frozen=True, eq=False)
class Best:
    """A kept design, with the island that made it and the epoch in which it did."""

    genome: np.ndarray
    rank: Rank
    figures: dict[str, Any]
    island: int
    epoch: int

    @classmethod
    def restored(cls, state: State) -> "Best":
        """From a checkpoint."""
        violation, objective = state["rank"]
        return replace(cls(**state), rank=(violation, objective))


class Archive:
    """Keeps the best design, up to `keep` that `differ`, and what searchers claim to prove."""

    def __init__(
        self,
        least_gain: float,
        keep: int = 1,
        differ: Callable[[np.ndarray, np.ndarray], Any] = np.not_equal,
    ) -> None:
        self._least_gain, self.keep, self._differ = least_gain, keep, differ
        self.alternatives: list[Best] = []  # within the limits, the best first
        self.best: Best | None = None
        self.proof: dict[str, Any] = {}
        self.incidents: list[dict[str, Any]] = []

    @property
    def rank(self) -> Rank:
        """That of the best design, if there is one."""
        return self.best.rank if self.best else NO_RANK

    @property
    def has_result(self) -> bool:
        """Whether the run could end now, and have something to show."""
        return self.best is not None

    def offer(self, design: Best) -> None:
        """Keep a design among the alternatives, unless one like it is as good."""
        kept = self.alternatives
        if design.rank[0] or (len(kept) >= _SPARE * self.keep and design.rank >= kept[-1].rank):
            return
        alike = [own for own in kept if not self._differ(design.genome, own.genome)]
        if all(design.rank < own.rank for own in alike):
            others = [design, *(own for own in kept if own not in alike)]
            self.alternatives = sorted(others, key=lambda own: own.rank)[: _SPARE * self.keep]

    def take(self, epoch: int, reports: Mapping[int, Report]) -> bool:
        """Take an epoch's reports by island. Returns whether they hold a clear gain."""
        before = self.rank
        for island, report in reports.items():  # a tie goes to the earlier island
            if (found := report.improved) and found.rank < self.rank:
                self.best = Best(found.genome, found.rank, found.figures, island, epoch)
            for found in filter(None, (report.improved, *report.found)) if self.keep > 1 else ():
                self.offer(Best(found.genome, found.rank, found.figures, island, epoch))
        if not self._least_gain:
            return self.rank < before
        return sum(self.rank) < sum(before) - _GAINS_TO_UNSETTLE * self._least_gain

    def conclusion(self) -> str | None:
        """Why a proof ends the search, as a value of `stopped_by`; None if none does."""
        return None

    def proved(self) -> dict[str, Any]:
        """What is proved, as keys of `summary.json`."""
        return {}

    def state(self) -> State:
        """What a checkpoint holds of it."""
        best = asdict(self.best) if self.best else None
        others = list(map(asdict, self.alternatives))
        return {
            "best": best,
            "alternatives": others,
            "proof": self.proof,
            "incidents": self.incidents,
        }

    def restore(self, state: State) -> None:
        """Continue from a checkpoint."""
        self.best = state["best"] and Best.restored(state["best"])
        self.alternatives = list(map(Best.restored, state.get("alternatives", ())))
        self.proof, self.incidents = state["proof"], state["incidents"]
