"""Nulls and masks on a pattern's chart: round the beam that is shown, with the least margin."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from af_scenarios.directions import View, polar_deg
from af_scenarios.lowered.regions.areas import AboutBeam
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.pattern import Pattern, decibels
from af_scenarios.stated.limits import limits_of
from af_scenarios.stated.limits.over_area import OverArea, nearest_approach
from islands.results.charts import LIMIT, OUTLINE, Mark, Role, Series

_RING_POINTS, _LEVEL_POINTS = 361, 200
_POINTER_SIZE = 11


class Margin(NamedTuple):
    """Where a pattern comes nearest to its masks. The margin is negative where it passes one."""

    margin_db: float
    level_db: float
    direction: np.ndarray
    view: View

    def label(self, place: str) -> str:
        """For a legend."""
        return f"least margin {round(self.margin_db, 2) + 0.0:.2f} dB, at {place}"


def bounds_on(pattern: Pattern) -> list[LevelBound]:
    """The nulls and masks, as they hold for one view of a design."""
    limits = (own for own in limits_of(pattern.scenario) if isinstance(own, OverArea))
    bounds = (limit.bound_on(pattern) for limit in limits)
    return [bound for bound in bounds if bound.upper_db or bound.lower_db]


def sides_of(bound: LevelBound) -> list[bool]:
    """The values of `lower` for which a bound has a level."""
    return [lower for lower, given in ((False, bound.upper_db), (True, bound.lower_db)) if given]


def is_mask(bound: LevelBound) -> bool:
    """Whether it is a mask's, and no null's."""
    return bound.source.startswith("masks")


def least_margin(patterns: Sequence[Pattern]) -> Margin | None:
    """The least margin of any mask in any of these views; None with no mask in sight."""
    margins = [
        Margin(-decibels(ratio), decibels(float(pattern.power(direction))), direction, pattern.view)
        for pattern in patterns
        for bound in filter(is_mask, bounds_on(pattern))
        for ratio, direction in (nearest_approach(bound, pattern, own) for own in sides_of(bound))
        if ratio
    ]
    return min(margins, key=lambda margin: margin.margin_db, default=None)


def _role(bound: LevelBound) -> Role | None:
    return None if isinstance(bound.area, AboutBeam) else Role.FIXED_BOUND


def _level_marks(
    bound: LevelBound, view: View, directions: np.ndarray, angles: np.ndarray, colour: str = LIMIT
) -> Iterator[Series]:
    label, size = "mask" if is_mask(bound) else "null depth", 6 if len(directions) == 1 else 2
    for lower in sides_of(bound) if len(directions) else ():
        levels = bound.levels_db(view, directions, lower)
        yield Series(Mark.DOTS, angles, levels, label, colour, size, role=_role(bound))


def cut_marks(patterns: Sequence[Pattern], colours: Sequence[str], low: float) -> Iterator[Series]:
    """The bounds along a cut that is drawn from `low`. One that moves has its view's colour."""

    def angles_of(directions: np.ndarray) -> np.ndarray:
        across, along = patterns[0].view.cut_axes[::-1] @ directions.T
        return (np.degrees(np.arctan2(across, along)).round(9) - low) % 360.000001 + low

    drawn = set[bytes]()
    for pattern, colour in zip(patterns, colours, strict=True):
        for bound in bounds_on(pattern):
            directions = bound.area.outline(pattern.view)
            own = LIMIT if _role(bound) or pattern is patterns[0] else colour
            for mark in _level_marks(bound, pattern.view, directions, angles_of(directions), own):
                if (key := np.round([mark.x, mark.y], 6).tobytes()) not in drawn:
                    drawn.add(key)
                    yield mark
    if margin := least_margin(patterns):
        (angle,) = angles_of(margin.direction[None])
        label = margin.label(f"{angle:.1f}°")
        yield Series(Mark.RINGS, [angle], [margin.level_db], label, LIMIT, _POINTER_SIZE)


def _border(bound: LevelBound, view: View) -> np.ndarray:
    """An area's border in the sky, broken by NaN where it leaves the sky or jumps."""
    if not isinstance(area := bound.area, AboutBeam):
        return area.outline(view)
    turns = np.append(np.linspace(0, 360, _RING_POINTS), np.nan)
    rings = view.ray(np.array([[area.start_deg], [area.stop_deg]]), turns).reshape(-1, 3)
    return np.where(rings[:, 2:] >= -1e-12, rings, np.nan)


def sky_marks(pattern: Pattern, margin: Margin | None) -> Iterator[Series]:
    """The borders of the bounds in u–v."""
    for bound in bounds_on(pattern):
        u, v, _ = _border(bound, pattern.view).T
        mark, size = (Mark.LINE, 1) if len(u) > 1 else (Mark.DOTS, 5)
        yield Series(mark, u, v, "area of a null or mask", OUTLINE, size, role=_role(bound))
    if margin:
        u, v = margin.direction[:2, None]
        yield Series(Mark.RINGS, u, v, _label_in_sky(margin), LIMIT, _POINTER_SIZE)


def _label_in_sky(margin: Margin) -> str:
    return margin.label("θ = {:.1f}°, φ = {:.1f}°".format(*polar_deg(margin.direction)))


def envelope_marks(pattern: Pattern, margin: Margin | None) -> Iterator[Series]:
    """The levels of the bounds, against the angle from the beam."""
    view = pattern.view
    for bound in bounds_on(pattern):
        if isinstance(area := bound.area, AboutBeam):
            border = view.ray(np.linspace(area.start_deg, area.stop_deg, _LEVEL_POINTS))
        else:
            border = area.outline(view)
        yield from _level_marks(bound, view, border, view.about_beam(border)[0])
    if margin:
        offset = view.about_beam(margin.direction[None])[0]
        label = _label_in_sky(margin)
        yield Series(Mark.RINGS, offset, [margin.level_db], label, LIMIT, _POINTER_SIZE)
