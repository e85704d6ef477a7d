"""The default search against its own parts, at equal time on one core a trial.

A single algorithm gets two islands, the fewest that would fill the two cores of a real run.
"""

import argparse
import tempfile
from pathlib import Path

import pyarrow as pa

import islands
from harness import show
from islands import algorithms
from islands.experiments import statistics
from islands.results.tables import number

HERE = Path(__file__).parent / "cases"
# Defaults were never tuned on the second set. Cases go by the refiner that applies to them.
CASES = {
    "tuning": {
        "polish": [
            "circle-12-nonuniform",
            "ellipse-20-angles",
            "circle-20-spacing-steer0",
            HERE / "quantised-line.toml",
            HERE / "two-bit-line.toml",
        ],
        "swap": ["thinned-line-200", "thinned-disc-25", HERE / "thinned-half-power.toml"],
    },
    "held-out": {
        "polish": [
            "rings-fig20",
            "circle-10-nonuniform",
            "circle-40-spacing-steer15",
            "two-ring-case4",
            HERE / "quantised-circle.toml",
            HERE / "two-bit-circle.toml",
            HERE / "sparse-plane.toml",
        ],
        "swap": [
            HERE / "thinned-line-120.toml",
            HERE / "thinned-square-40.toml",
            HERE / "thinned-rings-half-power.toml",
        ],
    },
}


def main(out: Path, options: argparse.Namespace) -> None:
    trials = []
    for refiner, cases in CASES[options.cases].items():
        configurations = {
            "default": {},
            "isolated": {"topology": "none"},
            "not adaptive": {"adaptive": False},
            "polish or swap": {"islands": f"{refiner}*2"},
            "one polish or swap": {"islands": refiner},
        } | {name: {"islands": f"{name}*2"} for name in algorithms.NAMES if not options.parts_only}
        if refiner == "swap":
            configurations["ift"] = {"islands": "ift*2"}
        trials.append(
            islands.compare(
                cases,
                configurations,
                out / refiner,
                seeds=options.seeds,
                time=options.time,
                backend="ray",
            )
        )
    summary = statistics.summarise(pa.concat_tables(trials), None)
    rows = {(row["configuration"], row["scenario"]): row for row in summary.to_pylist()}
    cases = list(dict.fromkeys(case for _, case in rows))

    def cell(name: str, case: str) -> str:
        if (row := rows.get((name, case))) is None:
            return "n/a"
        differs = row["p_holm"] is not None and row["p_holm"] < 0.05
        better = row["mean_rank"] < rows["default", case]["mean_rank"]
        return number(row["median_db"]) + ("" if not differs else " ▲" if better else " ▼")

    ranks = statistics.mean_ranks(summary)
    show(
        ["Search", "Mean rank", *cases],
        *([n, f"{ranks[n]:.2f}", *(cell(n, c) for c in cases)] for n in ranks),
    )
    print("Median dB; ▲ better and ▼ worse than the default (rank-sum test, Holm, p < 0.05).")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", choices=CASES, default="held-out")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--time", default="1s")
    parser.add_argument(
        "--parts-only", action="store_true", help="leave out the single metaheuristics"
    )
    parser.add_argument("--out", type=Path, help="keep the trials here, to resume or to plot")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.out or Path(scratch), arguments)
