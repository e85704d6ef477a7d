"""Whether a run is worth going on with: what it gained over the last doublings of its time."""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from islands.engine.messages import Rank
from islands.results.convergence import LogReader

_LITTLE_DB, _SAME_END_DB = 0.01, 0.02


class Doubling:
    """The best objective within the limits, by the second of search at which it came."""

    def __init__(self) -> None:
        self._seconds, self._objectives = list[float](), list[float]()

    def read(self, folder: Path, since_epoch: int) -> None:
        """Take up the history of a run that is resumed."""
        gains = LogReader(folder).gains()
        for row in gains[gains["feasible"] & (gains["epoch"] >= since_epoch)]:
            self.add(float(row["search_seconds"]), (0.0, float(row["objective"])))

    def add(self, seconds: float, rank: Rank) -> None:
        """Note the best rank so far."""
        if rank[0] == 0 and rank[1] < min(self._objectives[-1:], default=float("inf")):
            self._seconds.append(seconds)
            self._objectives.append(rank[1])

    def gain(self, seconds: float) -> float | None:
        """Since half of this time; None if no design met the limits by then."""
        known = bisect_right(self._seconds, seconds / 2)
        return self._objectives[known - 1] - self._objectives[-1] if known else None

    def has_levelled_off(self, seconds: float, islands: Sequence[Rank]) -> bool:
        """Whether the last seven eighths of the time gained little, and two islands end alike."""
        known = bisect_right(self._seconds, seconds / 8)
        if not known or self._objectives[known - 1] - self._objectives[-1] > _LITTLE_DB:
            return False
        alike = sum(own <= (0, self._objectives[-1] + _SAME_END_DB) for own in islands)
        return alike >= min(len(islands), 2)
