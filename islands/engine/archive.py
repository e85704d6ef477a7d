"""What a run has verified and is worth keeping."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from islands.engine.messages import NO_RANK, Rank, Report, State

_GAINS_TO_UNSETTLE = 10  # of the least that matter; after such a gain, a search is not settled


@dataclass(frozen=True, eq=False)
class Best:
    """A kept design, with the island that made it and the epoch in which it did."""

    genome: np.ndarray
    rank: Rank
    figures: dict[str, Any]
    island: int
    epoch: int


class Archive:
    """Keeps the best design, and what the searchers claim to have proved."""

    def __init__(self, least_gain: float) -> None:
        self._least_gain = least_gain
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

    def take(self, epoch: int, reports: Mapping[int, Report]) -> bool:
        """Take an epoch's reports by island. Returns whether they hold a clear gain."""
        before = self.rank
        for island, report in reports.items():  # a tie goes to the earlier island
            if (found := report.improved) and found.rank < self.rank:
                self.best = Best(found.genome, found.rank, found.figures, island, epoch)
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
        return {"best": best, "proof": self.proof, "incidents": self.incidents}

    def restore(self, state: State) -> None:
        """Continue from a checkpoint."""
        if best := state["best"]:
            self.best = Best(**best | {"rank": tuple(best["rank"])})
        self.proof, self.incidents = state["proof"], state["incidents"]
