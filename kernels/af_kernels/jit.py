"""The one place that names compiler flags and decides where compiled code is cached."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only. Reassociation would let results depend on the optimiser's choices,
# and the no-NaN flags would compile the guards away.
FASTMATH = {"contract"}


@functools.cache
def cache_root() -> Path:
    """The folder for compiled code: `NUMBA_CACHE_DIR`, else the user's cache, else a temporary."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "array-islands"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="array-islands-"))
    return root


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of a file and of the kernel files it imports.

    Numba checks only a function's own file, so a changed callee would leave its callers stale.
    """
    text = source.read_text(encoding="utf-8")
    callees = re.findall(r"^from af_kernels\.(\w+) import", text, re.MULTILINE)
    parts = [_fingerprint(Path(__file__).with_name(f"{name}.py")) for name in callees]
    return hashlib.sha256("".join([text, *parts]).encode()).hexdigest()[:16]


def _compile(function: F, **options: Any) -> F:
    source = Path(sys.modules[function.__module__].__file__ or "")
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_root() / _fingerprint(source))
    try:
        # Without the runtime (_nrt) a kernel cannot allocate and pays for no reference counts.
        decorate = numba.njit(
            cache=True, fastmath=FASTMATH, error_model="numpy", _nrt=False, **options
        )
        return cast(F, decorate(function))
    finally:
        config.CACHE_DIR = users_folder


def kernel(function: F) -> F:
    """Compile a function that Python calls. It cannot allocate: callers pass work arrays."""
    return _compile(function, no_cfunc_wrapper=True, forceinline=True)


def inner(function: F) -> F:
    """Compile a function that only other kernels call, which takes less time."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


def entry_point(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like these, to be called without a check of types.

    Working out the types of large tuples takes Numba 5 µs a call, as long as five evaluations.
    """
    return function.compile(tuple(map(numba.typeof, arguments)))
