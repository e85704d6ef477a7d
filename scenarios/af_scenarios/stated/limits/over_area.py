"""What nulls and masks share: an area, and the exact extreme of the level over it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.lowered.regions.areas import AboutBeam, Angles, Area
from af_scenarios.lowered.regions.chart import Peak, cover_of, highest_of
from af_scenarios.lowered.regions.footprints import Polygon
from af_scenarios.lowered.regions.stated import area_of
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels
from af_scenarios.stated.checks import check_angle
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.scenario import Scenario

_AREA_KEYS = ("at_deg", "from_deg", "to_deg", "centre_uv", "radius_uv", "polygon_uv")
_LOBE_PARTS = 3  # a lobe beside a null may be this much thinner than others
_MANY_LOBES = 400  # an area so large is a mask over ordinary lobes


class OverArea(Limit):
    """`value` is its index in the list of tables that `key` names."""

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, index) for index in range(len(getattr(scenario.spec, cls.key)))]

    @property
    def place(self) -> str:
        return f"{self.key}[{self.value + 1}]"

    @property
    def keys(self) -> Any:
        """Its own table."""
        return getattr(self.scenario.spec, self.key)[self.value]

    def _footprint(self) -> Area:
        keys, place, view = self.keys, self.place, self.scenario.views[0]
        refuse_if(view.is_cut, f"{place}: an area in u–v needs a hemisphere; in a cut give angles")
        refuse_if(view.is_sphere, f"{place}: an area in u–v has two sides on a sphere; give angles")
        area = area_of(keys)
        assert area
        refuse_if(
            isinstance(area, Polygon) and not area.is_simple,
            f"{place}.polygon_uv: crosses itself or has no area; list its corners in order",
        )
        refuse_if(
            not len(cover_of(area.charts(view, 5.0), 1.0)),
            f"{place}: lies past the horizon, where u² + v² = 1; move it in",
        )
        return area

    def _about_beam(self, given: set[str]) -> Area:
        ends = [*(self.keys.from_deg or ()), *(self.keys.to_deg or ())]
        refuse_if(
            given != {"from_deg", "to_deg"} or len(ends) != 2 or not 0 <= ends[0] < ends[1] <= 180,
            f"{self.place}: about the beam, from_deg and to_deg are rising angles from 0 to 180",
        )
        return AboutBeam(*ends)

    @cached_property
    def area(self) -> Area:
        """Where it applies."""
        keys, place, at_deg = self.keys, self.place, getattr(self.keys, "at_deg", None)
        given = {key for key in _AREA_KEYS if getattr(keys, key, None) is not None}
        if getattr(keys, "relative_to", "") == "beam":
            return self._about_beam(given)
        if given in ({"centre_uv", "radius_uv"}, {"polygon_uv"}):
            return self._footprint()
        refuse_if(
            given not in ({"at_deg"}, {"from_deg", "to_deg"}),
            f"{place}: give {'either at_deg, or ' * hasattr(keys, 'at_deg')}both from_deg and "
            "to_deg; or in a hemisphere centre_uv and radius_uv, or polygon_uv",
        )
        for key in sorted(given):
            check_angle(f"{place}.{key}", getattr(keys, key), self.scenario)
        start, stop = at_deg or keys.from_deg, at_deg or keys.to_deg
        refuse_if(
            any(not 0 <= b - a <= 360 for a, b in zip(start, stop, strict=True)),
            f"{place}: from_deg exceeds to_deg, or they lie over 360° apart; swap them, or cross "
            "0° as in -10 to 10",
        )
        return Angles(start, stop)

    def terms(self) -> Iterator[LevelBound]:
        raise NotImplementedError

    def bound_on(self, *patterns: Pattern) -> LevelBound:
        """The exact bound on the levels of one design's views, each against its own beam."""
        return next(self.terms())

    def notes(self) -> Iterator[str]:
        """A warning if a beam, which is 0 dB, is steered to where the bound forbids that."""
        bounds = list(self.terms()) if self.scenario.is_plain else []
        for bound, view in product(bounds, self.scenario.beam_views):
            inside = self.area.holds(view, view.steer[None])[0]
            above = bound.upper_db and bound.levels_db(view, view.steer[None])[0] < 0
            below = bound.lower_db and bound.levels_db(view, view.steer[None], True)[0] > 0
            if inside and (above or below):
                angles = ", ".join(f"{angle:g}" for angle in view.steer_deg)
                yield (
                    f"warning: {self.place} cannot be met: it stays where it is while the beam "
                    f"scans, and the beam at {angles}°, which is 0 dB, lies in it."
                )
                return

    def judged(self, measured: Measured, lower: bool = False) -> tuple[float, dict[str, Any]]:
        """How far the level passes a bound at its worst, and a verdict's fields that say where."""
        worst = measured.worst_patterns(self.bound_on(*measured.borders), lower)
        patterns = [*measured.patterns, *worst]
        excesses = [excess_db(self.bound_on(own), own, lower) for own in patterns]
        view = patterns[int(np.argmax(excesses))].view
        where = {"worst_steer_deg": view.steer_deg, "worst_frequency_ratio": view.frequency}
        return max(excesses), where if len(patterns) > 1 else {}


def nearest_approach(bound: LevelBound, pattern: Pattern, lower: bool) -> Peak:
    """The direction in which one view comes nearest to a bound, and its power over the bound's."""

    def ratio(directions: np.ndarray) -> np.ndarray:
        allowed = 10 ** (bound.levels_db(pattern.view, directions, lower) / 10)
        return ((pattern.power(directions) + 1e-40) / allowed) ** (-1 if lower else 1)

    charts = bound.area.charts(pattern.view, pattern.step_deg(1))
    if sum(chart.lobes for chart in charts) < _MANY_LOBES or pattern.view.is_cut:
        charts = bound.area.charts(pattern.view, pattern.step_deg(_LOBE_PARTS))
    return highest_of(charts, ratio)


def excess_db(bound: LevelBound, pattern: Pattern, lower: bool) -> float:
    """How far one view's level passes the upper or the lower bound, at its worst."""
    return decibels(nearest_approach(bound, pattern, lower).power)
