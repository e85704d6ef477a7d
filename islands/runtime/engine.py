"""Opens a backend by name, and runs a job on one without a folder."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from af_input.errors import InputError, refuse_if
from af_scenarios.design import Design
from af_scenarios.problem import Problem
from islands.errors import Interrupted, RunError
from islands.runtime import signals
from islands.runtime.auto_backend import AutoBackend
from islands.runtime.backend import Backend, LocalBackend
from islands.runtime.coordinator import Coordinator, with_defaults
from islands.runtime.director import Best, Director
from islands.runtime.job import Job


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
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be pinned)

    with threadpool_limits(1):
        yield


def _start_ray(stack: contextlib.ExitStack, address: str | None) -> Backend:
    """Ray is left to finish starting and stopping, so that none of its processes is orphaned."""
    from islands.runtime.ray_session import connect

    def leave(session: contextlib.ExitStack) -> None:
        with signals.deferred():
            session.close()

    embedded = address is None and not _ray_is_running()
    stack.callback(leave, session := contextlib.ExitStack())
    try:
        with signals.deferred():
            session.enter_context(connect(address))
    except SystemExit:  # ray.init installs its own SIGTERM handler
        raise Interrupted from None
    except (RunError, InputError):
        raise
    except Exception as error:
        raise RunError(f"Ray did not start ({error}); try --backend local") from error
    from islands.runtime.ray_backend import RayBackend

    backend = RayBackend(embedded)
    session.callback(backend.close)
    return backend


@contextlib.contextmanager
def open_backend(name: str = "auto", address: str | None = None) -> Iterator[Backend]:
    """A backend that any number of runs can share."""
    check_backend(name, address)
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.immediate())
        if name == "ray" or on_cluster(name, address):
            yield _start_ray(stack, cluster_address(name, address))
            return
        stack.enter_context(one_thread())
        yield LocalBackend() if name == "local" else AutoBackend(lambda: _start_ray(stack, None))


def best_of(director: Director) -> Best:
    """The best design of a search that has ended."""
    if director.best is None:
        raise RunError("no candidate had a beam and a finite cost; check the objective and budget")
    return director.best


@dataclass(frozen=True, eq=False)
class Outcome:
    """A search without a folder. `curve` has a row for each gain: evaluations, seconds, rank."""

    design: Design
    rank: tuple[float, float]
    evaluations: int
    seconds: float
    curve: np.ndarray
    stopped_by: str = ""
    proof: dict[str, Any] = field(default_factory=dict)
    finders: tuple[str, ...] = ()  # the algorithm behind each gain
    incidents: tuple[dict[str, Any], ...] = ()


def search(job: Job, backend: Backend, starts: Sequence[Design] = ()) -> Outcome:
    """Run a job to its budget and keep nothing on disk."""
    problem = Problem(job.scenario, job.objective)
    job = with_defaults(job, problem)
    director = Director(job, problem.dimension, list(map(problem.encoding.genome, starts)))
    backend.open(job, problem)
    coordinator, curve, finders = Coordinator(job, director, backend), [], []
    for epoch in coordinator.epochs():
        if director.best and director.best.epoch == director.epoch - 1:
            curve.append((sum(director.evaluations), epoch.seconds, *director.best.rank))
            finders.append(job.islands[director.best.island].algorithm)
    best = best_of(director)
    return Outcome(
        problem.encoding.design(best.genome),
        best.rank,
        sum(director.evaluations),
        coordinator.seconds,
        np.array(curve),
        coordinator.stopped_by or "",
        director.proof,
        tuple(finders),
        tuple(director.incidents),
    )


def search_alone(job: Job) -> Outcome:
    """`search` on one core of this process: the unit of work in an experiment."""
    with one_thread():
        return search(job, LocalBackend(most_threads=1))
