"""The constraints of `minimize`, in the forms that SciPy's users know."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if


@dataclass(frozen=True, eq=False)
class Constraint:
    """low ≤ function(x) ≤ high, for each value that the function returns."""

    function: Callable[[np.ndarray], Any]
    low: Any
    high: Any

    def residuals(self, values: list[Any], width: int) -> tuple[np.ndarray, np.ndarray]:
        """[point, part] of the inequalities, which are met from 0 upward, and of the equalities."""
        refuse_if(
            any(np.asarray(value).dtype == bool for value in values),
            "constraints: a truth value is no constraint; return a number that is 0 or less where "
            "it is met, as 1 - x[0] for x[0] >= 1",
        )
        try:
            rows = np.array([np.broadcast_to(np.ravel(v).astype(float), width) for v in values])
            low, high = np.broadcast_to(self.low, width), np.broadcast_to(self.high, width)
        except (TypeError, ValueError):
            raise InputError(
                "constraints: each should return as many numbers at every point"
            ) from None
        is_equality = low == high
        above, below = rows - low, high - rows
        sides = (
            above[:, np.isfinite(low) & ~is_equality],
            below[:, np.isfinite(high) & ~is_equality],
        )
        return np.hstack(sides), above[:, is_equality]


def _product(matrix: Any, points: np.ndarray) -> np.ndarray:
    return (matrix @ points.T).T


def with_arguments(function: Callable[..., Any], arguments: tuple, points: np.ndarray) -> Any:
    """A call with further arguments, as SciPy's `args` gives them."""
    return function(points, *arguments)


def _constraint(given: Any) -> Constraint:
    if isinstance(given, Mapping) and given.get("type") in ("ineq", "eq") and "fun" in given:
        function = partial(with_arguments, given["fun"], tuple(given.get("args", ())))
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
