"""The chart of where a design's elements are, and how they are driven."""

import numpy as np

from af_scenarios.design import RECEIVE, TRANSMIT, Design, phase_deg_of, virtual_array
from af_scenarios.geometry import numbered
from af_scenarios.stated.arrays.mimo import Mimo
from af_scenarios.stated.outline import kept_out
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.tiles.grid import grid_of
from islands.results.charts import COLOURS, GREY, PALE, Chart, Mark, Panel, Scale, Series

_MOST_BARS, _MOST_NUMBERED = 300, 24
_SAME_DEG = 1e-6
_RADIUS = "distance from the centre (λ)"


def _outline(scenario: Scenario) -> list[Series]:
    if not scenario.outline or scenario.outline.length:
        return []
    border = scenario.outline.room.boundary
    lines = getattr(border, "geoms", [border])
    return [
        Series(Mark.LINE, np.array(line.xy[0]), np.array(line.xy[1]), "", GREY, 0.8)
        for line in lines
    ]


def _density(radius: np.ndarray, dimensions: int) -> Panel:
    """For equal weights, where the layout is all there is to see."""
    edges = np.linspace(0, radius.max() * (1 + 1e-9), min(max(len(radius) // 25, 4), 24) + 1)
    room = np.diff(np.pi * edges**2 if dimensions == 2 else 2 * edges)
    density = np.histogram(radius, edges)[0] / room
    bars = Series(Mark.BARS, edges[:-1] + edges[1] / 2, density, size=edges[1])
    return Panel(_RADIUS, f"elements per λ{'²' * (dimensions - 1)}", [bars])


def _excitation(design: Design, radius: np.ndarray) -> list[Panel]:
    count = len(design.amplitude)
    if count <= _MOST_BARS:
        numbers, on, ends = np.arange(1, count + 1), design.amplitude > 0, (0.3, count + 0.7)
        bars = Series(Mark.BARS, numbers, design.amplitude, size=0.8 if count < 80 else 1.0)
        dots = Series(Mark.DOTS, numbers[on], design.phase_deg[on], colour=COLOURS[1], size=4)
        return [
            Panel("", "amplitude", [bars], xlim=ends),
            Panel("element", "phase (°)", [dots], xlim=ends, ylim=(-195, 195)),
        ]
    rings = np.array_split(np.argsort(radius), min(count // 40, 60))
    middles, means = (
        [values[ring].mean() for ring in rings] for values in (radius, design.amplitude)
    )
    line = Series(Mark.LINE, middles, means)
    return [Panel(_RADIUS, "mean amplitude (off counts as 0)", [line], ylim=(0, None))]


def _tile_borders(design: Design) -> Series:
    """One line, broken by NaN, along every edge of a cell that another tile or none lies behind."""
    grid, tiles, pieces = grid_of(design.positions), numbered(np.array(design.tile)), []
    owners = np.full(grid.cells.max(axis=0) + 2, -1)
    owners[*grid.cells.T] = tiles
    # A corner of a cell lies amid the cell and two of its neighbours, and on a square grid a third.
    corners = (grid.steps + np.roll(grid.steps, -1, axis=0)) / (3 if grid.is_triangular else 2)
    for side, step in enumerate(grid.steps):
        cells = grid.cells[owners[*(grid.cells + step).T] < tiles]
        pieces.append(
            np.stack([cells + corners[side - 1], cells + corners[side], cells * np.nan], 1)
        )
    x, y = (np.vstack(pieces).reshape(-1, 2) @ grid.axes + grid.origin).T
    return Series(Mark.LINE, x, y, "", "#333333", min(30 / grid.cells.max(), 1.2))


def _phase_map(design: Design, size: float) -> Panel:
    """The phase of each element that is on; for a surface, the state of each cell."""
    on = design.amplitude > 0
    (x, y, _), phases = design.positions[on].T, phase_deg_of(design.phase_deg[on].round(6) / 360)
    if np.ptp(y) < 1e-9:
        dots = Series(Mark.DOTS, x, phases, colour=COLOURS[1], size=2)
        return Panel("x (λ)", "phase (°)", [dots], ylim=(-195, 195))
    dots = Series(Mark.DOTS, x, y, size=size, values=phases, scale=Scale.PHASE)
    return Panel("x (λ)", "y (λ)", [dots], "phases", to_scale=True)


def _board(design: Design, scenario: Scenario) -> Panel:
    """A radar's antennas with their footprints, in millimetres if the frequency is known."""
    board, wavelength_m = Mimo(scenario.spec), scenario.wavelength_m
    unit, scale = ("mm", 1000 * wavelength_m) if wavelength_m else ("λ", 1.0)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0], [np.nan] * 2])
    size = np.array(scenario.spec.array.size or board.room + board.footprint)
    outline = scale * (corners * size - board.footprint / 2)
    series = [
        Series(Mark.LINE, outline[:, 0], outline[:, 1], "board", GREY, 1.5),
        Series(Mark.RINGS, [0.0], [0.0], "origin", "#000000", 13),
    ]
    for zone in scenario.spec.array.keep_out or ():
        x, y = scale * np.array(kept_out(zone, "", bool(board.array.length)).exterior.xy)
        series.append(Series(Mark.LINE, x, y, "keep out", GREY, 1.0, dashed=True))
    for role, label, colour, dot in (
        (TRANSMIT, "transmit", COLOURS[5], 9),
        (RECEIVE, "receive", COLOURS[0], 5),
    ):
        places = scale * design.positions[design.role == role, :2]
        x, y = (places[:, None] + scale * (corners - 0.5) * board.footprint).reshape(-1, 2).T
        series += [
            Series(Mark.LINE, x, y, "", colour, 0.8),
            Series(Mark.DOTS, places[:, 0], places[:, 1], label, colour, dot),
        ]
    title = f"board of {' × '.join(f'{side:.4g}' for side in scale * size if side)} {unit}"
    return Panel(f"x ({unit})", f"y ({unit})", series, title, to_scale=True)


def _radar_chart(design: Design, scenario: Scenario) -> Chart:
    """The board, beside the virtual array."""
    places = virtual_array(design).positions.round(6)
    distinct = np.unique(places + 0.0, axis=0)
    dots = Series(Mark.DOTS, distinct[:, 0], distinct[:, 1], "virtual", COLOURS[2], 4)
    title = f"virtual array: {len(distinct):,} distinct elements of {len(places):,}"
    virtual = Panel("x (λ)", "y (λ)", [dots], title, to_scale=True)
    return Chart([[_board(design, scenario)], [virtual]])


def layout_chart(design: Design, scenario: Scenario) -> Chart:
    """Elements that are off are pale."""
    if scenario.is_mimo:
        return _radar_chart(design, scenario)
    count, on, (x, y, _) = len(design.amplitude), design.amplitude > 0, design.positions.T
    line, tapered = np.ptp(y) < 1e-9, np.ptp(design.amplitude[on]) > 0
    mark = Mark.TICKS if line else Mark.DOTS
    size = min(200 / count, 3.0) if line else float(np.clip(4.5e4 / count, 0.5, 90)) ** 0.5
    series = [
        Series(mark, x[~on], y[~on], colour=PALE, size=size),
        Series(mark, x[on], y[on], size=size, values=design.amplitude[on] if tapered else None),
        *[Series(Mark.DOTS, x, y, size=0, numbered=True)] * (count <= _MOST_NUMBERED),
        *_outline(scenario),
    ]
    title = f"{on.sum():,} of {count:,} elements on"
    if scenario.is_tiled:
        series.append(_tile_borders(design))
        title = f"{count:,} elements in {len(np.unique(np.array(design.tile))):,} tiles"
    places = Panel("x (λ)", "y (λ)", series, title, to_scale=True)
    radius = np.hypot(x - x.mean(), y - y.mean())
    if scenario.outline and scenario.real_weights and np.ptp(design.amplitude) == 0:
        return Chart([[places], [_density(radius, 1 if line else 2)]])
    columns = [[places], _excitation(design, radius)]
    has_phases = np.ptp(design.phase_deg[on]) > _SAME_DEG or scenario.others
    has_states = (scenario.lighting or scenario.spec.vary.phase_bits) and not line
    if has_states and np.ptp(design.amplitude) == 0:
        columns.pop()  # the map says all
    if has_states or (has_phases and count > _MOST_BARS):
        columns.append([_phase_map(design, size)])
    return Chart(columns, f"beam {scenario.beam_name}" if scenario.beam_name else "")
