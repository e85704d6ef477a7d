"""A MIMO radar's sidelobes, at every offset in u and v between two targets in view."""

import numpy as np

from af_scenarios.directions import in_plane
from af_scenarios.lowered.regions.chart import NO_PEAK, Chart, Peak, highest_of
from af_scenarios.measurement.lobes import trace_cut
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import past_main_lobe

_PER_LOBE, _LEAST_LOBES = 4, 6
_WIDEST_LOBE_ON_RIM = 0.12  # radians


def power_at_offsets(pattern: Pattern, u: np.ndarray, v: np.ndarray | float = 0.0) -> np.ndarray:
    """The two-way power."""
    q = in_plane(u, v)
    return pattern.array_factor_power(q.reshape(-1, 3)).reshape(q.shape[:-1])


def two_way_sidelobe(pattern: Pattern) -> Peak:
    """The highest sidelobe, whose direction holds the offsets. Opposite offsets have one level."""
    edges, reach = pattern.scenario.beam_edges_deg(pattern.view), pattern.scenario.offsets_in_view
    edge = float(np.sin(np.radians(min(edges[1], 90)))) if edges else 0.0
    power, lobe = pattern.array_factor_power, np.radians(pattern.step_deg(2))
    if pattern.view.is_cut:
        edge = edge or np.sin(np.radians(trace_cut(pattern).null_deg.max()))
        line = Chart([edge], [reach[0]], [lobe], in_plane)
        return line.highest(power, _PER_LOBE) if edge < reach[0] else NO_PEAK
    is_past = None if edge else past_main_lobe(pattern, float(np.hypot(*reach)))

    def counts(q: np.ndarray) -> np.ndarray:
        outside = is_past(q) if is_past else np.linalg.norm(q, axis=-1) >= edge - 1e-13
        return outside & (np.abs(q[..., :2]) <= reach).all(axis=-1)

    def on_rim(turn: np.ndarray) -> np.ndarray:
        return edge * in_plane(np.cos(turn), np.sin(turn))

    widths = 1 / np.maximum(pattern.aperture.extent[:2], _LEAST_LOBES)
    charts = [Chart([0.0, -reach[1]], [*reach], [*widths], in_plane, counts)]
    if edge:
        charts.append(
            Chart([0.0], [np.pi], [min(lobe / edge, _WIDEST_LOBE_ON_RIM)], on_rim, counts)
        )
    return highest_of(charts, power, _PER_LOBE)
