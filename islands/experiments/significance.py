"""Which configurations differ: paired tests with effect sizes, and Friedman's ranks."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import stats

from islands.experiments.statistics import Trial, grouped, holm, matters_from, scores

LEVEL = 0.05
ALL = "all scenarios"


class Ranking(NamedTuple):
    """Friedman's test, with Nemenyi's critical difference between mean ranks (Demšar 2006)."""

    ranks: dict[str, float]
    blocks: int
    unit: str  # what a block is
    p_value: float | None
    critical_difference: float | None


def _signed_rank_p(differences: np.ndarray) -> float:
    return float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0


def _a12(a: np.ndarray, b: np.ndarray) -> float:
    """Vargha and Delaney's: the chance that a trial of the first ends lower."""
    return float(np.mean((a[:, None] < b) + (a[:, None] == b) / 2))


def _pair(scenario: str, names: tuple[str, str], gaps: np.ndarray, a12: float) -> dict[str, Any]:
    """A gap is negative where the first wins."""
    return {
        "scenario": scenario,
        "first": names[0],
        "second": names[1],
        "pairs": len(gaps),
        "a12": a12,
        "p_value": _signed_rank_p(gaps),
        "leaning": float(np.sign(gaps) @ stats.rankdata(np.abs(gaps))),
        "record": [int(own.sum()) for own in (gaps < 0, gaps == 0, gaps > 0)],
    }


def fewest_pairs(configurations: int) -> int:
    """The seeds, or scenarios, below which even a side that wins them all is not significant."""
    tests = max(math.comb(configurations, 2), 1)
    return math.floor(math.log2(2 * tests / LEVEL)) + 1


def _median_difference(first: list[Trial], second: list[Trial]) -> float | None:
    pairs = zip(first, second, strict=True)
    met = [a["objective"] - b["objective"] for a, b in pairs if a["feasible"] and b["feasible"]]
    return float(np.median(met)) if len(met) == len(first) else None


def _verdict(row: dict[str, Any], leaning: float, fewest: int) -> str:
    if row["p_holm"] >= LEVEL:
        unit = "scenarios" if row["scenario"] == ALL else "seeds"
        return f"too few {unit} to tell" if row["pairs"] < fewest else "no difference shown"
    better, gap = row["first" if leaning < 0 else "second"], row["median_difference"]
    small = gap is not None and abs(gap) < matters_from(row["scenario"])
    return f"{better} is better" + ", by too little to matter" * small


def _corrected(family: list[dict[str, Any]], fewest: int) -> list[dict[str, Any]]:
    """The rows with Holm's correction among them, and their verdicts."""
    for row, p_holm in zip(family, holm([own["p_value"] for own in family]), strict=True):
        row["p_holm"] = float(p_holm)
        row["verdict"] = _verdict(row, row.pop("leaning"), fewest)
        row["wins"], row["ties"], row["losses"] = row.pop("record")
    return family


def _by_scenario(trials: pa.Table) -> tuple[list[str], np.ndarray]:
    """The configurations, and ranks[scenario, configuration, seed] among them."""
    groups = grouped(trials).values()
    ranks = [stats.rankdata(list(map(scores, own.values())), axis=0) for own in groups]
    return list(next(iter(groups))), np.array(ranks)


def paired_tests(trials: pa.Table) -> list[dict[str, Any]]:
    """Wilcoxon's signed-rank test of each pair: by seed in each scenario, and over scenarios.

    Holm's correction runs within a scenario. Over scenarios, the test is of the pair's own A12 in
    each, so that no third configuration changes it (Benavoli et al., JMLR 17(5), 2016).
    """
    by_scenario, within = grouped(trials), list[dict[str, Any]]()
    names = list(next(iter(by_scenario.values())))
    chances: dict[tuple[str, str], list[float]] = {pair: [] for pair in combinations(names, 2)}
    for scenario, groups in by_scenario.items():
        family = []
        for a, b in chances:
            first, second = scores(groups[a]), scores(groups[b])
            chances[a, b].append(a12 := _a12(first, second))
            row = _pair(scenario, (a, b), first - second, a12)
            family.append(row | {"median_difference": _median_difference(groups[a], groups[b])})
        within += _corrected(family, fewest_pairs(len(names)))
    across = [
        _pair(ALL, pair, 0.5 - np.array(own), float(np.mean(own))) | {"median_difference": None}
        for pair, own in chances.items()
        if len(own) > 1
    ]
    return [*_corrected(across, fewest_pairs(len(names))), *within]


def friedman(trials: pa.Table) -> Ranking:
    """The blocks are the scenarios, or the seeds if there is only one scenario."""
    names, ranks = _by_scenario(trials)
    blocks = stats.rankdata(ranks.mean(axis=2), axis=1) if len(ranks) > 1 else ranks[0].T
    (count, rivals), unit = blocks.shape, "scenarios" if len(ranks) > 1 else "seeds"
    means = dict(sorted(zip(names, blocks.mean(axis=0).tolist(), strict=True), key=lambda x: x[1]))
    if rivals < 2 or count < 2:
        return Ranking(means, count, unit, None, None)
    p_value = 1.0
    if np.ptp(blocks):
        many = rivals > 2  # of two, Friedman's test is the sign test
        p_value = (
            stats.friedmanchisquare(*blocks.T).pvalue
            if many
            else _signed_rank_p(np.diff(blocks)[:, 0])
        )
    spread = stats.studentized_range.ppf(1 - LEVEL, rivals, np.inf) / 2**0.5
    critical = spread * (rivals * (rivals + 1) / (6 * count)) ** 0.5
    return Ranking(means, count, unit, float(p_value), float(critical))
