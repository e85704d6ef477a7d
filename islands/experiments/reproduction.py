"""Each paper's printed figure and design, its own algorithm, and our search, side by side."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.experiments import tables
from islands.experiments.papers import PAPERS, algorithm_of, cases_of, paper_job
from islands.experiments.tables import number
from islands.results import plots, storage
from islands.runtime.backend import Backend
from islands.runtime.engine import check_backend, open_backend, search, search_alone
from islands.runtime.job import plan_job
from islands.runtime.settings import Settings
from scenarios.catalogue import literature
from scenarios.design import read_design
from scenarios.errors import InputError, suggest
from scenarios.measurement.figures import measure
from scenarios.scenario import load

_PAPER_RUNS = 3  # papers print their best run; one of the five says of how many, and says three
_LABELS = {"ours": "our search", "paper": "the paper's algorithm", "published": "published design"}


def _select(names: Sequence[str]) -> dict[str, str]:
    """The paper of each case asked for."""
    known = {case: paper for paper in PAPERS for case in cases_of(paper)}
    for name in set(names) - known.keys() - PAPERS.keys():
        remedy = suggest(name, [*PAPERS, *known])
        remedy = remedy if remedy.endswith("?") else f"the papers are {', '.join(PAPERS)}"
        raise InputError(f"'{name}' is neither a paper nor one of their cases; {remedy}")
    return {case: paper for case, paper in known.items() if not names or {case, paper} & set(names)}


def _case(case: str, paper: str, settings: Settings, running: Backend, out: Path) -> dict[str, Any]:
    scenario, printed = load(case), literature.printed_levels()[case]
    jobs = [
        paper_job(paper, scenario, printed, _PAPER_RUNS * settings.seed + i)
        for i in range(_PAPER_RUNS)
    ]
    theirs = min(running.map(search_alone, jobs), key=lambda item: (item[1].rank, item[0]))[1]
    designs = {"ours": search(plan_job(scenario, settings), running).design, "paper": theirs.design}
    for name, design in designs.items():
        storage.write_atomically(out / f"{case}.{name}.csv", design.to_csv())
    for entry in literature.published():
        if (entry.case, entry.algorithm) == (case, algorithm_of(paper)):
            designs["published"] = read_design(entry.path)
    row: dict[str, Any] = {"case": case, "paper": paper, "printed_db": printed}
    for name in _LABELS:
        figures = measure(designs[name], scenario, complete=False) if name in designs else None
        for key in ("sll_db", "fnbw_deg", "feasible"):
            row[f"{name}_{key}"] = getattr(figures, key, None)
    row["best_known_db"] = literature.best_known_levels()[case]
    labelled = {
        f"{_LABELS[name]}, {number(row[f'{name}_sll_db'])} dB": d for name, d in designs.items()
    }
    figure = plots.overlay_figure(scenario, labelled, row["ours_sll_db"] or printed)
    storage.write_atomically(out / f"{case}.png", plots.render(figure))
    return row


def _write(out: Path, rows: list[dict[str, Any]]) -> None:
    tables.write_parquet(out / "results.parquet", pa.Table.from_pylist(rows))
    cells = [["Case", "Printed", "Published design", "Paper's algorithm", "Best known", "Ours"]]
    for row in rows:
        published, paper, ours = (
            number(row[f"{name}_sll_db"]) + (" †" if row[f"{name}_feasible"] is False else "")
            for name in ("published", "paper", "ours")
        )
        printed, known = number(row["printed_db"]), number(row["best_known_db"])
        cells.append([row["case"], printed, published, paper, known, ours])
    note = "\nSidelobe levels in dB. † misses one of the case's limits, by however little.\n"
    storage.write_atomically(out / "results.md", tables.markdown(cells) + note)


def reproduce(
    names: Sequence[str],
    out: str | Path,
    *,
    seed: int | None = None,
    evaluations: int | None = None,
    time: float | str | None = None,
    backend: str = "ray",
    address: str | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> pa.Table:
    """Reproduce papers or single cases (all, if `names` is empty) into a new folder.

    The budget is that of our search on each case, 5 s by default.
    """
    check_backend(backend, address)
    cases, out = _select([names] if isinstance(names, str) else names), Path(out)
    settings = Settings(time=5).overridden({"seed": seed, "evaluations": evaluations, "time": time})
    storage.new_folder(out)
    rows = []
    with storage.locked(out), open_backend(backend, address) as running:
        for case, paper in cases.items():
            rows.append(_case(case, paper, settings, running, out))
            _write(out, rows)
            progress(f"{len(rows)}/{len(cases)} {case}: {number(rows[-1]['ours_sll_db'])} dB")
    return pa.Table.from_pylist(rows)
