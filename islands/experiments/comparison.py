"""Scenarios × configurations × seeds. Each trial is a whole search on one core."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError, refuse_if
from af_scenarios.loading import load
from islands.api import ScenarioSource
from islands.engine.job import Job, plan_job
from islands.engine.plugins import read_plugins
from islands.engine.settings import BUDGETS, settings_for
from islands.executors.machine import available_bytes, check_memory
from islands.executors.opening import check_backend, open_backend
from islands.experiments import charts, fingerprints, statistics, tables
from islands.experiments.tables import number
from islands.problems.choosing import problem_of
from islands.problems.simulated.solvers import SimulatorSource
from islands.results import storage
from islands.results.drawing import render
from islands.searches import Outcome, search_alone

TRIALS = pa.schema({
    "scenario": pa.string(),
    "configuration": pa.string(),
    "seed": pa.int64(),
    "feasible": pa.bool_(),
    "objective": pa.float64(),
    "shortfall": pa.float64(),
    "evaluations": pa.int64(),
    "search_seconds": pa.float64(),
    "curve_evaluations": pa.list_(pa.int64()),
    "curve_seconds": pa.list_(pa.float64()),
    "curve_objective": pa.list_(pa.float64()),
})  # fmt: skip
Key = tuple[str, str, int]


def _jobs(
    scenarios: Sequence[ScenarioSource],
    configurations: Mapping[str, Mapping[str, Any]],
    budget: dict[str, Any],
    plugins: dict[str, str],
    simulator: SimulatorSource | None,
) -> dict[tuple[str, str], Job]:
    if sum(value is not None for value in budget.values()) != 1:
        raise InputError("compare: give either --evaluations or --time, the budget of every trial")
    if not scenarios or not configurations:
        raise InputError("compare: needs at least one scenario and one configuration")
    jobs = {}
    for scenario in map(load, [scenarios] if isinstance(scenarios, str) else scenarios):
        problem = problem_of(scenario, simulator=simulator)
        for name, given in configurations.items():
            if (scenario.name, name) in jobs:
                raise InputError(f"compare: two scenarios are named '{scenario.name}'; rename one")
            try:
                for key in given.keys() & {*BUDGETS, "seed"}:
                    raise InputError(f"{key} must be the same for all; set it for the experiment")
                job = plan_job(
                    problem, settings_for(problem.stated_search, {**given, **budget}), plugins
                )
                check_memory(job, False, available_bytes())
            except InputError as error:
                raise InputError(f"configuration '{name}' on {scenario.name}: {error}") from None
            jobs[scenario.name, name] = job
    return jobs


def _earlier_trials(out: Path, evaluations: int | None) -> dict[Key, statistics.Trial]:
    trials = out / "trials.parquet"
    try:
        rows = pq.read_table(trials).to_pylist() if trials.exists() else []
    except pa.ArrowException:
        raise InputError(f"{trials}: is damaged; delete it to run the trials again") from None
    if (
        evaluations
        and rows
        and not 0.5 < max(row["evaluations"] for row in rows) / evaluations <= 1
    ):
        version = storage.read_json(out / "experiment.json", fingerprints.FORMAT_VERSION)[
            "format_version"
        ]
        refuse_if(
            version < fingerprints.FORMAT_VERSION,
            f"{out}: holds another experiment (the budget differs); use a new --out",
        )
    return {(row["scenario"], row["configuration"], row["seed"]): row for row in rows}


def _trial(key: Key, outcome: Outcome) -> statistics.Trial:
    shortfall, objective = outcome.rank
    evaluations, seconds, _, levels = outcome.curve[outcome.curve[:, 2] == 0].T
    values = [*key, shortfall == 0, objective, shortfall, outcome.evaluations, outcome.seconds]
    curve = evaluations.astype(int).tolist(), seconds.tolist(), levels.tolist()
    return dict(zip(TRIALS.names, [*values, *curve], strict=True))


def _write_results(out: Path, trials: pa.Table, target: float | None, by_time: bool) -> None:
    summary = statistics.summarise(trials, target)
    tables.write_csv(out / "summary.csv", summary)
    head = ["Scenario", "Configuration", "Feasible", "Best", "Median", "Mean", "Deviation"]
    rows = [[*head, "Success", "To target (s)", "Rank", "p (Holm)"]]
    for row in summary.to_pylist():
        rows.append([
            row["scenario"],
            row["configuration"],
            f"{row['feasible']}/{row['runs']}",
            *(number(row[f"{key}_db"]) for key in ("best", "median", "mean", "deviation")),
            number(row["success_rate"], ".0%"),
            number(row["seconds_to_target"], ".3f"),
            number(row["mean_rank"]),
            number(row["p_holm"], ".2g"),
        ])  # fmt: skip
    ranks = [["Configuration", "Mean rank"]]
    ranks += [[name, number(rank)] for name, rank in statistics.mean_ranks(summary).items()]
    for name, write in (("results.md", tables.markdown), ("results.tex", tables.latex)):
        storage.write_atomically(out / name, f"{write(rows)}\n{write(ranks)}")
    for scenario, groups in statistics.grouped(trials).items():
        figure = charts.comparison_figure(scenario, groups, by_time)
        storage.write_atomically(
            out / f"{re.sub(r'[^-.0-9A-Za-z]', '_', scenario)}.png", render(figure)
        )


def compare(
    scenarios: Sequence[ScenarioSource],
    configurations: Mapping[str, Mapping[str, Any]],
    out: str | Path,
    *,
    seeds: int = 10,
    evaluations: int | None = None,
    time: float | str | None = None,
    target: float | None = None,
    plugins: Sequence[str | Path] = (),
    simulator: SimulatorSource | None = None,
    backend: str = "auto",
    address: str | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> pa.Table:
    """Run every trial not yet in `out`, write tables and plots there, and return the trials.

    A configuration is a name and `[search]` keys. The others are tested against the first.
    """
    check_backend(backend, address)
    if seeds < 1:
        raise InputError(f"seeds: should be 1 or more, not {seeds}")
    budget, out = {"evaluations": evaluations, "time": time}, Path(out)
    jobs = _jobs(scenarios, configurations, budget, read_plugins(plugins), simulator)
    prints = {json.dumps(key): fingerprints.fingerprint(job) for key, job in jobs.items()}
    done: dict[Key, statistics.Trial] = {}
    counted = next(iter(jobs.values())).settings.evaluations
    with fingerprints.claim_folder(
        out, "experiment.json", prints, lambda: done.update(_earlier_trials(out, counted))
    ):
        # Seed by seed, so that a drift in the machine's speed touches all configurations alike.
        missing = [
            (*key, seed) for seed in range(seeds) for key in jobs if (*key, seed) not in done
        ]
        work = [jobs[key[:2]].with_settings(seed=key[2]) for key in missing]
        if work:
            with open_backend(backend, address) as running:
                for count, (index, outcome) in enumerate(running.map(search_alone, work), 1):
                    done[missing[index]] = _trial(missing[index], outcome)
                    table = pa.Table.from_pylist(list(done.values()), TRIALS)
                    tables.write_parquet(out / "trials.parquet", table)
                    verdict = "limits missed" if outcome.rank[0] else f"{outcome.rank[1]:.2f}"
                    progress(
                        "{}/{} {}, {}, seed {}: {}".format(
                            count, len(work), *missing[index], verdict
                        )
                    )
        trials = pa.Table.from_pylist(
            [done[*key, seed] for key in jobs for seed in range(seeds)], TRIALS
        )
        _write_results(out, trials, target, by_time=time is not None)
    return trials
