"""One self-contained, interactive HTML page about a run, with its figures also as PNG and SVG."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.design import Design
from af_scenarios.judging.figures import Figures, measure
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.stated.scenario import Scenario
from islands.pages import markup, sections
from islands.pages.front import front_section, shows_designs
from islands.pages.markup import table, tag
from islands.pages.plots import chart_html
from islands.problems.arrays.classical import classical_designs
from islands.problems.simulated.solves import as_logged
from islands.results import drawing, tolerance
from islands.results.charts import GREY, Chart, Mark, Panel, Series
from islands.results.convergence import LogReader, convergence_chart
from islands.results.folder import StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import beam_charts, side_by_side, worst_view
from islands.results.storage import explained, write_atomically, write_new
from islands.results.summary import status
from islands.results.wording import goal_named, run_notes

_RUN_KEYS = (
    "bound_db",
    "all_on_bound_db",
    "conflict",
    "proof_assumes",
    "bound_dbi",
    "bound_eirp_db",
    "seed",
    "classical_design",
    "plain_design",
    "goal",
    "limit_costs_db",
    "kept_designs",
    "failed_solves",
    "incidents",
)


def _spread_chart(levels: list[np.ndarray], sll_db: float | None) -> Chart:
    found = [
        (error[1], row) for error, row in zip(tolerance.ERRORS, levels, strict=True) if len(row)
    ]
    phases = [phase for phase, _ in found]
    low, middle, high = ([np.quantile(row, q) for _, row in found] for q in (0, 0.5, 1))
    series = [
        Series(Mark.BAND, phases, low, "best to worst copy", values=high),
        Series(Mark.LINE, phases, middle, "median"),
        Series(Mark.LEVEL, (), [sll_db] * (sll_db is not None), "as designed", GREY, dashed=True),
    ]
    xlabel = "rms phase error (°), and 0.1 dB a degree"
    return Chart([[Panel(xlabel, "sidelobe level (dB)", series)]])


def _errors(number: int, scenario: Scenario, design: Design, figures: Figures) -> tuple[str, Chart]:
    """What errors do to one beam."""
    views = [worst_view(scenario, figures)] if scenario.swept else [*scenario.views]
    trials = tolerance.affordable_trials(design, scenario, views)
    levels = [
        tolerance.spread(design, scenario, views, error, trials) for error in tolerance.ERRORS
    ]
    levels = [row[~np.isnan(row)] for row in levels]
    labels = [f"{gain:g} dB, {phase:g}°" for gain, phase in tolerance.ERRORS]
    chart = _spread_chart(levels, figures.sll_db)
    rows = [
        [label, *(f"{value:.2f} dB" for value in np.quantile(row, [0.5, 0.9, 1]))]
        for label, row in zip(labels, levels, strict=True)
        if len(row)
    ]
    text = f"<p>Each row measures {trials} copies with independent Gaussian errors.</p>"
    text += table(["Errors (rms)", "Median", "90th percentile", "Worst"], rows)
    return text + chart_html("errors" + f"-of-{number}" * bool(number), chart), chart


def _classical(scenario: Scenario, figures: Figures) -> str:
    if (
        scenario.moving
        or scenario.on_range
        or scenario.is_tiled
        or scenario.is_mimo
        or any(mask.has_floor for mask in scenario.spec.masks)
        or not (found := classical_designs(problem := Scoring(scenario), thorough=True))
    ):
        return ""
    named = {"This design": figures}
    complete = bool(scenario.spec.errors)  # for the Monte Carlo
    for taper in found:
        design = problem.encoding.design(taper.genome)
        named[taper.name] = measure(design, scenario, complete=complete, needed=["directivity_dbi"])
    columns = {
        "sll_db": "Sidelobes (dB)",
        "built_sll_db": "As built (dB)",
        "fnbw_deg": "First nulls (°)",
        "directivity_dbi": "Directivity (dBi)",
        "drr": "Dynamic range",
    }
    shown = [
        key
        for key in columns
        if all(np.isfinite(getattr(own, key) or np.nan) for own in named.values())
    ]
    rows = (
        [name, *(f"{getattr(own, key):.2f}" for key in shown), "met" if own.feasible else "MISSED"]
        for name, own in named.items()
    )
    text = "<p>Each taper is set as well as it can be under the same limits.</p>"
    return (
        "<h2>Beside the textbook</h2>"
        + text
        + table(["Design", *map(columns.__getitem__, shown), "Limits"], rows)
    )


def _ports(scenario: Scenario, figures: Figures) -> str:
    if not figures.port_vswr:
        return ""
    rows = zip(
        scenario.element.port_names or range(1, len(figures.port_vswr) + 1),
        (f"{vswr:.2f}" for vswr in figures.port_vswr),
        strict=True,
    )
    return "<h2>Ports</h2>" + table(["Port", "Highest active VSWR"], rows)


def _still_pictures(charts: dict[str, Chart], folder: Path | None) -> str:
    """For a reader without scripts; and as files for papers, if there is a folder."""
    pictures = {name: drawing.render(chart) for name, chart in charts.items()}
    if folder:
        with explained(folder):
            folder.mkdir(exist_ok=True)
        for name, chart in charts.items():
            write_atomically(folder / f"{name}.png", pictures[name])
            write_atomically(folder / f"{name}.svg", drawing.render(chart, "svg"))
    images = "".join(markup.picture(png, name) for name, png in pictures.items())
    return f"<noscript>{tag('h2', 'Pictures')}{images}</noscript>"


def _about_function(run: StoredRun, summary: dict[str, Any], logs: LogReader) -> list[str]:
    refuse_if("fun" not in summary, f"{run.folder}: has no point yet; let it run, or resume it")
    return [
        tag("h1", run.name),
        f"<p>{markup.verdict(summary)} {tag('span', sections.effort(summary))}</p>",
        markup.figure_tables(summary),
        sections.search(summary, logs, "value"),
    ]


def _about_array(
    run: StoredRun, summary: dict[str, Any], logs: LogReader, pictures: Path | None
) -> list[str]:
    folder = run.folder
    scenario = as_logged(run.scenario, design := run.design(), folder)
    figures, gains, migrants = measure(design, scenario), logs.gains(), logs.migrants()
    beams, names = beam_charts(scenario, design, figures), [s.algorithm for s in run.islands]
    goal = sections.goal_of_run(run)
    work = "total_evaluations", summary["evaluations"], goal_named(goal)
    gains = gains[gains["epoch"] >= summary.get("scored_since", 0)]
    charts = {
        "pattern": side_by_side(scenario, beams, figures),
        "layout": layout_chart(design, scenario),
        "convergence": convergence_chart(gains, migrants, names, *work)[0],
    }
    errors = ""
    if not scenario.element.is_solved and tolerance.is_affordable(design, scenario):
        each = enumerate(sections.of_each_beam(scenario, design, figures))
        texts, spreads = zip(*(_errors(n, *beam) for n, beam in each), strict=True)
        errors = sections.by_beam("Amplitude and phase errors", scenario, texts)
        charts["errors"] = replace(spreads[0], title=scenario.beam_name)
    facts = f" {summary['status'].capitalize()}: {sections.effort(summary)}"
    data = figures.to_dict() | {key: summary.get(key) for key in _RUN_KEYS}
    closer_look = _classical(scenario, figures) + _ports(scenario, figures) + errors
    if shows_designs(run):
        remarks = "".join(tag("p", note, "note") for note in run_notes(data))
        verdict, designs = "", [front_section(run, remarks + closer_look)]
    else:
        verdict = markup.verdict(data)
        designs = [
            markup.figure_tables(data),
            front_section(run) if run.design_file.parent == folder else "",
            sections.pattern(scenario, design, figures, beams),
            sections.layout(scenario, design),
            closer_look,
        ]
    return [
        sections.heading(scenario),
        f"<p>{verdict}{tag('span', facts)}</p>",
        sections.statement(run),
        *designs,
        _still_pictures(charts, pictures),
        sections.search(summary, logs, goal),
    ]


def report(folder: str | Path, out: str | Path | None = None) -> Path:
    """Write `report.html` and `figures/` in a run folder, or the page alone to a new file."""
    run = StoredRun.read(Path(folder))
    summary, logs, file = status(run.folder), LogReader(run.folder), run.design_file
    lead = "" if file.stem == "design" else f"{file.stem}-"
    if file != run.folder / "design.csv":  # what the run proved or chose is about its best design
        summary |= dict.fromkeys(
            [*_RUN_KEYS[:5], "classical_design", "plain_design", "best_island"]
        )
    if run.is_function:
        parts = _about_function(run, summary, logs)
    else:
        parts = _about_array(
            run, summary, logs, file.with_name(f"{lead}figures") if out is None else None
        )
    path = file.with_name(f"{lead}report.html") if out is None else Path(out)
    write_new(path, markup.document(run.name, "\n".join(parts)), force=out is None)
    return path
