"""Areas of the hemisphere that are drawn in u–v."""

from functools import cached_property

import numpy as np

from af_scenarios.directions import View, from_uv, on_sphere
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.lowered.regions.chart import Chart, Counts, everywhere

_ON_THE_BORDER = 1e-9
_OUTLINE_POINTS = 720


class Footprint(Area):
    """Of its shape in u–v, the part within the horizon."""

    perimeter: float

    def border(self, along: np.ndarray) -> np.ndarray:
        """u and v at distances along its border."""
        raise NotImplementedError

    def _inside(self, uv: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @cached_property
    def _ring(self) -> np.ndarray:
        return self.border(np.linspace(0, self.perimeter, _OUTLINE_POINTS + 1))

    def holds(self, view: View, directions: np.ndarray) -> np.ndarray:
        return self._inside(directions[..., :2])

    def outline(self, view: View) -> np.ndarray:
        return from_uv(self._ring)

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        def counts(directions: np.ndarray) -> np.ndarray:
            return kept(directions) & self.holds(view, directions)

        lobe, (low, high) = (
            np.radians(lobe_deg),
            np.clip([self._ring.min(axis=0), self._ring.max(axis=0)], -1, 1),
        )
        charts = [
            Chart([*low], [*high], [lobe] * 2, lambda u, v: from_uv(np.stack([u, v], -1)), counts),
            Chart(
                [0.0], [self.perimeter], [lobe], lambda along: from_uv(self.border(along)), counts
            ),
        ]
        horizon = Chart([0.0], [360.0], [lobe_deg], lambda phi: on_sphere(90.0, phi), counts)
        return charts + [horizon] * bool(np.hypot(*self._ring.T).max() >= 1)


class Disc(Footprint):
    """`centre_uv` and `radius_uv`."""

    def __init__(self, centre: tuple[float, ...], radius: float) -> None:
        self._centre, self._radius, self.perimeter = np.array(centre), radius, 2 * np.pi * radius

    def __str__(self) -> str:
        return "{:g} around ({:g}, {:g}) in u, v".format(self._radius, *self._centre)

    def border(self, along: np.ndarray) -> np.ndarray:
        angles = along / self._radius
        return self._centre + self._radius * np.stack([np.cos(angles), np.sin(angles)], -1)

    def _inside(self, uv: np.ndarray) -> np.ndarray:
        return np.linalg.norm(uv - self._centre, axis=-1) <= self._radius + _ON_THE_BORDER


class Polygon(Footprint):
    """`polygon_uv`."""

    def __init__(self, corners: tuple[tuple[float, ...], ...]) -> None:
        import shapely

        self._corners = np.array([*corners, corners[0]])
        self._along = np.append(0, np.linalg.norm(np.diff(self._corners, axis=0), axis=1).cumsum())
        self.perimeter, shape = float(self._along[-1]), shapely.Polygon(corners)
        self.is_simple = bool(shape.is_valid and shape.area > 0)
        self._widened = shape.buffer(_ON_THE_BORDER, join_style="mitre")

    def __str__(self) -> str:
        return f"a polygon of {len(self._corners) - 1} corners in u, v"

    def border(self, along: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(along, self._along, axis) for axis in self._corners.T], -1)

    def charts(self, view: View, lobe_deg: float, kept: Counts = everywhere) -> list[Chart]:
        def corner(number: np.ndarray) -> np.ndarray:
            return from_uv(self._corners[np.rint(number).astype(int)])

        charts = super().charts(view, lobe_deg, kept)
        return [*charts, Chart([0.0], [len(self._corners) - 2.0], [1.0], corner, charts[0].counts)]

    def _inside(self, uv: np.ndarray) -> np.ndarray:
        import shapely

        return np.asarray(shapely.contains_xy(self._widened, uv[..., 0], uv[..., 1]))
