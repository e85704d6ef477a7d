"""Digests by which a resumed run can tell that its scenario or the user's code is the same."""

import hashlib
import inspect
import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from af_input.text import read_text
from islands.executors.shipping import users_modules

_INPUTS = ("layout.csv", "element.csv", "element.nec", "illumination.csv", "function.json")
_WITHOUT_EFFECT = ("description", "search")  # on any cost
_DEEPEST = 8


def _digest(parts: Iterator[Any]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def folder_digest(folder: Path) -> str:
    """Of the files in a run folder that decide the costs, however their lines end."""
    tables = tomllib.loads(read_text(path)) if (path := folder / "scenario.toml").exists() else {}
    stated = sorted(item for item in tables.items() if item[0] not in _WITHOUT_EFFECT)
    texts = (read_text(folder / name) for name in _INPUTS if (folder / name).exists())
    return _digest(iter([stated, *texts]))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()


def _held(value: Any) -> list[Any]:
    """The values on which what this one computes depends."""
    if isinstance(value, FunctionType) and (
        users_modules(value) or not inspect.getmodule(value) or value.__module__ == "__main__"
    ):
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, MethodType | partial):
        return [
            getattr(value, name, None)
            for name in ("__func__", "__self__", "func", "args", "keywords")
        ]
    if isinstance(value, ModuleType):
        return [Path(own.__file__ or "").read_bytes() for own in users_modules(value)]
    if isinstance(value, Mapping | list | tuple):
        return list(value.items() if isinstance(value, Mapping) else value)
    if users_modules(type(value)) or (isinstance(value, type) and users_modules(value)):
        return [getattr(value, "__dict__", None), inspect.getmodule(value)]
    return [getattr(value, "__qualname__", type(value).__qualname__)]


def _parts(value: Any, depth: int, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, np.ndarray):
        yield hashlib.sha256(value.tobytes()).digest()
    elif value is None or isinstance(
        value, int | float | complex | str | bytes | Path | np.generic
    ):
        yield value
    elif depth < _DEEPEST and id(value) not in seen:
        for part in _held(value):
            yield from _parts(part, depth + 1, seen | {id(value)})


def code_digest(functions: Any) -> str:
    """Of functions with the code and the values that they refer to. Data files are not seen."""
    return _digest(_parts(functions, 0, set()))
