"""This code beside an earlier commit, in turns: the kernels' speed and the first compilation."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from harness import ISLANDS, ROOT, checked_out, importing, show

CASES = (
    "circle-12-nonuniform",
    "ellipse-20-angles",
    "circle-40-spacing-steer15",
    "rings-fig03",
    "two-ring-case2",
    "thinned-disc-25",
)
# It runs under either commit, so it finds the private class through the public call.
TIMER = """
import sys, timeit, numpy, islands.api as api
for case in sys.argv[1:]:
    problem = api.Problem(api.load_scenario(case))
    count = max(20_000 // problem.dimension, 4)
    genomes = numpy.random.default_rng(0).random((count, problem.dimension))
    print(min(timeit.repeat(lambda: problem.evaluate(genomes), number=3, repeat=60)) / 3 / count)
"""


def call(tree: Path, cache: Path, *line: object) -> str:
    """Run a command on one tree's code."""
    environment = importing(tree) | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [*map(str, line)], env=environment, cwd=cache, capture_output=True, text=True
    ).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with (
        checked_out(parser.parse_args().commit) as earlier,
        tempfile.TemporaryDirectory() as scratch,
    ):
        seconds, each = [], []
        trees = [
            (earlier, Path(tempfile.mkdtemp(dir=scratch))),
            (ROOT, Path(tempfile.mkdtemp(dir=scratch))),
        ]
        for tree in trees:
            started = time.perf_counter()
            call(*tree, *ISLANDS, "run", CASES[0], "--backend", "local", "--evaluations", "2e4")
            seconds.append(time.perf_counter() - started)
        for _ in range(3):
            each.append(
                [call(*tree, sys.executable, "-c", TIMER, *CASES).split() for tree in trees]
            )
    before, now = np.array(each, dtype=float).min(axis=0) * 1e6
    rows = [*zip(CASES, before, now, strict=True), ("First run, with compilation (s)", *seconds)]
    show(
        ["µs a candidate", "Earlier", "Now", "Ratio"],
        *([n, f"{a:.3g}", f"{b:.3g}", f"{b / a:.2f}"] for n, a, b in rows),
    )


if __name__ == "__main__":
    main()
