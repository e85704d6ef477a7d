"""What more cores, migration and hybrids are worth, by counted work on one machine.

No island gets more than one core's part of the work, so a run on C cores for a time T is the same
search as a run of C × T core-seconds here. Times are those of the cost model.
"""

import argparse
import collections
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from af_scenarios.loading import load
from af_scenarios.lowered.scoring import Scoring
from harness import job, show
from islands.executors.machine import usable_cpus
from islands.searches import search_alone

CASES = Path(__file__).with_name("cases")
TUNING = ("circle-20-spacing-steer0", "sparse-disc-24", "thinned-line-120", "quantised-circle")
REPORTED = (
    "circle-40-spacing-steer15", "circle-20-spacing-steer15", "sparse-disc-30", "sparse-line-40",
    "thinned-line-200", "thinned-square-12", "quantised-line", "quantised-line-32",
)  # fmt: skip
LONGEST = 16  # the two-core run, in units of T
MISSED_DB = 99.0
RIVALS = ("default", "alone")  # ranked to 0.01 dB, as `islands compare` does


def source(case: str) -> Any:
    """A file of `cases/`, or a name from the catalogue."""
    return path if (path := CASES / f"{case}.toml").exists() else case


def trial(case: str, seconds: float, cores: int, way: str, seed: int) -> dict[str, Any]:
    """One search: its gains against time, and each island kind's work and gains."""
    each = Scoring(load(source(case))).nanoseconds
    search = {"seed": seed, "cores": cores, "evaluations": int(cores * seconds * 1e9 / each)}
    planned = job(source(case), **search, topology="none" if way == "isolated" else None)
    if way == "alone":
        planned = job(source(case), **search, islands=f"{planned.islands[0].algorithm}*{cores}")
    elif way not in ("default", "isolated"):
        planned = job(
            source(case),
            **search,
            islands=f"{way}*{cores}".replace("@", planned.islands[0].algorithm),
        )
    outcome = search_alone(planned)
    levels = np.where(outcome.curve[:, 2] > 0, MISSED_DB, outcome.curve[:, 3])
    times = outcome.curve[:, 0] * each / 1e9 / cores
    late = (times > seconds / 10)[1:] & (levels[:-1] < MISSED_DB)
    gains: collections.Counter[str] = collections.Counter()
    for finder, gain in zip(outcome.finders[1:], -np.diff(levels) * late, strict=True):
        gains[finder.partition("+")[0]] += gain
    work = collections.Counter(
        spec.algorithm.partition("+")[0] for spec in planned.islands if spec.share == 1
    )
    return {"times": times, "levels": levels, "gains": gains, "work": work}


def level_at(runs: list[dict[str, Any]], seconds: float) -> np.ndarray:
    """Of each run."""
    return np.array(
        [
            np.append(MISSED_DB, run["levels"])[np.searchsorted(run["times"], seconds * 1.001)]
            for run in runs
        ]
    )


def worth(long_runs: list[dict[str, Any]], level: float, seconds: float) -> float:
    """The multiple of T at which two cores reach this level, in the median; at most LONGEST."""
    multiples = np.geomspace(0.25, LONGEST, 61)
    reached = (m for m in multiples if np.median(level_at(long_runs, m * seconds)) <= level + 0.002)
    return float(next(reached, LONGEST))


def report(
    runs: dict[tuple[str, int, str], list[dict[str, Any]]], seconds: float, many: int
) -> None:
    """The tables."""
    cases, ways = (list(dict.fromkeys(key[i] for key in runs)) for i in (0, 2))
    final = {key: level_at(group, seconds) for key, group in runs.items()}
    rows: list[list[Any]] = [
        [
            "Case",
            "2 cores, T",
            f"2 cores, {LONGEST} T",
            *(f"{many}, {way}" for way in ways),
            "Worth (T)",
            "p, migration",
        ]
    ]
    for case in cases:
        long_runs, ours = runs[case, 2, "default"], final[case, many, "default"]
        levels = [
            final[case, 2, "default"],
            level_at(long_runs, LONGEST * seconds),
            *(final[case, many, way] for way in ways),
        ]
        test = (
            stats.mannwhitneyu(ours, final[case, many, "isolated"]).pvalue
            if "isolated" in ways
            else np.nan
        )
        rows.append(
            [
                case,
                *(f"{np.median(x):.2f}" for x in levels),
                f"{worth(long_runs, np.median(ours), seconds):.1f}",
                f"{test:.3f}",
            ]
        )
    show(*rows)
    counts = sorted({cores for _, cores, way in runs if way == "default"})
    means = [
        stats.gmean(
            [
                worth(runs[c, 2, "default"], np.median(final[c, n, "default"]), seconds)
                for c in cases
            ]
        )
        for n in counts
    ]
    show(["Cores", *counts], ["Worth (T), geometric mean", *(f"{mean:.1f}" for mean in means)])
    for cores, length in ((2, 1), (2, LONGEST), (many, 1)) if "alone" in ways else ():
        pairs = np.hstack(
            [
                [level_at(runs[case, cores, way], length * seconds).round(2) for way in RIVALS]
                for case in cases
            ]
        )
        print(
            f"Mean rank on {cores} cores for {length} T, the default and the refiner alone:",
            stats.rankdata(pairs, axis=0).mean(axis=1).round(2),
        )
    everyone = [run for case in cases for run in runs[case, many, "default"]]
    work, gains = (
        sum((run[part] for run in everyone), collections.Counter()) for part in ("work", "gains")
    )
    show(
        ["Island", "Work", "Gains after T/10"],
        *(
            [name, f"{n / work.total():.0%}", f"{gains[name] / gains.total():.0%}"]
            for name, n in work.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--tuning", action="store_true", help="the other cases, and other seeds")
    parser.add_argument("--seconds", type=float, default=0.1, help="T")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--ways", default="default,isolated,alone", help="or an island; @ is the refiner"
    )
    parser.add_argument("--cores", type=int, default=32)
    parser.add_argument("--curve", default="8,128", help="other counts of cores, on two seeds")
    parser.add_argument("--workers", type=int, default=usable_cpus())
    given = parser.parse_args()
    cases, first = given.cases or (TUNING if given.tuning else REPORTED), 1000 * given.tuning
    ways, seeds = given.ways.split(","), range(first, first + given.seeds)
    plan = [(2, "default", LONGEST, seeds), *((given.cores, way, 1, seeds) for way in ways)]
    plan += [(2, "alone", LONGEST, seeds)] * ("alone" in ways)
    plan += [(int(cores), "default", 1, seeds[:2]) for cores in given.curve.split(",") if cores]
    with ProcessPoolExecutor(given.workers) as pool:
        futures = {
            (case, cores, way): [
                pool.submit(trial, case, given.seconds * length, cores, way, seed) for seed in some
            ]
            for case in cases
            for cores, way, length, some in plan
        }
        report(
            {key: [f.result() for f in group] for key, group in futures.items()},
            given.seconds,
            given.cores,
        )


if __name__ == "__main__":
    main()
