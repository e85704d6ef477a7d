"""Where the elements of a free array may stand: a line, a disc or a polygon, less some zones."""

from functools import cached_property
from math import pi, sqrt
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_kernels.cost import layout as k
from af_scenarios import geometry
from af_scenarios.stated.schema import Array, Zone

_ARC_SEGMENTS = 256  # in a quarter of a circle, where shapely needs a polygon
_INSIDE, _OUTSIDE = 1.0, -1.0


def _polygon(corners: tuple[tuple[float, ...], ...], place: str) -> Any:
    import shapely

    shape = shapely.Polygon(corners)
    refuse_if(shape.convex_hull.area < 1e-12, f"{place}: its corners lie on one line; move one")
    reason = shapely.is_valid_reason(shape)
    refuse_if(
        not shape.is_valid,
        f"{place}: crosses itself at ({reason.partition('[')[2].rstrip(']').replace(' ', ', ')}); "
        "list the corners in order around it",
    )
    return shape


def _circle(zone: Zone) -> tuple[float, float, float]:
    if zone.x:
        return sum(zone.x) / 2, 0.0, (zone.x[1] - zone.x[0]) / 2
    x, y = zone.centre or (0.0, 0.0)
    return x, y, zone.radius or 0.0


def _shape(zone: Zone, place: str) -> Any:
    import shapely

    if zone.polygon:
        return _polygon(zone.polygon, f"{place}.polygon")
    x, y, radius = _circle(zone)
    return shapely.Point(x, y).buffer(radius, quad_segs=_ARC_SEGMENTS)


def kept_out(zone: Zone, place: str, is_line: bool) -> Any:
    """One entry of `keep_out` as a shapely geometry."""
    given = [key for key in ("radius", "polygon", "x") if getattr(zone, key)]
    refuse_if(
        len(given) != 1 or (zone.centre and not zone.radius),
        f"{place}: give a radius (and a centre), or a polygon, or on a line a range x",
    )
    refuse_if(zone.x and not is_line, f"{place}: a range x suits only a line")
    return _shape(zone, place)


def _rows(zone: Zone, side: float) -> np.ndarray:
    if zone.polygon:
        corners = np.array(zone.polygon)
        edges = np.hstack([corners, np.roll(corners, -1, axis=0)])
        edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
        rows = np.pad(edges, ((0, 0), (0, k.OUTLINE_COLUMNS - 4)))
    else:
        rows = np.zeros((1, k.OUTLINE_COLUMNS))
        rows[0, [k.X0, k.Y0, k.RADIUS]] = _circle(zone)
    rows[-1, k.ENDS], rows[:, k.SIDE] = 1, side
    return rows


class Outline:
    """The room of an array of kind `free`."""

    def __init__(self, array: Array) -> None:
        self.length, self.zones = array.length, array.keep_out or ()
        half = array.length / 2 if array.length else array.radius
        self.border = Zone(radius=half, polygon=array.polygon)

    @cached_property
    def room(self) -> Any:
        """As a shapely geometry. Building it checks every shape."""
        import shapely

        room = _shape(self.border, "array")
        if self.length:
            room = shapely.LineString([(-self.length / 2, 0), (self.length / 2, 0)])
        for number, zone in enumerate(self.zones, 1):
            place = f"array.keep_out[{number}]"
            room = room.difference(kept_out(zone, place, bool(self.length)))
        refuse_if(
            (room.length if self.length else room.area) < 1e-9,
            "array.keep_out: the zones leave no room; shrink or remove one",
        )
        return room

    @cached_property
    def corners(self) -> np.ndarray:
        """Points in three dimensions whose hull holds the room."""
        if self.border.polygon:
            return np.pad(np.array(self.border.polygon), ((0, 0), (0, 1)))
        radius = self.border.radius or 0.0
        return geometry.ring(64, radius, 0.0 if self.length else radius)

    @cached_property
    def centre(self) -> np.ndarray:
        """The centroid of the border, about which a symmetry turns."""
        if not self.border.polygon:
            return np.zeros(3)
        return np.append(_shape(self.border, "array").centroid.coords[0], 0.0)

    def table(self, origin: np.ndarray) -> np.ndarray:
        """What the kernels read, with positions taken from `origin`."""
        rows = np.vstack([_rows(self.border, _INSIDE), *(_rows(z, _OUTSIDE) for z in self.zones)])
        rows[:, : k.RADIUS] -= np.tile(origin[:2], 2)
        return rows

    def trespass(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies outside the room; at most 0 if it is inside."""
        depths = np.empty(len(points))
        k.trespasses(self.table(np.zeros(3)), np.ascontiguousarray(points[:, :2]), depths)
        off = np.abs(points[:, 1 if self.length else 2 :]).max(axis=1)
        return np.where(off > 0, np.maximum(depths, off), depths)

    def stretches(self) -> np.ndarray:
        """The start and the end of each free part of a line."""
        parts = getattr(self.room, "geoms", [self.room])
        return np.array(sorted(part.bounds[::2] for part in parts))

    def capacity(self, spacing: float) -> int:
        """No more elements than this fit at this spacing."""
        if self.length:
            return int((np.diff(self.stretches()) // (spacing * (1 - 1e-12)) + 1).sum())
        # Oler's inequality (Acta Math. 105, 1961), for each piece with its holes.
        parts = getattr(self.room, "geoms", [self.room])
        areas = (2 * p.area / (sqrt(3) * spacing**2) + p.length / (2 * spacing) for p in parts)
        return sum(int(1.0001 * count + 1) for count in areas)

    def even_fill(self, count: int) -> np.ndarray:
        """Positions of even density: equal gaps on a line, and else a sunflower spiral."""
        if self.length:
            stretches = self.stretches()
            ends = np.cumsum(np.diff(stretches)[:, 0])
            along = np.linspace(0, ends[-1], count)
            part = np.searchsorted(ends, along).clip(0, len(ends) - 1)
            return np.outer(stretches[part, 1] - (ends[part] - along), [1.0, 0, 0]) + 0.0
        import shapely

        reach = np.linalg.norm(self.corners - self.centre, axis=1).max()
        seeds = max(int(0.99 * count * pi * reach**2 / self.room.area), count)
        refuse_if(seeds > 5e6, "array: the room is a thin sliver of its outline; widen it")
        while True:
            order = np.arange(seeds)
            spots = reach * np.sqrt((order + 0.5) / seeds)
            spots = spots * np.exp(2j * pi * geometry.GOLDEN_TURN * order)
            points = self.centre + np.column_stack([spots.real, spots.imag, np.zeros(seeds)])
            points = points[shapely.contains_xy(self.room, *points[:, :2].T)]
            if len(points) >= count:
                return points[:count]
            seeds += max(seeds // 100, 1)
