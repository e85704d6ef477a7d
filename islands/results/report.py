"""One self-contained HTML page about a run, with its figures also as PNG and SVG."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from matplotlib.figure import Figure

from af_scenarios.aperture import Aperture
from af_scenarios.design import Design
from af_scenarios.errors import InputError
from af_scenarios.measurement.figures import Figures, measure
from af_scenarios.problem import Problem
from af_scenarios.scenario import Scenario
from islands.classical import classical_designs
from islands.results import drawing, tolerance
from islands.results.charts import COLOURS, Chart
from islands.results.folder import StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import pattern_chart, worst_view
from islands.results.storage import explained, write_atomically, write_new
from islands.results.summary import status
from islands.results.wording import figure_rows, limit_rows, notes
from islands.solving.running import as_logged

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.5rem .25rem 0; text-align: left; border-bottom: 1px solid #eee }
.met { color: #06703f; font-weight: 600 } .MISSED { color: #b3141b; font-weight: 700 }
.note { background: #fff6dd; padding: .5rem .8rem; border-left: 4px solid #e69f00 }
"""
_MOST_LINES = 64
_RUN_KEYS = (
    "bound_db",
    "all_on_bound_db",
    "conflict",
    "proof_assumes",
    "bound_dbi",
    "seed",
    "classical_design",
    "limit_costs_db",
    "kept_designs",
    "failed_solves",
    "incidents",
)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        mark = f' class="{value}"' if value in ("met", "MISSED") else ""
        return f"<td{mark}>{escape(str(value))}</td>"

    heading = "".join(f"<th>{escape(name)}</th>" for name in head)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{heading}</tr>{body}</table>"


def _read(folder: Path, columns: list[str], only: str | None = None) -> pa.Table:
    try:
        return pq.read_table(folder, columns=columns, filters=only and [(only, "==", True)])
    except (OSError, pa.ArrowException):
        raise InputError(f"{folder}: is missing or damaged; restore it") from None


def _convergence(folder: Path, total: int) -> Figure:
    columns = ["island", "algorithm", "total_evaluations", "feasible", "sll_db"]
    gains = _read(folder / "history", columns, only="improved").sort_by("total_evaluations")
    figure = drawing.new_figure()
    axes, names = figure.subplots(), list(dict.fromkeys(gains["algorithm"].to_pylist()))
    islands = sorted(set(gains["island"].to_pylist()))
    for island in islands[:_MOST_LINES]:
        rows = gains.filter(pc.field("island") == island).to_pydict()
        name, x = rows["algorithm"][0], [*rows["total_evaluations"], total]
        y = np.array([*rows["sll_db"], rows["sll_db"][-1]], dtype=float)
        met = np.array([*rows["feasible"], rows["feasible"][-1]])
        few = len(islands) <= len(COLOURS)
        colour = COLOURS[(island if few else names.index(name)) % len(COLOURS)]
        label = drawing.plain(f"{island} {name}" if few else name)
        axes.step(x, y, where="post", color=colour, lw=1, ls=":")
        axes.step(x, np.where(met, y, np.nan), where="post", color=colour, label=label)
    axes.set(xscale="log", xlabel="evaluations of all islands", ylabel="best sidelobe level (dB)")
    axes.grid(alpha=0.25)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside right upper", frameon=False)
    return figure


def _migrations(folder: Path) -> str:
    route = ["source_algorithm", "target_algorithm"]
    table = _read(folder / "migrations", [*route, "accepted", "helped"])
    if not table.num_rows:
        return "<p>No migrants were sent.</p>"
    sums = table.group_by(route).aggregate(
        [("accepted", "count"), ("accepted", "sum"), ("helped", "sum")]
    )
    keys = [*route, "accepted_count", "accepted_sum", "helped_sum"]
    rows = sorted(([row[key] for key in keys] for row in sums.to_pylist()), key=lambda r: -r[-1])
    note = "<p>A migrant helped if it was accepted and its new island improved in that epoch.</p>"
    return note + _table(["From", "To", "Sent", "Accepted", "Helped"], rows)


