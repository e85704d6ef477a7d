"""Turns a chart's panels into the traces and layouts that plotly.js draws."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from islands.pages import markup
from islands.results.charts import (
    COLOURS,
    PALE,
    PHASE_COLOURS,
    Chart,
    Image,
    Mark,
    Panel,
    Scale,
    Series,
    phase_ticks,
)

Json = dict[str, Any]
_PIXELS_A_POINT = 4 / 3
_MOST_DOTS, _MOST_CELLS, _COARSE_SIDE = 3000, 450_000, 500  # more dots are drawn as cells
_LEAST_LINE, _LEAST_SIDE = 500, 80  # samples of a pattern in a page of many designs
_MAGMA = ["#000004", "#2c115f", "#721f81", "#b73779", "#f1605d", "#feb078", "#fcfdbf"]
_LOGARITHMIC = {"type": "log", "minorloglabels": "complete", "nticks": 9}
KEYBOARD = "tabindex='0' role='img' aria-label='A plot. Arrows move it, + and - zoom, 0 resets.'"
_BAR = {"thickness": 12, "len": 0.8, "outlinewidth": 0}


def packed(values: ArrayLike, dtype: str = "f4") -> Json:
    """An array in plotly's own form for typed arrays, which `plots.js` reads too."""
    array = np.ascontiguousarray(values, dtype=f"<{dtype}")
    shape = ",".join(map(str, array.shape))
    return {"dtype": dtype, "shape": shape, "bdata": base64.b64encode(array.tobytes()).decode()}


def _text(text: str) -> str:
    """plotly reads tags in labels, links among them."""
    return escape(text, quote=False)


def _even_scale(colours: Sequence[str]) -> list[list[Any]]:
    return [[i / (len(colours) - 1), colour] for i, colour in enumerate(colours)]


def level_colours(floor_db: float) -> Json:
    """The scale of every picture of levels."""
    bar = _BAR | {"title": {"text": "dB"}}
    return {"colorscale": _even_scale(_MAGMA), "zmin": floor_db, "zmax": 0, "colorbar": bar}


def _image_trace(image: Image) -> Json:
    (left, right, bottom, top), (rows, columns) = image.extent, image.levels_db.shape
    return level_colours(image.floor_db) | {
        "type": "heatmap",
        "z": packed(image.levels_db),
        "zmax": image.top_db,
        "x0": left,
        "dx": (right - left) / (columns - 1),
        "y0": bottom,
        "dy": (top - bottom) / (rows - 1),
        "hoverongaps": False,
        "hovertemplate": "%{x:.3f}, %{y:.3f}: %{z:.2f} dB<extra></extra>",
    }


def _phase_colours(s: Series) -> Json:
    bar = _BAR | {"title": {"text": s.scale}, "tickvals": phase_ticks(s.values)}
    return {"colorscale": _even_scale(PHASE_COLOURS), "colorbar": bar, "showscale": True}


def _marker(s: Series) -> Json:
    size = s.size * _PIXELS_A_POINT
    marker: Json = {"color": s.colour, "size": size, "line": {"width": 0}}
    if s.mark is Mark.RINGS:
        return marker | {"symbol": "circle-open", "line": {"width": 2}}
    if s.values is not None and s.scale is Scale.PHASE:
        marker |= {"color": packed(s.values), "cmin": -180, "cmax": 180} | _phase_colours(s)
    elif s.values is not None:
        bar = _BAR | {"title": {"text": "amplitude"}}
        top = float(np.max(s.values))
        marker |= {"color": packed(s.values), "colorscale": "Viridis", "colorbar": bar}
        marker |= {"cmin": 0, "cmax": top}
    if s.mark is Mark.TICKS:
        marker |= {"symbol": "square", "size": max(2 * size, 2)}
    return marker


