"""The chart of a design's pattern, with its limits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from af_scenarios import geometry
from af_scenarios.design import Design
from af_scenarios.directions import DOWNWARD, View, from_chart
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.lowered.terms import Edge
from af_scenarios.measurement.built import Copies
from af_scenarios.measurement.pattern import Pattern, pattern_of
from af_scenarios.measurement.two_way import power_at_offsets
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import designs_of
from islands.results.bound_marks import cut_marks, envelope_marks, least_margin, sky_marks
from islands.results.charts import (
    COLOURS,
    GREY,
    LIMIT,
    OUTLINE,
    Chart,
    Image,
    Mark,
    Panel,
    Role,
    Series,
)
from islands.results.wording import level, spelt_view

_MOST_PIXELS, _MOST_SKY_SIDE, _CUT_POINTS = 500, 1500, 3000
_PLANE_PIXELS, _MOST_BEAMS_SHOWN = 200, 6
_BAND_COPIES = 200
_HALF_POWER_DB = -3.01


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 1e-30)


def _uniform(scenario: Scenario, view: View) -> list[Pattern]:
    """The pattern of equal weights, unless that would take a solve."""
    solved = scenario.element.is_solved
    return [] if solved else [pattern_of(uniform_design(scenario), scenario, view)]


def cut_range(scenario: Scenario) -> tuple[float, float]:
    """The angles between which a cut is drawn."""
    view = scenario.views[0]
    middle = sum(view.span_deg) / 2 if view.span_deg else view.steer_deg[0]
    if view.region == "azimuth":
        return middle - 180, middle + 180
    low, high = view.span_deg or (-180.0, 180.0)
    return min(low, -90.0), max(high, 90.0)


def _cut(
    pattern: Pattern, label: str, colour: str, size: float, role: Role | None = None
) -> Series:
    """Where there are too many lobes to draw, their peaks."""
    low, high = cut_range(pattern.scenario)
    group = int((high - low) / pattern.step_deg(8) / _CUT_POINTS) + 1
    angles = np.linspace(low, high, _CUT_POINTS * group, endpoint=False)
    levels = _decibels(pattern.power(pattern.view.on_cut(angles))).reshape(-1, group).max(axis=1)
    # A null is narrower than any step, so the curve also takes each one's own angle.
    marked = [null.at_deg[0] for null in pattern.scenario.spec.nulls if null.at_deg]
    nulls = (np.array(marked) - low) % 360 + low
    levels = np.append(levels, _decibels(pattern.power(pattern.view.on_cut(nulls))))
    angles, first = np.unique(np.append(nulls, angles[::group]), return_index=True)
    levels = np.roll(levels, len(nulls))[first]
    return Series(Mark.LINE, angles, levels, label, colour, size, role=role)


def _built_band(design: Design, pattern: Pattern) -> list[Series]:
    """At each angle of a cut, the levels between which the stated share of built arrays lie."""
    if (errors := pattern.scenario.spec.errors) is None:
        return []
    low, high = cut_range(pattern.scenario)
    angles = np.linspace(
        low, high, int(np.clip((high - low) / pattern.step_deg(6), 400, _CUT_POINTS))
    )
    power = np.vstack(
        [
            p
            for p, _ in Copies(design, pattern, pattern.view.on_cut(angles)).batches(
                errors, _BAND_COPIES
            )
        ]
    )
    bottom, top = _decibels(np.quantile(power, (1 + np.array([-1, 1]) * errors.share) / 2, axis=0))
    return [Series(Mark.BAND, angles, bottom, f"{errors.share:.0%} of built arrays", values=top)]


def _built_envelope(design: Design, pattern: Pattern) -> list[Series]:
    """The same for the highest level at each angle from a beam in the hemisphere."""
    if (errors := pattern.scenario.spec.errors) is None:
        return []
    angles = np.geomspace(pattern.step_deg(4), 90, 80)
    rays = pattern.view.ray(angles[:, None], np.arange(0, 360, 5.0))
    batches = Copies(design, pattern, rays.reshape(-1, 3)).batches(errors, _BAND_COPIES)
    tops = np.vstack(
        [(p.reshape(-1, *rays.shape[:2]) * pattern.view.sees(rays)).max(axis=2) for p, _ in batches]
    )
    bottom, top = _decibels(np.quantile(tops, (1 + np.array([-1, 1]) * errors.share) / 2, axis=0))
    return [Series(Mark.BAND, angles, bottom, f"{errors.share:.0%} of built arrays", values=top)]


def _width_limits(scenario: Scenario, steer_deg: float) -> Iterator[Series]:
    edges, sides = scenario.beam_edges_deg(scenario.views[0]), np.array([-0.5, 0.5])
    first_null, half_power = map(terms_of(scenario).width_deg, Edge)
    if edges or first_null:
        places = steer_deg + (np.array(edges) if edges else sides * first_null)
        label = "main beam" if edges else "first-null limit"
        yield Series(Mark.UPRIGHT, places, (), label, LIMIT, 0.8, dashed=True)
    if half_power:
        ends = steer_deg + sides * half_power
        yield Series(Mark.LINE, ends, [_HALF_POWER_DB] * 2, "half-power limit", LIMIT, 2)


def _cut_limits(scenario: Scenario) -> Iterator[Series]:
    view, (low, high) = scenario.views[0], cut_range(scenario)

    def shown(angles: np.ndarray | float) -> np.ndarray:
        return (np.asarray(angles) - low) % 360.000001 + low

    for side in ((low, view.span_deg[0]), (view.span_deg[1], high)) if view.span_deg else ():
        if side[1] > side[0]:
            yield Series(Mark.SPAN, side, (), "outside the span", "#eeeeee")
    yield from _width_limits(scenario, float(shown(view.steer_deg[0])))


def _levels_panel(
    series: list[Series], floor_db: float, sll_db: float | None, xlabel: str
) -> Panel:
    top = max(2.0, max(np.max(s.y) for s in series if len(s.y)) + 1)
    if sll_db is not None:
        label = f"sidelobes {sll_db:.2f} dB"
        series = [*series, Series(Mark.LEVEL, (), [sll_db], label, "#333333", 0.8, dashed=True)]
    return Panel(xlabel, "level (dB)", series, ylim=(floor_db, top))


def _cut_chart(
    scenario: Scenario, cuts: list[Series], lowest_db: float | None, mark: bool
) -> Chart:
    depths = (null.depth_db - 8 for null in scenario.spec.nulls)
    floor = min([max(lowest_db or -20, -150) - 25, *depths])
    xlabel = f"{scenario.region} cut, {'φ' if scenario.region == 'azimuth' else 'θ'} (°)"
    panel = _levels_panel(
        [*cuts, *_cut_limits(scenario)], floor, lowest_db if mark else None, xlabel
    )
    return Chart([[replace(panel, xlim=cut_range(scenario))]], scenario.name)


def overlay_chart(scenario: Scenario, designs: Mapping[str, Design], lowest_db: float) -> Chart:
    """Several designs' patterns on one cut, the first on top."""
    patterns = {label: pattern_of(d, scenario, scenario.views[0]) for label, d in designs.items()}
    cuts = [
        _cut(pattern, label, COLOURS[i % len(COLOURS)], 1.0 if i else 1.6)
        for i, (label, pattern) in enumerate(patterns.items())
    ]
    marks = cut_marks([*patterns.values()][:1], [LIMIT], cut_range(scenario)[0])
    return _cut_chart(scenario, [*cuts[::-1], *marks], lowest_db, mark=False)


