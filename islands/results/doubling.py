"""Whether a run is worth going on with: what it gained over the last doubling of its time."""

from bisect import bisect_right
from pathlib import Path

from islands.engine.messages import Rank
from islands.results.convergence import LogReader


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
