"""Opens a backend by name, and runs a job on one without a folder."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from islands.errors import Interrupted, RunError
from islands.runtime import signals
from islands.runtime.backend import Backend, LocalBackend
from islands.runtime.coordinator import Coordinator, with_defaults
from islands.runtime.director import Best, Director
from islands.runtime.job import Job
from scenarios.design import Design
from scenarios.errors import InputError
from scenarios.problem import Problem


def check_backend(name: str, address: str | None) -> None:
    """Refuse an unknown backend or a malformed address."""
    if name not in ("ray", "local"):
        raise InputError(f"backend: '{name}' is unknown; use ray or local")
    if address is not None and name == "local":
        raise InputError("address: the local backend joins no cluster; drop one of the two")
    found = re.fullmatch(r"auto|[^/\s]+:(\d+)", "auto" if address is None else address)
    if not found or int(found[1] or 0) > 65535:
        raise InputError(
            f"address: '{address}' should be HOST:PORT or auto, on one of the cluster's nodes; "
            "from elsewhere use `ray job submit`"
        )


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Pin BLAS, whose rounding depends on its thread count."""
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be pinned)

    with threadpool_limits(1):
        yield


@contextlib.contextmanager
def open_backend(name: str = "ray", address: str | None = None) -> Iterator[Backend]:
    """A backend that any number of runs can share."""
    check_backend(name, address)
    with contextlib.ExitStack() as stack:
        stack.enter_context(signals.immediate())
        if name == "local":
            stack.enter_context(one_thread())
            yield LocalBackend()
            return
        from islands.runtime.ray_session import connect

        def leave(session: contextlib.ExitStack) -> None:
            with signals.deferred():
                session.close()

        # Ray is left to finish starting and stopping, so that none of its processes is orphaned.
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

        backend = RayBackend()
        session.callback(backend.close)
        yield backend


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


def search(job: Job, backend: Backend, starts: Sequence[Design] = ()) -> Outcome:
    """Run a job to its budget and keep nothing on disk."""
    problem = Problem(job.scenario, job.objective)
    job = with_defaults(job, problem)
    director = Director(job, problem.dimension, list(map(problem.encoding.genome, starts)))
    backend.open(job, problem)
    coordinator, curve = Coordinator(job, director, backend), []
    for epoch in coordinator.epochs():
        if director.best and director.best.epoch == director.epoch - 1:
            curve.append((sum(director.evaluations), epoch.seconds, *director.best.rank))
    best = best_of(director)
    design = problem.encoding.design(best.genome)
    return Outcome(
        design, best.rank, sum(director.evaluations), coordinator.seconds, np.array(curve)
    )


def search_alone(job: Job) -> Outcome:
    """`search` on one core of this process: the unit of work in an experiment."""
    with one_thread():
        return search(job, LocalBackend())
