"""Lobes that a scenario which looks at one cut or span does not see."""

from dataclasses import replace

import numpy as np

from af_scenarios.directions import polar_deg
from af_scenarios.measurement.lobes import NO_PEAK, Peak, highest_on_cut, sky_sidelobe, trace_cut
from af_scenarios.measurement.pattern import Pattern

_MOST_OUTSIDE_SAMPLES = 6e6


def outside_span(pattern: Pattern) -> float:
    """The highest power on the rest of an azimuth circle, or elevation cut, beyond the span."""
    view = pattern.view
    whole = None if view.region == "azimuth" else (-90.0, 90.0)
    if view.span_deg in (None, whole):
        return 0.0
    wider = pattern.seen_as(replace(view, span_deg=whole))
    nulls = trace_cut(wider).null_deg
    left, right = min(view.ends_deg[0], -nulls[0]), max(view.ends_deg[1], nulls[1])
    first, last = wider.view.ends_deg
    sectors = [(first, left), (right, last)] if whole else [(right, left + 360)]
    return max((highest_on_cut(wider, a, b)[0] for a, b in sectors if b > a), default=0.0)


def outside_cut(pattern: Pattern) -> Peak:
    """The highest lobe of the upper hemisphere that the scenario's cut does not pass through."""
    view, aperture = pattern.view, pattern.aperture
    sky = replace(view, region="hemisphere", steer_deg=polar_deg(view.steer), span_deg=None)
    # A line of isotropic elements in the cut's plane shows all its lobes in that plane.
    spread = np.linalg.svd(aperture.points - aperture.points[0], compute_uv=False)
    in_plane = np.ptp(aperture.points @ view.frame[2]) < 1e-9
    line = len(spread) < 2 or spread[1] < 1e-9
    if (line and in_plane and pattern.scenario.element.shared) or aperture.sample_count(
        sky, 4
    ) > _MOST_OUTSIDE_SAMPLES:
        return NO_PEAK

    def on_the_cut(directions: np.ndarray) -> np.ndarray:
        along, first, second = np.moveaxis(directions @ view.frame.T, -1, 0)
        offset = (np.degrees(np.arctan2(first, along)) - view.ends_deg[0]) % 360
        return (np.abs(second) < 1e-9) & (offset <= view.ends_deg[1] - view.ends_deg[0])

    return sky_sidelobe(pattern.seen_as(sky), None, ignored=on_the_cut)
