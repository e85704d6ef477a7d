"""`sweep`: a front against one limit, with a budget for each value and one flat table."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from af_input.errors import InputError, suggest
from af_scenarios.loading import changed, load
from islands.api import ScenarioSource
from islands.engine.mix import plan_job
from islands.engine.scheduler import Epoch
from islands.engine.settings import settings_for
from islands.executors.machine import available_bytes, check_memory, usable_cpus
from islands.executors.opening import check_backend, open_backend
from islands.experiments import charts
from islands.problems.choosing import problem_to_run
from islands.problems.fronts.archive import FrontArchive
from islands.problems.fronts.problem import FrontProblem
from islands.results import storage, tables
from islands.results.drawing import render
from islands.results.tables import number
from islands.searches import first_planner, searched, with_defaults

LIMITS = ("fnbw_deg", "hpbw_deg", "main_beam_deg", "drr", "on")
_FIGURES = ("feasible", "sll_db", "fnbw_deg", "hpbw_deg", "drr", "on", "directivity_dbi")


_SECONDS_A_VALUE = 4.0


def _write(out: Path, name: str, limit: str, rows: list[dict[str, Any]]) -> pa.Table:
    table = pa.Table.from_pylist(rows)
    tables.write_parquet(out / "sweep.parquet", table)
    tables.write_csv(out / "sweep.csv", table)
    cells = [[f"{limit} limit", *_FIGURES]]
    for row in rows:
        figures = (number(row[key], "d" if key == "on" else ".2f") for key in _FIGURES[1:])
        cells.append([f"{row['value']:g}", "yes" if row["feasible"] else "no", *figures])
    storage.write_atomically(out / "results.md", tables.markdown(cells))
    storage.write_atomically(out / "sweep.png", render(charts.sweep_chart(name, limit, rows)))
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

    The budget is for each value.
    """
    check_backend(backend, address)
    if limit not in LIMITS:
        raise InputError(f"limit: '{limit}' cannot be swept; {suggest(limit, LIMITS)}")
    if not (values := sorted(set(values))) or not all(abs(value) < 1e9 for value in values):
        raise InputError("values: give at least one, each a finite number")
    freed = {"vary" if limit == "on" else "limits": {limit: None}}
    scenario, out = changed(load(scenario), front={limit: values}, **freed), Path(out)
    own, front = settings_for(scenario.spec.search, search), problem_to_run(scenario, None, None)
    assert isinstance(front, FrontProblem)
    seconds, count = own.time or (None if own.evaluations else _SECONDS_A_VALUE), len(front.points)
    whole = {
        "evaluations": own.evaluations and count * own.evaluations,
        "time": seconds and count * seconds,
    }
    update = whole | {"target": None, "topology": "none" if own.topology == "none" else "leaders"}
    job = with_defaults(plan_job(front, own.model_copy(update=update), cpus=usable_cpus()))
    if address is None:
        check_memory(job, backend == "ray", available_bytes())
    storage.new_folder(out)
    archive, rows = (planner := first_planner(job)).archive, []
    assert isinstance(archive, FrontArchive)

    def keep(epoch: Epoch) -> None:
        for point, best in zip(front.points, archive.points, strict=True):
            if best and best.epoch == planner.epoch - 1:
                design = front.design_of(best.genome)
                storage.write_atomically(out / f"{limit}-{point[limit]:.9g}.csv", design.to_csv())
                verdict = "limits missed" if best.rank[0] else f"{best.rank[1]:.2f}"
                progress(f"{limit} = {point[limit]:g}: {verdict}")

    with storage.locked(out), open_backend(backend, address) as running:
        front.result(searched(job, planner, running, keep))
    for point, best in zip(front.points, archive.points, strict=True):
        figures = {key: best.figures[key] if best else None for key in _FIGURES}
        rows.append({"limit": limit, "value": float(point[limit]), **figures})
    return _write(out, scenario.name, limit, rows)
