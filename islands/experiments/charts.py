"""Plots of experiments."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from islands.experiments.bbob import SOLVED
from islands.experiments.significance import Ranking
from islands.experiments.statistics import Trial, is_function
from islands.results.charts import COLOURS, PALE
from islands.results.drawing import new_figure, plain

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
    if is_function(scenario):
        lowest = min(trial["objective"] for trial in everyone)
        curves.set(ylabel="distance above the minimum", yscale="log")
        curves.set_ylim(max(lowest, SOLVED) / 3, max(top, SOLVED) * 3)
        boxes.set_xscale("symlog", linthresh=max(lowest, SOLVED))
        highest = max(SOLVED, *(trial["objective"] for trial in everyone))
        boxes.set_xlim(lowest / 2 if lowest > SOLVED else -SOLVED / 3, 2 * highest)
        boxes.set(xlabel="final distance", title="all runs")
        boxes.xaxis.get_major_locator().set_params(numticks=5)
    for axes in (curves, boxes):
        axes.grid(alpha=0.25)
    figure.suptitle(plain(scenario))
    return figure


def critical_difference_figure(ranking: Ranking) -> Figure:
    """Mean ranks, with a bar over each group whose ranks differ by less than the critical one."""
    names, ranks = list(ranking.ranks), np.array(list(ranking.ranks.values()))
    figure = new_figure(8, min(1.6 + 0.35 * len(names), 30))
    axes = figure.subplots()
    axes.hlines(range(len(names)), 1, ranks, color=PALE, zorder=0)
    axes.plot(ranks, range(len(names)), "o", color=COLOURS[0])
    critical, title = ranking.critical_difference, f"mean rank over {ranking.blocks} {ranking.unit}"
    if critical:
        lasts = np.searchsorted(ranks, ranks + critical, side="left") - 1
        groups = [(i, last) for i, last in enumerate(lasts) if last > max(i, *lasts[:i], 0)]
        for n, (first, last) in enumerate(groups, 1):
            axes.plot(ranks[[first, last]], [-0.3 - 0.3 * n] * 2, color="black", lw=3)
        title += f"; bars join those within the critical difference of {critical:.2f}"
    axes.set_yticks(range(len(names)), list(map(plain, names)))
    axes.set(xlim=(0.9, len(names) + 0.1), xlabel=title)
    axes.invert_yaxis()
    return figure


def _lines_figure(lines: dict[str, tuple[Any, Any]], **labels: Any) -> Figure:
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    for i, (name, points) in enumerate(lines.items()):
        colour, dashes = COLOURS[i % len(COLOURS)], _DASHES[i // len(COLOURS) % len(_DASHES)]
        axes.plot(*points, color=colour, ls=dashes, label=plain(name))
    axes.set(xscale="log", **labels)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize="small")
    return figure


def ecdf_figure(rows: list[Trial], by_time: bool) -> Figure:
    """The share of targets reached, against the budget."""
    unit, lines = "seconds" if by_time else "evaluations", defaultdict(list)
    for row in rows:
        lines[row["configuration"]].append((row[unit], row["share"]))
    curves = {name: tuple(np.transpose(points)) for name, points in lines.items()}
    return _lines_figure(curves, xlabel=unit, ylabel="share of trials' targets reached")


def ert_figure(rows: list[Trial]) -> Figure:
    """The share of targets whose expected running time is within a budget."""
    times, curves = defaultdict(list), {}
    for row in rows:
        times[row["configuration"]].append(row["ert_evaluations"])
    for name, own in times.items():
        curves[name] = np.sort([1, *own]), np.arange(len(own) + 1) / len(own)
    return _lines_figure(curves, xlabel="expected evaluations", ylabel="share of targets")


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


def convergence_figure(scenario: str, curves: dict[str, list[np.ndarray]]) -> Figure:
    """A paper's own cost against evaluations: each run faintly, and each algorithm's median."""
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    grid = np.linspace(0, max(curve[-1, 0] for runs in curves.values() for curve in runs), 400)
    for colour, (name, runs) in zip(COLOURS, curves.items(), strict=False):
        costs = np.array(
            [np.append(np.nan, run[:, 3])[np.searchsorted(run[:, 0], grid)] for run in runs]
        )
        axes.plot(grid, costs.T, color=colour, lw=0.5, alpha=0.3)
        axes.plot(grid, np.median(costs, axis=0), color=colour, lw=1.8, label=plain(name))
    if (
        everything := np.concatenate([run[:, 3] for runs in curves.values() for run in runs])
    ).min() >= 0:
        axes.set_yscale("symlog", linthresh=max(everything.min(), 1e-3))
    else:  # a cost in dB, which starts at the price of a beam that is too wide
        axes.set_ylim(everything.min() - 0.5, everything[everything < 0].max() + 0.5)
    axes.set(xlabel="evaluations", ylabel="the paper's cost", title=plain(scenario))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return figure


def codebook_figure(scenario: str, rows: list[Trial]) -> Figure:
    """Gain and sidelobes against the scan angle, with a line for each plane of scan."""
    figure = new_figure(7, 6)
    upper, lower = figure.subplots(2, sharex=True)
    angle = "theta_deg" if "theta_deg" in rows[0] else "phi_deg"
    gain = "directivity_dbi" if rows[0]["gain_dbi"] is None else "gain_dbi"
    planes: dict[float | None, list[Trial]] = {}
    for row in sorted(rows, key=lambda row: row[angle]):
        planes.setdefault(row.get("phi_deg") if angle == "theta_deg" else None, []).append(row)
    for axes, key in ((upper, gain), (lower, "sll_db")):
        for i, (phi, beams) in enumerate(planes.items()):
            points = np.array([(row[angle], row[key]) for row in beams], dtype=float)
            axes.plot(
                *points.T, "o-", ms=4, color=COLOURS[i % len(COLOURS)], label=f"φ = {phi or 0:g}°"
            )
            axes.plot(
                *points[[not row["feasible"] for row in beams]].T, "x", ms=11, color="#c1272d"
            )
        axes.grid(alpha=0.25)
    if 1 < len(planes) <= len(COLOURS):
        upper.legend(frameon=False)
    missed = "" if all(row["feasible"] for row in rows) else "; × misses a limit"
    upper.set(
        ylabel="realised gain (dBi)" if gain == "gain_dbi" else "directivity (dBi)",
        title=plain(scenario) + missed,
    )
    lower.set(xlabel="scan angle (°)", ylabel="sidelobe level (dB)")
    return figure
