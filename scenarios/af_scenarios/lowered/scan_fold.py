"""Every scan and frequency of a flat array, folded into one ceiling on its array factor.

With one element pattern, the field in every view is that pattern times one array factor A(q). A
beam that is steered to u₀ sees the direction u at q = f·u - k·u₀, where k is the frequency f for
true delays, and the design's own for phase shifters. Its 0 dB is then A((f - k)·u₀). So each q has
one gain: the most, over all views that count it, by which its level stands above what is allowed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from af_scenarios.directions import View, from_uv, in_plane
from af_scenarios.lowered.regions.areas import AboutBeam
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.stated.scans import Cone
from af_scenarios.stated.scenario import Scenario

_STEERS, _FREQUENCIES = 4, 2  # the steps across a scan and a band that are tried for each q
_ANCHORS = 20  # points of a fixed area's outline, toward which beams are tried too
_VIEWS_AT_ONCE = 300_000  # pairs of a q and a beam
_JUMP, _BISECTIONS = 1.15, 9  # gains of neighbours that differ by more have a border between them
_LARGE_GRID, _COARSER, _SMOOTH = 30_000, 3, 1.02
_RADII, _RADIAL_FINENESS = 1500, 3
_LOSS_TICKS, _MOST_LOSS = 17, 0.05  # the latter as a part of the field
_MOST_PAIRS = 2e6  # of a beam and a direction; a larger area is wide enough for the grid
_FINEST_BEAMS = 60  # across a scan, when one q's worst view is sought
_ROUND_ELEMENTS = ("isotropic", "cosine", "dipole")


class SquintLoss:
    """The field that is left in the steered direction when a beam is shifted in q."""

    def __init__(self, positions: np.ndarray, weights: np.ndarray, reach: float) -> None:
        self._reach = reach + 1e-12
        ticks = np.linspace(-self._reach, self._reach, _LOSS_TICKS)
        x, y = (np.exp(2j * np.pi * np.outer(ticks, axis)) for axis in positions[:, :2].T)
        fields = np.abs((x * weights) @ y.T / weights.sum())
        self.table = np.maximum(fields, _MOST_LOSS).round(3)  # so that near designs share ceilings

    @property
    def is_round(self) -> bool:
        """Whether it is about the same in every direction."""
        shifts = self._reach * np.array([[1, 0], [0, 1], [0.707, 0.707], [-0.707, 0.707]])
        return bool(np.ptp(np.log(self(shifts))) < 0.01)

    def __call__(self, shifts: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        cells = (np.moveaxis(shifts, -1, 0) / self._reach + 1) * (_LOSS_TICKS - 1) / 2
        return map_coordinates(self.table, cells, order=1, mode="nearest")


def _name(bound: LevelBound | None) -> str:
    return bound.source + " in dBi" * bool(bound.peaks) if bound else ""


class Fold:
    """The beams of a scenario. `guide` is the view in which a search finds the main lobe."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.scan = scenario, scenario.scan
        views = scenario.listed_views
        self._listed = np.unique([view.steer for view in views], axis=0)
        self._listed_frequencies = [view.frequency for view in views]
        highest = float(self.frequencies(1).max())
        self.guide = views[0] if scenario.squints else replace(views[0], frequency=highest)
        self._widest = float(np.hypot(*self.steers(0.02)[:, :2].T).max())
        self.reach = highest + float(self.leads(np.array(highest))) * self._widest  # of |q|
        self._ceilings: dict[str, Ceiling] = {}
        self._last: dict[str, Ceiling] = {}  # for the loss of the last design

    def frequencies(self, fineness: int) -> np.ndarray:
        """The listed ones, and steps through a band."""
        band = np.linspace(*self.scenario.band, _FREQUENCIES * fineness + 1)
        return np.unique([*band, *self._listed_frequencies])

    def leads(self, frequencies: np.ndarray) -> np.ndarray:
        """The frequencies for which steering is set at these."""
        is_held = self.scenario.squints
        return np.full_like(frequencies, self.scenario.frequency) if is_held else frequencies

    def steers(self, step: float) -> np.ndarray:
        """The listed steering directions, and a mesh over the scan."""
        return np.vstack([self._listed, self.scan.mesh(step)]) if self.scan else self._listed

    def loss_of(self, positions: np.ndarray, weights: np.ndarray) -> SquintLoss | None:
        """That of a design's weights, apart from steering; None if there is no squint."""
        if not self.scenario.squints:
            return None
        most = np.abs(self.frequencies(1) - self.scenario.frequency).max()
        return SquintLoss(positions, weights, most * self._widest)

    @property
    def is_round(self) -> bool:
        """Whether its beams and its element are the same in every azimuth."""
        element, scan = self.scenario.element, self.scan
        is_centred = len(self._listed) == 1 and self._listed[0, 2] == 1 and not self.guide.is_cut
        is_cone = scan is None or isinstance(scan, Cone)
        return bool(is_centred and is_cone and element.name in _ROUND_ELEMENTS and element.even)

    def candidates(
        self, q: np.ndarray, frequency: float, anchors: np.ndarray, fineness: int
    ) -> np.ndarray:
        """[beam, q, axis]: the steering directions among which each q is seen at its worst.

        They are the listed ones, a line across the scan along q, and those that would see q at
        each of `anchors`.
        """
        listed = np.broadcast_to(self._listed[:, None], (len(self._listed), len(q), 3))
        if self.scan is None:
            return listed
        along = 2 * q / (np.linalg.norm(q, axis=-1, keepdims=True) + 1e-300)
        away, toward = self.scan.nearest(from_uv(np.array([-along, along])))[..., :2]
        parts = np.linspace(0, 1, _STEERS * fineness + 1)[:, None, None]
        aimed = (frequency * anchors[:, None] - q) / self.leads(np.array(frequency))
        steers = self.scan.nearest(from_uv(np.vstack([away + parts * (toward - away), aimed])))
        corners = self.scan.landmarks()[: 0 if self.is_round else None, None]
        return np.vstack([listed, steers, np.broadcast_to(corners, (len(corners), len(q), 3))])

    def ceiling(self, bound: LevelBound | None = None) -> "Ceiling":
        """That of a bound, or else of the sidelobes, with the squint loss of equal weights."""
        known = self._ceilings.get(key := _name(bound))
        if not (known and known.is_of(bound)):
            positions = self.scenario.positions
            loss = self.loss_of(positions, np.ones(len(positions)))
            self._ceilings[key] = Ceiling(self, bound, loss, tabulated=True)
        return self._ceilings[key]

    def ceiling_with(self, bound: LevelBound | None, loss: SquintLoss | None) -> "Ceiling":
        """The same with a design's own squint loss."""
        if loss is None:
            return self.ceiling(bound)
        last = self._last.get(key := _name(bound))
        is_same = last and last.loss and np.array_equal(last.loss.table, loss.table)
        if not (last and is_same and last.is_of(bound)):
            self._last[key] = Ceiling(self, bound, loss, tabulated=True)
        return self._last[key]

    def guide_directions(self, q: np.ndarray) -> np.ndarray:
        """Where the guide view sees each q, or the point of its horizon that is nearest."""
        return from_uv(q / self.guide.frequency + self.guide.steer)


