"""Figures of a design: its pattern with the limits, its layout and its excitation."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from af_scenarios.design import Design
from af_scenarios.directions import View, from_chart, on_sphere
from af_scenarios.encoding import uniform_design
from af_scenarios.limits.masks import mask_levels
from af_scenarios.measurement.figures import Figures
from af_scenarios.measurement.pattern import Pattern, pattern_of
from af_scenarios.scenario import Scenario
from islands.results.wording import spelt_view

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#b8a900"]
_GREY, _LIMIT = "#a0a0a0", "#c1272d"
_MOST_PIXELS, _MOST_SKY_SIDE = 500, 1500


def new_figure(width: float = 9.0, height: float = 4.5) -> Figure:
    """A figure that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def render(figure: Figure, kind: str = "png") -> bytes:
    """PNG or SVG bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics or as a hidden legend label."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-30)


def _cut_range(scenario: Scenario) -> tuple[float, float]:
    view = scenario.views[0]
    middle = sum(view.span_deg) / 2 if view.span_deg else view.steer_deg[0]
    if view.region == "azimuth":
        return middle - 180, middle + 180
    low, high = view.span_deg or (-180.0, 180.0)
    return min(low, -90.0), max(high, 90.0)


def _draw_cut(axes: Axes, pattern: Pattern, **style: Any) -> None:
    low, high = _cut_range(pattern.scenario)
    group = int((high - low) / pattern.step_deg(8) / 6000) + 1  # too many lobes: draw their peaks
    angles = np.linspace(low, high, 6000 * group + 1)[: 6000 * group]
    levels = _decibels(pattern.power(pattern.view.on_cut(angles)))
    axes.plot(angles[::group], levels.reshape(-1, group).max(axis=1), **style)


def _draw_cut_limits(axes: Axes, scenario: Scenario) -> None:
    spec, view, (low, high) = scenario.spec, scenario.views[0], _cut_range(scenario)

    def shown(angles: np.ndarray | float) -> np.ndarray:
        return (np.asarray(angles) - low) % 360.000001 + low

    steer = shown(view.steer_deg[0])
    if view.span_deg:
        for side in ((low, view.span_deg[0]), (view.span_deg[1], high)):
            if side[1] > side[0]:
                axes.axvspan(*side, color="#eeeeee", zorder=0, label="outside the span")
    edges = scenario.beam_edges_deg(view)
    if edges or scenario.limit("fnbw_deg"):
        half = (scenario.limit("fnbw_deg") or 0) / 2
        for edge in edges or (-half, half):
            label = "main beam" if edges else "first-null limit"
            axes.axvline(float(steer + edge), color=_LIMIT, lw=0.9, ls=":", label=label)
    if width := scenario.limit("hpbw_deg"):
        ends = steer + np.array([-width, width]) / 2
        axes.plot(ends, [-3.01] * 2, "|-", color=_LIMIT, label="half-power limit")
    for null in spec.nulls:
        ends = np.linspace(
            (null.at_deg or null.from_deg or ())[0], (null.at_deg or null.to_deg or ())[0]
        )
        marker = "v" if null.at_deg else "."
        axes.plot(
            shown(ends), 0 * ends + null.depth_db, marker, color=_LIMIT, ms=5, label="null depth"
        )
    for mask in spec.masks:
        angles = np.linspace(mask.from_deg, mask.to_deg, 400)
        for levels in filter(None, (mask.upper_db, mask.lower_db)):
            axes.plot(shown(angles), mask_levels(mask, levels, angles), ".", color=_LIMIT, ms=1.5)
            axes.plot([], [], color=_LIMIT, label="mask")


def _finish_levels(axes: Axes, floor_db: float, sll_db: float | None, xlabel: str) -> None:
    if sll_db is not None:
        axes.axhline(sll_db, color="#333333", lw=0.8, ls="--", label=f"sidelobes {sll_db:.2f} dB")
    axes.set(
        ylim=(floor_db, max(2.0, min(axes.dataLim.y1 + 1, 20))), xlabel=xlabel, ylabel="level (dB)"
    )
    axes.grid(alpha=0.25)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure = axes.get_figure(root=True)
    assert isinstance(figure, Figure)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)


def _floor_db(scenario: Scenario, sll_db: float | None) -> float:
    return min(
        [max(sll_db or -20, -150) - 25, *(null.depth_db - 8 for null in scenario.spec.nulls)]
    )


def overlay_figure(scenario: Scenario, designs: Mapping[str, Design], lowest_db: float) -> Figure:
    """Several designs' patterns on one cut, the first on top."""
    figure = new_figure()
    axes = figure.subplots()
    for i, (label, design) in enumerate(designs.items()):
        pattern = pattern_of(design, scenario, scenario.views[0])
        style = {"lw": 1.0 if i else 1.6, "zorder": 9 - i, "color": COLOURS[i % len(COLOURS)]}
        _draw_cut(axes, pattern, label=plain(label), **style)
    _draw_cut_limits(axes, scenario)
    axes.set(title=plain(scenario.name), xlim=_cut_range(scenario))
    _finish_levels(axes, _floor_db(scenario, lowest_db), None, f"{scenario.region} angle (°)")
    return figure


