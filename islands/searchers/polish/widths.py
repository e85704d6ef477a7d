"""Limits on the main lobe's widths, as rows of a minimax problem.

The level must be at half power or less at a half-power edge, and must rise at a first-null edge. On
a cut each edge is a variable, so that a beam may be lopsided.
"""

from typing import NamedTuple

import numpy as np

from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Edge
from af_scenarios.measurement.lobes import trace_cut
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import trace
from islands.searchers.polish.patches import Decoded, Patches, PatchTable

# Limits are tightened by this part, so that the solver's tolerance cannot break them.
MARGIN = 2e-6
_SKY_MARGINS = {Edge.FIRST_NULL: 2e-3, Edge.HALF_POWER: 3e-4}  # a width between rays may be greater
_SKY_TURNS = np.arange(0, 360, 5.0)
_NEAR_ITS_LIMIT = 0.85  # a ray of the sky whose first null lies nearer is left free
# The pattern must keep rising this far past a first null, so that any fine grid finds the dip.
_DIP = 0.02
_NUDGE = 1e-3  # of a lobe, over which slopes along a ray are taken
_HALF_POWER_FIELD = 0.5**0.5
_HALF_POWER_WEIGHT, _RISE_WEIGHT = 5.0, 0.05  # they bring slacks to the size of the sidelobes'


class Slacks(NamedTuple):
    """Values that must not be negative, with their slopes."""

    values: np.ndarray
    by_genes: np.ndarray
    by_level: np.ndarray  # by t
    by_edges: np.ndarray | None = None


class _Ray(NamedTuple):
    """An edge of the main lobe, at an angle from the beam in lobes."""

    edge: Edge
    turn_deg: float
    start: float
    low: float
    high: float


class Widths:
    """The edges of one view. Those on a cut come in pairs, whose sums have a limit."""

    def __init__(self, encoding: Encoding, pattern: Pattern, level: float) -> None:
        self._encoding, self._view, self._level = encoding, pattern.view, level
        self._lobe_deg = float(np.degrees(1 / (pattern.aperture.width(self._view) + 0.5)))
        self._rays: list[_Ray] = []
        self._sums: list[tuple[list[int], float]] = []  # of some rays, and the most allowed
        for edge in Edge:
            if most_deg := encoding.terms.width_deg(edge):
                add = self._add_cut if self._view.is_cut else self._add_sky
                add(pattern, edge, most_deg)
        self._turns_deg, self._places = np.reshape([ray[1:3] for ray in self._rays], (-1, 2)).T
        self._is_null = np.array([ray.edge is Edge.FIRST_NULL for ray in self._rays], dtype=bool)
        # For each variable: its start, and its least and its most.
        self.variables = np.reshape([ray[2:] for ray in self._rays if self._view.is_cut], (-1, 3))

    def __bool__(self) -> bool:
        return bool(self._rays)

    def _add_cut(self, pattern: Pattern, edge: Edge, most_deg: float) -> None:
        rays, lengths = trace_cut(pattern), np.abs(self._view.ends_deg) / self._lobe_deg
        found_deg = rays.null_deg if edge is Edge.FIRST_NULL else rays.half_power_deg
        starts, most = np.minimum(found_deg / self._lobe_deg, lengths), most_deg / self._lobe_deg
        starts *= min(most / (starts.sum() + 1e-300), 1.0)
        room, numbers = most * (1 - MARGIN), []
        for turn_deg, start, length in zip((180.0, 0.0), starts, lengths, strict=True):
            if start >= length * (1 - 1e-9):  # the main lobe runs into the border
                room -= length
                continue
            numbers.append(len(self._rays))
            self._rays.append(_Ray(edge, turn_deg, start, start / 2, min(2 * start, length)))
        self._sums.append((numbers, room))

    def _add_sky(self, pattern: Pattern, edge: Edge, most_deg: float) -> None:
        horizon_deg = self._view.horizon_deg(_SKY_TURNS)
        binds = most_deg / 2 < horizon_deg
        if edge is Edge.FIRST_NULL:
            null_deg = trace(pattern, _SKY_TURNS, horizon_deg, per_lobe=24).null_deg
            binds &= null_deg > _NEAR_ITS_LIMIT * most_deg / 2
        place = most_deg / 2 * (1 - _SKY_MARGINS[edge]) / self._lobe_deg
        self._rays += [_Ray(edge, turn, place, place, place) for turn in _SKY_TURNS[binds]]

    def slacks(
        self, design: Decoded, edges: np.ndarray, beam: float, by_beam: np.ndarray
    ) -> Slacks:
        """`beam` is the reference's field, and `by_beam` its logarithm's gradient."""
        places, nulls = edges if len(edges) else self._places, np.flatnonzero(self._is_null)
        rays = np.append(np.arange(len(places)), nulls)  # each null again, past its dip
        stretches = np.append(np.ones(len(places)), np.full(len(nulls), 1 + _DIP))
        offsets = (places[rays] * stretches)[:, None] + _NUDGE * np.array([-1, 0, 1])
        points = self._view.ray(offsets * self._lobe_deg, self._turns_deg[rays, None])
        table = PatchTable(self._encoding, [Patches(self._view, points.reshape(-1, 1, 3))])
        fields, slopes = table.levels(design)
        before, here, after = (fields / beam).reshape(-1, 3).T
        slopes = (slopes - np.outer(fields, by_beam)) / beam
        by_before, by_here, by_after = slopes.reshape(len(rays), 3, -1).swapaxes(0, 1)
        along = (after - before) / (2 * _NUDGE)

        is_null, weight = self._is_null[rays], _RISE_WEIGHT / self._level**2 / _NUDGE
        rise = weight * (after**2 - before**2) / 2 - 10 * MARGIN
        values = np.where(is_null, rise, _HALF_POWER_WEIGHT * (_HALF_POWER_FIELD - MARGIN - here))
        by_rise = weight * (after[:, None] * by_after - before[:, None] * by_before)
        by_genes = np.where(is_null[:, None], by_rise, -_HALF_POWER_WEIGHT * by_here)
        bend = weight * (before**2 - 2 * here**2 + after**2) / _NUDGE
        by_place = np.where(is_null, bend, -_HALF_POWER_WEIGHT * along)
        by_level = np.zeros(len(rays))
        if not self._encoding.waves.main_beam(self._view):  # then a null starts the sidelobes
            past = np.arange(len(places), len(rays))
            values = np.append(values, -here[past] / self._level)
            by_genes = np.vstack([by_genes, -by_here[past] / self._level])
            by_place = np.append(by_place, -along[past] / self._level)
            by_level = np.append(by_level, np.ones(len(past)))
            rays, stretches = np.append(rays, rays[past]), np.append(stretches, stretches[past])
        if not len(edges):
            return Slacks(values, by_genes, by_level)
        by_edges = np.eye(len(edges))[rays] * (by_place * stretches)[:, None]
        return self._with_sums(Slacks(values, by_genes, by_level, by_edges), edges)

    def _with_sums(self, slacks: Slacks, edges: np.ndarray) -> Slacks:
        by_edges = np.zeros((len(self._sums), len(edges)))
        for row, (numbers, _) in zip(by_edges, self._sums, strict=True):
            row[numbers] = -1.0
        values = [most for _, most in self._sums] + by_edges @ edges
        by_genes = np.zeros((len(values), slacks.by_genes.shape[1]))
        sums = Slacks(values, by_genes, np.zeros(len(values)), by_edges)
        return Slacks(*(np.concatenate(pair) for pair in zip(slacks, sums, strict=True)))  # type: ignore[arg-type]
