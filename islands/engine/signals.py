"""Turns Ctrl-C and SIGTERM into `Interrupted`, at once or at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from islands.errors import Interrupted

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_received = threading.Event()


def check() -> None:
    """A safe point: raise if a deferred signal has come."""
    if _received.is_set():
        _received.clear()
        raise Interrupted


@contextlib.contextmanager
def _handling(defer: bool) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: Any) -> None:
        _received.set()
        if not defer:
            check()

    before = [signal.signal(number, handle) for number in _SIGNALS]
    try:
        if not defer:
            check()
        yield
    except BaseException:
        _received.clear()  # the block is ending anyway, and a later run must not see the signal
        raise
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)
    check()


def immediate() -> contextlib.AbstractContextManager[None]:
    """Within this block a signal raises wherever the program is."""
    return _handling(defer=False)


def deferred() -> contextlib.AbstractContextManager[None]:
    """Within this block a signal raises only in `check`, or at the block's end."""
    return _handling(defer=True)