def _sky(
    pattern: Pattern, side: int, mirror: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Levels on a u–v grid (NaN past the horizon), and each point's angle from the beam."""
    u, v = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    inside = np.hypot(u, v) <= 1
    directions = from_chart(u[inside], v[inside], planar=True) * mirror
    levels, offsets = np.full((2, side, side), np.nan)
    levels[inside] = _decibels(pattern.power(directions))
    offsets[inside] = np.degrees(np.arccos((directions @ pattern.view.steer).clip(-1, 1)))
    return levels, offsets


def _envelope(
    pattern: Pattern, sky: tuple[np.ndarray, np.ndarray], label: str, colour: str
) -> Series:
    """The highest level at each angle from the beam: from rays near it, from the grid beyond."""
    halves = [sky, _sky(pattern, len(sky[0]), DOWNWARD)] if pattern.view.is_sphere else [sky]
    levels, offsets = (part[~np.isnan(part)] for part in np.hstack(halves))
    near = min(40 * pattern.step_deg(4), offsets.max())
    angles = np.linspace(0, near, 240)
    directions = pattern.view.ray(angles[:, None], np.arange(0, 360, 2.0))
    tops = _decibels((pattern.power(directions) * pattern.view.sees(directions)).max(axis=1))
    ticks = np.geomspace(near, offsets.max() + 1e-6, 40)
    outer = np.full(len(ticks), -np.inf)
    np.maximum.at(outer, np.searchsorted(ticks, offsets[offsets > near]), levels[offsets > near])
    seen = outer > -np.inf
    return Series(
        Mark.LINE, np.append(angles, ticks[seen]), np.append(tops, outer[seen]), label, colour
    )


def _sky_chart(scenario: Scenario, design: Design, sll_db: float | None, view: View) -> Chart:
    pattern = pattern_of(design, scenario, view)
    wanted = int(8 * pattern.aperture.diameter * view.frequency)
    group, side = (
        min(wanted, _MOST_SKY_SIDE - 1) // _MOST_PIXELS + 1,
        min(max(2 * wanted, 240), _MOST_PIXELS),
    )
    sky, floor = _sky(pattern, group * side), max(sll_db or -20, -150) - 15
    pixels = sky[0].reshape(side, group, -1, group).max(axis=(1, 3)).astype(np.float32)
    image = Image(pixels, (-1, 1, -1, 1), floor)
    margin = least_margin([pattern])
    marks = list(sky_marks(pattern, margin))
    chart = Panel(
        "u = sin θ cos φ", "v = sin θ sin φ", marks, image=image, xlim=(-1, 1), ylim=(-1, 1)
    )
    series = [
        *(
            _envelope(own, _sky(own, group * side), "uniform", GREY)
            for own in _uniform(scenario, view)
        ),
        *_built_envelope(design, pattern),
        _envelope(pattern, sky, "design", COLOURS[0]),
        *_width_limits(scenario, 0.0),
        *envelope_marks(pattern, margin),
    ]
    envelope = replace(
        _levels_panel(series, floor, sll_db, "angle from the beam (°)"),
        title="highest level at each angle from the beam",
        xlim=(0, 180 if view.is_sphere else np.nanmax(sky[1])),
        linear_to=12 * pattern.step_deg(4) if pattern.aperture.diameter > 12 else None,
    )
    several = len(scenario.views) > 1 or scenario.swept
    worst = several * f", at its worst: {spelt_view(view.steer_deg, view.frequency)}"
    return Chart([[chart], [envelope]], scenario.name + worst)


def _plane_chart(scenario: Scenario, design: Design, sll_db: float | None, view: View) -> Chart:
    pattern, uniform = (pattern_of(d, scenario, view) for d in (design, uniform_design(scenario)))
    x, y = np.meshgrid(*(np.linspace(low, high, _PLANE_PIXELS) for low, high in view.window))
    points, floor = (
        np.stack([x, y, np.full_like(x, view.aim[2])], -1),
        max(sll_db or -20, -150) - 15,
    )
    radii, spot = np.hypot(x - view.aim[0], y - view.aim[1]), scenario.limit("main_spot") / 2
    rings, series = np.rint(radii / radii.max() * _PLANE_PIXELS / 2).astype(int), []
    for own, label, colour in ((uniform, "uniform", GREY), (pattern, "design", COLOURS[0])):
        levels, tops = _decibels(own.power(points)), np.full(rings.max() + 1, np.nan)
        np.fmax.at(tops, rings, levels)
        along = np.linspace(0, radii.max(), len(tops))[~np.isnan(tops)]
        series.append(Series(Mark.LINE, along, tops[~np.isnan(tops)], label, colour))
    series.append(Series(Mark.UPRIGHT, [spot], (), "main spot", LIMIT, 0.8, dashed=True))
    rim = view.aim + geometry.ring(120, spot, spot)[[*range(120), 0]]
    image = Image(levels.astype(np.float32), (*view.window[0], *view.window[1]), floor)
    plane = Panel(
        "x (λ)",
        "y (λ)",
        [Series(Mark.LINE, rim[:, 0], rim[:, 1], "", OUTLINE, 1)],
        xlim=view.window[0],
        ylim=view.window[1],
        image=image,
    )
    profile = _levels_panel(series, floor, sll_db, "distance from the focus (λ)")
    return Chart(
        [[plane], [replace(profile, title="highest level at each distance")]], scenario.name
    )


def _two_way_chart(scenario: Scenario, design: Design, sll_db: float | None) -> Chart:
    """A MIMO radar's pattern against the offset between two targets."""
    pattern, floor = pattern_of(design, scenario, scenario.views[0]), (sll_db or -20) - 20
    reach = scenario.offsets_in_view * [1, not pattern.view.is_cut]
    counts = np.clip(12 * reach * pattern.aperture.extent[:2], _MOST_PIXELS, _MOST_SKY_SIDE)
    u, v = (
        np.linspace(-end, end, int(n) | 1 if end else 1)
        for end, n in zip(reach, counts, strict=True)
    )
    levels = _decibels(power_at_offsets(pattern, u, v[:, None]))
    label = "two-way pattern" if len(v) == 1 else "highest over Δv"
    profile = _levels_panel([Series(Mark.LINE, u, levels.max(axis=0), label)], floor, sll_db, "Δu")
    image = Image(levels.astype(np.float32), (u[0], u[-1], v[0], v[-1]), floor)
    plane = Panel("Δu", "Δv", xlim=(u[0], u[-1]), ylim=(v[0], v[-1]), image=image)
    return Chart([[plane]] * (len(v) > 1) + [[profile]], scenario.name)


def worst_view(scenario: Scenario, figures: Figures) -> View:
    """The one with the highest sidelobe."""
    own = scenario.views[0]
    return replace(
        own,
        steer_deg=figures.worst_steer_deg or own.steer_deg,
        frequency=figures.worst_frequency_ratio or own.frequency,
    )


def beam_charts(scenario: Scenario, design: Design, figures: Figures) -> dict[str, Chart]:
    """By each beam's name, its pattern with its limits, beside the uniform array's."""
    beams = zip(scenario.beams, designs_of(design, scenario), strict=True)
    return {
        beam.beam_name: _beam_chart(beam, own, (figures.beams or {}).get(beam.beam_name, figures))
        for beam, own in beams
    }


def pattern_chart(scenario: Scenario, design: Design, figures: Figures) -> Chart:
    """One picture of all beams."""
    return side_by_side(scenario, beam_charts(scenario, design, figures), figures)


def side_by_side(scenario: Scenario, charts: Mapping[str, Chart], figures: Figures) -> Chart:
    """One beam's chart, or the first panels of several beams'."""
    if len(charts) == 1:
        return next(iter(charts.values()))
    panels = []
    for name, chart in list(charts.items())[:_MOST_BEAMS_SHOWN]:
        own, panel = (figures.beams or {})[name], chart.columns[0][0]
        alike = {Mark.LEVEL: "sidelobes", Mark.RINGS: "least margin"}  # all share one legend
        series = [replace(s, label=alike.get(s.mark, s.label)) for s in panel.series]
        panels.append(replace(panel, series=series, title=f"{name}: {level(own.sll_db)}"))
    return Chart([panels[i::3] for i in range(min(len(panels), 3))], scenario.name)


def _beam_chart(scenario: Scenario, design: Design, figures: Figures) -> Chart:
    worst = worst_view(scenario, figures)
    if scenario.is_mimo:
        return _two_way_chart(scenario, design, figures.sll_db)
    if worst.focus:
        return _plane_chart(scenario, design, figures.sll_db, worst)
    if scenario.region == "hemisphere":
        return _sky_chart(scenario, design, figures.sll_db, worst)
    views = list(dict.fromkeys([*scenario.views, worst]))
    cuts = [_cut(own, "uniform", GREY, 0.8) for own in _uniform(scenario, views[0])]
    cuts += _built_band(design, pattern_of(design, scenario, worst))
    patterns = [pattern_of(design, scenario, view) for view in views]
    colours = [COLOURS[i % len(COLOURS)] for i in range(len(views))]
    for pattern, colour in zip(patterns, colours, strict=True):
        view, size = pattern.view, 1.4 if pattern is patterns[0] else 0.9
        label = f"{view.steer_deg[0]:g}°, frequency × {view.frequency:.3g}"
        cuts.append(_cut(pattern, label if views[1:] else "design", colour, size, Role.PATTERN))
    cuts += cut_marks(patterns, colours, cut_range(scenario)[0])
    return _cut_chart(scenario, cuts, figures.sll_db, mark=True)
