"""Default searches of sparse arrays against published records, and of a scanned thinned panel.

docs/performance.md cites the records. Each level is checked again by a plain sum.
"""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from af_scenarios.design import Design
from af_scenarios.loading import load
from af_scenarios.stated.scenario import Scenario
from harness import job, show
from islands.executors.machine import usable_cpus
from islands.executors.opening import open_backend
from islands.searches import search

FOLDER = Path(__file__).with_name("records")
MOST_SECONDS_FOR_THREE_SEEDS = 120


def plain_level(design: Design, scenario: Scenario) -> float:
    """By NumPy alone, at 12 samples a lobe and on the cone's rim."""
    x, y, _ = design.positions.T
    if (
        KDTree(design.positions).query(design.positions, 2)[0][:, 1].min()
        < scenario.limit("min_spacing") - 1e-9
    ):
        return np.inf
    u = np.linspace(0, 1, int(12 * np.ptp(x)))
    along = np.exp(2j * np.pi * np.outer(u, x))
    if scenario.region == "elevation":
        levels = np.abs(along.sum(axis=1))
        return float(20 * np.log10(levels[np.argmax(np.diff(levels) > 0) :].max() / len(x)))
    v, edge = np.append(-u[::-1], u), np.sin(np.radians(scenario.limit("main_beam_deg") / 2))
    levels, radius = np.abs(along @ np.exp(2j * np.pi * np.outer(y, v))), np.hypot(u[:, None], v)
    turns = np.linspace(0, np.pi, 1000)[:, None]
    rim = np.abs(np.exp(2j * np.pi * edge * (np.cos(turns) * x + np.sin(turns) * y)).sum(axis=1))
    return float(
        20 * np.log10(max(levels[(edge <= radius) & (radius <= 1)].max(), rim.max()) / len(x))
    )


def main() -> None:
    rows = csv.DictReader((FOLDER / "published.csv").read_text().splitlines())
    cases = {
        row["case"]: (float(row["published_sll_db"]), float(row["search_seconds"])) for row in rows
    }
    cases["scanned-32"] = (np.nan, 30.0)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases))
    parser.add_argument("--part", type=float, default=1.0, help="of each case's allowed time")
    given, table = parser.parse_args(), []
    with open_backend("ray") as backend:
        for case in given.cases:
            (published, allowed), scenario = cases[case], load(FOLDER / f"{case}.toml")
            seeds, seconds = (
                range(3 if allowed <= MOST_SECONDS_FOR_THREE_SEEDS else 1),
                allowed * given.part,
            )
            runs = [
                search(job(scenario, seed=s, time=seconds, cores=usable_cpus()), backend)
                for s in seeds
            ]
            levels = [np.inf if run.rank[0] else run.rank[1] for run in runs]
            middle = runs[np.argsort(levels)[len(runs) // 2]]
            passed = middle.curve[(middle.curve[:, 2] == 0) & (middle.curve[:, 3] < published), 1]
            checked = f"{plain_level(middle.design, scenario):.2f}" if scenario.outline else "-"
            first = f"{passed[0]:.1f}" if len(passed) else "-"
            table.append(
                [
                    case,
                    f"{seconds:g}",
                    published,
                    f"{np.median(levels):.2f}",
                    checked,
                    first,
                    ", ".join(f"{x:.2f}" for x in levels),
                ]
            )
            print(*table[-1], file=sys.stderr, flush=True)
    show(["Case", "Seconds", "Published", "Ours", "Plain sum", "Passed after (s)", "Seeds"], *table)


if __name__ == "__main__":
    main()
