"""The cores and the memory that this process may use, on any system and inside a container."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from af_input.errors import InputError
from islands.executors.environment import BLAS_THREADS

if TYPE_CHECKING:
    from islands.engine.job import Job

_PROCESS_BYTES, _BYTES_A_GENE = 2.6e8, 100.0

# Thread counts change rounding, and each island has one core anyway.
ONE_THREAD = dict.fromkeys([*BLAS_THREADS, "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and all that hold it, in both versions of the interface."""
    yield from (CGROUPS, CGROUPS / controller)
    for line in _words(OWN_CGROUPS):
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (
                CGROUPS / (controller if controllers else "") / part for part in (own, *own.parents)
            )


def usable_cpus() -> int:
    """The cores that this process may run on, within any quota."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(
            group / "cpu.cfs_period_us"
        )
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            limits.append(math.ceil(int(words[0]) / int(words[1])))
    return min(limits)


def available_bytes() -> float:
    """The memory that this process and its children may still take."""
    limits = [float(psutil.virtual_memory().available)]
    with contextlib.suppress(ImportError):  # Windows has no such limits
        import resource

        if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(own)
    for group in _groups("memory"):
        words = _words(group / "memory.max") + _words(group / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdigit()]
    return min(limits)


def needed_bytes(job: "Job", processes: bool) -> float:
    """About what a job takes, with each island in its own process or all in one."""
    members = sum(spec.params.get("population", 8) for spec in job.islands)
    copies = len(job.islands) + 1 if processes else 1
    each = _PROCESS_BYTES + job.problem.table_bytes()
    return copies * each + _BYTES_A_GENE * members * job.problem.space.dimension


def check_memory(job: "Job", processes: bool, available: float) -> None:
    """Refuse a job that would not fit."""
    if (need := needed_bytes(job, processes)) > available:
        raise InputError(
            f"search.islands: {len(job.islands)} islands need about {need / 1e9:,.1f} GB and "
            f"{available / 1e9:,.1f} GB is free; use fewer islands or smaller populations, "
            + ("--backend local, " if processes else "")
            + "or a cluster with more memory"
        )
