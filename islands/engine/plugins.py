"""Loads users' algorithms, keeps them from the kernels, which check no index, and marks errors."""

import re
import sys
import types
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, suggest, users_code
from af_input.text import read_text
from islands import algorithms
from islands.algorithms.base import Algorithm
from islands.engine.migration import Migration

Plugins = Mapping[str, Any]  # by name: subclasses of `Algorithm`, and of `Migration`

# A plugin may have the name of any searcher that came after the first release, and then wins.
_TAKEN = ("auto", "ift", "polish", "swap", *algorithms.FIRST_NAMES)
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
    return type(kind.__name__, (kind,), {**marked, "_IS_PLUGIN": True, "_GREEDY": False})


def read_plugins(paths: Sequence[str | Path]) -> dict[str, str]:
    """The texts of users' algorithm files by name; texts travel to a cluster, paths do not."""
    paths = [paths] if isinstance(paths, str) else paths
    return {Path(path).name: read_text(Path(path)) for path in paths}


def load_plugins(sources: Mapping[str, str]) -> Plugins:
    """Run users' algorithm files, given as texts by file name, and collect their classes."""
    found: dict[str, Any] = {}
    for file, source in sources.items():
        module = types.ModuleType(f"_islands_plugin_{re.sub(r'[^0-9A-Za-z]', '_', file)}")
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, file, "exec"), module.__dict__)
        except Exception as error:
            raise InputError(f"{file}: cannot be loaded: {type(error).__name__}: {error}") from None
        classes = {
            value.name: guarded(value) if issubclass(value, Algorithm) else value
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, Algorithm | Migration)
            if value.__module__ == module.__name__ and "name" in vars(value)
        }
        if not classes:
            raise InputError(
                f"{file}: defines no subclass of islands.Algorithm or islands.Migration "
                "with a `name`"
            )
        for name in classes.keys() & {*_TAKEN, *found}:
            raise InputError(f"{file}: the name '{name}' is taken; choose another")
        found |= classes
    return found


def algorithm_named(name: str, plugins: Plugins, others: Iterable[str] = ()) -> type[Algorithm]:
    """A plugin's algorithm, or else a built-in one. `others` are names to suggest besides."""
    plugins = {key: kind for key, kind in plugins.items() if issubclass(kind, Algorithm)}
    known = [*algorithms.NAMES, *plugins]
    refuse_if(
        name not in known,
        f"search.islands: unknown algorithm '{name}'; "
        + suggest(name, [*known, *others, "auto", "per-cpu"]),
    )
    return plugins.get(name) or algorithms.algorithm_class(name)
