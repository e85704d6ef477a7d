"""What passes between the planner and an island: an order out, and a report back."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

State = dict[str, Any]  # plain numbers and arrays, which a checkpoint can hold
Rank = tuple[float, float]  # the shortfall from the limits, then the objective; lower is better
NO_RANK = (np.inf, np.inf)
OUTSIDE = -1  # the source of a design that the user gave as a start


@dataclass(frozen=True, eq=False)
class Verified:
    """A candidate with its exact rank, and the figures that are reported of it."""

    genome: np.ndarray
    rank: Rank
    figures: dict[str, Any]
    level: float = np.nan  # what the problem's own searchers lower, if not the objective


@dataclass(frozen=True, eq=False)
class Order:
    """What an island is to do in one epoch."""

    epoch: int
    quota: int  # work until the island's evaluations, counted from the start, reach this
    migrants: tuple[tuple[int, np.ndarray], ...] = ()  # source island and genome
    restart: bool = False
    final: bool = False  # the run's last epoch, in which the quota must not be passed
    horizon: int = 0  # the evaluations at which its time is expected to be up; 0 if unknown
    news: tuple[State, ...] = ()  # the slow verifications since its last order, of all islands
    generations: int = 0  # if not 0, a population makes so many, and the quota is an estimate
    part: float = 0.0  # of all islands' evaluations so far, that which is planned for this one
    until: float = 0.0  # if not 0, the `time.time()` after which no dear batch is begun

    def is_overdue(self) -> bool:
        """Whether the run's time is up."""
        return 0 < self.until < time.time()


@dataclass(frozen=True, eq=False)
class Report:
    """What came of one island's epoch."""

    evaluations: int = 0
    rank: Rank = NO_RANK  # of the island's best design
    headline: float | None = None  # the figure of that design which the logs show
    improved: Verified | None = None  # that design, if it is new
    current_cost: float = np.inf  # of the best member; it stops falling when the island stagnates
    emigrants: tuple[np.ndarray, ...] = ()
    arrivals: tuple[tuple[float, bool], ...] = ()  # each migrant's cost here, and if it was taken
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    finished: bool = False  # it has nothing left to do, or has been retired
    retired: bool = False
    proof: dict[str, Any] = field(default_factory=dict)
    errors: tuple[str, ...] = ()  # each made it start afresh
    proposals: tuple[State, ...] = ()  # for slow verification, the most promising first
    found: tuple[Verified, ...] = ()  # other designs, which an archive may keep beside the best
    diversity: float | None = None  # of a population
    gains: tuple[tuple[float, float], ...] = ()  # evaluations and objective, within the limits
    parent: tuple[int, int] | None = None  # source and epoch of the migrant that `improved` beat
    helpful: int | None = None  # which of this epoch's migrants that was, if one of them


@dataclass(frozen=True, eq=False)
class Failure:
    """An epoch or a task that gave no result. `lost` means that its process died or hung."""

    error: str
    lost: bool = False


Outcome = tuple[State, Report] | Failure