def _sky(pattern: Pattern, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels on a u–v grid (NaN past the horizon), and each point's angle from the beam."""
    u, v = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    inside = np.hypot(u, v) <= 1
    directions = from_chart(u[inside], v[inside], planar=True)
    levels, offsets = np.full((2, side, side), np.nan)
    levels[inside] = _decibels(pattern.power(directions))
    offsets[inside] = pattern.view.about_beam(directions)[0]
    return levels, offsets


def _draw_envelope(
    axes: Axes, pattern: Pattern, sky: tuple[np.ndarray, np.ndarray], **style: Any
) -> None:
    """The highest level at each angle from the beam: from rays near it, from the grid beyond."""
    levels, offsets = (part[~np.isnan(part)] for part in sky)
    near = min(40 * pattern.step_deg(4), offsets.max())
    angles = np.linspace(0, near, 240)
    directions = pattern.view.ray(angles[:, None], np.arange(0, 360, 2.0))
    tops = _decibels((pattern.power(directions) * (directions[..., 2] >= 0)).max(axis=1))
    ticks = np.geomspace(near, offsets.max() + 1e-6, 40)
    outer = np.full(len(ticks), -np.inf)
    np.maximum.at(outer, np.searchsorted(ticks, offsets[offsets > near]), levels[offsets > near])
    axes.plot([*angles, *ticks[outer > -np.inf]], [*tops, *outer[outer > -np.inf]], **style)


def _sky_figure(scenario: Scenario, design: Design, sll_db: float | None, view: View) -> Figure:
    figure = new_figure(11, 5)
    chart, axes = figure.subplots(1, 2, width_ratios=[1, 1.05])
    pattern = pattern_of(design, scenario, view)
    group = (
        min(int(8 * pattern.aperture.diameter * view.frequency), _MOST_SKY_SIDE - 1) // _MOST_PIXELS
        + 1
    )
    sky = _sky(pattern, group * _MOST_PIXELS)
    pixels = sky[0].reshape(_MOST_PIXELS, group, -1, group).max(axis=(1, 3))
    floor = max(sll_db or -20, -150) - 15
    image = chart.imshow(
        pixels, origin="lower", extent=(-1, 1, -1, 1), vmin=floor, vmax=0, cmap="magma"
    )
    figure.colorbar(image, shrink=0.8).ax.set_title("dB")
    chart.set(xticks=[-1, -0.5, 0, 0.5, 1], yticks=[-1, -0.5, 0, 0.5, 1])
    chart.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    for null in scenario.spec.nulls:
        corners = np.array([null.at_deg or null.from_deg, null.at_deg or null.to_deg])
        theta, phi = (
            np.linspace(corners[[0, 0, 1, 1], 0], corners[[0, 1, 1, 0], 0]),
            np.linspace(corners[[0, 1, 1, 0], 1], corners[[1, 1, 0, 0], 1]),
        )
        outline = on_sphere(theta.T.ravel(), phi.T.ravel())
        chart.plot(
            *outline[:, :2].T, "o" if null.at_deg else "-", color="#56e9d5", mfc="none", lw=1
        )
    uniform = pattern_of(uniform_design(scenario), scenario, view)
    _draw_envelope(
        axes, uniform, _sky(uniform, group * _MOST_PIXELS), color=_GREY, lw=1, label="uniform"
    )
    _draw_envelope(axes, pattern, sky, color=COLOURS[0], lw=1.4, label="design")
    for width, label in (
        (scenario.limit("main_beam_deg"), "main beam"),
        (scenario.limit("fnbw_deg"), "first-null limit"),
    ):
        if width:
            axes.axvline(width / 2, color=_LIMIT, lw=0.9, ls=":", label=label)
    if half_power := scenario.limit("hpbw_deg"):
        axes.plot([0, half_power / 2], [-3.01] * 2, "|-", color=_LIMIT, label="half-power limit")
    if pattern.aperture.diameter > 12:
        axes.set_xscale("symlog", linthresh=12 * pattern.step_deg(4), linscale=1.0)
        axes.set_xticks([t for t in (0, 1, 3, 10, 30, 90) if t == 0 or t > 2 * pattern.step_deg(4)])
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(0, np.nanmax(sky[1])), title="highest level at each angle from the beam")
    _finish_levels(axes, floor, sll_db, "angle from the beam (°)")
    several = len(scenario.views) > 1 or scenario.swept
    figure.suptitle(
        plain(scenario.name)
        + several * f", at its worst: {spelt_view(view.steer_deg, view.frequency)}"
    )
    return figure


def worst_view(scenario: Scenario, figures: Figures) -> View:
    """The one with the highest sidelobe."""
    own = scenario.views[0]
    return replace(
        own,
        steer_deg=figures.worst_steer_deg or own.steer_deg,
        frequency=figures.worst_frequency_ratio or 1.0,
    )


