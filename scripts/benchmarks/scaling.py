"""Time and peak memory of one island as the number of elements grows tenfold."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from af_scenarios.judging.figures import measure
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.lowered.scoring import Scoring
from harness import job, show
from islands.engine.island import Island
from islands.engine.messages import Order
from islands.searchers.descent import Descent, Stage

SIZES = [
    ("disc", 10_000),
    ("disc", 100_000),
    ("irregular", 500),
    ("irregular", 5000),
    ("irregular", 50_000),
    ("free", 2000),
    ("free", 6000),
    ("free", 20_000),
]


def free_size(count: int) -> list[str]:
    """A free array. Its evaluation is a whole step of descent, gradient included."""
    radius = 0.42 * count**0.5
    limits = {"min_spacing": 0.5, "main_beam_deg": 93 / radius}
    planned = job(
        {"array": {"kind": "free", "count": count, "radius": radius}, "limits": limits},
        islands="layout",
    )
    problem = Scoring(planned.scenario)
    genome = problem.encoding.genome(uniform_design(planned.scenario))
    bounds, steps = np.array([0 * genome, 0 * genome + 1]), []
    for per_lobe in (2.5, 3.5, 6.0, 10.0):  # an island holds the tables of all its stages
        descent = problem.shared(per_lobe, lambda fine=per_lobe: Descent(problem.encoding, fine))
        started = time.perf_counter()
        taken = descent.run(genome, bounds, 0, Stage(3, 100.0, 1.0, 0.0), 20)[2]
        steps.append((time.perf_counter() - started) / taken)
    started = time.perf_counter()
    measure(problem.encoding.design(genome), planned.scenario)
    measuring, megabytes = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )
    return [
        "free",
        f"{count:,}",
        "Gridded",
        f"{steps[1] * 1e3:.2f}",
        f"{measuring:.2f}",
        f"{megabytes:.0f}",
    ]


def one_size(kind: str, count: int) -> list[str]:
    """Runs in a fresh process. The density of elements is the same at every size."""
    if kind == "free":
        return free_size(count)
    diameter = (count / np.pi) ** 0.5
    array = {"kind": "grid", "shape": [int(2 * diameter) + 2] * 2, "diameter": diameter}
    with tempfile.TemporaryDirectory() as folder:
        if kind == "irregular":
            radius, angle = np.random.default_rng(0).random((2, count))
            points = diameter / 2 * radius**0.5 * np.exp(2j * np.pi * angle)
            np.savetxt(
                path := Path(folder, "layout.txt"), np.column_stack([points.real, points.imag])
            )
            array = {"kind": "file", "path": str(path)}
        case = {"array": array, "vary": {"on": 0.4}, "limits": {"main_beam_deg": 183.4 / diameter}}
        planned = job(case, islands="ift,swap,bsa")
    problem = Scoring(planned.scenario)
    genomes = np.random.default_rng(0).random((9, problem.dimension))
    problem.evaluate(genomes[:1])
    marks = [time.perf_counter()]
    problem.evaluate(genomes)
    marks.append(time.perf_counter())
    for index in range(3):  # one island of each kind in turn, so the peak is that of the largest
        Island(planned, index, problem).run_epoch(Order(0, 30))
    marks.append(time.perf_counter())
    measure(problem.encoding.design(genomes[0]), planned.scenario)
    evaluating, _, measuring = np.diff([*marks, time.perf_counter()])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    method = type(problem.operator.transform).__name__.removesuffix("Transform")
    return [
        kind,
        f"{problem.encoding.size:,}",
        method,
        f"{evaluating / 9 * 1e3:.2f}",
        f"{measuring:.2f}",
        f"{megabytes:.0f}",
    ]


if __name__ == "__main__":
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        pool.submit(one_size, "disc", 3000).result()  # compile first
        rows = list(pool.map(one_size, *zip(*SIZES, strict=True)))
    show(
        ["Layout", "Elements", "Method", "Evaluation (ms)", "Full measurement (s)", "Peak (MB)"],
        *rows,
    )
