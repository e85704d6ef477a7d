"""The error for bad input, and how its messages are worded."""

import contextlib
import difflib
import reprlib
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from pydantic import BaseModel

Model = TypeVar("Model", bound="BaseModel")
_USERS_CODE = "raised in the user's own objective or plugin"
_MOST_FAULTS = 10  # in one message
_WANTED = {  # by the kind of the validator's fault, or by its first word
    "greater_than": "should be greater than {gt:g}",
    "greater_than_equal": "should be {ge:g} or more",
    "less_than": "should be less than {lt:g}",
    "less_than_equal": "should be {le:g} or less",
    "literal": "should be {expected}",
    "int": "should be a whole number",
    **dict.fromkeys(["float", "finite"], "should be a finite number"),
    "bool": "should be true or false",
    "string": "should be text in quotes",
    **dict.fromkeys(["tuple", "list"], "should be a list"),
}


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


@contextlib.contextmanager
def users_code() -> Iterator[None]:
    """Mark errors in this block as the user's own, which no restart can mend."""
    try:
        yield
    except Exception as error:
        error.add_note(_USERS_CODE)
        raise


def is_users(error: BaseException) -> bool:
    """Whether an error came from a `users_code` block."""
    return _USERS_CODE in getattr(error, "__notes__", ())


def refuse_if(condition: object, message: str) -> None:
    """Raise InputError with this message if the condition holds."""
    if condition:
        raise InputError(message)


def refuse_all(checks: Iterable[Callable[[], None]]) -> None:
    """Run independent checks, and raise one InputError with the faults of them all."""
    faults = []
    for check in checks:
        try:
            check()
        except InputError as error:
            faults.append(str(error))
    refuse_if(faults, "\n".join(list(dict.fromkeys(faults))[:_MOST_FAULTS]))


def refuse_both(condition: object, first: str, second: str) -> None:
    """Refuse a combination of two settings."""
    refuse_if(condition, f"{first} together with {second} is not supported; remove one")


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


def _worded(fault: Mapping[str, Any]) -> str:
    """One of the validator's faults in our own words."""
    kind, given, facts = fault["type"], fault["input"], fault.get("ctx", {})
    if kind in ("too_long", "too_short"):
        end = "at most {max_length:,}" if kind == "too_long" else "at least {min_length:,}"
        return f"has {len(given):,} entries, and takes {end.format(**facts)}"
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0], "should be something else")
    return f"{wanted.format(**facts)}, not {reprlib.repr(given)}"


def validated(model: type[Model], data: Mapping[str, Any], table: str = "") -> Model:
    """Check `data` against a pydantic model, and word every fault for a person."""
    from pydantic import ValidationError

    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = []
        faults = error.errors()
        for fault in faults:
            inner = (other["loc"][: len(fault["loc"])] for other in faults if other is not fault)
            if fault["type"] == "too_short" and fault["loc"] in inner:
                continue  # it is short only since an entry was refused
            path = fault["loc"]
            parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path]
            place = (table + "".join(parts)).lstrip(".")
            if fault["type"] == "extra_forbidden":
                text = f"unknown key; {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
            elif fault["type"] == "missing":
                text = "is missing; add it"
            elif fault["type"] == "value_error":
                text = fault["msg"].removeprefix("Value error, ")
            elif fault["type"] in ("model_type", "dict_type"):
                text = f"should be a table of keys, not {fault['input']!r}"
            else:
                text = _worded(fault)
            lines.append(f"{place}: {text}" if place else text)
        more = [f"and {len(lines) - _MOST_FAULTS:,} more"] * (len(lines) > _MOST_FAULTS)
        raise InputError("\n".join([*lines[:_MOST_FAULTS], *more])) from None
