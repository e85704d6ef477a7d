"""The sidelobe region of a view. Measurement, sampling and proofs all take it from here."""

from dataclasses import dataclass, replace
from functools import partial
from math import pi

import numpy as np

from af_scenarios.directions import DOWNWARD, View, from_chart, on_sphere
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.lowered.regions.chart import Chart, Counts, everywhere

_COLLAR_LOBES = 1.5  # lobes beside the main beam are squeezed thin, and are sampled more finely
_PLAIN_COLLAR = 0.62  # lobes, of a collar that is no finer than the rest
_SKY_COLLAR_FINENESS = 3
# A cut's, in lobes and with its fineness. Even a plain one parts the skirt from the first sidelobe.
_FINE_CUT_COLLAR, _PLAIN_CUT_COLLAR = (_COLLAR_LOBES, 5), (0.5, 2)
_LEAST_SECTOR_DEG = 1e-3  # on a whole circle, a lone minimum is found twice, so far apart
WIDEST_LOBE_DEG = 20.0  # a small array's elements shape its pattern on this scale
_JUST_OUTSIDE = 1 + 1e-9

Edges = tuple[float, float]  # from the beam: angles, or in a plane distances
NO_MAIN_BEAM = (0.0, 0.0)


def lobe_rays(view: View, edges: Edges | None, count: int) -> np.ndarray:
    """[lobe, sample, axis]: from the null through each lobe of a difference beam, to its edge."""
    assert edges
    offsets = np.arange(1, count + 1) / count * edges[1]
    offsets = np.minimum(offsets, np.abs(view.ends_deg[::-1])[:, None])
    return view.ray(offsets, view.lobe_turn_deg + np.array([[0.0], [180.0]]))


