"""The parts that the report and the live page share, as HTML."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from af_scenarios.design import Design
from af_scenarios.judging.figures import Figures
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import designs_of
from islands.pages import markup
from islands.pages.markup import table, tag
from islands.pages.plots import KEYBOARD, Json, chart_html
from islands.pages.solid import sphere_levels
from islands.pages.steering import steering_of
from islands.results.charts import Chart
from islands.results.convergence import (
    LogReader,
    Migrants,
    Route,
    convergence_chart,
    diversity_chart,
    way_of,
)
from islands.results.folder import StoredRun
from islands.results.layout_chart import layout_chart
from islands.results.pattern_chart import worst_view
from islands.results.statement import goal_of, statement_rows
from islands.results.wording import figure_rows, goal_named, island_best, level, spelt_aim

_CROWDED = "this front has too many points; `islands report` on a point's own file gives them"
_MOST_STOPS = 12  # of a design's way
_SOLID_DEPTH_DB = 15  # below the sidelobes


@dataclass(frozen=True)
class Place:
    """Where in a page a design is shown. A front has many, which share the room of one."""

    prefix: str = ""  # of its elements' ids
    share: float = 1.0  # of the usual detail; with less, it has no sliders and no solid


ALONE = Place()


def heading(scenario: Scenario) -> str:
    """The run's name and description, and any warning about its scenario."""
    warnings = (note.removeprefix("warning: ") for note in scenario.notes if "warning: " in note)
    description = scenario.spec.description
    notes = "".join(tag("p", f"Warning: {warning}", "note") for warning in warnings)
    return tag("h1", scenario.name) + tag("p", description) * bool(description) + notes


def goal_of_run(run: StoredRun) -> str:
    """What a run's designs are ranked by, as a key of `wording.GOALS`."""
    if run.is_function:
        return "value"
    return "own" if run.objective else goal_of(run.stated)


def statement(run: StoredRun) -> str:
    """What was asked, in words."""
    scenario = run.stated if run.design_file.parent == run.folder else run.scenario
    rows = statement_rows(scenario, goal_of_run(run))
    return f"<div class='statement'>{table(['Asked', 'As stated'], rows)}</div>"


def of_each_beam(
    scenario: Scenario, design: Design, figures: Figures
) -> Iterator[tuple[Scenario, Design, Figures]]:
    """Each beam's own scenario, weights and figures."""
    for beam, own in zip(scenario.beams, designs_of(design, scenario), strict=True):
        yield beam, own, (figures.beams or {}).get(beam.beam_name, figures)


def by_beam(title: str, scenario: Scenario, pieces: Iterable[str]) -> str:
    """A section with one piece of HTML for each beam. The page shows that of the chosen one."""
    names = [f": {beam.beam_name}" * bool(scenario.others) for beam in scenario.beams]
    return "".join(
        f"<div data-beam='{n}'{' hidden' * bool(n)}>{tag('h2', title + name)}{piece}</div>"
        for n, (name, piece) in enumerate(zip(names, pieces, strict=True))
    )


def effort(summary: Mapping[str, Any]) -> str:
    """The work done, as plain text."""
    unit = "evaluations" if summary.get("failed_solves") is None else "solves"
    done = f"{summary['evaluations']:,} {unit} in {summary['search_seconds']:,.1f} s"
    return f"{done}, seed {summary['seed']}."


def _controls(
    beam: Scenario, design: Design, figures: Figures, chart: Chart, beams: int
) -> tuple[Json | str, Json | None]:
    """What the sliders need, or why there are none; and the solid of a cut."""
    is_picture = chart.columns[0][0].image is not None
    shown = worst_view(beam, figures) if is_picture else beam.views[0]  # a cut leads with its own
    floor_db = max(figures.sll_db or -20, -150) - _SOLID_DEPTH_DB
    sphere = None if is_picture else sphere_levels(beam, design, floor_db)
    return steering_of(beam, design, shown, 1 / beams), sphere


def _beam(
    number: int, own: tuple[Scenario, Design, Figures], chart: Chart, beams: int, place: Place
) -> str:
    name, (beam, _, figures) = f"{place.prefix}beam-{number}", own
    steering, sphere = (_CROWDED, None) if place.share < 1 else _controls(*own, chart, beams)
    fixed = isinstance(steering, str)
    solid = (
        f"<details><summary>3-D pattern</summary><div class='solid' id='{name}-solid' "
        f"{KEYBOARD}></div>"
        "</details>"
    )
    return "".join([
        f"<section class='beam' id='{name}' data-beam='{number}'{' hidden' * bool(number)}>",
        markup.data({"steering": None if fixed else steering, "sphere": sphere}),
        table(["Figure", beam.beam_name], figure_rows(figures.to_dict())) if beams > 1 else "",
        tag("p", chart.title, "aside caption") if chart.title != beam.name else "",
        tag("p", f"No sliders: {steering}.", "aside") if fixed else "<div class='sliders'></div>",
        chart_html(name, chart, place.share),
        solid if chart.columns[0][0].image or sphere else "",
        "</section>",
    ])  # fmt: skip


