"""A front on the live page and in the report: its chart, its table, and each point's design."""

from functools import lru_cache
from html import escape
from pathlib import Path

from af_scenarios.measurement.figures import measure
from islands.pages import markup
from islands.pages.markup import table, tag
from islands.pages.plots import chart_html
from islands.results import fronts
from islands.results.folder import StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import pattern_chart
from islands.results.wording import front_rows

_MOST_DESIGNS = 40  # in one page


@lru_cache(maxsize=_MOST_DESIGNS)
def _design(file: Path, stamp: object, number: int) -> str:
    run = StoredRun.read(file)
    figures = measure(design := run.design(), run.scenario, complete=False)
    return (
        markup.figure_tables(figures.to_dict())
        + chart_html(f"point-{number}-pattern", pattern_chart(run.scenario, design, figures))
        + chart_html(f"point-{number}-layout", layout_chart(design, run.scenario))
    )


def front_section(folder: Path) -> str:
    """Nothing unless the run is a front. The menu, or a click on the chart, chooses a point."""
    if not (rows := fronts.read_points(folder)):
        return ""
    met = [row for row in rows if row["feasible"]]
    shown, axes = met[:: len(met) // (_MOST_DESIGNS + 1) + 1], fronts.axes_in(rows[0])
    options, designs = [], []
    for n, row in enumerate(shown):
        label = ", ".join(f"{axis} {row[f'{axis}_limit']:g}" for axis in axes)
        place = f"{row[f'{axes[0]}_limit']},{row['objective']}"
        options.append(f"<option value='{place}'>{escape(label)}: {row['objective']:.2f}</option>")
        file = folder / fronts.folder_of(row["point"] - 1) / "design.csv"
        own = _design(file, (file.stat().st_ino, file.stat().st_mtime_ns), row["point"])
        designs.append(f"<div data-point='{n}'{' hidden' * bool(n)}>{own}</div>")
    choice = f"<label>Point <select id='point'>{''.join(options)}</select></label>" * bool(shown)
    head, *cells = front_rows(rows)
    listed = f"<details><summary>All points</summary>{table(head, cells)}</details>"
    chart = chart_html("front", fronts.front_chart(rows))
    return tag("h2", "Front") + chart + listed + choice + "".join(designs)