@dataclass(frozen=True, eq=False)
class Sidelobes:
    """The `kept` part of a view that lies past the main beam's `edges` and its further beams."""

    view: View
    aperture: Aperture
    edges: Edges = NO_MAIN_BEAM
    kept: Counts = everywhere
    widest_lobe_deg: float = WIDEST_LOBE_DEG
    is_halved: bool = False  # for a sky that is the same at φ and at φ + 180°
    has_fine_collars: bool = True  # whether lobes beside the main beam are charted more finely

    @property
    def lobe_deg(self) -> float:
        """The narrowest lobe possible."""
        return min(self.aperture.step_deg(self.view, 1.0), self.widest_lobe_deg)

    @property
    def _turn_deg(self) -> float:
        return 180.0 if self.is_halved else 360.0

    def _past_edges(self, points: np.ndarray) -> np.ndarray:
        view, (left, right) = self.view, self.edges
        if view.focus:
            low, high = np.array(view.window).T
            inside = ((low <= points[..., :2]) & (points[..., :2] <= high)).all(axis=-1)
            return inside & (np.linalg.norm(points[..., :2] - view.aim[:2], axis=-1) >= right)
        if not view.is_cut:
            return view.sees(points) & (points @ view.steer <= np.cos(np.radians(right)) + 1e-15)
        offset, turn = view.about_beam(points)
        offset = np.where(np.abs(turn - 180) < 90, -offset, offset)
        seen = (offset - view.ends_deg[0]) % 360 <= np.ptp(view.ends_deg)
        return seen & ((offset <= left) | (offset >= right))

    def _is_free(self, points: np.ndarray) -> np.ndarray:
        return self.kept(points) & ~self.view.in_mains(points)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether points of the view are sidelobe."""
        return self._past_edges(points) & self._is_free(points)

    def _sector(self, start_deg: float, stop_deg: float) -> Chart:
        """The chart of a cut between two angles from the beam, stretched at both ends."""
        lobes, fineness = _FINE_CUT_COLLAR if self.has_fine_collars else _PLAIN_CUT_COLLAR
        collar = min(lobes * self.lobe_deg, (stop_deg - start_deg) / 2)
        angles = np.array([start_deg, start_deg + collar, stop_deg - collar, stop_deg])
        stretch = [fineness, 1, fineness]
        marks = np.append(0, np.cumsum(np.diff(angles) * stretch))

        def place(along: np.ndarray) -> np.ndarray:
            return self.view.ray(np.interp(along, marks, angles))

        return Chart([0.0], [marks[-1]], [self.lobe_deg], place, self._is_free)

    def _cut_charts(self) -> list[Chart]:
        (first, last), (left, right) = self.view.ends_deg, self.edges
        if self.view.span_deg is None:
            return (
                [self._sector(right, left + 360)] if left + 360 - right > _LEAST_SECTOR_DEG else []
            )
        return [self._sector(a, b) for a, b in ((first, left), (right, last)) if b > a]

    def horizon(self) -> Chart:
        """The chart of a sky's horizon."""
        return Chart([0.0], [self._turn_deg], [self.lobe_deg], partial(on_sphere, 90.0), self.holds)

    def collar(self, lobes: float = _COLLAR_LOBES) -> Chart:
        """The chart of a ring around a sky's main beam, from its rim so many lobes outward."""
        rim, lobe = self.edges[1] * _JUST_OUTSIDE, self.lobe_deg
        fineness = _SKY_COLLAR_FINENESS if self.has_fine_collars else 1
        widths = [lobe / fineness, lobe / np.sin(np.radians(min(rim + lobe, 90)))]
        return Chart(
            [rim, 0.0], [rim + lobes * lobe, self._turn_deg], widths, self.view.ray, self.holds
        )

    def _sky_charts(self) -> list[Chart]:
        aperture, limit = self.aperture, 1.0 if self.aperture.planar else pi / 2
        sides = aperture.extent[:2] if aperture.planar else np.full(2, aperture.diameter)
        widths = np.minimum(1 / (sides * self.view.frequency + 1), np.radians(self.widest_lobe_deg))

        def off_horizon(directions: np.ndarray) -> np.ndarray:
            return self.holds(directions) & (np.abs(directions[..., 2]) > 1e-6)

        def half(sign: np.ndarray) -> Chart:
            def place(a: np.ndarray, b: np.ndarray) -> np.ndarray:
                return from_chart(a, b, aperture.planar) * sign

            low = [-limit, 0.0 if self.is_halved else -limit]
            return Chart(low, [limit] * 2, [*widths], place, off_horizon)

        halves = map(half, (np.ones(3), DOWNWARD)[: 1 + self.view.is_sphere])
        charts = [*halves, self.horizon()]
        if 0 < self.edges[1] < 180:
            charts.append(self.collar(_COLLAR_LOBES if self.has_fine_collars else _PLAIN_COLLAR))
        return charts

    def _window_charts(self) -> list[Chart]:
        (x, y, z), spot, lobe = self.view.aim, self.edges[1], self.aperture.spot(self.view)
        (low, high), collar = np.array(self.view.window).T, spot + _COLLAR_LOBES * lobe / 2

        def place(across: np.ndarray, along: np.ndarray) -> np.ndarray:
            return np.stack([across, along, np.full_like(across, z)], axis=-1)

        def about_focus(radius: np.ndarray, turn: np.ndarray) -> np.ndarray:
            return place(x + radius * np.cos(turn), y + radius * np.sin(turn))

        ring = [spot * _JUST_OUTSIDE, 0.0], [collar, 2 * pi], [lobe / 2, lobe / collar]
        window = Chart([*low], [*high], [lobe] * 2, place, self._past_edges)
        return [window, Chart(*ring, about_focus, self._past_edges)]

    def _border_chart(self, area: Area) -> Chart:
        """The border of a further main beam, on which its skirt is a sidelobe."""
        view = self.view
        points = area.outline(view)[[0, -1]] if view.is_cut else area.outline(view)
        rest = replace(view, mains=tuple(other for other in view.mains if other is not area))

        def place(index: np.ndarray) -> np.ndarray:
            index, numbers = np.rint(index) if view.is_cut else index, np.arange(len(points))
            found = np.stack([np.interp(index, numbers, axis) for axis in points.T], -1)
            return found / np.linalg.norm(found, axis=-1, keepdims=True)

        return Chart([0.0], [len(points) - 1.0], [2.0], place, replace(self, view=rest).holds)

    def charts(self) -> list[Chart]:
        """The charts that cover the region, its borders included."""
        if self.view.focus:
            return self._window_charts()
        own = self._cut_charts() if self.view.is_cut else self._sky_charts()
        return [*own, *map(self._border_chart, self.view.mains)]
