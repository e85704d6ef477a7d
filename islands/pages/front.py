"""A front on the live page and in the report: its chart, its table, and each point's design."""

from collections.abc import Mapping
from functools import lru_cache
from html import escape
from pathlib import Path

from af_scenarios.judging.figures import DEAR, measure
from af_scenarios.stated.front import MOST_POINTS
from islands.pages import markup, sections
from islands.pages.markup import table, tag
from islands.pages.plots import chart_html
from islands.problems.simulated.solves import as_logged
from islands.results import fronts
from islands.results.folder import StoredRun
from islands.results.pattern_chart import beam_charts
from islands.results.wording import Goal, front_rows, goal_named, in_words

_DESIGNS_IN_FULL = 12  # the room in one page; more points share it


@lru_cache(maxsize=MOST_POINTS)
def _design(file: Path, stamp: object, place: sections.Place) -> str:
    """A point's verdict, figures, pattern and layout. `stamp` changes when its file does."""
    run = StoredRun.read(file)
    scenario = as_logged(run.scenario, design := run.design(), run.folder)
    figures = measure(design, scenario, complete=False, needed=DEAR)
    return "".join([
        f"<p>{markup.verdict(figures.to_dict())}</p>",
        markup.figure_tables(figures.to_dict()),
        sections.pattern(scenario, design, figures, beam_charts(scenario, design, figures), place),
        sections.layout(scenario, design, place),
    ])  # fmt: skip


def _limits(row: fronts.Row) -> dict[str, float]:
    return {axis: row[f"{axis}_limit"] for axis in fronts.axes_in(row)}


def _key(row: fronts.Row) -> str:
    """What a page knows a point by. Its limits outlast an edit of the front; its number may not."""
    return ",".join(map(repr, _limits(row).values()))


def _option(row: fronts.Row, goal: Goal, marks: Mapping[str, bool]) -> str:
    asked = ", ".join(f"{in_words(axis)} {value:g}" for axis, value in _limits(row).items())
    label = f"{row['point']}. {asked}: {goal.figure(row['objective'])}"
    label += " (dominated)" if marks["dominated"] else ""
    x, y = fronts.place_on_chart(row, goal)
    flags = "".join(f" data-{name}" for name, is_set in marks.items() if is_set)
    return f"<option value='{_key(row)}' data-x='{x}' data-y='{y}'{flags}>{escape(label)}</option>"


def front_section(run: StoredRun, about_best: str = "") -> str:
    """Nothing unless the run is a front. The menu, or a click on the chart, chooses a point.

    `about_best` is further HTML for the point whose design is the run's own.
    """
    rows, goal = fronts.read_points(run.folder), sections.goal_of_run(run)
    if not rows:
        return ""
    met, named = [row for row in rows if row["feasible"]], goal_named(goal)
    kept = {row["point"] for row in fronts.undominated(rows)}
    own_point = fronts.point_beside(run.folder / "design.csv")
    options, designs = [], []
    for row in met:
        is_best = _limits(row) == own_point
        options.append(
            _option(row, named, {"best": is_best, "dominated": row["point"] not in kept})
        )
        share = 1.0 if is_best else min(_DESIGNS_IN_FULL / len(rows), 1.0)
        file = run.folder / fronts.folder_of(row["point"] - 1) / "design.csv"
        stamp = file.stat().st_ino, file.stat().st_mtime_ns
        html = _design(file, stamp, sections.Place(f"point-{row['point']}-", share))
        shown = f"id='point-{row['point']}' data-point='{_key(row)}'{'' if is_best else ' hidden'}"
        designs.append(f"<div {shown}>{html}{about_best if is_best else ''}</div>")
    menu = (
        f"<label>Point <select id='point' data-choice='point'>{''.join(options)}</select></label>"
    )
    head, *cells = front_rows(rows, goal)
    listed = f"<details><summary>All points</summary>{table(head, cells)}</details>"
    chart = chart_html("front", fronts.front_chart(rows, named))
    return tag("h2", "Front") + chart + listed + (menu if met else "") + "".join(designs)


def shows_designs(run: StoredRun) -> bool:
    """Whether `front_section` shows the run's designs, so that no other part of a page should."""
    is_whole = run.design_file == run.folder / "design.csv"
    return is_whole and any(row["feasible"] for row in fronts.read_points(run.folder))
