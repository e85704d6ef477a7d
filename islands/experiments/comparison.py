"""Scenarios × configurations × seeds. Each trial is a whole search on one core."""

import contextlib
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError, refuse_if
from af_scenarios.loading import load
from islands.api import ScenarioSource
from islands.engine.job import Job
from islands.engine.mix import plan_job
from islands.engine.plugins import read_plugins
from islands.engine.settings import BUDGETS, settings_for
from islands.executors.machine import available_bytes, check_memory
from islands.executors.opening import check_backend, open_backend
from islands.experiments import fingerprints
from islands.experiments.bbob import bbob_problem
from islands.experiments.plans import on_grid
from islands.experiments.significance import fewest_pairs
from islands.experiments.statistics import Trial
from islands.experiments.write_up import write_up
from islands.problems.choosing import problem_of
from islands.problems.simulated.solvers import SimulatorSource
from islands.results import storage, tables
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
    "migrants": pa.int64(),
    "design": pa.string(),
    "island_evaluations": pa.list_(pa.int64()),
    "island_migrants": pa.list_(pa.int64()),
    "island_accepted": pa.list_(pa.int64()),
})  # fmt: skip
MOST_TRIALS = 100_000
_JOURNAL = "trials.jsonl"  # a line for each trial that is not yet in the Parquet file
Key = tuple[str, str, int]

log = logging.getLogger("islands")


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
    jobs: dict[tuple[str, str], Job] = {}
    for source in [scenarios] if isinstance(scenarios, str) else scenarios:
        problem = bbob_problem(source) or problem_of(load(source), simulator=simulator)
        for name, given in configurations.items():
            if (problem.name, name) in jobs:
                raise InputError(f"compare: two scenarios are named '{problem.name}'; rename one")
            try:
                for key in given.keys() & {*BUDGETS, "seed"}:
                    raise InputError(f"{key} must be the same for all; set it for the experiment")
                settings = settings_for(problem.stated_search, {**given, **budget})
                check_memory(job := plan_job(problem, settings, plugins), False, available_bytes())
            except InputError as error:
                raise InputError(f"configuration '{name}' on {problem.name}: {error}") from None
            jobs[problem.name, name] = job
    return jobs


def _earlier_trials(out: Path, evaluations: int | None) -> dict[Key, Trial]:
    trials, journal = out / "trials.parquet", out / _JOURNAL
    try:
        rows = pq.read_table(trials).to_pylist() if trials.exists() else []
    except pa.ArrowException:
        raise InputError(f"{trials}: is damaged; delete it to run the trials again") from None
    if (
        evaluations
        and rows
        and not 0.5 < max(row["evaluations"] for row in rows) / evaluations <= 1
    ):
        stored = storage.read_json(out / "experiment.json", fingerprints.FORMAT_VERSION)
        refuse_if(
            stored["format_version"] < fingerprints.FORMAT_VERSION,
            f"{out}: holds another experiment (the budget differs); use a new --out",
        )
    for line in journal.read_text(errors="replace").splitlines() if journal.exists() else ():
        with contextlib.suppress(ValueError):  # a kill may have cut it off
            rows.append(json.loads(line))
    return {(row["scenario"], row["configuration"], row["seed"]): row for row in rows}


def _trial(key: Key, outcome: Outcome, design: str) -> Trial:
    shortfall, objective = map(float, outcome.rank)
    evaluations, seconds, _, levels = outcome.curve[outcome.curve[:, 2] == 0].T
    values = [*key, shortfall == 0, objective, shortfall, outcome.evaluations, outcome.seconds]
    curve = evaluations.astype(int).tolist(), seconds.tolist(), levels.tolist()
    values += [*curve, outcome.migrants, design, *outcome.by_island.T.tolist()]
    return dict(zip(TRIALS.names, values, strict=True))


def _keep(out: Path, folder: str, key: Key, outcome: Outcome) -> Trial:
    """Write a trial's design, and then its line in the journal."""
    trial = _trial(key, outcome, f"{folder}/design.csv")
    with storage.explained(out):
        for name, content in outcome.files.items():
            (path := out / folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with (out / _JOURNAL).open("a") as journal:
            journal.write(f"\n{json.dumps(trial)}")
    return trial


def _warn_of_few_seeds(seeds: int, configurations: int) -> None:
    if configurations > 1 and seeds < (fewest := fewest_pairs(configurations)):
        log.warning(
            f"{seeds} seed(s) can show no difference among {configurations} configurations within "
            f"a scenario, whatever the results; give {fewest} or more"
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
    grid: Mapping[str, Sequence[Any]] | None = None,
    plugins: Sequence[str | Path] = (),
    simulator: SimulatorSource | None = None,
    backend: str = "auto",
    address: str | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> pa.Table:
    """Run every trial not yet in `out`, write tables and plots there, and return the trials.

    A configuration is a name and `[search]` keys. Each is crossed with every value in `grid`.
    """
    check_backend(backend, address)
    refuse_if(seeds < 1, f"seeds: should be 1 or more, not {seeds}")
    budget, out = {"evaluations": evaluations, "time": time}, Path(out)
    jobs = _jobs(scenarios, on_grid(configurations, grid), budget, read_plugins(plugins), simulator)
    refuse_if(
        seeds * len(jobs) > MOST_TRIALS,
        f"seeds: {seeds:,} for each of {len(jobs):,} scenario(s) and configuration(s) pass the "
        f"limit of {MOST_TRIALS:,} trials; give fewer",
    )
    _warn_of_few_seeds(seeds, len({name for _, name in jobs}))
    prints = {json.dumps(key): fingerprints.fingerprint(job) for key, job in jobs.items()}
    done: dict[Key, Trial] = {}
    counted = next(iter(jobs.values())).settings.evaluations
    with fingerprints.claim_folder(
        out, "experiment.json", prints, lambda: done.update(_earlier_trials(out, counted))
    ):
        # Seed by seed, so that a drift in the machine's speed touches all configurations alike.
        missing = [
            (*key, seed) for seed in range(seeds) for key in jobs if (*key, seed) not in done
        ]
        work = [jobs[key[:2]].with_settings(seed=key[2]) for key in missing]
        try:
            with open_backend(backend if work else "local", address if work else None) as running:
                for count, (index, outcome) in enumerate(running.map(search_alone, work), 1):
                    scenario, name, seed = key = missing[index]
                    folder = f"designs/{tables.file_name(scenario)}/{tables.file_name(name)}/{seed}"
                    done[key] = _keep(out, folder, key, outcome)
                    verdict = "limits missed" if outcome.rank[0] else f"{outcome.rank[1]:.4g}"
                    progress(f"{count}/{len(work)} {scenario}, {name}, seed {seed}: {verdict}")
        finally:
            if (out / _JOURNAL).exists():
                tables.write_parquet(
                    out / "trials.parquet", pa.Table.from_pylist([*done.values()], TRIALS)
                )
                (out / _JOURNAL).unlink()
        rows = [done[*key, seed] for key in jobs for seed in range(seeds)]
        write_up(out, trials := pa.Table.from_pylist(rows, TRIALS), jobs, target, time is not None)
    return trials