class Ceiling:
    """The gains of one bound, or of the sidelobes outside any fixed main beam.

    A bound is met where |A(q) / A(0)| times the gain is at most 1. If it is `tabulated`, gains that
    depend on |q| alone come from a table.
    """

    def __init__(
        self,
        fold: Fold,
        bound: LevelBound | None,
        loss: SquintLoss | None,
        tabulated: bool = False,
    ) -> None:
        self._fold, self._bound, self.loss = fold, bound, loss
        self._is_fixed = bound is not None and not isinstance(bound.area, AboutBeam)
        is_round = fold.is_round and not self._is_fixed and (loss is None or loss.is_round)
        self._is_tabulated = tabulated and is_round
        self._samples: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}

    def is_of(self, bound: LevelBound | None) -> bool:
        """Whether it holds for a bound of its own name, which may assume other peaks."""
        return not (bound and self._bound) or bound.peaks is self._bound.peaks

    @cached_property
    def _anchors(self) -> np.ndarray:
        """In u–v: broadside, the ends of a span, and points around a fixed area."""
        guide = self._fold.guide
        anchors = [np.zeros((1, 3))]
        if guide.span_deg:
            anchors.append(guide.on_cut(np.clip(guide.span_deg, -90, 90)))
        if self._bound and self._is_fixed:
            outline = self._bound.area.outline(guide)
            anchors += [outline[:: max(len(outline) // _ANCHORS, 1)], outline[-1:]]
        return np.vstack(anchors)[:, :2]

    def _allowed(self, directions: np.ndarray, steers: np.ndarray) -> np.ndarray:
        """The field that beams allow in directions; infinite where they do not count them."""
        guide, bound = self._fold.guide, self._bound
        if bound and bound.upper_db and self._is_fixed:
            allowed = np.full(len(directions), np.inf)
            inside = bound.area.holds(guide, directions)
            levels_db = bound.upper_db(bound.area.angles(guide, directions[inside]))
            allowed[inside] = 10 ** (levels_db / 20)
            return allowed
        offsets_deg = np.degrees(np.arccos((directions * steers).sum(axis=-1).clip(-1, 1)))
        counted = np.ones(len(directions), dtype=bool)
        if guide.span_deg:
            low, high = np.sin(np.radians(np.clip(guide.span_deg, -90, 90)))
            along = directions @ guide.cut_axes[1]
            counted = (low - 1e-9 <= along) & (along <= high + 1e-9)
        if bound and bound.upper_db and isinstance(area := bound.area, AboutBeam):
            counted &= (area.start_deg <= offsets_deg) & (offsets_deg <= area.stop_deg)
            return np.where(counted, 10 ** (bound.upper_db(offsets_deg) / 20), np.inf)
        edges = self._fold.scenario.beam_edges_deg(guide) or (0.0, 0.0)
        return np.where(counted & (offsets_deg >= edges[1]), 1.0, np.inf)

    def _seen(self, q: np.ndarray, steers: np.ndarray, frequency: float) -> np.ndarray:
        """The gain of rows of qx and qy in beams of one frequency; the arrays broadcast."""
        lead = self._fold.leads(np.array(frequency))
        uv = (q + lead * steers[..., :2]) / frequency
        visible = np.hypot(uv[..., 0], uv[..., 1]) <= 1 + 1e-9
        directions = from_uv(uv[visible])
        steers = np.broadcast_to(steers, (*visible.shape, 3))[visible]
        element = self._fold.scenario.element
        seen = element.field(directions) / np.maximum(element.field(steers), 1e-9)
        if self.loss:
            seen = seen / self.loss((frequency - lead) * steers[:, :2])
        if self._bound and self._bound.peaks:
            seen = seen * 10 ** (self._bound.peaks.fitted(steers, frequency) / 20)
        gains = np.zeros(visible.shape)
        gains[visible] = seen / self._allowed(directions, steers)
        return gains

    def _searched(self, q: np.ndarray, fineness: int) -> np.ndarray:
        fold, gains = self._fold, np.zeros(len(q))
        step = _VIEWS_AT_ONCE // (len(self._anchors) + _STEERS * fineness + 10)
        for start in range(0, len(q), step):
            part, best = q[start : start + step, :2], gains[start : start + step]
            for frequency in fold.frequencies(fineness):
                steers = fold.candidates(part, frequency, self._anchors, fineness)
                np.maximum(best, self._seen(part, steers, frequency).max(axis=0), out=best)
        return gains

    @cached_property
    def _radial(self) -> tuple[np.ndarray, np.ndarray]:
        """Radii, with one on each side of every border, and their gains."""

        def gains_at(q: np.ndarray) -> np.ndarray:
            return self._searched(q, _RADIAL_FINENESS)

        q = in_plane(np.linspace(0, 1.001 * self._fold.reach, _RADII))
        gains = gains_at(q)
        sides = _borders(gains_at, q[:-1], q[1:], gains[:-1], gains[1:])
        q = np.unique(np.vstack([q, *sides]), axis=0)
        return q[:, 0], gains_at(q)

    def gains(self, q: np.ndarray, fineness: int = 2) -> np.ndarray:
        """For rows of q; 0 where no view counts it."""
        if self._is_tabulated:
            return np.interp(np.hypot(q[:, 0], q[:, 1]), *self._radial, right=0.0)
        return self._searched(q, fineness)

    def _grid(self, steps: np.ndarray) -> np.ndarray:
        """[row, column, axis]: multiples of the steps, over all q that may count."""
        fold = self._fold
        if fold.guide.is_cut:
            count = ceil(fold.reach / steps[0]) + 1
            return np.outer(np.arange(-count, count + 1) * steps[0], fold.guide.cut_axes[1])[None]
        low, high = np.full(2, -fold.reach), np.full(2, fold.reach)
        if self._bound and self._is_fixed:
            seen = cover_of(self._bound.area.charts(fold.guide, 2.0), 1.0)[:, :2]
            seen = np.vstack([seen, self._anchors[1:]])
            frequencies, steers = fold.frequencies(1), fold.steers(0.02)[:, :2]
            seen = np.vstack([frequency * seen for frequency in frequencies])
            steers = np.vstack([lead * steers for lead in fold.leads(frequencies)])
            low, high = seen.min(axis=0) - steers.max(axis=0), seen.max(axis=0) - steers.min(axis=0)
        first, last = np.floor(low / steps) - 1, np.ceil(high / steps) + 1
        x, y = (np.arange(a, b + 1) * step for a, b, step in zip(first, last, steps, strict=True))
        return in_plane(x[:, None], y)

    def _along_thin_sweeps(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The q of a small fixed area in listed beams, or along a scan that is a line.

        Those may pass between the points of any grid.
        """
        fold, bound = self._fold, self._bound
        if bound is None or not self._is_fixed:
            return np.zeros((0, 3)), np.zeros(0)
        directions = cover_of(bound.area.charts(fold.guide, np.degrees(step)), 1.0)
        steers, (low, high) = fold.steers(step), fold.scenario.band
        frequencies = fold.frequencies(ceil((high - low) * fold.reach / step / _FREQUENCIES) or 1)
        if len(steers) * step > 2 * np.pi:  # the scan is wide both ways
            steers = fold.steers(np.inf)[: len(fold.scenario.listed_views)]
        if len(directions) * len(steers) * len(frequencies) > _MOST_PAIRS:
            return np.zeros((0, 3)), np.zeros(0)
        places, gains = [], []
        for frequency, lead in zip(frequencies, fold.leads(frequencies), strict=True):
            q = frequency * directions[:, :2] - lead * steers[:, None, :2]
            places.append(q.reshape(-1, 2))
            gains.append(self._seen(q, steers[:, None], frequency).ravel())
        q, gain = np.vstack(places), np.concatenate(gains)
        kept = highest_in_cells(q, gain, step / 2)
        return in_plane(*q[kept].T), gain[kept]

    def samples(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of q that count, on a grid and on borders between its points, with their gains."""
        if (key := tuple(steps)) not in self._samples:

            def gains_at(q: np.ndarray) -> np.ndarray:
                return self.gains(q, fineness=1)

            grid = self._grid(steps)
            gains = _over_grid(gains_at, grid)
            down = _borders(gains_at, grid[:-1], grid[1:], gains[:-1], gains[1:])[0]
            across = _borders(gains_at, grid[:, :-1], grid[:, 1:], gains[:, :-1], gains[:, 1:])[0]
            borders, thin = np.vstack([down, across]), self._along_thin_sweeps(steps.min())
            q = np.vstack([grid[gains > 0], borders, thin[0]])
            self._samples[key] = q, np.concatenate([gains[gains > 0], gains_at(borders), thin[1]])
        return self._samples[key]

    def worst_view(self, q: np.ndarray) -> View:
        """The view in which one q has the highest gain, among a fine mesh of them."""
        fold, best = self._fold, (-1.0, self._fold.guide.steer, self._fold.guide.frequency)
        for frequency in fold.frequencies(8):
            aimed = fold.candidates(q[None, :2], frequency, self._anchors, 8)[:, 0]
            steers = np.vstack([aimed, fold.steers(np.pi / _FINEST_BEAMS)])
            # Of equal views, the one that sees q farthest from the horizon shows its whole lobe.
            uv = (q[:2] + fold.leads(np.array(frequency)) * steers[:, :2]) / frequency
            merits = self._seen(q[:2], steers, frequency) * (1 - 1e-6 * np.hypot(*uv.T))
            if merits.max() > best[0]:
                best = merits.max(), steers[merits.argmax()], float(frequency)
        return fold.guide.steered_to(*best[1:])


def _over_grid(gains_at: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> np.ndarray:
    """The gains on a grid. On a large one they are interpolated where a coarser is smooth."""
    from scipy.ndimage import map_coordinates, maximum_filter, minimum_filter

    if grid[..., 0].size < _LARGE_GRID or len(grid) == 1:
        return gains_at(grid.reshape(-1, 3)).reshape(grid.shape[:2])
    coarse = _over_grid(gains_at, grid[::_COARSER, ::_COARSER])
    is_rough = maximum_filter(coarse, 3) > _SMOOTH * minimum_filter(coarse, 3)
    is_rough[-1], is_rough[:, -1] = True, True
    places = np.indices(grid.shape[:2]) / _COARSER
    gains = map_coordinates(coarse, places, order=1, mode="nearest")
    rough = is_rough[*places.astype(int)]
    gains[rough] = gains_at(grid[rough])
    return gains


def _borders(
    gains_at: Callable[[np.ndarray], np.ndarray],
    first: np.ndarray,
    second: np.ndarray,
    first_gains: np.ndarray,
    second_gains: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Points on the high and on the low side of each jump in gain between two neighbours."""
    tops, bottoms = np.maximum(first_gains, second_gains), np.minimum(first_gains, second_gains)
    jumps, rises = tops > _JUMP * bottoms, (second_gains > first_gains)[..., None]
    high, low = np.where(rises, second, first)[jumps], np.where(rises, first, second)[jumps]
    between = np.where(bottoms > 0, (tops + bottoms) / 2, 0.0)[jumps]
    for _ in range(_BISECTIONS if len(high) else 0):
        middle = (high + low) / 2
        is_high = (gains_at(middle) > between)[:, None]
        high, low = np.where(is_high, middle, high), np.where(is_high, low, middle)
    return high, low


def highest_in_cells(q: np.ndarray, values: np.ndarray, side: np.ndarray | float) -> np.ndarray:
    """The row with the highest value in each cell of a grid over q, the highest first."""
    order = np.argsort(-values, kind="stable")
    cells = np.rint(q[order, :2] / side) @ [1, 1e7]
    return order[np.sort(np.unique(cells, return_index=True)[1])]


@lru_cache(maxsize=4)
def fold_of(scenario: Scenario) -> Fold:
    """One for each scenario, since its samples take a moment to find."""
    return Fold(scenario)
