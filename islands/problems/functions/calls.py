"""Calls of a user's functions, which may raise, or return nothing, at some points."""

import inspect
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from islands.engine.archive import Best
from islands.engine.job import Spread
from islands.engine.retrying import describe

_TIMED_BATCHES = 3
_HOPELESS_CALLS = 200  # if so many raise and none has returned, the function is broken

log = logging.getLogger("islands")


Function = Callable[[np.ndarray], Any]


def _attempt(function: Function, point: np.ndarray) -> tuple[Any, str]:
    """The value, or NaN and the error that was raised."""
    try:
        return function(point), ""
    except Exception as error:
        return np.nan, describe(error)


def _in_turn(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    return enumerate(map(function, items))


class Caller:
    """`counts` holds the objective's calls, and those that failed, since they were last taken."""

    def __init__(self, vectorized: bool) -> None:
        self.vectorized, self.counts = vectorized, Counter[str]()
        self._errors, self._has_returned = 0, False
        self.spread: Spread = _in_turn  # makes a batch of the objective's calls
        self.seconds: deque[float] = deque(maxlen=_TIMED_BATCHES)  # of one call, in each

    def values(
        self, function: Function, points: np.ndarray, spread: Spread = _in_turn
    ) -> list[Any]:
        """What a function gives for each point, and NaN where it raises."""
        if self.vectorized and len(points) > 1:
            try:
                return self._for_each(function(points.copy()), points)
            except InputError:
                raise
            except Exception:  # one point may be to blame, so each gets a call of its own
                pass
        given = list(points[:, None].copy() if self.vectorized else points.copy())
        found = dict(spread(partial(_attempt, function), given))
        return [self._value(found[row], point) for row, point in enumerate(given)]

    def _value(self, attempt: tuple[Any, str], given: np.ndarray) -> Any:
        found, error = attempt
        if error:
            if not self._errors:
                log.warning("the function raised at one point or more: %s", error)
            self._errors, self._last_error = self._errors + 1, error
        return self._for_each(found, given)[0] if self.vectorized and not error else found

    @staticmethod
    def _for_each(found: Any, points: np.ndarray) -> list[Any]:
        remedy = "return one value for each row"
        if np.shape(found)[:1] == points.shape[1:]:
            remedy = "its points are rows, the transpose of SciPy's, so give lambda x: fun(x.T)"
        refuse_if(
            np.shape(found)[:1] != points.shape[:1],
            f"a vectorized function returned shape {np.shape(found)} for {len(points)} point(s); "
            + remedy,
        )
        return found

    def costs(self, objective: Function, points: np.ndarray) -> np.ndarray:
        """The objective's value at each point, and NaN where it has none."""
        started = time.perf_counter()
        try:
            costs = np.array(self.values(objective, points, self.spread), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):
            costs = np.zeros(0)
        refuse_if(costs.size != len(points), "fun: should return one real number for each point")
        self.seconds.append((time.perf_counter() - started) / len(points))
        failed = int(np.isnan(costs).sum())
        self.counts.update(calls=len(points), failed=failed)
        self._has_returned |= failed < len(points)
        if self._errors >= _HOPELESS_CALLS and not self._has_returned:
            raise InputError(
                f"fun: has no value at any point so far, and raises {self._last_error}"
            )
        return costs.reshape(len(points))


def halting_by(callback: Callable[..., Any] | None) -> Callable[[Best], bool] | None:
    """A callback in any of SciPy's forms, as a test of whether to stop at the best point so far."""
    if callback is None:
        return None
    refuse_if(not callable(callback), f"callback: should be a function, not {callback!r}")
    from scipy.optimize import OptimizeResult

    try:
        names = list(inspect.signature(callback).parameters)
    except ValueError:  # a built-in function need not have one
        names = ["x"]

    def halts(best: Best) -> bool:
        point = np.array(best.figures["x"])
        try:
            if names == ["intermediate_result"]:
                return bool(
                    callback(intermediate_result=OptimizeResult(x=point, fun=best.figures["fun"]))
                )
            # The second argument of `differential_evolution`'s form is its `convergence`.
            return bool(callback(point, 0.0) if len(names) == 2 else callback(point))
        except StopIteration:
            return True

    return halts
