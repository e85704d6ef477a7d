"""How long each run is, for searchers whose longer runs end lower."""

from math import ceil, inf
from typing import NamedTuple

TRIAL_SHARE = 0.05  # of a known budget, for short runs that give a design early


class PlannedRun(NamedTuple):
    """A run's length, in any unit of work, and whether it is to end with the budget."""

    length: float
    ends_budget: bool = False


def planned_run(
    wanted: float, left: float, least: float, longest: float = inf, trial_share: float = TRIAL_SHARE
) -> PlannedRun:
    """The `wanted` run while that is a mere trial, and then the longest that fill what is `left`.

    With no deadline, or with under `least` left before it, runs keep their wanted length.
    """
    if 2 * wanted < trial_share * left or left <= least:
        return PlannedRun(wanted)
    runs = max(ceil(left / longest), 1)
    return PlannedRun(left / runs, ends_budget=runs == 1)
