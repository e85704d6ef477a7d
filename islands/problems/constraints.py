"""The constraints of `minimize`, in the forms that SciPy's users know."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from af_input.errors import InputError

_EQUAL_WITHIN = 1e-6  # no population lands on an equality exactly


@dataclass(frozen=True, eq=False)
class Constraint:
    """low ≤ function(x) ≤ high, for each value that the function returns."""

    function: Callable[[np.ndarray], Any]
    low: Any
    high: Any

    def violation(self, values: Any) -> float:
        """How far one point's values lie outside, summed. NaN if any is NaN."""
        values, slack = (
            np.asarray(values, dtype=float),
            _EQUAL_WITHIN * np.equal(self.low, self.high),
        )
        return float(np.maximum(np.maximum(self.low - values, values - self.high) - slack, 0).sum())


def _product(matrix: Any, points: np.ndarray) -> np.ndarray:
    return (matrix @ points.T).T


def _with_arguments(function: Callable[..., Any], arguments: tuple, points: np.ndarray) -> Any:
    return function(points, *arguments)


def _constraint(given: Any) -> Constraint:
    if isinstance(given, Mapping) and given.get("type") in ("ineq", "eq") and "fun" in given:
        function = partial(_with_arguments, given["fun"], tuple(given.get("args", ())))
        return Constraint(function, 0.0, np.inf if given["type"] == "ineq" else 0.0)
    if hasattr(given, "lb"):
        linear = partial(_product, given.A) if hasattr(given, "A") else np.asarray
        return Constraint(getattr(given, "fun", linear), np.array(given.lb), np.array(given.ub))
    if callable(given):
        return Constraint(given, -np.inf, 0.0)
    raise InputError(
        "constraints: each is a function that is 0 or less where it is met, or one of SciPy's "
        f"constraints, not {given!r}"
    )


def constraints_of(given: Any) -> list[Constraint]:
    """From none, one, or a list of them."""
    listed = given if isinstance(given, list | tuple) else [given] * (given is not None)
    return list(map(_constraint, listed))
