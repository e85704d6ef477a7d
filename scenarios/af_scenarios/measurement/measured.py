"""A design's exact figures, each worked out when it is first asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from af_scenarios import geometry
from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.lowered.regions.areas import Area
from af_scenarios.lowered.regions.chart import Peak
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.built import Built, as_built
from af_scenarios.measurement.lobes import (
    PlaneWidths,
    Widths,
    highest_in,
    plane_widths,
    sidelobe,
    whole_view,
    widest,
    widths,
)
from af_scenarios.measurement.pattern import Pattern, PortPattern, decibels, pattern_of
from af_scenarios.measurement.rays import HALF_POWER
from af_scenarios.measurement.scanning import worst_views
from af_scenarios.measurement.screening import Screen
from af_scenarios.measurement.two_way import two_way_sidelobe
from af_scenarios.stated.elements.polarisation import TOTAL
from af_scenarios.stated.scenario import Scenario

_DEEPEST_DB = -200.0  # below this a null is rounding
_SLOPE_STEPS, _SPOT_RAYS = 200, 36  # across a lobe; around a focus
MOST_REFLECTION = 1 - 2e-6  # a port can send back more than it is given; its VSWR then reads 1e6


def _spot_width(pattern: Pattern) -> float:
    view = pattern.view
    radii = np.geomspace(
        pattern.aperture.spot(view) / 20, np.hypot(*np.ptp(view.window, axis=1)), 200
    )
    power = pattern.power(view.aim + geometry.ring(_SPOT_RAYS, 1.0, 1.0)[:, None] * radii[:, None])
    falling = np.minimum.accumulate(power, axis=1)
    reaches = [np.interp(-HALF_POWER, -row, radii) for row in falling]
    return float(np.reshape(reaches, (2, -1)).sum(axis=0).max())


def highest_sidelobe(pattern: Pattern) -> Peak:
    """The highest sidelobe of one view; for a MIMO radar, that in its field of view."""
    return two_way_sidelobe(pattern) if pattern.scenario.is_mimo else sidelobe(pattern)


class Measured:
    """Each figure is the worst over the views."""

    def __init__(
        self,
        design: Design,
        scenario: Scenario,
        complete: bool = True,
        nulls: Sequence[Area] = (),
        beams: int = 1,
    ) -> None:
        """If it is not `complete`, fewer copies are built. Those are also judged in `nulls`.

        So many `beams` share the time that a complete measurement has for copies.
        """
        self._beams = beams
        self.design, self.scenario, self.complete, self._nulls = design, scenario, complete, nulls
        # The patterns of the listed views, and then of those on the borders of a sweep.
        self.borders = [pattern_of(design, scenario, view) for view in scenario.beam_views]
        self.patterns: list[Pattern] = self.borders[: len(scenario.views)]
        self._ports = [pattern for pattern in self.patterns if isinstance(pattern, PortPattern)]
        lit = design.amplitude[design.amplitude > 0]
        self.on, self.drr = len(lit), float(lit.max() / lit.min())

    @cached_property
    def worst(self) -> tuple[Peak, View]:
        """The highest sidelobe, and the view that has it."""
        patterns = [*self.patterns, *self.worst_patterns()]
        found = [(highest_sidelobe(pattern), pattern.view) for pattern in patterns]
        return max(found, key=lambda entry: entry[0].power)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.design, self.scenario)

    def worst_patterns(self, bound: LevelBound | None = None, lower: bool = False) -> list[Pattern]:
        """Those of a sweep that come nearest to a bound, or have the highest sidelobes."""
        if not self.scenario.swept:
            return []
        if self.scenario.is_folded:
            views = worst_views(self.design, self.scenario, bound)
        else:
            views = self._screen.worst_views(bound, lower)
        return [pattern_of(self.design, self.scenario, view) for view in views]

    @cached_property
    def judged(self) -> list[Pattern]:
        """The patterns of which copies are built: a sweep's worst, and if complete its borders."""
        if not self.scenario.swept:
            return self.patterns
        worst = pattern_of(self.design, self.scenario, self.worst[1])
        return [worst, *self.borders] if self.complete else [worst]

    @cached_property
    def built(self) -> Built:
        """The figures under `[errors]`."""
        return as_built(self.design, self.judged, list(self._nulls), self.complete, self._beams)

    @property
    def sll_db(self) -> float | None:
        """None if the pattern has no sidelobe."""
        return decibels(self.worst[0].power) if self.worst[0].power else None

    @cached_property
    def widths(self) -> list[Widths]:
        """Of the widest beams. A difference beam and a focus have none."""
        if self.scenario.is_difference or self.scenario.region == "plane":
            return [Widths(np.nan, np.nan, False)]
        return list(map(widths, widest(self.borders)))

    @property
    def tiles(self) -> int | None:
        """How many a tiled panel has."""
        return len(np.unique(np.array(self.design.tile))) if self.scenario.is_tiled else None

    @cached_property
    def plane_widths(self) -> PlaneWidths:
        """Of the widest beam, in the hemisphere."""
        return PlaneWidths(*map(tuple, np.max([*map(plane_widths, self.borders)], axis=0).tolist()))

    @property
    def null_depth_db(self) -> float | None:
        """Of a difference beam, toward the steered direction."""
        if not self.scenario.is_difference:
            return None
        return max(decibels(max(float(p.power(p.view.steer)) for p in self.patterns)), _DEEPEST_DB)

    @property
    def imbalance_db(self) -> float:
        """How much weaker one lobe of a difference beam is than the other."""
        return max(decibels(p.lobes[1].max() / (p.lobes[1].min() + 1e-30)) for p in self.patterns)

    @property
    def slope_per_deg(self) -> float | None:
        """The least rise of a difference beam's field from its null, relative to its peak."""
        if not self.scenario.is_difference:
            return None
        slopes = []
        for pattern in self.patterns:
            step = pattern.step_deg(_SLOPE_STEPS)
            power = pattern.power(pattern.view.ray([-step, 0, step], pattern.view.lobe_turn_deg))
            slopes.append(float(np.sqrt(max(power @ [0.5, -1, 0.5], 0.0))) / step)
        return min(slopes)

    @property
    def spot_width(self) -> float | None:
        """The widest half-power diameter of a focus, in wavelengths."""
        return max(map(_spot_width, self.patterns)) if self.scenario.region == "plane" else None

    @property
    def fnbw_deg(self) -> float:
        """Between the first minima."""
        return max(width.fnbw_deg for width in self.widths)

    @property
    def hpbw_deg(self) -> float:
        """Between the half-power points."""
        return max(width.hpbw_deg for width in self.widths)

    @cached_property
    def directivity_dbi(self) -> float | None:
        """None if it would take minutes to find."""
        known = [d for beam in self.borders if (d := beam.directivity_dbi()) is not None]
        return min(known) if len(known) == len(self.borders) else None

    @property
    def efficiency(self) -> float:
        """|Σw|² / (N·Σ|w|²), where N counts elements that are off too."""
        return min(beam.gain_over_element for beam in self.borders) / len(self.design.amplitude)

    @property
    def eirp_db(self) -> float | None:
        """Of a beam with one peak in the far field, whose elements' own fields are known."""
        scenario = self.scenario
        if (
            scenario.is_difference
            or scenario.region == "plane"
            or scenario.element.is_solved
            or scenario.is_mimo
        ):
            return None
        return min(decibels(min(beam.eirp for beam in self.borders)), 0.0)

    @property
    def squint_loss_db(self) -> float | None:
        """The most that squint costs toward the beam; None where true delays steer."""
        if self.scenario.spec.pattern.steering in (None, "delay") or self.scenario.is_difference:
            return None
        return max(decibels(pattern.squint_loss) for pattern in self.borders)

    @property
    def gain_dbi(self) -> float | None:
        """Realised gain; None unless the elements' own is known."""
        known = self.scenario.has_gain
        return decibels(min(beam.gain for beam in self.borders)) if known else None

    @cached_property
    def reflections(self) -> np.ndarray | None:
        """Each port's highest active reflection coefficient."""
        found = [r for pattern in self.patterns if (r := pattern.reflections()) is not None]
        return np.max(found, axis=0) if found else None

    @property
    def port_vswr(self) -> tuple[float, ...] | None:
        """Each port's highest active VSWR; 1 if it is off."""
        if self.reflections is None:
            return None
        reflections = np.minimum(self.reflections, MOST_REFLECTION)
        return tuple(((1 + reflections) / (1 - reflections)).tolist())

    @property
    def active_vswr(self) -> float | None:
        """Of the worst port."""
        return max(self.port_vswr) if self.port_vswr else None

    @cached_property
    def cross_polar_db(self) -> float | None:
        """The highest cross-polar level in the region, if one component is judged."""
        if not self._ports or self._ports[0].element.polarisation == TOTAL:
            return None
        return decibels(max(highest_in(whole_view(p), p.cross_power).power for p in self._ports))
