"""The steps before and after a search: lines that say what they do, and what set-up counts as."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

from af_kernels.runtime.jit import compile_seconds

log = logging.getLogger("islands")

_WORTH_A_LINE_SECONDS = 2.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 4.0, 30.0
_FREE_SET_UP_SECONDS, _MOST_SET_UP_SHARE = 3.0, 0.5  # the latter of the time that is left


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


def _worked_seconds() -> float:
    """This thread's own work. Compiling is done once, and waiting for Ray is no work."""
    return time.thread_time() - compile_seconds()


class SetUp(contextlib.ExitStack):
    """Says that tables are being built and kernels compiled, until it ends."""

    def __init__(self, expected_seconds: float) -> None:
        super().__init__()
        self._began = _worked_seconds()
        self.enter_context(announced("Setting up", expected_seconds))

    def end(self, seconds_left: float) -> float:
        """Returns the seconds that it counts as, of a time budget with so many left."""
        self.close()
        taken = _worked_seconds() - self._began - _FREE_SET_UP_SECONDS
        return max(min(taken, _MOST_SET_UP_SHARE * seconds_left), 0.0)
