"""Opens the executor that a user's `backend` and `address` ask for."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from af_input.errors import InputError, refuse_if
from islands.engine import signals
from islands.engine.executor import Executor
from islands.errors import Interrupted, RunError
from islands.executors.auto import AutoExecutor
from islands.executors.environment import BLAS_THREADS
from islands.executors.local import LocalExecutor


def _ray_is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def cluster_address(name: str, address: str | None) -> str | None:
    """The address given, or else that in `RAY_ADDRESS`."""
    own = os.environ.get("RAY_ADDRESS")
    return address or (
        own if name != "local" and own not in ("", "local") and not _ray_is_running() else None
    )


def on_cluster(name: str, address: str | None) -> bool:
    """Whether the run uses a Ray that it does not start."""
    return name != "local" and (cluster_address(name, address) is not None or _ray_is_running())


def check_backend(name: str, address: str | None) -> None:
    """Refuse an unknown backend or a malformed address."""
    refuse_if(
        name not in ("auto", "ray", "local"),
        f"backend: '{name}' is unknown; use auto, ray or local",
    )
    refuse_if(
        address is not None and name == "local",
        "address: the local backend joins no cluster; drop one of the two",
    )
    place, address = (
        ("RAY_ADDRESS", cluster_address(name, None)) if address is None else ("address", address)
    )
    found = re.fullmatch(r"auto|[^/\s]+:(\d+)", "auto" if address is None else address)
    refuse_if(
        not found or int(found[1] or 0) > 65535,
        f"{place}: '{address}' should be HOST:PORT or auto, on one of the cluster's nodes; "
        "from elsewhere use `ray job submit`",
    )


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Pin BLAS, whose rounding depends on its thread count."""
    if any(os.environ.get(name) != "1" for name in BLAS_THREADS):
        import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be pinned)

    with threadpool_limits(1):
        yield


def _start_ray(
    stack: contextlib.ExitStack, address: str | None, folder: Path | None = None
) -> Executor:
    """Ray is left to finish starting and stopping, so that none of its processes is orphaned."""
    from islands.executors.ray_session import connect

    def leave(session: contextlib.ExitStack) -> None:
        with signals.deferred():
            session.close()

    embedded = address is None and not _ray_is_running()
    stack.callback(leave, session := contextlib.ExitStack())
    try:
        with signals.deferred():
            session.enter_context(connect(address, folder))
    except SystemExit:  # ray.init installs its own SIGTERM handler
        raise Interrupted from None
    except (RunError, InputError):
        raise
    except Exception as error:
        raise RunError(f"Ray did not start ({error}); try --backend local") from error
    from islands.executors.on_ray import RayExecutor

    backend = RayExecutor(embedded)
    session.callback(backend.close)
    return backend


@contextlib.contextmanager
def open_backend(
    name: str = "auto", address: str | None = None, folder: Path | None = None
) -> Iterator[Executor]:
    """A backend that any number of runs can share. `folder` is named if a cluster is lost."""
    check_backend(name, address)
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.immediate())
        if name == "ray" or on_cluster(name, address):
            yield _start_ray(stack, cluster_address(name, address), folder)
            return
        stack.enter_context(one_thread())
        local = stack.enter_context(contextlib.closing(LocalExecutor()))
        yield local if name == "local" else AutoExecutor(local, lambda: _start_ray(stack, None))
