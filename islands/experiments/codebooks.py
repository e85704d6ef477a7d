"""A codebook: each steering direction's own weights, as one table."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from af_input.errors import InputError, refuse_both, refuse_if
from af_scenarios import catalogue
from af_scenarios.design import Design
from af_scenarios.files.designs import read_design
from af_scenarios.judging.figures import measure
from af_scenarios.loading import changed, from_dict, load, read_toml
from af_scenarios.stated.scenario import Scenario
from islands.api import ScenarioSource, say_what_was_read
from islands.engine.job import Job
from islands.engine.mix import plan_job
from islands.engine.settings import BUDGETS, settings_for
from islands.executors.machine import available_bytes, check_memory
from islands.executors.opening import check_backend, open_backend
from islands.experiments import charts
from islands.experiments.fingerprints import claim_folder, fingerprint
from islands.problems.choosing import problem_of
from islands.results import storage, tables
from islands.results.drawing import render
from islands.results.tables import number
from islands.results.wording import spreadsheet_text
from islands.searches import search_alone

MOST_BEAMS = 10_000
_BEAM_SECONDS = 2.0
_FIGURES = (
    "feasible", "sll_db", "gain_dbi", "directivity_dbi", "hpbw_deg", "efficiency",
    "active_vswr", "cross_polar_db",
)  # fmt: skip
Angles = tuple[float, ...]


def _one_beam(source: ScenarioSource) -> tuple[Scenario, list[Any]]:
    """The scenario without its scan, which quantised phases would not allow, and that scan."""
    if isinstance(source, Scenario) or (isinstance(source, str) and source in catalogue.names()):
        scenario = load(source)
        return changed(scenario, pattern={"scan_deg": None}), [*scenario.spec.pattern.scan_deg]
    data = dict(source) if isinstance(source, Mapping) else read_toml(Path(source))
    pattern = data.get("pattern")
    scan = pattern.get("scan_deg", []) if isinstance(pattern, Mapping) else []
    refuse_if(
        not isinstance(scan, list | tuple), "pattern.scan_deg: should be a list of directions"
    )
    if isinstance(pattern, Mapping):
        data["pattern"] = {key: value for key, value in pattern.items() if key != "scan_deg"}
    where = () if isinstance(source, Mapping) else (Path(source).stem, Path(source).parent)
    return from_dict(data, *where), [*scan]


def _jobs(
    source: ScenarioSource, directions: Sequence[Any] | None, search: dict[str, Any]
) -> dict[Angles, Job]:
    scenario, scan = _one_beam(source)
    refuse_both(say_what_was_read(scenario).moving, "a codebook", "elements that move")
    if directions is None or not len(directions):
        refuse_if(
            not scan, "directions: none are given; use --theta and --phi, or pattern.scan_deg"
        )
        directions = [scenario.views[0].steer_deg, *scan]
    refuse_if(len(directions) > MOST_BEAMS, f"directions: the limit is {MOST_BEAMS:,} beams")
    settings, jobs = settings_for(scenario.spec.search, search), {}
    if all(getattr(settings, budget) is None for budget in BUDGETS):
        settings = settings.overridden({"time": _BEAM_SECONDS})
    for direction in directions:
        try:
            steered = changed(scenario, pattern={"steer_deg": np.ravel(direction).tolist()})
            jobs[steered.views[0].steer_deg] = plan_job(problem_of(steered), settings)
        except InputError as error:
            raise InputError(f"the beam at {direction}: {error}") from None
    check_memory(next(iter(jobs.values())), False, available_bytes())
    return jobs


def _design_path(out: Path, angles: Angles) -> Path:
    return out / "beams" / f"beam_{'_'.join(f'{angle + 0.0:.9g}' for angle in angles)}.csv"


def _row(angles: Angles, job: Job, design: Design) -> dict[str, Any]:
    scenario = job.problem.scenario
    figures = measure(design, scenario).to_dict()
    axes = {
        "hemisphere": ("theta_deg", "phi_deg"),
        "elevation": ("theta_deg",),
        "azimuth": ("phi_deg",),
    }
    row: dict[str, Any] = dict(zip(axes[scenario.region], angles, strict=True))
    row |= {key: figures[key] for key in _FIGURES}
    names = scenario.element.port_names or range(1, len(design.amplitude) + 1)
    for column, values in (("amplitude", design.amplitude), ("phase_deg", design.phase_deg)):
        row |= {
            spreadsheet_text(f"{column}_{name}"): v
            for name, v in zip(names, values.tolist(), strict=True)
        }
    return row


def _write(out: Path, name: str, rows: list[dict[str, Any]]) -> pa.Table:
    table = pa.Table.from_pylist(rows)
    tables.write_parquet(out / "codebook.parquet", table)
    tables.write_csv(out / "codebook.csv", table)
    shown = [
        key
        for key in ("theta_deg", "phi_deg", *_FIGURES[1:])
        if any(row.get(key) is not None for row in rows)
    ]
    cells = [[*shown, "limits"]]
    cells += [
        [*(number(row[key]) for key in shown), "met" if row["feasible"] else "MISSED"]
        for row in rows
    ]
    storage.write_atomically(out / "results.md", tables.markdown(cells))
    storage.write_atomically(out / "codebook.png", render(charts.codebook_chart(name, rows)))
    return table


def codebook(
    scenario: ScenarioSource,
    out: str | Path,
    directions: Sequence[Any] | None = None,
    *,
    backend: str = "auto",
    address: str | None = None,
    progress: Callable[[str], None] = lambda line: None,
    **search: Any,
) -> pa.Table:
    """Search for each direction's weights that are not yet in `out`, and return the whole table.

    Directions are angles along a cut or (θ, φ); by default the scenario's own and its `scan_deg`.
    The budget, 2 s unless given, is for each beam.
    """
    check_backend(backend, address)
    jobs, out = _jobs(scenario, directions, search), Path(out)
    with claim_folder(
        out, "codebook.json", {json.dumps(key): fingerprint(job) for key, job in jobs.items()}
    ):
        with storage.explained(out):
            (out / "beams").mkdir(exist_ok=True)
        if missing := [angles for angles in jobs if not _design_path(out, angles).exists()]:
            with open_backend(backend, address) as running:
                for count, (index, outcome) in enumerate(
                    running.map(search_alone, [jobs[a] for a in missing]), 1
                ):
                    storage.write_atomically(
                        _design_path(out, missing[index]), outcome.design.to_csv()
                    )
                    verdict = "limits missed" if outcome.rank[0] else f"{outcome.rank[1]:.2f}"
                    progress(
                        f"{count}/{len(missing)} beam at "
                        f"{', '.join(f'{a:g}°' for a in missing[index])}: {verdict}"
                    )
        rows = [
            _row(angles, job, read_design(_design_path(out, angles)))
            for angles, job in jobs.items()
        ]
        return _write(out, next(iter(jobs.values())).problem.scenario.name, rows)