def _errors(design: Design, scenario: Scenario, figures: Figures) -> tuple[str, Figure]:
    scenario, figures = scenario.beams[0], (figures.beams or {}).get(scenario.beam_name, figures)
    aperture, sll_db = Aperture(design.positions), figures.sll_db
    views = [worst_view(scenario, figures)] if scenario.swept else [*scenario.views]
    samples = sum(aperture.sample_count(view, 4) for view in views)
    trials = int(np.clip(2e6 / samples, 10, 300 if views[0].is_cut else 60))
    levels = [
        tolerance.spread(design, scenario, views, error, trials) for error in tolerance.ERRORS
    ]
    levels = [row[~np.isnan(row)] for row in levels]
    labels = [f"{gain:g} dB, {phase:g}°" for gain, phase in tolerance.ERRORS]
    figure = drawing.new_figure(9, 3.6)
    axes = figure.subplots()
    axes.boxplot(levels, tick_labels=labels)
    if sll_db is not None:
        axes.axhline(sll_db, color=COLOURS[0], ls="--", lw=1, label="as designed")
        axes.legend(frameon=False)
    axes.set(xlabel="rms amplitude and phase error", ylabel="sidelobe level (dB)")
    axes.grid(alpha=0.25, axis="y")
    rows = [
        [label, *(f"{value:.2f} dB" for value in np.quantile(row, [0.5, 0.9, 1]))]
        for label, row in zip(labels, levels, strict=True)
        if len(row)
    ]
    text = f"<p>Each row measures {trials} copies with independent Gaussian errors.</p>"
    return text + _table(["Errors (rms)", "Median", "90th percentile", "Worst"], rows), figure


def _classical(scenario: Scenario, figures: Figures) -> str:
    if (
        scenario.moving
        or scenario.on_range
        or not (found := classical_designs(problem := Problem(scenario)))
    ):
        return ""
    named = {"This design": figures}
    named |= {own.name: measure(problem.encoding.design(own.genome), scenario) for own in found}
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
        + _table(["Design", *map(columns.__getitem__, shown), "Limits"], rows)
    )


def _ports(scenario: Scenario, figures: Figures) -> str:
    if not figures.port_vswr:
        return ""
    rows = zip(
        scenario.element.port_names or range(1, len(figures.port_vswr) + 1),
        (f"{vswr:.2f}" for vswr in figures.port_vswr),
        strict=True,
    )
    return "<h2>Ports</h2>" + _table(["Port", "Highest active VSWR"], rows)


def report(folder: str | Path, out: str | Path | None = None) -> Path:
    """Write `report.html` and `figures/` in a run folder, or the page alone to a new file."""
    folder = Path(folder)
    run, summary = StoredRun.read(folder), status(folder)
    scenario, design = run.scenario, run.design()
    scenario = as_logged(scenario, design, folder)
    figures = measure(design, scenario)
    data, proved = figures.to_dict(), {key: summary.get(key) for key in _RUN_KEYS}

    def image(name: str, figure: Figure | Chart) -> str:
        png = drawing.render(figure)
        if out is None:
            with explained(folder):
                (folder / "figures").mkdir(exist_ok=True)
            write_atomically(folder / "figures" / f"{name}.png", png)
            write_atomically(folder / "figures" / f"{name}.svg", drawing.render(figure, "svg"))
        return f'<img alt="{name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'

    verdict = ("met", "meets every limit") if figures.feasible else ("MISSED", "misses a limit")
    facts = (
        f"{summary['status'].capitalize()}: {summary['evaluations']:,} evaluations in "
        f"{summary['search_seconds']:.1f} s, seed {summary['seed']}."
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(scenario.name)}</title><style>{_STYLE}</style>",
        f"<h1>{escape(scenario.name)}</h1><p>{escape(scenario.spec.description)}</p>",
        f'<p><span class="{verdict[0]}">The design {verdict[1]}.</span> {escape(facts)}</p>',
        _table(["Figure", "Measured"], figure_rows(data | proved)),
        _table(["Limit", "Required", "Measured", "Verdict"], limit_rows(data))
        if data["limits"]
        else "",
        *(f'<p class="note">{escape(note)}</p>' for note in notes(data | proved)),
        "<h2>Pattern</h2>" + image("pattern", pattern_chart(scenario, design, figures)),
        "<h2>Layout and excitation</h2>" + image("layout", layout_chart(design, scenario)),
        _classical(scenario, figures),
        _ports(scenario, figures),
        *(
            "<h2>Amplitude and phase errors</h2>" + text + image("errors", figure)
            for text, figure in (
                [] if scenario.element.is_solved else [_errors(design, scenario, figures)]
            )
        ),
        "<h2>Convergence</h2><p>Each island's own best; dotted while it misses a limit.</p>",
        image("convergence", _convergence(folder, summary["evaluations"])),
        "<h2>Migration</h2>" + _migrations(folder) + "</html>",
    ]
    path = folder / "report.html" if out is None else Path(out)
    write_new(path, "\n".join(parts), force=out is None)
    return path
