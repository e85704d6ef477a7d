"""Default searches on the papers' 37 cases, on Ray, until 0.05 dB from the baseline."""

import argparse
import sys

import numpy as np

from af_scenarios.catalogue.literature import best_known_levels
from harness import job, show
from islands.executors.opening import open_backend
from islands.experiments.papers import PAPERS, cases_of
from islands.searches import search

TOLERANCE_DB = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=[c for paper in PAPERS for c in cases_of(paper)]
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time", default="20s")
    options, rows, missed = parser.parse_args(), [], []
    with open_backend("ray") as backend:
        for case in options.cases:
            target = best_known_levels()[case] + TOLERANCE_DB
            jobs = (
                job(case, seed=seed, time=options.time, target=target)
                for seed in range(options.seeds)
            )
            runs = [search(each, backend) for each in jobs]
            levels = np.array([np.inf if run.rank[0] else run.rank[1] for run in runs])
            seconds = [run.seconds for run in runs]
            missed += [case] * bool(np.median(levels) > target)
            reached = f"{(levels <= target).sum()}/{len(runs)}"
            rows.append(
                [
                    case,
                    f"{np.median(levels):.2f}",
                    reached,
                    f"{np.median(seconds):.2f}",
                    f"{max(seconds):.2f}",
                ]
            )
            print(*rows[-1], file=sys.stderr)
    show(["Case", "Median (dB)", "Reached", "Median (s)", "Slowest (s)"], *rows)
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
