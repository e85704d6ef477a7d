"""The sidelobe level as a function of one limit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from af_input.errors import InputError, suggest
from af_scenarios.loading import changed, load
from af_scenarios.measurement.figures import measure
from af_scenarios.scenario import Scenario
from islands.api import ScenarioSource
from islands.engine.job import Job, plan_job
from islands.engine.settings import Settings, settings_for
from islands.executors.machine import available_bytes, check_memory, usable_cpus
from islands.executors.opening import check_backend, open_backend
from islands.experiments import charts, tables
from islands.experiments.tables import number
from islands.problems.choosing import problem_of
from islands.results import storage
from islands.results.drawing import render
from islands.searches import Outcome
from islands.searches import search as run_search

LIMITS = ("fnbw_deg", "hpbw_deg", "main_beam_deg", "drr", "on")
_FIGURES = ("feasible", "sll_db", "fnbw_deg", "hpbw_deg", "drr", "on", "directivity_dbi")


def _job_at(scenario: Scenario, settings: Settings, limit: str, value: float) -> Job:
    try:
        if limit == "on":
            scenario = changed(scenario, vary={"on": float(value) if value <= 1 else round(value)})
        else:
            scenario = changed(scenario, limits={limit: value})
        return plan_job(problem_of(scenario), settings, cpus=usable_cpus())
    except InputError as error:
        raise InputError(f"at {limit} = {value:g}: {error}") from None


def _write(out: Path, name: str, limit: str, rows: list[dict[str, Any]]) -> pa.Table:
    table = pa.Table.from_pylist(rows)
    tables.write_parquet(out / "sweep.parquet", table)
    tables.write_csv(out / "sweep.csv", table)
    cells = [[f"{limit} limit", *_FIGURES]]
    for row in rows:
        figures = (number(row[key], "d" if key == "on" else ".2f") for key in _FIGURES[1:])
        cells.append([f"{row['value']:g}", "yes" if row["feasible"] else "no", *figures])
    storage.write_atomically(out / "results.md", tables.markdown(cells))
    storage.write_atomically(out / "sweep.png", render(charts.sweep_figure(name, limit, rows)))
    return table


def sweep(
    scenario: ScenarioSource,
    limit: str,
    values: Sequence[float],
    out: str | Path,
    *,
    backend: str = "auto",
    address: str | None = None,
    progress: Callable[[str], None] = lambda line: None,
    **search: Any,
) -> pa.Table:
    """Search at each value of a limit, and write a table, a plot and the designs to `out`.

    The values are visited upward, downward and upward again, with a third of the budget each
    time. Every search starts from the best designs of its own value and of both neighbours.
    """
    check_backend(backend, address)
    if limit not in LIMITS:
        raise InputError(f"limit: '{limit}' cannot be swept; {suggest(limit, LIMITS)}")
    if not (values := sorted(set(values))) or not all(abs(value) < 1e9 for value in values):
        raise InputError("values: give at least one, each a finite number")
    scenario, out = load(scenario), Path(out)
    settings = settings_for(scenario.spec.search, search)
    evaluations, seconds = (
        settings.evaluations,
        settings.time or (None if settings.evaluations else 4.0),
    )
    part = {
        "evaluations": evaluations and max(evaluations // 3, 1),
        "time": seconds and seconds / 3,
    }
    jobs = [_job_at(scenario, settings.model_copy(update=part), limit, value) for value in values]
    if address is None:
        check_memory(jobs[-1], backend == "ray", available_bytes())
    storage.new_folder(out)
    best: dict[int, Outcome] = {}
    upward = list(range(len(jobs)))
    with storage.locked(out), open_backend(backend, address) as running:
        for lap, order in enumerate((upward, upward[::-1], upward)):
            for i in order:
                starts = [best[j].design for j in (i - 1, i + 1, i) if j in best]
                seeded = jobs[i].settings.model_copy(update={"seed": 3 * settings.seed + lap})
                outcome = run_search(replace(jobs[i], settings=seeded), running, starts)
                if i not in best or outcome.rank < best[i].rank:
                    best[i] = outcome
                    storage.write_atomically(
                        out / f"{limit}-{values[i]:.9g}.csv", outcome.design.to_csv()
                    )
                verdict = "limits missed" if best[i].rank[0] else f"{best[i].rank[1]:.2f}"
                progress(f"pass {lap + 1}/3, {limit} = {values[i]:g}: {verdict}")
    rows = []
    for i, value in enumerate(values):
        figures = measure(best[i].design, jobs[i].problem.scenario).to_dict()
        rows.append(
            {"limit": limit, "value": float(value), **{key: figures[key] for key in _FIGURES}}
        )
    return _write(out, scenario.name, limit, rows)
