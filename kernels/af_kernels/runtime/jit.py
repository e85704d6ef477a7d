"""The one place that names compiler flags and decides where compiled code is cached."""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only. Reassociation would let results depend on the optimiser's choices,
# and the no-NaN flags would compile the guards away.
FASTMATH = {"contract"}
_compile_seconds = [0.0]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _fallback_cache() -> Path:
    """One temporary folder for all of a user's processes, if no one else can have filled it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user their own
    folder = Path(tempfile.gettempdir(), f"array-islands-cache-{user}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    return Path(tempfile.mkdtemp(prefix="array-islands-"))


@functools.cache
def cache_root() -> Path:
    """The folder for compiled code: `NUMBA_CACHE_DIR`, else the user's cache, else a temporary."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "array-islands"))
    return root if _writable(root) else _fallback_cache()


@functools.cache
def fingerprint(source: Path) -> str:
    """A hash of a file and of the kernel files it imports.

    Numba checks only a function's own file, so a changed callee would leave its callers stale.
    """
    text = source.read_text(encoding="utf-8")
    callees = re.findall(r"^from af_kernels\.([\w.]+) import", text, re.MULTILINE)
    root = Path(__file__).parents[1]
    parts = [fingerprint(root / f"{name.replace('.', '/')}.py") for name in callees]
    return hashlib.sha256("".join([text, *parts]).encode()).hexdigest()[:16]


# A constant argument makes Numba compile the callee again for that value; this keeps it plain.
plain_int = cast(Callable[[int], int], np.int64)


class _ByContent(UserProvidedCacheLocator):
    """Caches by CPU and content, not by path: a clone, a wheel and shipped code share one cache."""

    def __init__(self, py_func: Any, py_file: str) -> None:
        super().__init__(py_func, py_file)
        self._cache_path = str(cache_root() / get_host_cpu_name() / fingerprint(Path(py_file)))


def _loading_quickly(dispatcher: Any) -> Any:
    """Before it loads cached code, Numba imports its whole compiler, which takes 0.3 s.

    Only code that allocates needs that, and a compilation imports it anyway.
    """
    cache = getattr(dispatcher, "_cache", None)
    if load := getattr(cache, "_load_overload", None):
        cache.load_overload = load  # type: ignore[union-attr]
    return dispatcher


def compile_seconds() -> float:
    """The processor time that this process has spent on compiling and loading kernels."""
    return _compile_seconds[0]


def _compiling_once(dispatcher: Any, function: Any) -> Any:
    """Numba does not lock its cache, so one process compiles a function while others wait."""
    compile_for = dispatcher.compile

    def locked(signature: Any) -> Any:
        path = cache_root() / "locks" / f"{function.__module__}.{function.__name__}"
        with global_compiler_lock, FileLock(path):
            before, began = compile_seconds(), time.thread_time()
            compiled = compile_for(signature)
            _compile_seconds[0] = before + time.thread_time() - began  # its callees' are within
            return compiled

    dispatcher.compile = locked
    return dispatcher


def _compile(function: F, **options: Any) -> F:
    config: Any = numba.config
    users = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(cache_root()), f"{__name__}._ByContent"
    try:
        # Without the runtime (_nrt) a kernel cannot allocate and pays for no reference counts.
        decorate = numba.njit(
            cache=True,
            fastmath=FASTMATH,
            error_model="numpy",
            no_cfunc_wrapper=True,
            _nrt=False,
            **{"forceinline": True} | options,
        )
        return cast(F, _compiling_once(_loading_quickly(decorate(function)), function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = users


def kernel(function: F) -> F:
    """Compile a function that Python calls. It cannot allocate: callers pass work arrays."""
    return _compile(function)


def inner(function: F) -> F:
    """Compile a function that only other kernels call, which takes less time."""
    return _compile(function, no_cpython_wrapper=True)


def outlined(function: F) -> F:
    """Like `inner`, for a long function, which is called and not copied into each caller."""
    return _compile(function, no_cpython_wrapper=True, forceinline=False)


def threaded(function: F) -> F:
    """Like `kernel`, for one that several threads run at once."""
    return _compile(function, nogil=True)


def entry_point(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like these, to be called without a check of types.

    Working out the types of large tuples takes Numba 5 µs a call, as long as five evaluations.
    """
    return function.compile(tuple(map(numba.typeof, arguments)))
