"""Lobes that a scenario which looks at one cut or span does not see."""

from dataclasses import replace

import numpy as np

from af_scenarios.directions import DOWNWARD, View, on_sphere, polar_deg
from af_scenarios.lowered.regions.chart import NO_PEAK, Peak
from af_scenarios.measurement.lobes import (
    highest_in,
    highest_past_first_minima,
    trace_cut,
    whole_view,
)
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import trace

_MOST_OUTSIDE_SAMPLES = 6e6
_SAME = 1e-3  # of the highest field: what a solver's rounding leaves of a mirror image
_BELOW_HORIZON = on_sphere(*np.mgrid[91:181:3, 0:360:30])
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


def _axis_of_line(pattern: Pattern) -> np.ndarray | None:
    """The axis of an array that is a straight line in its cut's plane."""
    points = pattern.aperture.points
    _, spread, axes = np.linalg.svd(points - points[0], full_matrices=False)
    is_line = len(spread) < 2 or spread[1] < 1e-9
    return axes[0] if is_line and np.ptp(points @ pattern.view.frame[2]) < 1e-9 else None


def _in_wanted_beam(pattern: Pattern, axis: np.ndarray | None, rays: np.ndarray) -> np.ndarray:
    """Whether directions off a cut lie in its fixed main beam. A line's is a cone about it."""
    view, edges = pattern.view, pattern.scenario.beam_edges_deg(pattern.view)
    is_shaped = any(mask.has_floor for mask in pattern.scenario.spec.masks)
    if edges and axis is not None:
        along = view.ray(np.linspace(*edges)) @ axis
        return (along.min() <= rays @ axis) & (rays @ axis <= along.max())
    if edges and is_shaped:
        return view.about_beam(rays)[0] <= max(map(abs, edges))
    return np.zeros(rays.shape[:-1], dtype=bool)


def outside_cut(pattern: Pattern) -> Peak:
    """The highest lobe of the upper hemisphere that the scenario's cut does not pass through."""
    view, axis = pattern.view, _axis_of_line(pattern)
    sky = _sky_of(view)
    # A line of alike elements in the cut's plane shows all its lobes in that plane.
    shows_all = axis is not None and pattern.scenario.element.shared
    if shows_all or pattern.aperture.sample_count(sky, 4) > _MOST_OUTSIDE_SAMPLES:
        return NO_PEAK

    def counts(directions: np.ndarray) -> np.ndarray:
        along, first, second = np.moveaxis(directions @ view.frame.T, -1, 0)
        offset = (np.degrees(np.arctan2(first, along)) - view.ends_deg[0]) % 360
        off_the_cut = (np.abs(second) >= 1e-9) | (offset > view.ends_deg[1] - view.ends_deg[0])
        return off_the_cut & ~_in_wanted_beam(pattern, axis, directions)

    return highest_past_first_minima(pattern.seen_as(sky), counts)


def _has_lower_half_of_its_own(pattern: Pattern) -> bool:
    """Whether a pattern radiates below the horizon, other than as the mirror of what is above."""
    below = np.vstack([_BELOW_HORIZON.reshape(-1, 3), pattern.view.steer * DOWNWARD])
    lower, upper = (np.sqrt(pattern.power(own)) for own in (below, below * DOWNWARD))
    is_mirrored = pattern.aperture.planar and np.abs(lower - upper).max() < _SAME * upper.max()
    return bool(lower[:-1].any() and not is_mirrored)


def below_horizon(pattern: Pattern) -> float:
    """The highest power at z < 0. It is 0 where the lower half only mirrors the upper."""
    view, scenario, aperture = pattern.view, pattern.scenario, pattern.aperture
    sky = _sky_of(view)
    if (
        view.is_sphere
        or view.steer[2] < 0
        or aperture.sample_count(sky, 4) > _MOST_OUTSIDE_SAMPLES
        or not _has_lower_half_of_its_own(pattern)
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
