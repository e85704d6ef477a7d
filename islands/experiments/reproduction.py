"""Each paper's printed figure and design, its own algorithm, and our search, side by side."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from af_input.errors import InputError, suggest
from af_scenarios.catalogue import literature
from af_scenarios.design import Design
from af_scenarios.files.designs import read_design
from af_scenarios.judging.figures import measure
from af_scenarios.loading import load
from af_scenarios.stated.scenario import Scenario
from islands.engine.executor import Executor
from islands.engine.job import USUAL_CORES
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.executors.opening import check_backend, open_backend
from islands.experiments import charts
from islands.experiments.papers import (
    FIREFLY_TABLE,
    FIREFLY_TABLE_CASE,
    FIREFLY_TABLE_RUNS,
    PAPERS,
    algorithm_of,
    as_in_paper,
    cases_of,
    paper_job,
)
from islands.problems.choosing import problem_of
from islands.results import drawing, storage, tables
from islands.results.pattern_chart import overlay_chart
from islands.results.tables import number
from islands.searches import Outcome, search, search_alone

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


def _paper_runs(
    case: str, paper: str, seeds: range, running: Executor, island: str = ""
) -> list[Outcome]:
    scenario, printed = load(case), literature.printed_levels()[case]
    jobs = [paper_job(paper, scenario, printed, seed, island) for seed in seeds]
    return [
        outcome for _, outcome in sorted(running.map(search_alone, jobs), key=lambda item: item[0])
    ]


def _firefly_table(seed: int, running: Executor, out: Path) -> None:
    case, runs = FIREFLY_TABLE_CASE, FIREFLY_TABLE_RUNS
    cells, curves = [["Algorithm", "Printed mean", "Printed deviation", "Mean", "Deviation"]], {}
    for name, (island, mean, deviation) in FIREFLY_TABLE.items():
        outcomes = _paper_runs(
            case, "firefly", range(runs * seed, runs * (seed + 1)), running, island
        )
        levels = np.array([measure(o.design, load(case), complete=False).rank[1] for o in outcomes])
        cells.append([name, *map(number, (mean, deviation, levels.mean(), levels.std(ddof=1)))])
        curves[name] = [outcome.curve for outcome in outcomes]
    note = f"\nSidelobe levels in dB on {case}, over {runs} runs, by exact measurement.\n"
    storage.write_atomically(out / "firefly-table-14.md", tables.markdown(cells) + note)
    storage.write_atomically(
        out / "firefly-table-14.png", drawing.render(charts.paper_cost_chart(case, curves))
    )


def _draw(scenario: Scenario, designs: dict[str, Design], out: Path) -> None:
    levels = {
        label: measure(design, scenario, complete=False).rank[1]
        for label, design in designs.items()
    }
    labelled = {f"{label}, {number(levels[label])} dB": design for label, design in designs.items()}
    figure = overlay_chart(scenario, labelled, max(min(levels.values()), -60))
    storage.write_atomically(out / f"{scenario.name}.png", drawing.render(figure))


def _bound_db(scenario: Scenario, ours: Outcome) -> float | None:
    """A short search may end before its `convex` island does, which then runs alone."""
    proof = ours.proof
    if proof.get("pending"):
        proof = search_alone(
            plan_job(problem_of(scenario), Settings(islands=("convex",), time=30))
        ).proof
    return proof.get("bound_db")


def _case(
    case: str, paper: str, settings: Settings, running: Executor, out: Path
) -> dict[str, Any]:
    scenario, first = load(case), _PAPER_RUNS * settings.seed
    theirs = _paper_runs(case, paper, range(first, first + _PAPER_RUNS), running)
    ours = search(
        plan_job(problem_of(scenario), settings, cpus=max(running.cpus(), USUAL_CORES)), running
    )
    designs = {"ours": ours.design, "paper": min(theirs, key=lambda outcome: outcome.rank).design}
    for name, design in designs.items():
        storage.write_atomically(out / f"{case}.{name}.csv", design.to_csv())
    published = {e.algorithm: read_design(e.path) for e in literature.published() if e.case == case}
    if algorithm_of(paper) in published:
        designs["published"] = published.pop(algorithm_of(paper))
    row: dict[str, Any] = {
        "case": case,
        "paper": paper,
        "printed_db": literature.printed_levels()[case],
    }
    for name in _LABELS:
        judged = scenario if name == "ours" else as_in_paper(paper, scenario)
        figures = measure(designs[name], judged, complete=False) if name in designs else None
        row |= {
            f"{name}_{key}": getattr(figures, key, None)
            for key in ("sll_db", "fnbw_deg", "hpbw_deg", "feasible")
        }
    row |= {
        "best_known_db": literature.best_known_levels()[case],
        "bound_db": _bound_db(scenario, ours),
    }
    rivals = {f"published rival ({name})": design for name, design in published.items()}
    _draw(scenario, {_LABELS[name]: design for name, design in designs.items()} | rivals, out)
    figure = charts.paper_cost_chart(
        case, {algorithm_of(paper): [outcome.curve for outcome in theirs]}
    )
    storage.write_atomically(out / f"{case}.convergence.png", drawing.render(figure))
    if case == FIREFLY_TABLE_CASE:
        _firefly_table(settings.seed, running, out)
    return row


def _cell(row: dict[str, Any], name: str) -> str:
    """BBO's cost trades level for width, so its cells show both."""
    width = row[f"{name}_hpbw_deg"]
    text = number(row[f"{name}_sll_db"]) + (
        f" at {width:.1f}°" if row["paper"] == "bbo" and width else ""
    )
    return text + (" †" if row[f"{name}_feasible"] is False else "")


def _write(out: Path, rows: list[dict[str, Any]]) -> None:
    tables.write_parquet(out / "results.parquet", pa.Table.from_pylist(rows))
    cells = [
        ["Case", "Printed", "Published design", "Paper's algorithm", "Baseline", "Ours", "Bound"]
    ]
    for row in rows:
        published, paper, ours = (_cell(row, name) for name in ("published", "paper", "ours"))
        printed, known, bound = (
            number(row[f"{key}_db"]) for key in ("printed", "best_known", "bound")
        )
        cells.append([row["case"], printed, published, paper, known, ours, bound])
    note = (
        "\nSidelobe levels in dB, some with their half-power width. † misses one of the "
        "case's limits, by however little.\n"
    )
    storage.write_atomically(out / "results.md", tables.markdown(cells) + note)


def reproduce(
    names: Sequence[str],
    out: str | Path,
    *,
    seed: int | None = None,
    evaluations: int | None = None,
    time: float | str | None = None,
    backend: str = "auto",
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
