"""Convex cases by a default search, beside CVXPY with Clarabel; with --large, a 100 × 100 taper.

CVXPY gets the same symmetry reduction, and the directions that our exchange ended with. So it is
as exact, and solves one programme where we solve several.
"""

import argparse
import resource
import time
from pathlib import Path

import cvxpy
import numpy as np

from af_scenarios.loading import load
from af_scenarios.problem import Problem
from harness import job, show
from islands.refiners.convex.cones import Norms
from islands.refiners.convex.island import Convex
from islands.refiners.convex.programme import Task
from islands.runtime.engine import open_backend, search
from islands.runtime.ledger import Ledger

CASES = sorted(Path(__file__).with_name("convex").glob("*.toml"))
LARGE = {
    "array": {"kind": "grid", "shape": [100, 100]},
    "vary": {"amplitude": [0, 1]},
    "limits": {"main_beam_deg": 4},
}


def by_cvxpy(path: Path) -> tuple[float, float]:
    """The level and the seconds of one solve."""
    ours = Convex(Ledger(Problem(load(path))), Convex.Params(), np.random.default_rng(0))
    while not ours.finished() and not ours.costs_db and not ours.job.without:
        ours.step()
    blocks = ours._programme.blocks(
        Task.LEVEL, ours._regions, ours.points.reshape(-1, 4), ours.level, 1.0
    )
    started, x, t = time.perf_counter(), cvxpy.Variable(len(ours.x)), cvxpy.Variable()
    constraints = []
    for block in blocks:
        if not isinstance(block, Norms):
            constraints.append(block.matrix @ x + block.constant >= 0)
        elif block.tails.shape[1] == 1:
            constraints.append(
                cvxpy.abs(block.tails[:, 0] @ x) <= block.constant + block.by_scalars[1] * t
            )
        else:
            constraints += [
                cvxpy.norm(tail @ x) <= block.constant + block.by_scalars[1] * t
                for tail in block.tails
            ]
    level = cvxpy.Problem(cvxpy.Minimize(t), constraints).solve(cvxpy.CLARABEL) * ours.level
    return 20 * np.log10(level), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    large, rows = parser.parse_args().large, []
    for source in [LARGE] if large else CASES:
        with open_backend("local" if large else "auto") as backend:
            ours = search(job(source, time=120 if large else 10), backend)
        row = [
            ours.stopped_by,
            f"{ours.rank[1]:.3f}",
            f"{ours.proof['bound_db']:.3f}",
            f"{ours.seconds:.2f}",
        ]
        if large:
            print(*row, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
            return
        level, seconds = by_cvxpy(source)
        rows.append(
            [source.stem, *row, f"{level:.3f}", f"{seconds:.2f}", f"{seconds / ours.seconds:.1f}×"]
        )
    show(
        [
            "Case",
            "Stopped by",
            "Level",
            "Bound",
            "Seconds",
            "CVXPY's level",
            "Its seconds",
            "Ratio",
        ],
        *rows,
    )


if __name__ == "__main__":
    main()
