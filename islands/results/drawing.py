"""Draws charts with Matplotlib, as PNG or SVG."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from islands.results.charts import PHASE_COLOURS, Chart, Mark, Panel, Scale, Series, phase_ticks

_MOST_VECTOR_DOTS = 3000
_LEGEND_LETTERS_AN_INCH = 15
_NAME_INCHES_A_LETTER, _INCHES_A_NAME = 0.075, 0.3
_MAP_TICKS = 6  # more would touch
_LEGEND_COLUMNS, _LEGEND_ROW = 4, 0.045  # the height of a row, as a part of the figure's


def render(chart: Chart, kind: str = "png") -> bytes:
    """PNG, SVG or PDF bytes."""
    buffer, quick = io.BytesIO(), {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    _figure(chart).savefig(buffer, format=kind, dpi=130, **quick)  # type: ignore[arg-type]
    return buffer.getvalue()


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics or as a hidden legend label."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _colour_bar(axes: Axes, coloured: Any, title: str, ticks: Any = None) -> None:
    bar = axes.figure.colorbar(coloured, cax=axes.inset_axes((1.02, 0.1, 0.035, 0.8)), ticks=ticks)
    bar.ax.set_title(title, size=9, loc="left", y=1.0)


def _draw_dots(axes: Axes, s: Series, style: dict[str, Any]) -> None:
    ticks = s.mark is Mark.TICKS
    style |= {"marker": "|" if ticks else "o", "s": 60 if ticks else s.size**2}
    style |= {"linewidths": s.size * ticks, "rasterized": len(s.x) > _MOST_VECTOR_DOTS}
    if s.values is None:
        axes.scatter(s.x, s.y, **style)
    elif s.scale is Scale.PHASE:
        colours = LinearSegmentedColormap.from_list("phases", PHASE_COLOURS)
        style |= {"color": None, "cmap": colours, "vmin": -180, "vmax": 180}
        dots = axes.scatter(s.x, s.y, c=s.values, **style)
        _colour_bar(axes, dots, s.scale, phase_ticks(s.values))
    else:
        del style["color"]
        _colour_bar(axes, axes.scatter(s.x, s.y, c=s.values, vmin=0, **style), s.scale)
    for n, place in enumerate(zip(s.x, s.y, strict=True) if s.numbered else (), 1):
        axes.annotate(str(n), place, xytext=(5, 5), textcoords="offset points", size=8)


def _draw_series(axes: Axes, s: Series) -> None:
    style: dict[str, Any] = {"color": s.colour, "label": plain(s.label)}
    line: dict[str, Any] = style | {"lw": s.size, "ls": "--" if s.dashed else "-"}
    if s.mark is Mark.LINE:
        axes.plot(s.x, s.y, **line)
    elif s.mark is Mark.STEPS:
        axes.step(s.x, s.y, where="post", **line)
    elif s.mark is Mark.BARS:
        edges = np.add.outer(s.x, [-s.size / 2, s.size / 2]).ravel()
        axes.stairs(np.outer(s.y, [1, 0]).ravel()[:-1], edges, fill=True, **style)
    elif s.mark is Mark.BAND:
        axes.fill_between(s.x, s.y, s.values, alpha=0.25, lw=0, **style)
    elif s.mark is Mark.RINGS:
        axes.plot(s.x, s.y, "o", ms=s.size, mfc="none", mew=1.5, **style)
    elif s.mark is Mark.BOXES:
        axes.boxplot(s.values, positions=s.y, orientation="horizontal")
    elif s.mark is Mark.SPAN:
        axes.axvspan(*s.x, zorder=0, **style)
    elif s.mark in (Mark.UPRIGHT, Mark.LEVEL):
        for place in (*s.x, *s.y):
            (axes.axvline if s.mark is Mark.UPRIGHT else axes.axhline)(place, **line)
    else:
        _draw_dots(axes, s, style)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    if image := panel.image:
        scale: dict[str, Any] = {"vmin": image.floor_db, "vmax": image.top_db, "cmap": "magma"}
        _colour_bar(
            axes, axes.imshow(image.levels_db, origin="lower", extent=image.extent, **scale), "dB"
        )
        axes.locator_params(nbins=_MAP_TICKS)
    elif panel.to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.grid(alpha=0.25)
    for series in panel.series:
        _draw_series(axes, series)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    if panel.linear_to:
        axes.set_xscale("symlog", linthresh=panel.linear_to, linscale=1.0)
        axes.set_xticks([t for t in (0, 1, 3, 10, 30, 90) if t == 0 or t > panel.linear_to / 6])
        axes.xaxis.set_major_formatter("{x:g}")
    if panel.y_names:
        axes.set_yticks(range(len(panel.y_names)), list(map(plain, panel.y_names)))
        axes.invert_yaxis()
    ends = {name: given for name in ("xlim", "ylim") if (given := getattr(panel, name))}
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, **ends)
    axes.set_title(plain(panel.title), size=11, y=1.0)


def _has_colour_bar(panel: Panel) -> bool:
    return bool(panel.image) or any(
        s.mark is Mark.DOTS and s.values is not None for s in panel.series
    )


def _figure(chart: Chart) -> Figure:
    """With fixed margins, since a solved layout would draw everything twice."""
    wide = len(chart.columns) > 1
    width, height = (4.5 * len(chart.columns) + 2, 5.0) if wide else (9.0, 4.8)
    names = chart.columns[-1][0].y_names
    names_inches = _NAME_INCHES_A_LETTER * max(map(len, names), default=0)
    figure = Figure(figsize=(width + names_inches, max(height, _INCHES_A_NAME * len(names))))
    labels = {s.label for column in chart.columns for p in column for s in p.series if s.label}
    fitting = (
        _LEGEND_LETTERS_AN_INCH * figure.get_figwidth() // (max(map(len, labels), default=0) + 6)
    )
    columns = int(np.clip(fitting, 1, _LEGEND_COLUMNS))
    bottom = 0.13 + _LEGEND_ROW * -(-len(labels) // columns)
    top = 0.87 if chart.title and wide else 0.92
    grid = figure.add_gridspec(
        1,
        len(chart.columns),
        left=0.075 + (0 if wide else names_inches / figure.get_figwidth()),
        right=0.92 if _has_colour_bar(chart.columns[-1][0]) else 0.98,
        top=top,
        bottom=min(bottom, 0.5),
        wspace=0.4 + names_inches / 4.5,
    )
    handles: dict[str, Any] = {}
    for i, column in enumerate(chart.columns):
        rows = grid[i].subgridspec(len(column), 1)
        for j, panel in enumerate(column):
            _draw_panel(axes := figure.add_subplot(rows[j]), panel)
            handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    if handles:
        style: dict[str, Any] = {"loc": "lower center", "ncols": columns, "frameon": False}
        figure.legend(handles.values(), handles, **style)
    figure.suptitle(plain(chart.title))
    return figure
