"""Keeps a user's algorithm from the kernels, which check no index, and marks its errors."""

from typing import Any

import numpy as np

from af_input.errors import users_code
from islands.algorithms.base import Algorithm

_CALLED = ("__init__", "restart", "tell", "take", "state", "restore")


def _checked(trials: Any, dimension: int, name: str) -> np.ndarray:
    trials = np.array(trials, dtype=float, order="C")
    if trials.ndim != 2 or trials.shape[1] != dimension or not len(trials):
        raise ValueError(f"'{name}' proposed shape {trials.shape}, not (candidates, {dimension})")
    if np.isnan(trials).any():
        raise ValueError(f"'{name}' proposed NaN")
    return trials.clip(0, 1)


def guarded(kind: type[Algorithm]) -> type[Algorithm]:
    """A subclass whose candidates are checked, and whose errors count as the user's."""

    def ask(self: Algorithm) -> np.ndarray:
        return _checked(kind.ask(self), self.dimension, kind.name)

    methods = {name: getattr(kind, name) for name in _CALLED} | {"ask": ask}
    marked = {name: users_code()(method) for name, method in methods.items()}
    return type(kind.__name__, (kind,), {**marked, "_IS_PLUGIN": True})
