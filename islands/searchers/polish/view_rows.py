"""Lowers the terms, and a design's present main lobe, to the rows of a minimax problem."""

from math import ceil, radians

import numpy as np

from af_kernels.cost import minimax as k
from af_scenarios.design import Design
from af_scenarios.directions import Z_FRAME, View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.terms import Edge, LevelBound, Levels
from af_scenarios.measurement.lobes import trace_cut
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import trace
from af_scenarios.stated.scenario import Scenario
from islands.searchers.polish.rows import MARGIN, Cells, Rows, Values

# The pattern must keep rising this far past a first null, so that any fine grid finds the dip.
_DIP = 0.02
_NULL_AS_BOX_DB = -50.0  # |field| has a kink at 0, so a deeper point is held by its two parts
_HALF_POWER_FIELD = 0.5**0.5
_WIDTH_WEIGHT, _BOUND_WEIGHT = 5.0, 3.0  # they bring slacks to the size of the sidelobes'
_PATCH_MARGIN = 0.998  # a peak within a cell of the sky is found less exactly than on a cut
_SKY_TURNS = np.arange(0, 360, 5.0)


class _ViewRows:
    """Adds the rows of one view. `level` is about the sidelobes' field."""

    def __init__(
        self, rows: Rows, encoding: Encoding, design: Design, view: View, level: float
    ) -> None:
        self._rows, self._view, self._level = rows, view, level
        self._pattern = Pattern(design, encoding.scenario, view)
        self._lobe = 1 / (Aperture(design.positions).width(view) + 0.5)
        self._fixed = encoding.scenario.beam_edges_deg(view)
        self._fnbw, self._hpbw = (radians(encoding.terms.width_deg(edge)) for edge in Edge)

    def _add(self, cells: Cells, offset: Values, factor: Values) -> None:
        self._rows.add(self._view, self._lobe, cells, offset, factor)

    def _add_sidelobes(self, cells: Cells) -> None:
        self._rows.add(self._view, self._lobe, cells, 0.0, -1 / self._level, sidelobe=True)

    def _add_half_power(self, cells: Cells, margin: float) -> None:
        self._add(cells, _WIDTH_WEIGHT * (_HALF_POWER_FIELD - margin), -_WIDTH_WEIGHT)

    def _add_rising(self, frame: np.ndarray, at: float, edge: int = -1, beta: float = 0.0) -> None:
        places = np.array([[1.0, 1 + _DIP]] * 2)
        cells = Cells(
            frame, places * at, (beta, beta), k.SLOPE, edge, places * self._lobe * (edge >= 0)
        )
        self._add(cells, -10 * MARGIN, self._lobe / (20 * self._level**2))

    def _split(self, low: float, high: float, per_lobe: float = 2.0) -> np.ndarray:
        """Segments short enough to hold one peak each."""
        ticks = np.linspace(low, high, max(ceil((high - low) * per_lobe / self._lobe), 1) + 1)
        return np.array([ticks[:-1], ticks[1:]]) if high > low else np.array([[low], [low]])

    def _new_edges(
        self, starts_deg: np.ndarray, lengths: np.ndarray, limit: float
    ) -> list[tuple[int, float]]:
        """Variables for the two sides, each with its start; infinite if that is the border."""
        first, starts = len(self._rows.edges), np.minimum(np.radians(starts_deg), lengths)
        if limit:
            starts = starts * min(limit / (starts.sum() + 1e-300), 1.0)
            self._rows.sums.append((first, limit * (1 - MARGIN) / self._lobe))
        for start, length in zip(starts, lengths, strict=True):
            low = start if start >= length else start / 2
            self._rows.edges.append(
                tuple(np.array([start, low, min(2 * start, length)]) / self._lobe)
            )
        return list(enumerate(np.where(starts < lengths * (1 - 1e-9), starts, np.inf), first))

    def _add_past_null(self, frame: np.ndarray, edge: int, start: float, length: float) -> None:
        self._add_rising(frame, 0.0, edge)
        if not self._fixed:  # the segments stretch as the edge moves
            along = (self._split(start, length) - start) / (length - start)
            self._add_sidelobes(
                Cells(frame, along * length, edge=edge, rates=(1 - along) * self._lobe)
            )

    def add_cut(self) -> None:
        """The main lobe and the sidelobes of a region that is one plane."""
        rays, lengths = trace_cut(self._pattern), np.radians(np.abs(self._view.ends_deg))
        frames = [self._view.frame * [[1], [way], [1]] for way in (-1, 1)]
        nulls = (
            self._new_edges(rays.null_deg, lengths, self._fnbw)
            if not self._fixed or self._fnbw
            else []
        )
        halves = self._new_edges(rays.half_power_deg, lengths, self._hpbw) if self._hpbw else []
        for side, (frame, length) in enumerate(zip(frames, lengths, strict=True)):
            if nulls and nulls[side][1] < np.inf:
                self._add_past_null(frame, *nulls[side], length)
            if self._fixed and (start := radians(abs(self._fixed[side]))) < length:
                self._add_sidelobes(Cells(frame, self._split(start, length)))
            if halves and halves[side][1] < np.inf:
                rates = np.full((2, 1), self._lobe)
                self._add_half_power(
                    Cells(frame, 0 * rates, edge=halves[side][0], rates=rates), MARGIN
                )

    def _add_ring(self, low: float, high: float, inner: np.ndarray, horizon: np.ndarray) -> None:
        """The cells at these angles from the beam, between the main lobe and the horizon."""
        around = 2 * np.pi * np.sin(np.clip(np.pi / 2, low, high)) + 1e-12
        betas = self._split(0, around, 1.6) * 2 * np.pi / around
        first, last = (
            np.interp(np.degrees(betas), _SKY_TURNS, x, period=360) for x in (inner, horizon)
        )
        alphas = np.array([np.maximum(first.max(axis=0), low), np.minimum(last.min(axis=0), high)])
        used = alphas[0] < alphas[1]
        self._add_sidelobes(
            Cells(self._view.frame, alphas[:, used], (betas[0, used], betas[1, used]))
        )

    def add_sky(self) -> None:
        """The same for the hemisphere. Widths between rays may be greater, so margins are."""
        frame, horizon_deg = self._view.frame, self._view.horizon_deg(_SKY_TURNS)
        nulls = np.radians(trace(self._pattern, _SKY_TURNS, horizon_deg, per_lobe=24).null_deg)
        inner, horizon = np.minimum(nulls, self._fnbw / 2 or np.inf), np.radians(horizon_deg)
        if self._fixed:
            inner = np.full(len(nulls), radians(self._fixed[1]))
        for low, high in self._split(inner.min(), horizon.max(), 1.6).T:
            self._add_ring(low, high, inner, horizon)
        if self._hpbw:
            betas = np.radians(_SKY_TURNS[::3])
            rim = np.full((2, len(betas)), self._hpbw / 2)
            self._add_half_power(Cells(frame, rim, (betas, betas + betas[1])), 1e-4)
        half = self._fnbw / 2
        for turn in _SKY_TURNS[(0.85 * half < nulls) & (half < horizon) & (half > 0)]:
            self._add_rising(frame, 0.998 * half, beta=radians(turn))

    def _add_ceiling(self, frame: np.ndarray, area: Angles, level_db: float) -> None:
        start, stop, depth = (
            np.radians(area.start_deg),
            np.radians(area.stop_deg),
            10 ** (level_db / 20),
        )
        alphas, factor = self._split(start[0], stop[0], 6.0), 1 / max(depth, self._level / 10)
        margin = 0.999 if depth < self._level else 0.9999
        if not (self._view.is_cut or area.is_point):
            margin *= _PATCH_MARGIN
        allowed = max(depth * margin * factor - MARGIN, depth * factor / 2)
        for low, high in (
            [(0.0, 0.0)] if self._view.is_cut else self._split(start[1], stop[1], 4.0).T
        ):
            if not area.is_point or level_db >= _NULL_AS_BOX_DB:
                self._add(Cells(frame, alphas, (low, high)), allowed, -factor)
                continue
            for kind, sign in ((k.REAL, 1), (k.REAL, -1), (k.IMAGINARY, 1), (k.IMAGINARY, -1)):
                self._add(Cells(frame, alphas, (low, high), kind), allowed * 0.7, sign * factor)

    def _add_side(self, frame: np.ndarray, area: Angles, levels: Levels, sign: int) -> None:
        """A flat bound is held over whole segments, and a sloping one at points."""
        ends = area.start_deg[0], area.stop_deg[0]
        flat = np.ptp(levels(np.linspace(*ends, 3))) == 0
        if flat and sign > 0:
            self._add_ceiling(frame, area, float(levels(np.array(ends))[0]))
            return
        alphas = self._split(radians(ends[0]), radians(ends[1]), 4 if flat else 28)
        if not flat:
            alphas = np.array([np.append(alphas[0], alphas[1, -1])] * 2)
        fields = 10 ** ((levels(np.degrees(alphas[0])) - sign * (1e-3 if flat else 0.02)) / 20)
        cells = Cells(frame, alphas, kind=k.HIGHEST if sign > 0 else k.LOWEST)
        self._add(cells, _BOUND_WEIGHT * sign, -_BOUND_WEIGHT * sign / fields)

    def add_bound(self, bound: LevelBound) -> None:
        """A null or a mask."""
        frame = np.vstack([self._view.cut_axes, np.zeros(3)]) if self._view.is_cut else Z_FRAME
        parts = [(frame, bound.area)]
        if isinstance(area := bound.area, AboutBeam):
            sides = zip(
                (-1, 1), np.minimum(np.abs(self._view.ends_deg), area.stop_deg), strict=True
            )
            parts = [
                (self._view.frame * [[1], [way], [1]], Angles((area.start_deg,), (float(end),)))
                for way, end in sides
                if end > area.start_deg
            ]
        for own, sector in parts:
            assert isinstance(sector, Angles)
            for levels, sign in ((bound.upper_db, 1), (bound.lower_db, -1)):
                if levels:
                    self._add_side(own, sector, levels, sign)


def has_rows(bound: LevelBound, scenario: Scenario) -> bool:
    """Rows state any bound along a cut, and in a hemisphere a flat ceiling over a patch."""
    if not isinstance(area := bound.area, Angles) or scenario.views[0].is_cut:
        return isinstance(area, Angles | AboutBeam) and scenario.views[0].is_cut
    ends = np.array([area.start_deg[0], area.stop_deg[0]])
    return bool(bound.upper_db and not bound.lower_db and np.ptp(bound.upper_db(ends)) == 0)


def rows_for(encoding: Encoding, design: Design, level: float) -> Rows:
    """The rows of every view."""
    rows = Rows(encoding.scenario)
    for view in encoding.scenario.views:
        part = _ViewRows(rows, encoding, design, view, level)
        (part.add_cut if view.is_cut else part.add_sky)()
        for bound in encoding.terms.of(LevelBound):
            part.add_bound(bound)
    return rows
