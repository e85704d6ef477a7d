"""What a comparison leaves in its folder: tables for a paper, pictures, and its method."""

import logging
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.experiments import charts, significance, statistics
from islands.experiments.ioh_export import write_ioh
from islands.experiments.method import Jobs, write_configurations
from islands.results import storage, tables
from islands.results.drawing import render
from islands.results.tables import Bold, Rows, number

_MOST_PLOTS, _MOST_PAIRS = 100, 60  # of single scenarios
_FIGURE_KINDS = ("png", "pdf")
_SUMMARY = (
    "Final values, of which lower is better. For an array they are in dB. The p-value is of a "
    "rank-sum test against the baseline, '{}'."
)
_RANKS = "Mean ranks, of which 1 is the best."
_PAIRS = "Pairs. Wins are the first's, and A12 is the chance that its trial ends lower."
_ISLANDS = "Each island's share of the work, and its migrants, over all trials."

log = logging.getLogger("islands")


def _island_rows(trials: pa.Table, jobs: Jobs) -> Rows:
    """Trials of earlier releases lack these counts."""
    totals: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for trial in filter(lambda own: own["island_evaluations"], trials.to_pylist()):
        specs = jobs[trial["scenario"], trial["configuration"]].islands
        counts = [trial[f"island_{key}"] for key in ("evaluations", "migrants", "accepted")]
        for index, (spec, own) in enumerate(zip(specs, np.transpose(counts), strict=False)):
            totals[trial["configuration"]][f"{index} {spec.algorithm}"] += own
    rows = [["Configuration", "Island", "Work", "Migrants", "Accepted"]]
    for name, islands in totals.items():
        whole = sum(work for work, _, _ in islands.values())
        rows += [
            [name, island, number(work / whole, ".0%"), str(arrived), str(accepted)]
            for island, (work, arrived, accepted) in islands.items()
        ]
    return rows


def _migration_warnings(trials: pa.Table, jobs: Jobs) -> list[str]:
    """Of each configuration that should migrate, and in which migration had no part."""
    quiet, accepted = Counter[str](), Counter[str]()
    for trial in trials.to_pylist():
        job = jobs[trial["scenario"], name := trial["configuration"]]
        if trial["migrants"] == 0 and len(job.islands) > 1 and job.settings.topology != "none":
            quiet[name] += 1
        if trial["migrants"] and trial["island_accepted"]:
            accepted[name] += sum(trial["island_accepted"])
    warnings = [
        f"no migration happened in {count} trial(s) of '{name}', which ended before a migrant "
        "arrived; set migrate_every, or give a larger budget"
        for name, count in quiet.items()
    ]
    return warnings + [
        f"no island of '{name}' accepted any migrant, so its trials say nothing about migration"
        for name, count in accepted.items()
        if not count
    ]


def _summary_rows(summary: pa.Table) -> Rows:
    head = ["Scenario", "Configuration", "Feasible", "Best", "Median", "Mean", "Deviation"]
    rows = [[*head, "Success", "To target (s)", "ERT", "Rank", "p (Holm)"]]
    lowest: dict[str, float] = {}
    for row in summary.to_pylist():
        lowest[row["scenario"]] = min(row["mean_rank"], lowest.get(row["scenario"], np.inf))
    for row in summary.to_pylist():
        form = ".2e" if statistics.is_function(row["scenario"]) else ".2f"
        rows.append([
            row["scenario"],
            (Bold if row["mean_rank"] == lowest[row["scenario"]] else str)(row["configuration"]),
            f"{row['feasible']}/{row['runs']}",
            *(number(row[f"{key}_db"], form) for key in ("best", "median", "mean", "deviation")),
            number(row["success_rate"], ".0%"),
            number(row["seconds_to_target"], ".3f"),
            number(row["ert_evaluations"], ".3g"),
            number(row["mean_rank"]),
            number(row["p_holm"], ".2g"),
        ])  # fmt: skip
    return rows


