"""Writing files so that a crash or a full disk leaves the old content whole."""

import contextlib
import errno
import json
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from af_input.errors import InputError
from islands.errors import RunError

LOCK = ".lock"
_RETRY_SECONDS = (0.02, 0.1)  # a virus scanner or a reader holds a file only briefly


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Word a failure to write."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full; free some space" if full else error.strerror
        raise RunError(f"cannot write {path}: {cause}") from None


class FileInUse(RunError):
    """Another program holds a file, as a spreadsheet does on Windows."""


def sync_folder(folder: Path) -> None:
    """Make a rename in this folder outlast a loss of power, where the system can."""
    with contextlib.suppress(OSError):  # Windows opens no folder, and some mounts sync none
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _replace(source: Path, target: Path) -> None:
    for pause in (*_RETRY_SECONDS, None):
        try:
            source.replace(target)
            return
        except PermissionError:
            if pause is None:
                raise FileInUse(f"cannot write {target}: another program holds it open") from None
            time.sleep(pause)


def write_atomically(
    path: Path, content: bytes | str, keep_old_as: Path | None = None, drafts: Path | None = None
) -> None:
    """Replace a file in one step. The draft is written in `drafts`, by default beside it."""
    draft = (drafts or path.parent) / f".{path.name}.draft"
    with explained(path):
        try:
            draft.unlink(missing_ok=True)  # a stranger's folder may have a link there
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if keep_old_as and path.exists():
                _replace(path, keep_old_as)
            _replace(draft, path)
            sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def write_new(path: Path, content: bytes | str, force: bool = False) -> None:
    """Write a file for the user, unless another is in the way."""
    if path.is_dir() or (path.exists() and not force):
        raise InputError(f"{path}: exists already; choose another name with --out")
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)


def require_unused(folder: Path) -> None:
    """Refuse a folder that holds anything, or that cannot be made."""
    if folder.exists() and (not folder.is_dir() or any(p.name != LOCK for p in folder.iterdir())):
        hint = ", or continue it with `islands resume`" if (folder / "run.json").exists() else ""
        raise InputError(f"{folder}: exists already; choose another --out{hint}")
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot be created in {nearest}; choose another --out")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system frees the lock when this one ends, however it ends."""
    lock = FileLock(folder / LOCK)
    try:
        with explained(folder):
            try:
                lock.acquire(timeout=0.5)
            except Timeout:
                raise InputError(
                    f"{folder}: another process is using it; stop that first"
                ) from None
        yield
    finally:
        lock.release()


def _try_lock(path: Path) -> None:
    """Raise if it is held. Where the system allows, this changes no file."""
    with path.open("rb") as file:
        try:
            import fcntl
        except ImportError:
            with FileLock(path, timeout=0):
                return
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)


def is_locked(folder: Path) -> bool:
    """Whether a live process holds the folder."""
    try:
        _try_lock(folder / LOCK)
    except OSError as error:
        return isinstance(error, Timeout | BlockingIOError)
    return False


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """Strict JSON: a figure that is not finite becomes null."""
    return json.dumps(_finite(value), indent=2, ensure_ascii=False) + "\n"


def check_version(path: Path, found: Any, known: int) -> None:
    """Refuse a stored format from a later release."""
    if isinstance(found, int) and found > known:
        raise InputError(
            f"{path}: has format version {found}, and this release reads up to {known}; "
            "upgrade array-islands"
        )


def read_json(path: Path, version: int) -> dict[str, Any]:
    """A versioned JSON file of ours."""
    try:
        data = json.loads(path.read_text(encoding="utf-8-sig"))
        check_version(path, data["format_version"], version)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: is missing or damaged ({error}); restore it from a copy"
        ) from None
    return data


def new_folder(folder: Path) -> None:
    """Make an empty folder for results."""
    require_unused(folder)
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
