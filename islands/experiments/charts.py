"""The charts of experiments."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from islands.experiments.bbob import SOLVED
from islands.experiments.significance import Ranking
from islands.experiments.statistics import Trial, is_function
from islands.results.charts import COLOURS, LIMIT, PALE, Chart, Mark, Panel, Series

_LEVEL = "sidelobe level (dB)"
_LEAST_PAPER_COST = 1e-3  # on a logarithmic axis


def _line(number: int, x: Any, y: Any, label: str) -> Series:
    """One of several lines. When the colours run out, they come again dashed."""
    rounds, colour = divmod(number, len(COLOURS))
    return Series(Mark.LINE, x, y, label, COLOURS[colour], 1.5, dashed=rounds % 2 == 1)


def _quartiles_panel(groups: dict[str, list[Trial]], by_time: bool, floor: float) -> Panel:
    key = "curve_seconds" if by_time else "curve_evaluations"
    everyone = [trial for group in groups.values() for trial in group]
    last = max(trial["search_seconds" if by_time else "evaluations"] for trial in everyone)
    grid = np.geomspace(min([last / 2, *(t[key][0] for t in everyone if t[key])]), last, 200)
    top = max((level for trial in everyone for level in trial["curve_objective"]), default=0.0)
    series = []
    for number, (name, group) in enumerate(groups.items()):
        levels = [
            np.array([np.inf, *t["curve_objective"]])[np.searchsorted(t[key], grid * (1 + 1e-9))]
            for t in group
        ]
        quartiles = np.quantile(levels, [0.25, 0.5, 0.75], axis=0, method="nearest")
        low, middle, high = np.maximum(quartiles, floor)
        series.append(line := _line(number, grid, middle, name))
        # While a quarter of the runs still miss the limits, the band reaches the top.
        series.append(Series(Mark.BAND, grid, low, "", line.colour, values=np.minimum(high, top)))
    xlabel, ylabel = (
        "search time (s)" if by_time else "evaluations",
        "best level within limits (dB)",
    )
    return Panel(xlabel, ylabel, series, "median and quartiles", log_x=True)


def comparison_chart(scenario: str, groups: dict[str, list[Trial]], by_time: bool) -> Chart:
    """Median convergence with its quartile band, and a box plot of the final levels."""
    floor = SOLVED if is_function(scenario) else -np.inf
    curves = _quartiles_panel(groups, by_time, floor)
    finals = [[max(t["objective"], floor) for t in own if t["feasible"]] for own in groups.values()]
    names = [f"{name} ({len(met)})" for name, met in zip(groups, finals, strict=True)]
    series = [Series(Mark.BOXES, y=range(len(finals)), values=finals)]
    boxes = Panel("final level (dB)", "", series, "runs that met the limits", y_names=names)
    if is_function(scenario):
        curves = replace(curves, ylabel="distance above the minimum", log_y=True)
        title = f"all runs; {SOLVED:g} is solved"
        boxes = replace(boxes, xlabel="final distance", title=title, log_x=True)
    return Chart([[curves], [boxes]], scenario)


def critical_difference_chart(ranking: Ranking) -> Chart:
    """Mean ranks, with a bar over each group whose ranks differ by less than the critical one."""
    names, ranks = list(ranking.ranks), np.array(list(ranking.ranks.values()))
    series = [Series(Mark.LINE, [1, rank], [n, n], colour=PALE) for n, rank in enumerate(ranks)]
    series.append(Series(Mark.RINGS, ranks, range(len(names)), size=7))
    label = f"mean rank over {ranking.blocks} {ranking.unit}"
    if critical := ranking.critical_difference:
        lasts = np.searchsorted(ranks, ranks + critical, side="left") - 1
        groups = [(i, last) for i, last in enumerate(lasts) if last > max(i, *lasts[:i], 0)]
        for n, group in enumerate(groups, 1):
            series.append(
                Series(Mark.LINE, ranks[[*group]], [-0.3 - 0.3 * n] * 2, "", "#000000", 3)
            )
        label += f"; bars join those within the critical difference of {critical:.2f}"
    return Chart([[Panel(label, "", series, xlim=(0.9, len(names) + 0.1), y_names=names)]])


def _shares_chart(lines: dict[str, Any], xlabel: str, ylabel: str) -> Chart:
    series = [_line(number, x, y, name) for number, (name, (x, y)) in enumerate(lines.items())]
    return Chart([[Panel(xlabel, ylabel, series, ylim=(0, None), log_x=True)]])


def ecdf_chart(rows: list[Trial], by_time: bool) -> Chart:
    """The share of targets reached, against the budget."""
    unit, points = "seconds" if by_time else "evaluations", defaultdict(list)
    for row in rows:
        points[row["configuration"]].append((row[unit], row["share"]))
    lines: dict[str, Any] = {name: np.transpose(own) for name, own in points.items()}
    return _shares_chart(lines, unit, "share of trials' targets reached")


def ert_chart(rows: list[Trial]) -> Chart:
    """The share of targets whose expected running time is within a budget."""
    times, lines = defaultdict(list), {}
    for row in rows:
        times[row["configuration"]].append(row["ert_evaluations"])
    for name, own in times.items():
        lines[name] = np.sort([1, *own]), np.arange(len(own) + 1) / len(own)
    return _shares_chart(lines, "expected evaluations", "share of targets")


def _marked_line(number: int, rows: list[Trial], x: str, y: str, label: str) -> list[Series]:
    """A line with a dot for each row, and a ring about those that miss a limit."""
    points = np.array([(row[x], row[y]) for row in rows], dtype=float)
    line, missed = (
        _line(number, points[:, 0], points[:, 1], label),
        [not r["feasible"] for r in rows],
    )
    series = [line, Series(Mark.DOTS, line.x, line.y, "", line.colour, 6)]
    if any(missed):
        series.append(
            Series(Mark.RINGS, line.x[missed], line.y[missed], "misses a limit", LIMIT, 11)
        )
    return series


def sweep_chart(scenario: str, limit: str, rows: list[Trial]) -> Chart:
    """The sidelobe level against a limit."""
    return Chart([[Panel(limit, _LEVEL, _marked_line(0, rows, "value", "sll_db", ""), scenario)]])


def paper_cost_chart(scenario: str, curves: dict[str, list[np.ndarray]]) -> Chart:
    """A paper's own cost against evaluations: each run thinly, and each algorithm's median."""
    grid = np.linspace(0, max(curve[-1, 0] for runs in curves.values() for curve in runs), 400)
    everything = np.concatenate([run[:, 3] for runs in curves.values() for run in runs])
    is_in_db, series = everything.min() < 0, []
    for number, (name, runs) in enumerate(curves.items()):
        costs = np.array([np.append(np.nan, r[:, 3])[np.searchsorted(r[:, 0], grid)] for r in runs])
        costs = costs if is_in_db else np.maximum(costs, _LEAST_PAPER_COST)
        median = _line(number, grid, np.median(costs, axis=0), name)
        series += [*(replace(median, y=own, label="", size=0.2) for own in costs), median]
    panel = Panel("evaluations", "the paper's cost", series, scenario, log_y=not is_in_db)
    if is_in_db:  # such a cost starts at the price of a beam that is too wide
        panel = replace(
            panel, ylim=(everything.min() - 0.5, everything[everything < 0].max() + 0.5)
        )
    return Chart([[panel]])


def codebook_chart(scenario: str, rows: list[Trial]) -> Chart:
    """Gain and sidelobes against the scan angle, with a line for each plane of scan."""
    angle = "theta_deg" if "theta_deg" in rows[0] else "phi_deg"
    planes: dict[float | None, list[Trial]] = {}
    for row in sorted(rows, key=lambda row: row[angle]):
        planes.setdefault(row.get("phi_deg") if angle == "theta_deg" else None, []).append(row)

    def panel(key: str, ylabel: str) -> Panel:
        series = []
        for number, (phi, beams) in enumerate(planes.items()):
            label = f"φ = {phi or 0:g}°" if 1 < len(planes) <= len(COLOURS) else ""
            series += _marked_line(number, beams, angle, key, label)
        return Panel("scan angle (°)", ylabel, series)

    if rows[0]["gain_dbi"] is None:
        gains = panel("directivity_dbi", "directivity (dBi)")
    else:
        gains = panel("gain_dbi", "realised gain (dBi)")
    return Chart([[gains], [panel("sll_db", _LEVEL)]], scenario)
