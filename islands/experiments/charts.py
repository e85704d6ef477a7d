"""Plots of experiments."""

import numpy as np
from matplotlib.figure import Figure

from islands.experiments.statistics import Trial
from islands.results.plots import COLOURS, new_figure, plain

_DASHES = ("-", "--", ":")


def comparison_figure(scenario: str, groups: dict[str, list[Trial]], by_time: bool) -> Figure:
    """Median convergence with its quartile band, and a box plot of the final levels."""
    figure = new_figure(12, 5)
    curves, boxes = figure.subplots(1, 2, width_ratios=[3, 2])
    key, end = (
        ("curve_seconds", "search_seconds") if by_time else ("curve_evaluations", "evaluations")
    )
    everyone = [trial for group in groups.values() for trial in group]
    last = max(trial[end] for trial in everyone)
    grid = np.geomspace(min([last / 2, *(t[key][0] for t in everyone if t[key])]), last, 200)
    top = max((level for t in everyone for level in t["curve_objective"]), default=0.0)
    for i, (name, group) in enumerate(groups.items()):
        levels = [
            np.array([np.inf, *t["curve_objective"]])[np.searchsorted(t[key], grid * (1 + 1e-9))]
            for t in group
        ]
        low, middle, high = np.quantile(levels, [0.25, 0.5, 0.75], axis=0, method="nearest")
        colour, dashes = COLOURS[i % len(COLOURS)], _DASHES[i // len(COLOURS) % len(_DASHES)]
        curves.plot(grid, middle, color=colour, ls=dashes, label=plain(name))
        # While a quarter of the runs still miss the limits, the band reaches the top.
        curves.fill_between(grid, low, np.minimum(high, top), color=colour, alpha=0.15, lw=0)
    curves.set(xscale="log", xlabel="search time (s)" if by_time else "evaluations")
    curves.set(ylabel="best level within the limits (dB)", title="median and quartiles")
    if any(trial["feasible"] for trial in everyone):
        curves.legend(frameon=False, fontsize="small")
    finals = [[t["objective"] for t in group if t["feasible"]] for group in groups.values()]
    labels = [f"{plain(name)} ({len(met)})" for name, met in zip(groups, finals, strict=True)]
    boxes.boxplot(finals[::-1], tick_labels=labels[::-1], orientation="horizontal")
    boxes.set(xlabel="final level (dB)", title="runs that met the limits")
    for axes in (curves, boxes):
        axes.grid(alpha=0.25)
    figure.suptitle(plain(scenario))
    return figure


def sweep_figure(scenario: str, limit: str, rows: list[Trial]) -> Figure:
    """The sidelobe level against a limit."""
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    for feasible, style, label in (
        (True, "o-", "within the limits"),
        (False, "x", "limits missed"),
    ):
        if points := [(row["value"], row["sll_db"]) for row in rows if row["feasible"] == feasible]:
            axes.plot(
                *np.array(points, dtype=float).T, style, color=COLOURS[not feasible], label=label
            )
    axes.set(xlabel=limit, ylabel="sidelobe level (dB)", title=plain(scenario))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return figure
