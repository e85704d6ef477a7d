"""What a second core gives, what Ray and the logs cost, and how many islands a run can have."""

import argparse
import json
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from harness import finish, job, show, start
from islands.results.folder import Recorder
from islands.runtime.backend import LocalBackend, Outcome, attempt
from islands.runtime.coordinator import Coordinator, with_defaults
from islands.runtime.director import Director
from islands.runtime.engine import open_backend, search_alone
from islands.runtime.island import Island, Order
from islands.runtime.job import Job
from scenarios.problem import Problem

CASE = "circle-12-nonuniform"
EPOCH_SECONDS = 0.1


def rate_on_ray(cores: set[int], seconds: float, folder: Path) -> float:
    """Evaluations a second of the whole command, confined to some cores."""
    line = ["run", CASE, "--time", seconds, "--out", folder]
    finish(start(*line, preexec_fn=lambda: os.sched_setaffinity(0, cores)))
    summary = json.loads((folder / "summary.json").read_text())
    return summary["evaluations"] / summary["search_seconds"]


def cores(seconds: float, folder: Path) -> None:
    """The ideal is two separate local searches at once, with no Ray, migration or folder."""
    first, second = sorted(os.sched_getaffinity(0))[:2]
    one = rate_on_ray({first}, seconds, folder / "one")
    two = rate_on_ray({first, second}, seconds, folder / "two")
    with ProcessPoolExecutor(2) as pool:
        runs = pool.map(search_alone, [job(CASE, time=seconds, topology="none")] * 2)
        ideal = sum(run.evaluations / run.seconds for run in runs)
    print(
        f"Evaluations/s: one core {one:,.0f}; two {two:,.0f} ({two / one:.2f}×); ideal {ideal:,.0f}"
    )
    print(f"Ray, migration and logging cost {1 - two / ideal:.1%}")


class Simulated(LocalBackend):
    """Islands that answer at once with a real island's state and report."""

    def open(self, job: Job, problem: Problem) -> None:
        island = Island(job, 0, problem)
        for epoch in range(2):  # an epoch without work gives the usual report, with no new best
            self._answer = attempt(island, Order(epoch, 500), None)
        self._queue = []

    def collect(self) -> list[tuple[int, Outcome]]:
        answered, self._queue = self._queue, []
        return [(entry[1], self._answer) for entry in answered]


def epoch_seconds(count: int, backend: Any, folder: Path, clock: Any, **search: Any) -> float:
    """The coordinator's time for one epoch, with its logs and checkpoints."""
    planned = job(CASE, islands=f"bsa*{count}", time="1h", **search)
    problem = Problem(planned.scenario)
    planned = with_defaults(planned, problem)
    director = Director(planned, problem.dimension)
    folder.mkdir()
    recorder = Recorder(folder, planned, problem.encoding, director)
    backend.open(planned, problem)
    began = clock()
    for epoch in Coordinator(planned, director, backend).epochs():
        recorder.add(epoch)
        if director.epoch % 50 == 0:  # at 100 ms an epoch, the default of every 5 s
            recorder.save()
        if director.epoch == 200:
            break
    return (clock() - began) / director.epoch


def capacity(folder: Path) -> None:
    """Ray's calls are timed on eight real actors, as this process's own processor time."""
    own = {
        n: epoch_seconds(n, Simulated(), folder / str(n), time.perf_counter) for n in (8, 64, 512)
    }
    with open_backend() as backend:
        real = epoch_seconds(8, backend, folder / "real", time.process_time, epoch_evaluations=30)
    call = (real - own[8]) / 8
    rows = [[n, f"{own[n] * 1e3:.2f}", f"{(own[n] + n * call) * 1e3:.0f}"] for n in own]
    show(["Islands", "Own work (ms an epoch)", "With Ray's calls (ms)"], *rows)
    print(
        f"It serves about {EPOCH_SECONDS / (own[512] / 512 + call):.0f} islands at 100 ms an epoch"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    with tempfile.TemporaryDirectory() as scratch:
        cores(parser.parse_args().seconds, Path(scratch))
        capacity(Path(scratch))