def _pair_rows(pairs: list[dict[str, Any]]) -> Rows:
    """Those across scenarios, and those within if they are few, since `pairs.csv` has all."""
    across = [row for row in pairs if row["scenario"] == significance.ALL]
    rows = [["Scenario", "First", "Second", "Wins/ties/losses", "Median difference", "A12"]]
    rows[0] += ["Paired p (Holm)", "Verdict"]
    for row in across if across and len(pairs) > _MOST_PAIRS else pairs:
        rows.append([
            *(row[key] for key in ("scenario", "first", "second")),
            f"{row['wins']}/{row['ties']}/{row['losses']}",
            number(row["median_difference"], ".3g"),
            number(row["a12"]),
            number(row["p_holm"], ".2g"),
            row["verdict"],
        ])  # fmt: skip
    return rows


def _rank_rows(ranking: significance.Ranking) -> Rows:
    rows = [["Configuration", "Mean rank"], *([n, number(r)] for n, r in ranking.ranks.items())]
    if ranking.p_value is None:
        return rows
    test = [f"Friedman's p over {ranking.blocks} {ranking.unit}", number(ranking.p_value, ".2g")]
    return [*rows, test, ["Critical difference", number(ranking.critical_difference)]]


def _write_tables(out: Path, blocks: dict[str, Rows]) -> None:
    texts = (
        f"{tables.escaped(caption)}\n\n{tables.markdown(own)}" for caption, own in blocks.items()
    )
    storage.write_atomically(out / "results.md", "\n".join(texts))
    texts = (tables.latex(own, caption) for caption, own in blocks.items())
    storage.write_atomically(out / "results.tex", "\n".join(texts))


def write_up(out: Path, trials: pa.Table, jobs: Jobs, target: float | None, by_time: bool) -> None:
    """Everything that follows from the trials."""
    summary, ranking = statistics.summarise(trials, target), significance.friedman(trials)
    pairs, ecdf = significance.paired_tests(trials), statistics.ecdf(trials, by_time)
    ranks = [
        {"configuration": name, "mean_rank": rank, "p_value": ranking.p_value}
        | {"critical_difference": ranking.critical_difference}
        for name, rank in ranking.ranks.items()
    ]
    running = statistics.expected_running_times(trials)
    tables.write_csv(out / "summary.csv", summary)
    for name, rows in (("pairs", pairs), ("friedman", ranks), ("ecdf", ecdf), ("ert", running)):
        tables.write_csv(out / f"{name}.csv", pa.Table.from_pylist(rows))
    warnings = _migration_warnings(trials, jobs)
    for warning in warnings:
        log.warning("%s", warning)
    blocks = {
        _SUMMARY.format(trials["configuration"][0].as_py()): _summary_rows(summary),
        _RANKS: _rank_rows(ranking),
        _PAIRS: _pair_rows(pairs),
        _ISLANDS: _island_rows(trials, jobs),
        "Warnings.": [["Warning"], *([warning] for warning in warnings)],
    }
    _write_tables(out, {caption: rows for caption, rows in blocks.items() if len(rows) > 1})
    write_configurations(out, jobs)
    write_ioh(out / "ioh", trials.to_pylist(), {key[0]: job.problem for key, job in jobs.items()})
    groups = statistics.grouped(trials)
    figures = {"critical-difference": charts.critical_difference_chart(ranking)}
    figures |= {"ecdf": charts.ecdf_chart(ecdf, by_time), "ert": charts.ert_chart(running)}
    for scenario, own in list(groups.items())[:_MOST_PLOTS]:
        figures[re.sub(r"[^-.0-9A-Za-z]", "_", scenario)] = charts.comparison_chart(
            scenario, own, by_time
        )
    for name, figure in figures.items():
        for kind in _FIGURE_KINDS:
            storage.write_atomically(out / f"{name}.{kind}", render(figure, kind))