def _traces(s: Series) -> Iterator[Json]:
    line = {"color": s.colour, "width": s.size * _PIXELS_A_POINT}
    line |= {"dash": "dash"} if s.dashed else {}
    line |= {"shape": "hv"} if s.mark is Mark.STEPS else {}
    trace: Json = {"type": "scatter", "mode": "lines", "line": line, "name": _text(s.label)}
    trace |= {"x": packed(s.x, "f8"), "y": packed(s.y), "hoverinfo": "x+y+name"}
    trace |= {"meta": s.role} if s.role else {}
    if s.mark is Mark.BARS:
        yield trace | {"type": "bar", "width": s.size, "marker": {"color": s.colour}}
    elif s.mark is Mark.BAND:
        yield trace | {"line": {"width": 0}, "name": "", "hoverinfo": "skip"}
        fill = {"fill": "tonexty", "fillcolor": f"{s.colour}40", "line": {"width": 0}}
        yield trace | fill | {"y": packed(s.values)}
    elif s.numbered:
        numbers = [str(n + 1) for n in range(len(s.x))]
        words = {"textposition": "top center", "textfont": {"size": 10}, "hoverinfo": "skip"}
        yield trace | words | {"mode": "text", "text": [f"{n}<br> " for n in numbers]}
    elif s.mark in (Mark.DOTS, Mark.TICKS, Mark.RINGS):
        yield trace | {"mode": "markers", "marker": _marker(s)}
    else:
        yield trace


def _shapes(s: Series) -> Iterator[Json]:
    line = {"color": s.colour, "width": s.size * _PIXELS_A_POINT, "dash": "dash"}
    shape: Json = {"type": "line", "line": line, "name": _text(s.label)}
    upright = {"yref": "paper", "y0": 0, "y1": 1}
    if s.mark is Mark.SPAN:
        shade = {"type": "rect", "fillcolor": s.colour, "line": {"width": 0}, "layer": "below"}
        yield shape | upright | shade | {"x0": float(s.x[0]), "x1": float(s.x[1])}
    elif s.mark is Mark.UPRIGHT:
        yield from (shape | upright | {"x0": float(x), "x1": float(x)} for x in s.x)
    else:
        across = {"xref": "paper", "x0": 0, "x1": 1}
        yield from (shape | across | {"y0": float(y), "y1": float(y)} for y in s.y)


