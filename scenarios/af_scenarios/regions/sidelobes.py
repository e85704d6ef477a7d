"""The part of a view that lies outside a main beam of fixed size."""

from dataclasses import replace
from math import pi

import numpy as np

from af_scenarios.aperture import Aperture
from af_scenarios.directions import DOWNWARD, View, from_chart, on_sphere
from af_scenarios.regions.areas import Area
from af_scenarios.regions.chart import Chart, Counts, everywhere
from af_scenarios.scenario import Scenario

_COLLAR_LOBES = 1.5  # lobes beside the main beam are squeezed thin, and get a chart of their own
_WIDEST_LOBE_DEG = 20.0

Edges = tuple[float, float]  # from the beam: angles, or in a plane distances


def lobe_deg(aperture: Aperture, view: View) -> float:
    """The narrowest lobe possible."""
    return min(aperture.step_deg(view, 1.0), _WIDEST_LOBE_DEG)


def _cut_charts(view: View, aperture: Aperture, edges: Edges, kept: Counts) -> list[Chart]:
    sectors, lobe = (
        [(view.ends_deg[0], edges[0]), (edges[1], view.ends_deg[1])],
        lobe_deg(aperture, view),
    )
    if view.span_deg is None:
        sectors = [(edges[1], edges[0] + 360)]
    collar = _COLLAR_LOBES * lobe
    collars = [
        part for a, b in sectors for part in ((a, min(a + collar, b)), (max(b - collar, a), b))
    ]
    pieces = [*((part, lobe) for part in sectors), *((part, lobe / 5) for part in collars)]
    return [Chart([a], [b], [width], view.ray, kept) for (a, b), width in pieces if b > a]


def _sky_charts(
    view: View, aperture: Aperture, edges: Edges, kept: Counts, least_lobes: int
) -> list[Chart]:
    cone, lobe, limit = edges[1], lobe_deg(aperture, view), 1.0 if aperture.planar else pi / 2
    sides = aperture.extent[:2] if aperture.planar else np.full(2, aperture.diameter)
    widths, cosine = (
        1 / np.maximum(sides * view.frequency + 1, least_lobes),
        np.cos(np.radians(cone)),
    )

    def counts(directions: np.ndarray) -> np.ndarray:
        return (
            kept(directions) & (directions @ view.steer <= cosine + 1e-15) & view.sees(directions)
        )

    def above_horizon(directions: np.ndarray) -> np.ndarray:
        return counts(directions) & (np.abs(directions[..., 2]) > 1e-6)

    def half(sign: np.ndarray | float) -> Chart:
        def place(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return from_chart(a, b, aperture.planar) * sign

        return Chart([-limit] * 2, [limit] * 2, [*widths], place, above_horizon)

    collar = cone + _COLLAR_LOBES * lobe
    around = lobe / np.sin(np.radians(min(collar, 90)))
    return [
        *(half(sign) for sign in (np.ones(3), DOWNWARD)[: 1 + view.is_sphere]),
        Chart([0.0], [360.0], [lobe], lambda phi: on_sphere(90.0, phi), counts),
        Chart([cone * (1 + 1e-9), 0.0], [collar, 360.0], [lobe / 3, around], view.ray, counts),
    ]


def _window_charts(view: View, aperture: Aperture, edges: Edges) -> list[Chart]:
    (x, y, z), spot, lobe = view.aim, edges[1], aperture.spot(view)
    low, high = np.array(view.window).T

    def place(across: np.ndarray, along: np.ndarray) -> np.ndarray:
        return np.stack([across, along, np.full_like(across, z)], axis=-1)

    def about_focus(radius: np.ndarray, turn: np.ndarray) -> np.ndarray:
        return place(x + radius * np.cos(turn), y + radius * np.sin(turn))

    def counts(points: np.ndarray) -> np.ndarray:
        inside = ((low <= points[..., :2]) & (points[..., :2] <= high)).all(axis=-1)
        return inside & (np.hypot(points[..., 0] - x, points[..., 1] - y) >= spot)

    collar = spot + _COLLAR_LOBES * lobe / 2
    return [
        Chart([*low], [*high], [lobe] * 2, place, counts),
        Chart(
            [spot * (1 + 1e-9), 0.0],
            [collar, 2 * pi],
            [lobe / 2, lobe / collar],
            about_focus,
            counts,
        ),
    ]


def lobe_rays(scenario: Scenario, view: View, count: int) -> np.ndarray:
    """[lobe, sample, axis]: from the null through each lobe of a difference beam, to its edge."""
    offsets = np.arange(1, count + 1) / count * scenario.limit("main_beam_deg") / 2
    offsets = np.minimum(offsets, np.abs(view.ends_deg[::-1])[:, None])
    return view.ray(offsets, view.lobe_turn_deg + np.array([[0.0], [180.0]]))


def _border_chart(view: View, area: Area, edges: Edges, kept: Counts) -> Chart:
    """The border of a further main beam, on which its skirt is a sidelobe."""
    points = area.outline(view)[[0, -1]] if view.is_cut else area.outline(view)
    rest = replace(view, mains=tuple(other for other in view.mains if other is not area))

    def place(index: np.ndarray) -> np.ndarray:
        index = np.rint(index) if view.is_cut else index
        found = np.stack([np.interp(index, np.arange(len(points)), axis) for axis in points.T], -1)
        return found / np.linalg.norm(found, axis=-1, keepdims=True)

    def counts(directions: np.ndarray) -> np.ndarray:
        offset, turn = view.about_beam(directions)
        if view.is_cut:
            offset = np.where(np.abs(turn - 180) < 90, -offset, offset)
            seen = (offset - view.ends_deg[0]) % 360 <= np.ptp(view.ends_deg)
        else:
            seen = view.sees(directions)
        outside = (offset <= edges[0]) | (offset >= edges[1])
        return kept(directions) & seen & outside & ~rest.in_mains(directions)

    return Chart([0.0], [len(points) - 1.0], [2.0], place, counts)


def sidelobe_charts(
    view: View, aperture: Aperture, edges: Edges, kept: Counts = everywhere, least_lobes: int = 2
) -> list[Chart]:
    """Only points that are `kept` count. Across the sky there are at least `least_lobes`."""
    if view.focus:
        return _window_charts(view, aperture, edges)

    def counts(directions: np.ndarray) -> np.ndarray:
        return kept(directions) & ~view.in_mains(directions)

    borders = [_border_chart(view, area, edges, kept) for area in view.mains]
    if view.is_cut:
        return _cut_charts(view, aperture, edges, counts) + borders
    return _sky_charts(view, aperture, edges, counts, least_lobes) + borders
