"""Turns a scenario and a design's present main lobe into the constraints of a minimax problem."""

from math import ceil, radians

import numpy as np

from af_kernels import minimax as k
from scenarios.aperture import Aperture
from scenarios.design import Design
from scenarios.directions import CUT_AXES, mask_levels
from scenarios.measurement.lobes import trace_cut
from scenarios.measurement.pattern import Pattern
from scenarios.measurement.rays import trace
from scenarios.scenario import Scenario

# Limits are tightened by this part, so that the solver's tolerance cannot break them.
MARGIN = 2e-6
# The pattern must keep rising this far past a first null, so that any fine grid finds the dip.
_DIP = 0.02
_NULL_AS_BOX_DB = -50.0
_Z_FRAME = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])


class Rows:
    """Each constraint reads: offset + factor·value + (the level t, if a sidelobe) ≥ 0.

    Extra variables are the two sides of each beamwidth, so a beam may be lopsided.
    """

    def __init__(self, scenario: Scenario, design: Design, level: float) -> None:
        self._scenario, self._level = scenario, level
        self._blocks: list[np.ndarray] = []
        self.edges: list[tuple[float, float, float]] = []  # start, low, high
        self.sums: list[tuple[int, float]] = []  # this edge and the next add up to at most this
        aperture = Aperture(design.positions)
        for view in scenario.views:
            self._view, self._lobe = view, 1 / (aperture.width(view) + 0.5)
            pattern = Pattern(design, scenario, view)
            (self._add_cut if view.is_cut else self._add_sky)(pattern)
            self._add_nulls()
            self._add_masks()
        table = np.vstack(self._blocks or [np.zeros((0, k.COLUMNS + 3))])
        self.table = np.ascontiguousarray(table[:, : k.COLUMNS])
        self.offset, self.factor, self.sidelobe = table[:, k.COLUMNS :].T.copy()

    def _add(
        self,
        frame: np.ndarray,
        kind: int,
        alphas: np.ndarray,
        offset: np.ndarray | float,
        factor: np.ndarray | float,
        betas: tuple[np.ndarray | float, np.ndarray | float] = (0.0, 0.0),
        edge: tuple[int, np.ndarray] | None = None,
        sidelobe: bool = False,
    ) -> None:
        """`alphas` holds each row's low and high end; `edge` an edge variable and their rates."""
        block, view = np.zeros((alphas.shape[1], k.COLUMNS + 3)), self._view
        block[:, : k.STEER], block[:, k.STEER : k.FREQUENCY] = frame.ravel(), view.steer
        block[:, k.FREQUENCY], block[:, k.KIND] = view.frequency, kind
        block[:, k.BEAM_GAIN] = self._scenario.element_field(view.steer)
        block[:, k.ALPHA_LOW : k.BETA_LOW] = alphas.T
        block[:, k.BETA_LOW], block[:, k.BETA_HIGH] = betas
        block[:, k.EDGE], block[:, k.NUDGE] = -1, 1e-3 * self._lobe
        if edge:
            block[:, k.EDGE], block[:, k.LOW_RATE : k.NUDGE] = edge[0], edge[1].T
        block[:, -3], block[:, -2], block[:, -1] = offset, factor, sidelobe
        self._blocks.append(block)

    def _split(self, low: float, high: float, per_lobe: float = 2.0) -> np.ndarray:
        """Segments short enough to hold one peak each."""
        ticks = np.linspace(low, high, max(ceil((high - low) * per_lobe / self._lobe), 1) + 1)
        return np.array([ticks[:-1], ticks[1:]]) if high > low else np.array([[low], [low]])

    def _new_edges(self, starts: np.ndarray, lengths: np.ndarray, limit: float | None) -> int:
        """Two variables in units of lobes, for the left and right side."""
        first = len(self.edges)
        if limit:
            starts = starts * min(radians(limit) / starts.sum(), 1.0)
            self.sums.append((first, radians(limit) * (1 - MARGIN) / self._lobe))
        for start, length in zip(starts, lengths, strict=True):
            low = start if start >= length else start / 2
            self.edges.append(tuple(np.array([start, low, min(2 * start, length)]) / self._lobe))
        return first

    def _add_rising(
        self, frame: np.ndarray, at: float, edge: int | None, beta: float = 0.0
    ) -> None:
        places = np.array([[1.0, 1 + _DIP]] * 2)
        factor = self._lobe / (20 * self._level**2)
        rates = None if edge is None else (edge, places * self._lobe)
        self._add(frame, k.SLOPE, places * at, -10 * MARGIN, factor, (beta, beta), rates)

    def _add_cut(self, pattern: Pattern) -> None:
        view, limits, rays = self._view, self._scenario.spec.limits, trace_cut(pattern)
        lengths, fixed = np.radians(np.abs(view.ends_deg)), self._scenario.beam_edges_deg(view)
        nulls = halves = -1
        if not fixed or limits.fnbw_deg:
            starts = np.minimum(np.radians(rays.null_deg), lengths)
            nulls = self._new_edges(starts, lengths, limits.fnbw_deg)
        if limits.hpbw_deg:
            starts = np.minimum(np.radians(rays.half_power_deg), lengths)
            halves = self._new_edges(starts, lengths, limits.hpbw_deg)
        for side, length in enumerate(lengths):
            frame = view.frame * [[1], [2 * side - 1], [1]]
            start = self.edges[nulls + side][0] * self._lobe if nulls >= 0 else length
            if start < length * (1 - 1e-9):
                self._add_rising(frame, 0.0, nulls + side)
                if not fixed:  # the segments stretch as the edge moves
                    along = (self._split(start, length) - start) / (length - start)
                    edge = nulls + side, (1 - along) * self._lobe
                    self._add(
                        frame,
                        k.HIGHEST,
                        along * length,
                        0,
                        -1 / self._level,
                        edge=edge,
                        sidelobe=True,
                    )
            if fixed and radians(abs(fixed[side])) < length:
                segments = self._split(radians(abs(fixed[side])), length)
                self._add(frame, k.HIGHEST, segments, 0, -1 / self._level, sidelobe=True)
            if halves >= 0 and self.edges[halves + side][0] * self._lobe < length * (1 - 1e-9):
                edge = halves + side, np.full((2, 1), self._lobe)
                self._add(
                    frame, k.HIGHEST, np.zeros((2, 1)), 5 * (0.5**0.5 - MARGIN), -5, edge=edge
                )

    def _add_sky(self, pattern: Pattern) -> None:
        view, limits = self._view, self._scenario.spec.limits
        turns, fixed = np.arange(0, 360, 5.0), self._scenario.beam_edges_deg(view)
        horizon = view.horizon_deg(turns)
        rays = trace(pattern, turns, horizon, per_lobe=24)
        inner = np.full(len(turns), fixed[1]) if fixed else rays.null_deg
        if limits.fnbw_deg and not fixed:
            inner = np.minimum(inner, limits.fnbw_deg / 2)
        for low, high in self._split(radians(inner.min()), radians(horizon.max()), 1.6).T:
            around = 2 * np.pi * np.sin(np.clip(np.pi / 2, low, high))
            betas = self._split(0, around, 1.6) * 2 * np.pi / around
            ends = [np.interp(np.degrees(betas), turns, x, period=360) for x in (inner, horizon)]
            alphas = np.array([
                np.maximum(np.radians(ends[0].max(axis=0)), low),
                np.minimum(np.radians(ends[1].min(axis=0)), high),
            ])  # fmt: skip
            used = alphas[0] < alphas[1]
            cells = betas[0, used], betas[1, used]
            self._add(
                view.frame, k.HIGHEST, alphas[:, used], 0, -1 / self._level, cells, sidelobe=True
            )
        # Widths between the rays may be a little greater, hence the wider margins.
        if limits.hpbw_deg:
            rim = np.full((2, 24), radians(limits.hpbw_deg / 2))
            betas = np.radians(turns[::3])
            self._add(
                view.frame, k.HIGHEST, rim, 5 * (0.5**0.5 - 1e-4), -5, (betas, betas + betas[1])
            )
        for turn, null, end in zip(turns, rays.null_deg, horizon, strict=True):
            if limits.fnbw_deg and 0.85 * limits.fnbw_deg / 2 < null and limits.fnbw_deg / 2 < end:
                self._add_rising(
                    view.frame, radians(limits.fnbw_deg / 2) * 0.998, None, radians(turn)
                )

    def _cut_frame(self) -> np.ndarray:
        return np.vstack([CUT_AXES[self._view.region], np.zeros(3)])

    def _add_nulls(self) -> None:
        frame = self._cut_frame() if self._view.is_cut else _Z_FRAME
        for null in self._scenario.spec.nulls:
            start = np.radians(null.at_deg or null.from_deg or ())
            stop = np.radians(null.at_deg or null.to_deg or ())
            depth, alphas = 10 ** (null.depth_db / 20), self._split(start[0], stop[0], 6.0)
            factor = 1 / max(depth, self._level / 10)
            allowed = max(depth * 0.999 * factor - MARGIN, depth * factor / 2)
            sectors = np.zeros((2, 1)) if self._view.is_cut else self._split(start[1], stop[1], 4.0)
            for betas in map(tuple, sectors.T):
                if null.at_deg and null.depth_db < _NULL_AS_BOX_DB:
                    # |field| has a kink at 0, but its two parts are smooth.
                    for kind, sign in (
                        (k.REAL, 1),
                        (k.REAL, -1),
                        (k.IMAGINARY, 1),
                        (k.IMAGINARY, -1),
                    ):
                        self._add(frame, kind, alphas, allowed * 0.7, sign * factor, betas)
                else:
                    self._add(frame, k.HIGHEST, alphas, allowed, -factor, betas)

    def _add_masks(self) -> None:
        for mask in self._scenario.spec.masks:
            for ends, kind, sign in ((mask.upper_db, k.HIGHEST, 1), (mask.lower_db, k.LOWEST, -1)):
                if ends is None:
                    continue
                # A sloping bound is held at points; a flat one over whole segments.
                flat = ends[0] == ends[-1] and mask.shape == "linear"
                alphas = self._split(
                    radians(mask.from_deg), radians(mask.to_deg), 4 if flat else 14
                )
                if not flat:
                    alphas = np.array([np.append(alphas[0], alphas[1, -1])] * 2)
                levels_db = mask_levels(mask, ends, np.degrees(alphas[0]))
                levels = 10 ** ((levels_db - sign * (1e-3 if flat else 0.02)) / 20)
                self._add(self._cut_frame(), kind, alphas, 3 * sign, -3 * sign / levels)


def row_count(scenario: Scenario, aperture: Aperture) -> int:
    """About how many rows `Rows` makes."""
    return sum(aperture.sample_count(view, 2.0) for view in scenario.views) + 8
