"""Lobes that a scenario which looks at one cut or span does not see."""

from dataclasses import replace

import numpy as np

from af_scenarios.directions import View, on_sphere, polar_deg
from af_scenarios.measurement.lobes import (
    highest_in,
    highest_past_first_minima,
    trace_cut,
    whole_view,
)
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import trace
from af_scenarios.regions.chart import NO_PEAK, Peak

_MOST_OUTSIDE_SAMPLES = 6e6
_MIRRORED_ELEMENTS = ("isotropic", "dipole")
_DOWNWARD = on_sphere(*np.mgrid[91:181:3, 0:360:30])
_TURN_DEG, _BELOW = 2, -1e-6  # between the rays that find the main lobe's end; of z


def _sky_of(view: View) -> View:
    steer_deg = polar_deg(view.steer)
    return replace(view, region="hemisphere", steer_deg=steer_deg, span_deg=None, mains=())


def outside_span(pattern: Pattern) -> float:
    """The highest power on the rest of an azimuth circle, or elevation cut, beyond the span."""
    view = pattern.view
    whole = None if view.region == "azimuth" else (-90.0, 90.0)
    if view.span_deg in (None, whole):
        return 0.0
    wider = pattern.seen_as(replace(view, span_deg=whole))
    nulls = trace_cut(wider).null_deg
    left, right = min(view.ends_deg[0], -nulls[0]), max(view.ends_deg[1], nulls[1])
    return highest_in(replace(whole_view(wider), edges=(left, right)), wider.power).power


def outside_cut(pattern: Pattern) -> Peak:
    """The highest lobe of the upper hemisphere that the scenario's cut does not pass through."""
    view, aperture = pattern.view, pattern.aperture
    sky = _sky_of(view)
    # A line of isotropic elements in the cut's plane shows all its lobes in that plane.
    spread = np.linalg.svd(aperture.points - aperture.points[0], compute_uv=False)
    in_plane = np.ptp(aperture.points @ view.frame[2]) < 1e-9
    line = len(spread) < 2 or spread[1] < 1e-9
    if (line and in_plane and pattern.scenario.element.shared) or aperture.sample_count(
        sky, 4
    ) > _MOST_OUTSIDE_SAMPLES:
        return NO_PEAK

    def off_the_cut(directions: np.ndarray) -> np.ndarray:
        along, first, second = np.moveaxis(directions @ view.frame.T, -1, 0)
        offset = (np.degrees(np.arctan2(first, along)) - view.ends_deg[0]) % 360
        return (np.abs(second) >= 1e-9) | (offset > view.ends_deg[1] - view.ends_deg[0])

    return highest_past_first_minima(pattern.seen_as(sky), off_the_cut)


def below_horizon(pattern: Pattern) -> float:
    """The highest power at z < 0. It is 0 where the lower half only mirrors the upper."""
    view, scenario, aperture = pattern.view, pattern.scenario, pattern.aperture
    element = scenario.element
    mirrored = aperture.planar and element.shared and element.name in _MIRRORED_ELEMENTS
    mirrored |= element.shared and not element.field(_DOWNWARD).any()  # or nothing is there
    sky = _sky_of(view)
    if (
        mirrored
        or view.is_sphere
        or view.steer[2] < 0
        or aperture.sample_count(sky, 4) > _MOST_OUTSIDE_SAMPLES
    ):
        return 0.0
    edges = scenario.beam_edges_deg(view)
    whole = pattern.seen_as(sky)
    # A main lobe near the horizon goes on below it, and is no lobe of its own there.
    rays = trace(whole, np.arange(0.0, 360, _TURN_DEG), np.full(360 // _TURN_DEG, 180.0), 24)
    ends = np.maximum(rays.null_deg, max(map(abs, edges or (0,))))

    def counted(upper: np.ndarray) -> np.ndarray:
        lower = upper * [1, 1, -1]
        offset, turn = sky.about_beam(lower)
        beyond = offset >= ends[np.rint(turn / _TURN_DEG).astype(int) % len(ends)]
        return whole.power(lower) * (beyond & (lower[..., 2] < _BELOW))

    return highest_in(whole_view(whole), counted).power