def pattern(
    scenario: Scenario,
    design: Design,
    figures: Figures,
    charts: Mapping[str, Chart],
    place: Place = ALONE,
) -> str:
    """One beam at a time, with its sliders. `charts` are those of `beam_charts`."""
    options, beams = [], []
    for n, own in enumerate(of_each_beam(scenario, design, figures)):
        name, found = own[0].beam_name, own[2]
        label = f"{name}, at {spelt_aim(found.aim or (0,))}: {level(found.sll_db)}"
        options.append(f"<option value='{n}'>{escape(label)}</option>")
        beams.append(_beam(n, own, charts[name], len(charts), place))
    menu = f"<select id='{place.prefix}beam' data-choice='beam'>{''.join(options)}</select>"
    choice = f"<label>Beam {menu}</label>" if len(beams) > 1 else ""
    return tag("h2", "Pattern") + choice + "".join(beams)


def layout(scenario: Scenario, design: Design, place: Place = ALONE) -> str:
    """Where the elements are, and how each beam drives them."""
    pieces = (
        chart_html(f"{place.prefix}layout" + (f"-of-{n}" if n else ""), layout_chart(own, scenario))
        for n, own in enumerate(designs_of(design, scenario))
    )
    return by_beam("Layout and excitation", scenario, pieces)


def _summed(counts: Counter[Route], key: Any) -> Counter[Any]:
    sums = Counter[Any]()
    for route, count in counts.items():
        sums[key(*route)] += count
    return sums


def _named(island: int, names: Sequence[str]) -> str:
    return names[island] if 0 <= island < len(names) else "start"


def _islands(
    islands: Sequence[Mapping[str, Any]], finder: int | None, migrants: Migrants, goal: str
) -> str:
    names, rows = [island["algorithm"] for island in islands], []
    sent, accepted, helped = (
        _summed(counts, lambda _, target: target)
        for counts in (migrants.sent, migrants.accepted, migrants.helped)
    )
    helpers: dict[int, list[str]] = {}
    for (source, target), count in migrants.helped.most_common():
        label = f"{source} {_named(source, names)}".removeprefix("-1 ")
        helpers.setdefault(target, []).append(f"{label} ({count:,})")
    for n, island in enumerate(islands):
        best = island_best(island, goal) + " (found the design)" * (n == finder)
        counts = (
            f"{value:,}" for value in (island["evaluations"], sent[n], accepted[n], helped[n])
        )
        rows.append([f"{n} {names[n]}", best, *counts, ", ".join(helpers.get(n, [])[:3])])
    head = ["Island", "Its best", "Evaluations", "Migrants", "Accepted", "Helped", "Helped most by"]
    return table(head, rows)


def _routes(names: Sequence[str], migrants: Migrants) -> str:
    sent, accepted, helped = (
        _summed(counts, lambda *route: tuple(_named(island, names) for island in route))
        for counts in (migrants.sent, migrants.accepted, migrants.helped)
    )
    routes = sorted(sent, key=lambda route: -helped[route])
    rows = ([*r, *(f"{counts[r]:,}" for counts in (sent, accepted, helped))] for r in routes)
    found = table(["From", "To", "Sent", "Accepted", "Helped"], rows)
    return (
        found and f"<details id='routes'><summary>Migrants by algorithm</summary>{found}</details>"
    )


def _way(gains: np.ndarray, finder: int | None, names: Sequence[str]) -> str:
    if finder is None:
        return ""
    stops = [
        f"{island} {_named(island, names)}".removeprefix("-1 ")
        + f" (from epoch {epoch})" * bool(epoch)
        for island, epoch in way_of(gains, finder)
    ]
    stops[1:-_MOST_STOPS] = ["…"] * (len(stops) > _MOST_STOPS + 1)
    return tag("p", f"The design's way through the islands: {' → '.join(stops)}.", "way")


def search(summary: Mapping[str, Any], logs: LogReader, goal: str) -> str:
    """The level against time, each island, and its migrants."""
    names, seconds = [island["algorithm"] for island in summary["islands"]], "search_seconds"
    gains, migrants, spreads = logs.gains(), logs.migrants(), logs.diversities()
    gains = gains[gains["epoch"] >= summary.get("scored_since", 0)]
    finder = None if summary.get("classical_design") else summary.get("best_island")
    chart, thinned = convergence_chart(
        gains, migrants, names, seconds, summary[seconds], goal_named(goal)
    )
    about = "Each island's own best, dashed while it misses a limit."
    about += " Thinned out for display; history/ has every row." * thinned
    helping = "A migrant helped if it was better than its new island, which beat it in that epoch."
    return "".join([
        tag("h2", "Search"),
        chart_html("search", chart),
        tag("p", about, "aside"),
        _islands(summary["islands"], finder, migrants, goal),
        tag("p", helping if migrants.sent else "No migrants were sent.", "aside"),
        _way(gains, finder, names),
        _routes(names, migrants),
        chart_html("diversity", diversity_chart(spreads, names)) if len(spreads) else "",
    ])  # fmt: skip
