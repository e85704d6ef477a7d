"""Checkpoints: a header line, a JSON tree, then raw arrays. Reading one runs no code."""

import contextlib
import hashlib
import json
import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError
from islands.errors import RunError
from islands.results.storage import check_version, write_atomically
from islands.results.upgrades import from_format_1, from_format_3, from_format_4

FORMAT_VERSION = 5
_LATEST, _PREVIOUS, _DAMAGED = "latest.ckpt", "previous.ckpt", "latest.damaged"
_READING_PAUSES = (0.1, 0.5, 0.0)  # seconds after each try
_ARRAY = "$array"
log = logging.getLogger("islands")


def encode(state: Any) -> bytes:
    """Nested dicts and lists of numbers, strings and numeric arrays, as bytes."""
    blobs: list[bytes] = []
    offsets = [0]

    def stand_in(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biufc":
            raise RunError(
                f"an island's state holds a {type(value).__name__}, which cannot be saved; keep "
                "numbers and numeric arrays, or start the attribute's name with _"
            )
        blobs.append(value.tobytes())
        offsets.append(offsets[-1] + value.nbytes)
        return {_ARRAY: [value.dtype.str, value.shape, offsets[-2]]}

    body = b"".join([json.dumps(state, default=stand_in).encode(), b"\n", *blobs])
    header = {"format_version": FORMAT_VERSION, "sha256": hashlib.sha256(body).hexdigest()}
    return json.dumps(header).encode() + b"\n" + body


def decode(data: bytes, path: Path) -> Any:
    """The inverse of `encode`; tuples come back as lists. Damage raises ValueError."""
    line, _, body = data.partition(b"\n")
    header = json.loads(line)
    check_version(path, header["format_version"], FORMAT_VERSION)
    if hashlib.sha256(body).hexdigest() != header["sha256"]:
        raise ValueError("its checksum is wrong")
    tree, _, arrays = body.partition(b"\n")

    def revive(node: dict[str, Any]) -> Any:
        if _ARRAY not in node:
            return node
        kind, shape, offset = node[_ARRAY]
        if np.dtype(kind).kind not in "biufc":
            raise ValueError("it holds an array that is not numeric")
        return np.frombuffer(arrays, kind, int(np.prod(shape)), offset).reshape(shape).copy()

    state = json.loads(tree, object_hook=revive)
    state = from_format_1(state) if header["format_version"] == 1 else state
    state = from_format_3(state) if header["format_version"] <= 3 else state
    return from_format_4(state) if header["format_version"] <= 4 else state


def save(folder: Path, state: Any) -> None:
    """Write the latest checkpoint, and keep the one before it."""
    write_atomically(folder / _LATEST, encode(state), keep_old_as=folder / _PREVIOUS)


def _read(path: Path) -> bytes:
    """A file that is there but cannot be read may be whole, so nothing falls back from it."""
    for pause in _READING_PAUSES:
        try:
            return path.read_bytes()
        except FileNotFoundError:
            raise
        except OSError as error:
            cause = error.strerror
            time.sleep(pause)
    raise InputError(f"{path}: cannot be read ({cause}); nothing was changed, so try again")


def load(folder: Path) -> Any:
    """The newest checkpoint that is whole."""
    faults = []
    for path in (folder / _LATEST, folder / _PREVIOUS):
        try:
            state = decode(_read(path), path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            faults.append(f"{path} is {'damaged' if path.exists() else 'missing'}")
            continue
        if faults:
            log.warning("%s; falling back to the previous checkpoint", faults[0])
            # Else the next save would keep the damaged file as the fallback.
            with contextlib.suppress(FileNotFoundError):
                (folder / _LATEST).replace(folder / _DAMAGED)
        return state
    raise InputError(
        f"{' and '.join(faults)}; start a new run from this one's best design with --start-from"
    )
