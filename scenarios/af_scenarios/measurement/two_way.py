"""A MIMO radar's sidelobes, at every offset in u and v between two targets in view."""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product

import numpy as np

from af_scenarios.design import RECEIVE, TRANSMIT, Design, complex_weights
from af_scenarios.directions import from_uv, in_plane
from af_scenarios.lowered.regions.chart import Chart, Peak, highest_of
from af_scenarios.measurement.draws import draws
from af_scenarios.measurement.lobes import trace_cut
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import past_main_lobe
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Deviations

_PER_LOBE, _LEAST_LOBES = 4, 6
_WIDEST_LOBE_ON_RIM = 0.12  # radians
_GAIN_TICKS, _PLACES_IN_VIEW = 257, 5  # along each axis
_LAST_SEEN = 0.996  # in u–v; a corner of the field of view may lie past the horizon
_ROLES = (TRANSMIT, RECEIVE)


@lru_cache(maxsize=4)
def _gain_table(scenario: Scenario) -> np.ndarray:
    """[Δu, Δv]: over all pairs of targets in view, the most by which the element favours one."""
    half = scenario.offsets_in_view / 2 * [1, not scenario.views[0].is_cut]
    ticks = np.linspace(-2, 2, _GAIN_TICKS)
    offsets = np.stack(np.meshgrid(ticks * half[0], ticks * half[1], indexing="ij"), axis=-1)
    low, high = np.maximum(-half, -half - offsets), np.minimum(half, half - offsets)
    table = np.zeros(offsets.shape[:2])
    for parts in product(np.linspace(0, 1, _PLACES_IN_VIEW), repeat=2):
        wanted = low + parts * (high - low)
        fields = [scenario.element.field(from_uv(uv)) for uv in (wanted, wanted + offsets)]
        is_seen = np.hypot(wanted[..., 0], wanted[..., 1]) < _LAST_SEEN
        table = np.maximum(table, is_seen * fields[1] / np.maximum(fields[0], 1e-3))
    return table**2


def two_way_gains(scenario: Scenario, q: np.ndarray) -> np.ndarray:
    """The element's part of the two-way field at rows of offsets, for the worst pair of targets."""
    from scipy.ndimage import map_coordinates

    cells = (q[:, :2] / scenario.offsets_in_view + 1).T * (_GAIN_TICKS - 1) / 2
    return map_coordinates(_gain_table(scenario), cells, order=1, mode="nearest")


def _power(pattern: Pattern, q: np.ndarray) -> np.ndarray:
    power = pattern.array_factor_power(q)
    return power if pattern.scenario.isotropic else power * two_way_gains(pattern.scenario, q) ** 2


def power_at_offsets(pattern: Pattern, u: np.ndarray, v: np.ndarray | float = 0.0) -> np.ndarray:
    """The two-way power."""
    q = in_plane(u, v)
    return _power(pattern, q.reshape(-1, 3)).reshape(q.shape[:-1])


def two_way_charts(pattern: Pattern) -> list[Chart]:
    """The offsets that are sidelobe. With an even element, opposite ones have one level."""
    edges, reach = pattern.scenario.beam_edges_deg(pattern.view), pattern.scenario.offsets_in_view
    edge = float(np.sin(np.radians(min(edges[1], 90)))) if edges else 0.0
    lobe, is_even = np.radians(pattern.step_deg(2)), pattern.scenario.element.even
    if pattern.view.is_cut:
        edge = edge or np.sin(np.radians(trace_cut(pattern).null_deg.max()))
        sides = [(edge, reach[0]), (-reach[0], -edge)][: 1 if is_even else 2]
        return [Chart([low], [high], [lobe], in_plane) for low, high in sides if low < high]
    is_past = None if edge else past_main_lobe(pattern, float(np.hypot(*reach)))

    def counts(q: np.ndarray) -> np.ndarray:
        outside = is_past(q) if is_past else np.linalg.norm(q, axis=-1) >= edge - 1e-13
        return outside & (np.abs(q[..., :2]) <= reach).all(axis=-1)

    def on_rim(turn: np.ndarray) -> np.ndarray:
        return edge * in_plane(np.cos(turn), np.sin(turn))

    widths = 1 / np.maximum(pattern.aperture.extent[:2], _LEAST_LOBES)
    first_u = 0.0 if is_even else -reach[0]
    charts = [Chart([first_u, -reach[1]], [*reach], [*widths], in_plane, counts)]
    if edge:
        turn, width = np.pi if is_even else 2 * np.pi, min(lobe / edge, _WIDEST_LOBE_ON_RIM)
        charts.append(Chart([0.0], [turn], [width], on_rim, counts))
    return charts


def two_way_sidelobe(pattern: Pattern) -> Peak:
    """The highest sidelobe, whose direction holds the offsets."""
    return highest_of(two_way_charts(pattern), partial(_power, pattern), _PER_LOBE)


class TwoWayCopies:
    """Built copies of a radar, whose errors are those of its transmitters and its receivers.

    `points` are offsets with no third part for sidelobes, and directions for nulls and masks.
    """

    def __init__(self, design: Design, pattern: Pattern, points: np.ndarray) -> None:
        scenario, self._design = pattern.scenario, design
        gains = scenario.relative_field(points, pattern.view) ** 2
        is_offset = points[:, 2] == 0
        gains[is_offset] = two_way_gains(scenario, points[is_offset])
        self._powers, self._q = gains**2, np.vstack([points[:, :2], np.zeros(2)])
        waves = np.exp(2j * np.pi * self._q @ design.positions[:, :2].T) * complex_weights(design)
        self._waves = waves.astype(np.complex64)
        self.nanoseconds = 0.5 * self._waves.size + 20.0 * len(points)

    def _fields(self, factors: np.ndarray, shifts: np.ndarray, role: str) -> np.ndarray:
        """[point, copy] of one role. Shifts along the board count to first order."""
        own, waves = self._design.role == role, self._waves[:, self._design.role == role]
        factors = (factors * np.exp(2j * np.pi * shifts[..., 2]))[:, own].T.astype(np.complex64)
        fields = waves @ factors
        for axis in range(2 if shifts.any() else 0):
            fields += (
                2j * np.pi * self._q[:, axis, None] * (waves @ (factors * shifts[:, own, axis].T))
            )
        return fields

    def batches(self, errors: Deviations, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Power[copy, point] against each copy's own beam, and that beam's over the design's."""
        nominal = np.prod([self._waves[-1, self._design.role == role].sum() for role in _ROLES])
        for factors, shifts in draws(errors, self._design, trials):
            first, second = (self._fields(factors, shifts, role) for role in _ROLES)
            power = np.abs(first * second).T ** 2 + 1e-30
            yield power[:, :-1] * self._powers / power[:, -1:], power[:, -1] / abs(nominal) ** 2
