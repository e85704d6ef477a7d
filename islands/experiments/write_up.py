"""What a comparison leaves in its folder: tables for a paper, pictures, and its method."""

import logging
import re
from collections.abc import Mapping
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.engine.job import Job
from islands.experiments import charts, significance, statistics
from islands.experiments.ioh_export import write_ioh
from islands.results import storage, tables
from islands.results.drawing import render
from islands.results.tables import Rows, number

_MOST_PLOTS = 100  # of single scenarios
_REPLACED = {
    "worst": "the worst member",
    "random": "a random member",
    "nearest": "the nearest member",
}
log = logging.getLogger("islands")

Jobs = Mapping[tuple[str, str], Job]  # by scenario and configuration


def _migration_words(job: Job) -> str:
    own = job.settings
    if own.topology == "none" or len(job.islands) < 2:
        return "There is no migration."
    period = own.migrate_every or f"{own.interval} epoch(s)"
    period = f"{period} evaluations of each island" if isinstance(period, int) else period
    routes = own.topology
    if not isinstance(routes, str):
        routes = ", ".join(f"{source}→{target}" for source, target in routes)
    whom = f"{own.migrants} member(s), chosen by '{own.selection}' selection,"
    whom = "what the policy selects" if job.policy() else whom
    return (
        f"Every {period}, each island sends {whom} along the topology {routes}. A migrant "
        f"replaces {_REPLACED[own.replacement]} if it is better."
    )


def in_words(job: Job) -> str:
    """A configuration in full, as a paper would state it."""
    own, kinds = job.settings, []
    for (name, params), same in groupby(job.islands, lambda spec: (spec.algorithm, spec.params)):
        values = ", ".join(f"{key} = {value}" for key, value in params.items())
        kinds.append(f"{len(list(same))} × {name}" + f" ({values})" * bool(values))
    effort = "Stagnant populations restart" + " and work moves to islands that gain" * (
        not own.migrate_every
    )
    budget = f"{own.evaluations:,} evaluations" if own.evaluations else f"{own.time:g} s"
    return (
        f"The islands are {'; '.join(kinds)}. Starts are {own.start}. {_migration_words(job)} "
        f"{effort if own.adaptive else 'No effort is adapted'}. A trial has {budget} in all."
    )


def _write_configurations(out: Path, jobs: Jobs) -> None:
    """A default mix may differ from scenario to scenario, and each is then given."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for (scenario, name), job in jobs.items():
        scenarios.setdefault((name, in_words(job)), []).append(scenario)
    texts = (
        f"**{name}** ({', '.join(own)}). {words}\n" for (name, words), own in scenarios.items()
    )
    storage.write_atomically(out / "configurations.md", "\n".join(texts))
    listed = [
        {
            "scenario": scenario,
            "configuration": name,
            "settings": job.settings.model_dump(mode="json"),
        }
        | {"islands": list(map(asdict, job.islands)), "plugins": dict(job.plugins)}
        for (scenario, name), job in jobs.items()
    ]
    content = {"format_version": tables.FORMAT_VERSION, "configurations": listed}
    storage.write_atomically(out / "configurations.json", storage.to_json(content))


def _without_migration(trials: pa.Table, jobs: Jobs) -> list[str]:
    """A warning for each configuration that should migrate, in whose trials none may have."""
    quiet: dict[str, int] = {}
    for trial in trials.select(["scenario", "configuration", "migrants"]).to_pylist():
        job = jobs[trial["scenario"], name := trial["configuration"]]
        if trial["migrants"] == 0 and len(job.islands) > 1 and job.settings.topology != "none":
            quiet[name] = quiet.get(name, 0) + 1
    return [
        f"no migration happened in {count} trial(s) of '{name}', which ended before a migrant "
        "arrived; set migrate_every, or give a larger budget"
        for name, count in quiet.items()
    ]


def _summary_rows(summary: pa.Table) -> Rows:
    head = ["Scenario", "Configuration", "Feasible", "Best", "Median", "Mean", "Deviation"]
    rows = [[*head, "Success", "To target (s)", "ERT", "Rank", "p (Holm)"]]
    for row in summary.to_pylist():
        form = ".2e" if statistics.is_function(row["scenario"]) else ".2f"
        rows.append([
            row["scenario"],
            row["configuration"],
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
    """Those across scenarios if there are such, since `pairs.csv` has all."""
    shown = [row for row in pairs if row["scenario"] == significance.ALL] or pairs
    return [
        ["Scenario", "First", "Second", "Median difference", "A12", "Paired p (Holm)", "Verdict"],
        *(
            [
                *(row[key] for key in ("scenario", "first", "second")),
                *map(
                    number,
                    (row["median_difference"], row["a12"], row["p_holm"]),
                    (".3g", ".2f", ".2g"),
                ),
                row["verdict"],
            ]
            for row in shown
        ),
    ]


def _rank_rows(ranking: significance.Ranking) -> Rows:
    rows = [["Configuration", "Mean rank"], *([n, number(r)] for n, r in ranking.ranks.items())]
    if ranking.p_value is None:
        return rows
    test = [f"Friedman's p over {ranking.blocks} {ranking.unit}", number(ranking.p_value, ".2g")]
    return [*rows, test, ["Critical difference", number(ranking.critical_difference)]]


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
    warnings = _without_migration(trials, jobs)
    for warning in warnings:
        log.warning("%s", warning)
    blocks = [_summary_rows(summary), _rank_rows(ranking), *[_pair_rows(pairs)] * bool(pairs)]
    blocks += [[["Warning"], *([warning] for warning in warnings)]] * bool(warnings)
    for name, write in (("results.md", tables.markdown), ("results.tex", tables.latex)):
        storage.write_atomically(out / name, "\n".join(map(write, blocks)))
    _write_configurations(out, jobs)
    write_ioh(out / "ioh", trials.to_pylist(), {key[0]: job.problem for key, job in jobs.items()})
    groups = statistics.grouped(trials)
    figures = {"critical-difference": charts.critical_difference_figure(ranking)}
    figures |= {"ecdf": charts.ecdf_figure(ecdf, by_time), "ert": charts.ert_figure(running)}
    for scenario, own in list(groups.items())[:_MOST_PLOTS]:
        figures[re.sub(r"[^-.0-9A-Za-z]", "_", scenario)] = charts.comparison_figure(
            scenario, own, by_time
        )
    for name, figure in figures.items():
        storage.write_atomically(out / f"{name}.png", render(figure))
