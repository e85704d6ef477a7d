"""Lines that say what a run is doing, during the steps before and after its search."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

log = logging.getLogger("islands")

_WORTH_A_LINE_SECONDS = 2.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 4.0, 30.0


@contextlib.contextmanager
def announced(doing: str, expected_seconds: float = 0.0) -> Iterator[None]:
    """Say what is being done: at once if it is expected to take long, and again while it does."""
    began, ended = time.monotonic(), threading.Event()
    if expected_seconds >= _WORTH_A_LINE_SECONDS:
        log.info("%s, which takes about %.0f s.", doing, expected_seconds)

    def remind() -> None:
        pause = _FIRST_PAUSE_SECONDS
        while not ended.wait(pause):
            log.info("%s: %.0f s so far.", doing, time.monotonic() - began)
            pause = min(1.5 * pause, _LONGEST_PAUSE_SECONDS)

    reminder = threading.Thread(target=remind, daemon=True)
    reminder.start()
    try:
        yield
    finally:
        ended.set()
        reminder.join()
