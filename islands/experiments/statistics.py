"""Summaries of a table of trials: levels, ranks, expected running times and ECDFs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

from islands.experiments.bbob import SOLVED

# With no target given, a success is within this of the best level that any trial reached.
SUCCESS_DB = 0.1
_MATTERS_DB = 0.01  # the accuracy to which levels are reported
MISSED = 1e12  # with its shortfall, the score of a trial that missed the limits
# Targets lie evenly in the logarithm of the distance from the best: BBOB's own, and in dB.
_FUNCTION_TARGETS, _LEVEL_TARGETS = np.logspace(2, -8, 51), np.geomspace(10, SUCCESS_DB, 21)
_ECDF_POINTS = 100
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


def is_function(scenario: str) -> bool:
    """Whether it is a test function, whose objective is its distance above its minimum."""
    return scenario.startswith("bbob-")


def matters_from(scenario: str) -> float:
    """The least difference of the objective that matters."""
    return SOLVED if is_function(scenario) else _MATTERS_DB


def scores(trials: list[Trial]) -> np.ndarray:
    """For ranking: the levels as they are reported, and after those the infeasible trials."""
    levels = np.array([trial["objective"] for trial in trials])
    if is_function(trials[0]["scenario"]):
        levels = np.maximum(levels, SOLVED)
    else:
        levels = np.round(levels / _MATTERS_DB) * _MATTERS_DB
    pairs = zip(trials, levels, strict=True)
    return np.array(
        [level if own["feasible"] else MISSED + own["shortfall"] for own, level in pairs]
    )


def _work_to(trial: Trial, targets: np.ndarray, unit: str = "evaluations") -> np.ndarray:
    """The evaluations or seconds at which a trial first reached each target; infinite if never."""
    reached = np.searchsorted(-np.array(trial["curve_objective"]), -targets)
    return np.append(trial[f"curve_{unit}"], np.inf)[reached]


def _targets(scenario: str, groups: dict[str, list[Trial]]) -> np.ndarray:
    met = [trial["objective"] for group in groups.values() for trial in group if trial["feasible"]]
    return _FUNCTION_TARGETS if is_function(scenario) else min(met, default=0) + _LEVEL_TARGETS


def _expected_evaluations(group: list[Trial], targets: np.ndarray) -> np.ndarray:
    """The evaluations of all trials up to each target, over the number that reached it."""
    work = np.array([_work_to(trial, targets) for trial in group])
    spent = np.minimum(work, [[trial["evaluations"]] for trial in group]).sum(axis=0)
    successes = np.isfinite(work).sum(axis=0)
    return np.where(successes, spent / np.maximum(successes, 1), np.inf)


def expected_running_times(trials: pa.Table) -> list[dict[str, Any]]:
    """One row for each scenario, configuration and target."""
    return [
        {"scenario": scenario, "configuration": name, "target": target, "ert_evaluations": ert}
        for scenario, groups in grouped(trials).items()
        for targets in [_targets(scenario, groups)]
        for name, group in groups.items()
        for target, ert in zip(
            targets.tolist(), _expected_evaluations(group, targets).tolist(), strict=True
        )
    ]


def ecdf(trials: pa.Table, by_time: bool) -> list[dict[str, Any]]:
    """For each configuration, the share of all trials' targets that is reached within a budget."""
    unit = "seconds" if by_time else "evaluations"
    work: dict[str, list[np.ndarray]] = defaultdict(list)
    for scenario, groups in grouped(trials).items():
        targets = _targets(scenario, groups)
        for name, group in groups.items():
            work[name] += [_work_to(trial, targets, unit) for trial in group]
    end = max(trials["search_seconds" if by_time else unit].to_pylist())
    budgets = np.geomspace(end / 1e3 if by_time else 1, end, _ECDF_POINTS)
    return [
        {"configuration": name, unit: budget, "share": float(np.mean(whole <= budget * (1 + 1e-9)))}
        for name, own in work.items()
        for whole in [np.concatenate(own)]
        for budget in budgets.tolist()
    ]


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
        usual = SOLVED if is_function(scenario) else best + SUCCESS_DB
        goal = np.array([usual if target is None else target])
        first, *others = ranked = list(map(scores, groups.values()))
        tests = [
            stats.mannwhitneyu(first, other).pvalue if np.ptp(np.append(first, other)) else 1.0
            for other in others
        ]  # Mann and Whitney's U is Wilcoxon's rank-sum test, with ties allowed for
        ranks = stats.rankdata(ranked, axis=0).mean(axis=1)
        for i, (name, group) in enumerate(groups.items()):
            levels, times = met[name], [_work_to(trial, goal, "seconds")[0] for trial in group]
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
                "target_db": goal[0],
                "success_rate": np.isfinite(times).mean(),
                "seconds_to_target": np.median(times),
                "mean_rank": ranks[i],
                "p_value": tests[i - 1] if i else None,
                "p_holm": holm(tests)[i - 1] if i else None,
                "ert_evaluations": _expected_evaluations(group, goal)[0],
            })  # fmt: skip
    return pa.Table.from_pylist(rows)
