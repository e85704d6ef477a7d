"""Convex cases by a default search, beside CVXPY with Clarabel; with --large, a 100 × 100 taper.

CVXPY always gets our symmetry reduction. It solves each case twice: on an even grid that is nearly
as exact as we are, and on only the directions that our exchange ended with, which no user has.
"""

import argparse
import contextlib
import resource
import time
import warnings
from pathlib import Path

import cvxpy
import numpy as np

from af_scenarios.loading import load
from harness import job, show
from islands.engine.ledger import Ledger
from islands.executors.opening import open_backend
from islands.problems.choosing import problem_of
from islands.searchers.convex.cones import Norms
from islands.searchers.convex.island import Convex
from islands.searchers.convex.regions import first_points
from islands.searchers.convex.task import Task
from islands.searches import search

CASES = sorted(Path(__file__).with_name("convex").glob("*.toml"))
PER_LOBE = 16  # a peak midway between samples is then missed by 0.04 dB
MOST_SECONDS = 40.0
LARGE = {
    "array": {"kind": "grid", "shape": [100, 100]},
    "vary": {"amplitude": [0, 1]},
    "limits": {"main_beam_deg": 4},
}


def solved(path: Path) -> Convex:
    """Our island, as soon as it has the level."""
    ours = Convex(Ledger(problem_of(load(path))), Convex.Params(), np.random.default_rng(0))
    while not ours.finished() and not ours._task.without:
        ours.step()
    return ours


def by_cvxpy(ours: Convex, points: np.ndarray) -> tuple[float, float]:
    """The level on these directions, or NaN if the time ran out, and the seconds."""
    blocks = ours.exchange._programme.blocks(
        Task(), ours.exchange._regions, points, ours.exchange.level, ours.exchange.x
    )
    started, x, t = time.perf_counter(), cvxpy.Variable(len(ours.exchange.x)), cvxpy.Variable()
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
    problem = cvxpy.Problem(cvxpy.Minimize(t), constraints)
    with warnings.catch_warnings(), contextlib.suppress(cvxpy.SolverError):
        warnings.simplefilter("ignore")
        problem.solve(cvxpy.CLARABEL, time_limit=MOST_SECONDS)
    level = problem.value * ours.exchange.level if "optimal" in str(problem.status) else np.nan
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
        island = solved(source)
        for points in (first_points(island._regions, PER_LOBE), island.points.reshape(-1, 4)):
            level, seconds = by_cvxpy(island, points)
            row.append(f"{level:.3f} in {seconds:.1f} s, {seconds / ours.seconds:.1f}×")
        rows.append([source.stem, *row])
    show(["Case", "Stopped by", "Level", "Bound", "Seconds", "Even grid", "Our directions"], *rows)


if __name__ == "__main__":
    main()
