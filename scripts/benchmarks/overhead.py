"""What a second core gives, what Ray and the logs cost, and how many islands a run can have."""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from harness import finish, job, show, start
from islands.engine.job import Job
from islands.engine.messages import Order, Outcome
from islands.engine.planner import Planner
from islands.engine.retrying import RetryingIsland
from islands.engine.scheduler import Epoch, Scheduler
from islands.executors.local import LocalExecutor
from islands.executors.opening import open_backend
from islands.results.recorder import Recorder
from islands.searches import with_defaults

CASE = "circle-12-nonuniform"
EPOCH_SECONDS, EPOCHS = 0.2, 200


def rate_on_ray(cores: set[int], seconds: float, folder: Path) -> float:
    """Evaluations a second of the whole command, confined to some cores."""
    line = ["run", CASE, "--time", seconds, "--backend", "ray", "--cores", 2, "--out", folder]
    finish(start(*line, preexec_fn=lambda: os.sched_setaffinity(0, cores)))
    summary = json.loads((folder / "summary.json").read_text())
    return summary["evaluations"] / summary["search_seconds"]


def speed_up(seconds: float, folder: Path) -> None:
    """The same command on one core and on two."""
    first, second = sorted(os.sched_getaffinity(0))[:2]
    one = rate_on_ray({first}, seconds, folder / "one")
    two = rate_on_ray({first, second}, seconds, folder / "two")
    print(f"Evaluations/s: one core {one:,.0f}; two {two:,.0f} ({two / one:.2f}×)")


def recorded(backend: Any, folder: Path, **search: Any) -> tuple[Iterator[Epoch], Recorder]:
    """A run's epochs, ready to start, and the recorder of its folder."""
    planner = Planner(planned := with_defaults(job(CASE, **search)))
    folder.mkdir()
    backend.open(planned)
    recorder = Recorder(folder, planned, planner)
    recorder.warm_up()
    return Scheduler(planned, planner, backend).epochs(), recorder


def stolen_seconds() -> float:
    """How long this process's cores have been withheld from the machine, if it is virtual."""
    times = psutil.cpu_times(percpu=True)
    return sum(times[core].steal for core in os.sched_getaffinity(0))


def overhead(backend: Any, seconds: float, folder: Path) -> None:
    """Whatever part of two cores' time the islands do not spend computing, idling included."""
    (epochs, recorder), busy = recorded(backend, folder, time=seconds), 0.0
    before = stolen_seconds()
    for epoch in epochs:
        recorder.add(epoch)
        busy += sum(report.cpu_seconds for report in epoch.reports.values())
    whole, stolen = 2 * epoch.seconds, stolen_seconds() - before
    print(f"Ray, migration, logging and waiting cost {1 - busy / (whole - stolen):.1%}")
    print(f"Left out: {stolen / whole:.1%} of the time, which a hypervisor gave to other machines")


class Simulated(LocalExecutor):
    """Islands that answer at once with a real island's state and report."""

    def open(self, job: Job) -> None:
        island, migrant = RetryingIsland(job, 0), (0, np.full(job.problem.space.dimension, 0.5))
        island.epoch(Order(0, 500), None)
        # An epoch without work gives the usual report, with no new best. The first have no migrant.
        self._answers = [island.epoch(Order(1, 500, (migrant,) * n), None) for n in (0, 1)]
        self._queue = []

    def collect(self) -> list[tuple[int, Outcome]]:
        answered, self._queue = self._queue, []
        return [(island, self._answers[len(order.migrants)]) for _, island, order, _ in answered]


def epoch_seconds(count: int, backend: Any, folder: Path, clock: Any) -> float:
    """The coordinator's time for one epoch, with its logs and checkpoints."""
    search = {"islands": f"bsa*{count}", "target": -999, "epoch_evaluations": 30}
    (epochs, recorder), began = recorded(backend, folder, **search), clock()
    for number, epoch in zip(range(1, EPOCHS + 1), epochs, strict=False):
        recorder.add(epoch)
        if number % round(5 / EPOCH_SECONDS) == 0:  # the default of every 5 s
            recorder.save()
    return (clock() - began) / EPOCHS


def capacity(backend: Any, folder: Path) -> None:
    """Ray's calls are timed on eight real actors, as this process's own processor time."""
    real = epoch_seconds(8, backend, folder / "real", time.process_time)
    own = {
        n: epoch_seconds(n, Simulated(), folder / str(n), time.perf_counter) for n in (8, 64, 1000)
    }
    call = (real - own[8]) / 8
    rows = [[n, f"{own[n] * 1e3:.2f}", f"{(own[n] + n * call) * 1e3:.0f}"] for n in own]
    show(["Islands", "Own work (ms an epoch)", "With Ray's calls (ms)"], *rows)
    served = EPOCH_SECONDS / (own[1000] / 1000 + call)
    print(f"It serves about {served:.0f} islands at {EPOCH_SECONDS} s an epoch")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--skip-speed-up", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not options.skip_speed_up:
            speed_up(options.seconds, Path(scratch))
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
        with open_backend("ray") as ray:
            overhead(ray, options.seconds, Path(scratch, "overhead"))
            capacity(ray, Path(scratch))
