"""The ranks of a goal, each as a problem of low sidelobes that holds that rank as a limit."""

from collections.abc import Callable
from functools import cached_property

from af_input.errors import InputError
from af_scenarios.loading import changed
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.stated.objectives.base import Goal
from af_scenarios.stated.scenario import Scenario
from islands.engine.problem import Problem

_ANY_RANK = 10.0


def demanding(goal: Goal, rank: float) -> Scenario:
    """The goal's scenario with the sidelobe level as its objective, and this rank as a limit."""
    tables = goal.as_limit(rank)
    limits = {"sll_db": None} | tables.get("limits", {})
    return changed(goal.scenario, **tables | {"limits": limits, "objective": {"kind": "sidelobe"}})


def typical_encoding(encoding: Encoding, goal: Goal) -> Encoding:
    """The encoding of one of the problems that a refiner would be given."""
    counts = encoding.scenario.on_range or (0, 0)
    try:
        return Encoding(demanding(goal, counts[1] if goal.resolution >= 1 else _ANY_RANK))
    except InputError:
        return encoding


class GoalLadder:
    """What `Tightening` climbs."""

    def __init__(
        self, goal: Goal, encoding: Encoding, problem_of: Callable[[Scenario], Problem]
    ) -> None:
        self._goal, self._exact, self._problem_of = goal, encoding.exact, problem_of
        self.rank, self.resolution = goal.rank, goal.resolution
        self.most_sll_db = goal.scenario.limit("sll_db") or float("inf")

    @cached_property
    def span(self) -> tuple[float, float]:
        """A rank that is too good to reach, and one that is easy."""
        return self._goal.span(self._exact.figures(self._exact.equal_weights, self._goal.figures))

    def problem_at(self, rank: float) -> Problem:
        """Raises InputError if that rank contradicts the scenario."""
        return self._problem_of(demanding(self._goal, rank))
