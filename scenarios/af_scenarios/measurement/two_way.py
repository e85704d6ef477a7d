"""A MIMO radar's sidelobes, at every offset in u and v between two targets in view."""

from math import ceil

import numpy as np

from af_scenarios.measurement.lobes import Peak, highest_in_patch, trace_cut
from af_scenarios.measurement.pattern import Pattern, highest_along
from af_scenarios.measurement.rays import past_main_lobe

_PER_LOBE, _LEAST_LOBES = 4, 6


def _ticks(reach: float, side: float, low: float = -1.0) -> np.ndarray:
    return np.linspace(
        low * reach, reach, ceil((1 - low) * reach * _PER_LOBE * max(side, _LEAST_LOBES)) + 1
    )


def power_at_offsets(pattern: Pattern, u: np.ndarray, v: np.ndarray | float = 0.0) -> np.ndarray:
    """The two-way power."""
    q = np.stack(np.broadcast_arrays(u, v, 0.0), axis=-1)
    return pattern.array_factor_power(q.reshape(-1, 3)).reshape(q.shape[:-1])


def _along_line(pattern: Pattern, edge: float) -> Peak:
    reach, step = pattern.scenario.offsets_in_view[0], np.radians(pattern.step_deg(2 * _PER_LOBE))
    edge = edge or np.sin(np.radians(trace_cut(pattern).null_deg.max()))
    if edge >= reach:
        return Peak(0.0, np.zeros(3))
    power, u = highest_along(lambda u: power_at_offsets(pattern, u), edge, reach, step)
    return Peak(power, np.array([u, 0.0, 0.0]))


def two_way_sidelobe(pattern: Pattern) -> Peak:
    """Its direction holds the offsets. An offset and its opposite have one level."""
    edges, reach = pattern.scenario.beam_edges_deg(pattern.view), pattern.scenario.offsets_in_view
    edge = float(np.sin(np.radians(min(edges[1], 90)))) if edges else 0.0
    if pattern.view.is_cut:
        return _along_line(pattern, edge)
    is_past = None if edge else past_main_lobe(pattern, float(np.hypot(*reach)))

    def counted(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        outside = is_past(np.stack([u, v], -1)) if is_past else np.hypot(u, v) >= edge - 1e-13
        return power_at_offsets(pattern, u, v) * (
            outside & (np.abs(u) <= reach[0]) & (np.abs(v) <= reach[1])
        )

    sides = pattern.aperture.extent
    found = [highest_in_patch(counted, _ticks(reach[0], sides[0], 0.0), _ticks(reach[1], sides[1]))]
    if edge:
        step = min(np.radians(pattern.step_deg(2 * _PER_LOBE)) / edge, 0.03)
        power, turn = highest_along(
            lambda t: counted(edge * np.cos(t), edge * np.sin(t)), 0, np.pi, step
        )
        found.append((power, edge * np.cos(turn), edge * np.sin(turn)))
    power, u, v = max(found)
    return Peak(power, np.array([u, v, 0.0]))
