"""The error for bad input, and how its messages are worded."""

import difflib
import typing
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from pydantic import BaseModel

Model = TypeVar("Model", bound="BaseModel")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name."""
    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"use one of: {', '.join(names)}"


def _keys_at(model: Any, path: Iterable[str | int]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = model.model_fields[part].annotation
            while not hasattr(model, "model_fields"):
                model = typing.get_args(model)[0]
    return list(model.model_fields)


def validated(model: type[Model], data: Mapping[str, Any], table: str = "") -> Model:
    """Check `data` against a pydantic model, and word every fault for a person."""
    from pydantic import ValidationError

    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            path = fault["loc"]
            parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path]
            place = (table + "".join(parts)).lstrip(".")
            if fault["type"] == "extra_forbidden":
                text = f"unknown key; {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
            elif fault["type"] == "missing":
                text = "is missing; add it"
            elif fault["type"] == "value_error":
                text = fault["msg"].removeprefix("Value error, ")
            elif fault["type"] == "model_type":
                text = f"should be a table of keys, not {fault['input']!r}"
            else:
                text = fault["msg"].removeprefix("Input ").replace("valid tuple", "list")
                text += f", not {fault['input']!r}"
            lines.append(f"{place}: {text}" if place else text)
        raise InputError("\n".join(lines)) from None
