"""What a run tells its caller: progress after each epoch, and the result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from af_scenarios.design import Design
from af_scenarios.judging.figures import Figures
from af_scenarios.stated.scenario import Scenario


@dataclass(frozen=True)
class Progress:
    """A run after an epoch. `islands` holds each one's algorithm, best level and feasibility."""

    fraction: float | None  # of the nearest budget; None if there is only a target
    evaluations: int
    search_seconds: float
    sll_db: float | None
    feasible: bool
    islands: tuple[tuple[str, float | None, bool], ...]
    unit: str = "evaluations"  # or solves
    objective: float | None = None  # what the best design is ranked by
    goal: str = ""  # what that is, as `goal` in `summary.json`


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run. If no design met the limits, `design` is the nearest."""

    design: Design
    figures: Figures
    evaluations: int
    search_seconds: float
    seed: int
    stopped_by: str
    folder: Path | None
    bound_db: float | None = None  # no design within the limits can be lower
    conflict: tuple[str, ...] = ()  # limits that are proved impossible together
    limit_costs_db: Mapping[str, float] | None = None  # what lifting each limit would gain
    all_on_bound_db: float | None = None  # a higher bound, for designs with every element on
    bound_dbi: float | None = None  # no design within the limits is more directive
    proof_assumes: tuple[str, ...] = ()  # what the bounds and the conflict take for granted
    incidents: tuple[Mapping[str, Any], ...] = ()  # errors after which an island started afresh
    _scenario: Scenario | None = field(default=None, repr=False)  # as the design was measured in

    front: Any = None  # of a run with a `[front]`: an Arrow table with the rows of `front.csv`
    bound_eirp_db: float | None = None  # no design within the limits has a higher `eirp_db`
    continuous_db: float | None = None  # what a long thinning reaches with densities from 0 to 1
    _points: Sequence[dict[str, Any]] = field(default=(), repr=False)
    _html: Callable[["Result"], str] | None = field(default=None, repr=False)

    def _repr_html_(self) -> str | None:
        """What a notebook shows."""
        return self._html(self) if self._html else None
