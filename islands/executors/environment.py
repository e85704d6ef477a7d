"""The environment variables as the user set them, before Islands changed any for itself."""

import contextlib
import os
from collections.abc import Iterator, Mapping

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_originals: dict[str, str | None] = {}


def set_default(name: str, value: str) -> None:
    """Set a variable for good, unless the user has."""
    if name not in os.environ:
        _originals[name], os.environ[name] = None, value


@contextlib.contextmanager
def changed(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the length of a block."""
    before = {name: os.environ.get(name) for name in values}
    first = {name: value for name, value in before.items() if name not in _originals}
    _originals.update(first)
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        for name in first:
            del _originals[name]


def users_environment() -> dict[str, str]:
    """What a program that the user started from here would get."""
    return {
        name: value for name, value in {**os.environ, **_originals}.items() if value is not None
    }
