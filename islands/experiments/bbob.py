"""The BBOB test functions by name, from the package `ioh`."""

import re
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from islands.problems.functions.problem import FunctionProblem

SOLVED = 1e-8  # BBOB's last target; nearer values count as equal
_NAME = re.compile(r"bbob-f(\d{1,2})-d(\d{1,3})(?:-i(\d{1,6}))?")
_FUNCTIONS, _BOUND = 24, 5.0


class Bbob:
    """One instance of one function, as its distance above its minimum. It takes a batch."""

    def __init__(self, function: int, dimension: int, instance: int) -> None:
        self.function, self.dimension, self.instance = function, dimension, instance

    def __reduce__(self) -> tuple[Any, ...]:
        return Bbob, (self.function, self.dimension, self.instance)

    @cached_property
    def original(self) -> Any:
        """The problem as `ioh` has it."""
        import ioh

        return ioh.get_problem(self.function, self.instance, self.dimension, ioh.ProblemClass.BBOB)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.array(self.original(points.tolist())) - self.original.optimum.y


def bbob_problem(name: Any) -> FunctionProblem | None:
    """The problem that a name such as `bbob-f15-d10` or `bbob-f15-d10-i3` stands for, if any."""
    if not (isinstance(name, str) and name.startswith("bbob-") and not name.endswith(".toml")):
        return None
    found = _NAME.fullmatch(name)
    function, dimension, instance = map(int, found.groups("1")) if found else (0, 0, 0)
    refuse_if(
        not (1 <= function <= _FUNCTIONS and dimension >= 2 and instance >= 1),
        f"'{name}': write bbob-f15-d10, with a function from 1 to {_FUNCTIONS} and 2 to 999 "
        "variables, and add -i3 for another instance than the first",
    )
    refuse_if(not find_spec("ioh"), f"'{name}' needs the package ioh; run: pip install ioh")
    bounds = [(-_BOUND, _BOUND)] * dimension
    return FunctionProblem(Bbob(function, dimension, instance), bounds, True, name=name)
