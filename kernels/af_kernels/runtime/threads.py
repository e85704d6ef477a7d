"""Spreads independent pieces of work over the threads that the caller may use."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_allowed = ContextVar("threads", default=1)


def allowed() -> int:
    """How many threads the present work may use. No result may depend on it."""
    return _allowed.get()


@contextlib.contextmanager
def allowing(count: int) -> Iterator[None]:
    """Let the work in this block use so many threads."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def side_by_side(function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """The function of each item. It gains only as far as it releases Python's global lock."""
    if (count := min(allowed(), len(items))) <= 1:
        return list(map(function, items))

    def share(thread: int) -> list[Answer]:
        return list(map(function, items[thread::count]))

    with ThreadPoolExecutor(count - 1) as pool, allowing(1):
        helped = pool.map(share, range(1, count))
        shares = [share(0), *helped]
    return [shares[n % count][n // count] for n in range(len(items))]


def slices(length: int, least: int) -> list[slice]:
    """A range cut into one part for each thread, as far as parts keep the `least` length."""
    count = max(min(allowed(), length // least), 1)
    return [slice(n * length // count, (n + 1) * length // count) for n in range(count)]