def _cell_axis(values: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The cells' centres, and each value's cell."""
    if exact:
        return np.unique(values.round(5), return_inverse=True)
    step = max(np.ptp(values), 1e-9) / (_COARSE_SIDE - 1)
    index = np.rint((values - values.min()) / step).astype(int)
    return values.min() + step * np.arange(index.max() + 1), index


def _cells(dots: Sequence[Series]) -> tuple[Json, bool]:
    """A large layout as one picture, and whether each element has a cell of its own."""
    x, y = (np.concatenate([getattr(s, axis) for s in dots]) for axis in "xy")
    on = (np.full(len(s.x), s.colour != PALE) if s.values is None else s.values for s in dots)
    counts = [len(np.unique(values.round(5))) for values in (x, y)]
    exact = counts[0] * counts[1] <= _MOST_CELLS and max(counts) <= 4 * _COARSE_SIDE
    (xs, column), (ys, row) = _cell_axis(x, exact), _cell_axis(y, exact)
    sums, shares = np.zeros((2, len(ys), len(xs)))
    np.add.at(sums, (row, column), np.concatenate([*on]))
    np.add.at(shares, (row, column), 1)
    trace = {
        "type": "heatmap",
        "x": packed(xs, "f8"),
        "y": packed(ys, "f8"),
        "z": packed(sums / np.where(shares, shares, np.nan)),
        "zmin": 0,
        "colorscale": [[0, PALE], [1, COLOURS[0]]],
        "showscale": False,
        "hoverongaps": False,
        "hovertemplate": "%{x:.2f}, %{y:.2f}: amplitude %{z:.3g}<extra></extra>",
    }
    if dots[0].scale is Scale.PHASE:  # a mean of phases means nothing, so one stands for its cell
        sums[:] = np.nan
        sums[row, column] = dots[0].values
        trace |= {"z": packed(sums), "zmin": -180, "zmax": 180} | _phase_colours(dots[0])
        trace["hovertemplate"] = "%{x:.2f}, %{y:.2f}: %{z:.1f}°<extra></extra>"
    return trace, exact


def _once_in_the_legend(items: list[Json]) -> None:
    seen = {""}
    for item in items:
        name = item.get("name", "")
        item["showlegend"], item["legendgroup"] = name not in seen, name
        seen.add(name)


def _axes(panel: Panel) -> tuple[Json, Json]:
    x, y = (
        {"title": {"text": _text(label)}, "zeroline": False, "gridcolor": "#ececec"}
        | ({"range": [v if v is None else float(v) for v in ends]} if ends else {})
        | {"showgrid": not panel.image, "automargin": True}
        for label, ends in ((panel.xlabel, panel.xlim), (panel.ylabel, panel.ylim))
    )
    if panel.linear_to and panel.xlim:
        x |= _LOGARITHMIC | {"range": np.log10([panel.linear_to / 12, panel.xlim[1]]).tolist()}
    if panel.log_x:
        x |= _LOGARITHMIC
    if panel.log_y:
        y |= {"type": "log", "exponentformat": "e"}
    if panel.image or panel.to_scale:
        y["scaleanchor"] = "x"
    if panel.image:
        x["constrain"] = y["constrain"] = "domain"
    return x, y


def _highest_of_each(values: np.ndarray, group: int, axis: int = 0) -> np.ndarray:
    return np.fmax.reduceat(values, np.arange(0, values.shape[axis], group), axis=axis)


def _lighter(panel: Panel, share: float) -> Panel:
    """The panel with about this share of the samples of its patterns. Each keeps its peaks."""
    series, image = list(panel.series), panel.image
    for n, s in enumerate(series):
        if s.mark is Mark.LINE and len(s.x) > _LEAST_LINE and not panel.to_scale and not image:
            group = min(ceil(1 / share), len(s.x) // _LEAST_LINE)
            series[n] = replace(s, x=s.x[::group], y=_highest_of_each(s.y, group))
    if image:
        side = max(_COARSE_SIDE * share**0.5, _LEAST_SIDE)
        levels = image.levels_db
        for axis in (0, 1):
            levels = _highest_of_each(levels, ceil(levels.shape[axis] / side), axis)
        image = replace(image, levels_db=levels)
    return replace(panel, series=series, image=image)


def plot_of(panel: Panel) -> Json:
    """`data` and `layout`, and a `note` if the picture is coarser than the panel."""
    data, shapes, note = [_image_trace(panel.image)] if panel.image else [], list[Json](), ""
    dots = [s for s in panel.series if panel.to_scale and s.mark in (Mark.DOTS, Mark.TICKS)]
    if sum(len(s.x) for s in dots) > _MOST_DOTS:
        cells, exact = _cells(dots)
        data, panel = [cells], replace(panel, series=[s for s in panel.series if s not in dots])
        note = "" if exact else "Thinned out for display: a cell shows its elements' mean."
    for s in panel.series:
        if s.mark in (Mark.SPAN, Mark.UPRIGHT, Mark.LEVEL):
            shapes += _shapes(s)
        elif len(s.x):
            data += _traces(s)
    _once_in_the_legend([*data, *shapes])
    x, y = _axes(panel)
    layout = {"xaxis": x, "yaxis": y, "shapes": shapes, "title": {"text": _text(panel.title)}}
    return {"data": data, "layout": layout, "note": note}


def plot_html(name: str, plot: Json, style: str = "") -> str:
    """A place for one plot. `name` is ours, never a user's, and tells it apart across updates."""
    note = markup.tag("figcaption", plot["note"]) if plot.get("note") else ""
    place = f"<div class='plot' id='{name}' {KEYBOARD}></div>"
    return f"<figure class='{style}'>{place}{markup.data(plot)}{note}</figure>"


def chart_html(name: str, chart: Chart, share: float = 1.0) -> str:
    """Columns stand side by side where there is room. `share` is of the usual detail."""
    columns = (
        "".join(
            plot_html(
                f"{name}-{i}-{j}",
                plot_of(_lighter(panel, share) if share < 1 else panel),
                "low" * (len(column) > 1),
            )
            for j, panel in enumerate(column)
        )
        for i, column in enumerate(chart.columns)
    )
    return f"<div class='columns'>{''.join(f'<div>{column}</div>' for column in columns)}</div>"
