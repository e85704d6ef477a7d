"""Summaries and significance tests over a table of trials."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

# With no target given, a success is within this of the best level that any trial reached.
SUCCESS_DB = 0.1
# Levels are compared at the accuracy to which they are reported.
RESOLUTION_DB = 0.01
Trial = dict[str, Any]


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1.0)[np.argsort(order)]


def grouped(trials: pa.Table) -> dict[str, dict[str, list[Trial]]]:
    """Trials by scenario, then by configuration."""
    groups: dict[str, dict[str, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials.to_pylist():
        groups[trial["scenario"]][trial["configuration"]].append(trial)
    return groups


def _scores(trials: list[Trial], best: float) -> np.ndarray:
    """For ranking: whole steps above the best level, and after those the infeasible trials."""
    return np.array([
        (t["objective"] - best) // RESOLUTION_DB if t["feasible"] else 1e12 + t["shortfall"]
        for t in trials
    ])  # fmt: skip


def _time_to(trial: Trial, target: float) -> float:
    points = zip(trial["curve_seconds"], trial["curve_objective"], strict=True)
    return next((seconds for seconds, level in points if level <= target), np.inf)


def summarise(trials: pa.Table, target: float | None) -> pa.Table:
    """One row for each scenario and configuration.

    Each configuration is tested against the first, and Holm's correction runs over those tests
    within a scenario. `mean_rank` ranks the configurations seed by seed.
    """
    rows = []
    for scenario, groups in grouped(trials).items():
        met = {
            name: np.array([t["objective"] for t in g if t["feasible"]])
            for name, g in groups.items()
        }
        best = float(np.concatenate([*met.values(), [np.inf]]).min())
        goal = best + SUCCESS_DB if target is None else target
        scores = [_scores(group, best) for group in groups.values()]
        tests = [
            1.0
            if np.ptp(np.append(scores[0], other)) == 0
            else stats.mannwhitneyu(scores[0], other).pvalue
            for other in scores[1:]
        ]  # Mann and Whitney's U is Wilcoxon's rank-sum test, with ties allowed for
        ranks = stats.rankdata(scores, axis=0).mean(axis=1)
        for i, (name, group) in enumerate(groups.items()):
            levels, times = met[name], [_time_to(trial, goal) for trial in group]
            everyone = np.append(levels, [np.inf] * (len(group) - len(levels)))
            rows.append({
                "scenario": scenario,
                "configuration": name,
                "runs": len(group),
                "feasible": len(levels),
                "best_db": everyone.min(),
                "median_db": np.median(everyone),
                "mean_db": levels.mean() if len(levels) else None,
                "deviation_db": levels.std(ddof=1) if len(levels) > 1 else None,
                "target_db": goal,
                "success_rate": np.isfinite(times).mean(),
                "seconds_to_target": np.median(times),
                "mean_rank": ranks[i],
                "p_value": tests[i - 1] if i else None,
                "p_holm": holm(tests)[i - 1] if i else None,
            })  # fmt: skip
    return pa.Table.from_pylist(rows)


def mean_ranks(summary: pa.Table) -> dict[str, float]:
    """Each configuration's rank averaged over the scenarios, best first."""
    ranks = defaultdict(list)
    for row in summary.to_pylist():
        ranks[row["configuration"]].append(row["mean_rank"])
    return dict(
        sorted(((name, float(np.mean(r))) for name, r in ranks.items()), key=lambda x: x[1])
    )
