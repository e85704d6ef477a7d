"""A front beside separate runs, beside itself without migration, and beside pymoo's NSGA-II."""

import argparse
import tempfile
from pathlib import Path

import moocore
import numpy as np
from scipy import stats

import islands
from af_scenarios.loading import at_point, load
from af_scenarios.stated.front import points_of
from harness import show
from islands.results.fronts import read_points

CASES = Path(__file__).with_suffix("")
EVALUATIONS_A_POINT = {"circle-16": 60_000, "free-40": 30_000, "free-24": 30_000, "monopulse": 3000}
MEMBERS = 100


def run(scenario, **search):
    with tempfile.TemporaryDirectory() as folder:
        result = islands.run(scenario, Path(folder) / "run", backend="local", **search)
        return result, read_points(result.folder)


def front_of(case, seed, **search):
    """Each point's level, NaN where its limits are not met, and the rows."""
    scenario = load(CASES / f"{case}.toml")
    budget = EVALUATIONS_A_POINT[case] * len(points_of(scenario.stated or scenario.spec))
    rows = run(scenario, seed=seed, evaluations=budget, **search)[1]
    return np.array([row["objective"] if row["feasible"] else np.nan for row in rows]), rows


def against_separate_runs(case, seeds):
    scenario = load(CASES / f"{case}.toml")
    for seed in seeds:
        results = [
            run(at_point(scenario, point), seed=seed, evaluations=EVALUATIONS_A_POINT[case])[0]
            for point in points_of(scenario.stated or scenario.spec)
        ]
        alone = np.array([r.figures.sll_db if r.figures.feasible else np.nan for r in results])
        behind = front_of(case, seed)[0] - alone
        missed = int((np.isnan(behind) & ~np.isnan(alone)).sum())
        yield case, seed, f"{-np.nanmean(behind):.2f}", f"{np.nanmax(behind):.2f}", missed


def against_isolation(case, seeds):
    means = [
        [np.nanmean(front_of(case, seed, cores=12, **keys)[0]) for seed in seeds]
        for keys in ({}, {"topology": "none"})
    ]
    gain = np.mean(means[1]) - np.mean(means[0])
    yield case, len(seeds), f"{gain:.2f}", f"{stats.wilcoxon(*means).pvalue:.3f}"


def by_nsga(case, seed):
    """NSGA-II minimises the width and our cost, under the front's loosest limit."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    scenario = load(CASES / f"{case}.toml")
    points = points_of(scenario.stated or scenario.spec)
    ((axis, _),), costs = (
        points[-1].items(),
        [islands.problem(at_point(scenario, p)) for p in points],
    )
    limits = np.array([point[axis] for point in points])

    class Front(Problem):
        """The first gene chooses the limit, and the rest are the design."""

        def _evaluate(self, x, out):
            chosen, levels = (
                np.minimum(x[:, 0] * len(costs), len(costs) - 1).astype(int),
                x[:, 0].copy(),
            )
            for number in set(chosen):
                levels[chosen == number] = costs[number](x[chosen == number, 1:])
            out["F"] = np.column_stack([limits[chosen], levels])

    budget = ("n_eval", 10 * EVALUATIONS_A_POINT[case] * len(points))
    problem = Front(n_var=costs[0].dimension + 1, n_obj=2, xl=0, xu=1)
    found = minimize(problem, NSGA2(pop_size=10 * MEMBERS), budget, seed=seed)
    measured = [
        islands.evaluate(costs[-1].design(x[1:]), at_point(scenario, points[-1])) for x in found.X
    ]
    return axis, limits, np.array([[getattr(f, axis), f.sll_db] for f in measured if f.feasible])


def against_nsga(case, seeds):
    for seed in seeds:
        axis, limits, theirs = by_nsga(case, seed)
        rows = [row for row in front_of(case, seed)[1] if row["feasible"]]
        ours = np.array([[row[axis], row["sll_db"]] for row in rows])
        corner = [2 * limits[-1] - limits[-2], 0]
        theirs[:, 0] = np.maximum(theirs[:, 0], limits[0])  # no narrower beam was asked for
        beaten = sum((ours <= point + 1e-6).all(axis=1).any() for point in theirs)
        volumes = [f"{moocore.hypervolume(own, ref=corner):.2f}" for own in (ours, theirs)]
        yield case, seed, *volumes, f"{beaten} of {len(theirs)}"


STUDIES = {
    "separate": (against_separate_runs, ("seed", "mean gain, dB", "most behind, dB", "missed")),
    "isolated": (against_isolation, ("seeds", "mean gain, dB", "p")),
    "nsga": (against_nsga, ("seed", "our hypervolume", "NSGA-II's", "its points dominated")),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("cases", nargs="+", choices=EVALUATIONS_A_POINT)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[201, 202, 203], help="lower ones are tuned on"
    )
    arguments = parser.parse_args()
    study, columns = STUDIES[arguments.study]
    show(
        ("case", *columns),
        *(row for case in arguments.cases for row in study(case, arguments.seeds)),
    )
