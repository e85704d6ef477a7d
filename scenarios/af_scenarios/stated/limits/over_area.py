"""What nulls and masks share: an area, and the exact extreme of the level over it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.lowered.regions.areas import AboutBeam, Angles, Area
from af_scenarios.lowered.regions.chart import Peak, cover_of, highest_of
from af_scenarios.lowered.regions.footprints import Polygon
from af_scenarios.lowered.regions.stated import area_of
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels
from af_scenarios.measurement.scanning import swept_pairs, views_worst_for
from af_scenarios.stated.checks import check_angle
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.scenario import Scenario

_AREA_KEYS = ("at_deg", "from_deg", "to_deg", "centre_uv", "radius_uv", "polygon_uv")
_MOST_PAIRS = 2e8  # one exact measurement then takes about a minute
_LOBE_PARTS = 3  # a lobe beside a null may be this much thinner than others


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

    def bound_on(self, pattern: Pattern) -> LevelBound:
        """The exact bound on one view's levels, against its own beam."""
        return next(self.terms())

    def check_size(self) -> None:
        """Refuse an area that is too large to hold against every beam of a cone or a band."""
        if self.scenario.swept and (pairs := swept_pairs(self.area, self.scenario)) > _MOST_PAIRS:
            raise InputError(
                f"{self.place}: holding it over the whole cone or band takes {pairs:.1g} pairs of "
                f"beams and directions, and the limit is {_MOST_PAIRS:.0g}; shrink the area, or "
                "list directions in pattern.scan_deg"
            )

    def notes(self) -> Iterator[str]:
        """A warning if a beam, which is 0 dB, is steered to where the bound forbids that."""
        bounds = list(self.terms()) * self.scenario.is_plain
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

    def excess_db(self, measured: Measured, lower: bool = False) -> float:
        """How far the level passes the upper or the lower bound, at its worst."""
        bound = next(self.terms())
        found = [excess_db(bound, pattern, lower) for pattern in measured.patterns]
        if self.scenario.swept:
            views = views_worst_for(bound, measured.patterns[0])
            found += [
                excess_db(bound, Pattern(measured.design, self.scenario, v), lower) for v in views
            ]
        return max(found)


def nearest_approach(bound: LevelBound, pattern: Pattern, lower: bool) -> Peak:
    """The direction in which one view comes nearest to a bound, and its power over the bound's."""

    def ratio(directions: np.ndarray) -> np.ndarray:
        allowed = 10 ** (bound.levels_db(pattern.view, directions, lower) / 10)
        return ((pattern.power(directions) + 1e-40) / allowed) ** (-1 if lower else 1)

    charts = bound.area.charts(pattern.view, pattern.step_deg(_LOBE_PARTS))
    return highest_of(charts, ratio)


def excess_db(bound: LevelBound, pattern: Pattern, lower: bool) -> float:
    """How far one view's level passes the upper or the lower bound, at its worst."""
    return decibels(nearest_approach(bound, pattern, lower).power)
