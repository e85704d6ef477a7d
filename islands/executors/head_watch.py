"""Ends the process in one line if a cluster's head is lost.

Ray's own calls would hang for a minute, and Ray would then end the process with its crash text.
"""

import contextlib
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from shlex import quote

_LOOK_SECONDS = 0.5  # a head takes longer than this to restart
_CONNECT_SECONDS, _MOST_SILENCE = 2.0, 50.0  # a link may come back; Ray gives up after 60 s


def _is_lost(address: str, is_over: threading.Event) -> bool:
    """Watch until the head refuses a connection or has long been silent, or until `is_over`."""
    host, _, port = address.rpartition(":")
    heard = time.monotonic()
    while not is_over.wait(_LOOK_SECONDS):
        try:
            socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
            heard = time.monotonic()
        except OSError as error:
            is_gone = isinstance(error, ConnectionRefusedError)
            if is_gone or time.monotonic() - heard > _MOST_SILENCE:
                return not is_over.is_set()
    return False


@contextlib.contextmanager
def watching(address: str, folder: Path | None) -> Iterator[None]:
    """Watch the head at this address. `folder` is the run's, if it has one."""
    remedy = "Anything with an --out is saved; repeat the command"
    if folder:
        remedy = (
            "The run is saved up to its last checkpoint; continue with: "
            f"islands resume {quote(str(folder))} --address {address}"
        )

    def watch() -> None:
        if _is_lost(address, is_over):
            print(
                f"Error: the Ray head at {address} was lost. {remedy}", file=sys.stderr, flush=True
            )
            os._exit(1)

    is_over = threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