def pattern_figure(scenario: Scenario, design: Design, figures: Figures) -> Figure:
    """The pattern with its limits, beside the uniform array's."""
    worst = worst_view(scenario, figures)
    if scenario.region == "hemisphere":
        return _sky_figure(scenario, design, figures.sll_db, worst)
    views = list(dict.fromkeys([*scenario.views, worst]))
    figure = new_figure()
    axes = figure.subplots()
    uniform = pattern_of(uniform_design(scenario), scenario, scenario.views[0])
    _draw_cut(axes, uniform, color=_GREY, lw=0.8, label="uniform")
    for i, view in enumerate(views):
        label = f"{view.steer_deg[0]:g}°, frequency × {view.frequency:.3g}"
        style = {"color": COLOURS[i % len(COLOURS)], "lw": 0.9 if i else 1.4}
        pattern = pattern_of(design, scenario, view)
        _draw_cut(axes, pattern, label=label if len(views) > 1 else "design", **style)
    _draw_cut_limits(axes, scenario)
    axes.set(title=plain(scenario.name), xlim=_cut_range(scenario))
    symbol = "φ" if scenario.region == "azimuth" else "θ"
    floor = _floor_db(scenario, figures.sll_db)
    _finish_levels(axes, floor, figures.sll_db, f"{scenario.region} cut, {symbol} (°)")
    return figure


def _draw_outline(axes: Axes, scenario: Scenario) -> None:
    if scenario.outline and not scenario.outline.length:
        border = scenario.outline.room.boundary
        for line in getattr(border, "geoms", [border]):
            axes.plot(*line.xy, color=_GREY, lw=0.8)


def _draw_density(figure: SubFigure, radius: np.ndarray, dimensions: int) -> None:
    """For equal weights, where the layout is all there is to see."""
    edges = np.linspace(0, radius.max() * (1 + 1e-9), min(max(len(radius) // 25, 4), 24) + 1)
    room = np.diff(np.pi * edges**2 if dimensions == 2 else 2 * edges)
    axes = figure.subplots()
    axes.stairs(
        np.histogram(radius, edges)[0] / room, edges, color=COLOURS[0], fill=True, alpha=0.8
    )
    axes.set(
        xlabel="distance from the centre (λ)", ylabel=f"elements per λ{'²' * (dimensions - 1)}"
    )
    axes.grid(alpha=0.25)


def _draw_excitation(figure: SubFigure, design: Design, radius: np.ndarray) -> None:
    count = len(design.amplitude)
    if count <= 300:
        upper, lower = figure.subplots(2)
        numbers, on = np.arange(1, count + 1), design.amplitude > 0
        upper.bar(numbers, design.amplitude, color=COLOURS[0], width=0.8 if count < 80 else 1.0)
        lower.plot(numbers[on], design.phase_deg[on], ".", color=COLOURS[1])
        upper.set(ylabel="amplitude")
        lower.set(xlabel="element", ylabel="phase (°)", ylim=(-195, 195), xlim=upper.get_xlim())
        for axes in (upper, lower):
            axes.locator_params(axis="x", integer=True)
        lower.set_yticks(range(-180, 181, 90))
        return
    axes = figure.subplots()
    rings = np.array_split(np.argsort(radius), min(count // 40, 60))
    middles = [radius[ring].mean() for ring in rings]
    axes.plot(middles, [design.amplitude[ring].mean() for ring in rings], ".-", color=COLOURS[0])
    axes.set(xlabel="distance from the centre (λ)", ylabel="mean amplitude (off counts as 0)")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)


def layout_figure(design: Design, scenario: Scenario) -> Figure:
    """Where the elements are, and how they are driven."""
    figure, count, on = new_figure(11, 5), len(design.amplitude), design.amplitude > 0
    left, right = figure.subfigures(1, 2, squeeze=False)[0]
    axes, (x, y, _) = left.subplots(), design.positions.T
    line = np.ptp(y) < 1e-9
    size = min(90.0, (300 / count) ** 2 * 0.8 if line else 4.5e4 / count)
    style: dict[str, Any] = {
        "s": max(size, 40 if line else 0.5),
        "marker": "|" if line else "o",
        "rasterized": count > 3000,
    }
    style["linewidths"] = min(200 / count, 3.0) if line else 0
    axes.scatter(x[~on], y[~on], color="#dddddd", **style)
    if np.ptp(design.amplitude[on]) > 0:
        dots = axes.scatter(x[on], y[on], c=design.amplitude[on], vmin=0, **style)
        left.colorbar(dots, label="amplitude", shrink=0.8)
    else:
        axes.scatter(x[on], y[on], color=COLOURS[0], **style)
    for n in range(count if count <= 24 else 0):
        axes.annotate(str(n + 1), (x[n], y[n]), xytext=(5, 5), textcoords="offset points", size=8)
    _draw_outline(axes, scenario)
    axes.set(xlabel="x (λ)", ylabel="y (λ)", title=f"{on.sum():,} of {count:,} elements on")
    axes.set_aspect("equal", adjustable="datalim")
    radius = np.hypot(x - x.mean(), y - y.mean())
    if scenario.outline and scenario.real_weights and np.ptp(design.amplitude) == 0:
        _draw_density(right, radius, 1 if line else 2)
    else:
        _draw_excitation(right, design, radius)
    return figure
