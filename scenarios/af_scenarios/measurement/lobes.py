"""Sidelobe level and beamwidths of one view: a cut, or the hemisphere."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from af_scenarios.lowered.regions.chart import Counts, Peak, PowerAt, everywhere, highest_of
from af_scenarios.lowered.regions.sidelobes import NO_MAIN_BEAM, Sidelobes
from af_scenarios.measurement.pattern import Pattern
from af_scenarios.measurement.rays import Rays, past_main_lobe, trace
from af_scenarios.stated.scenario import Scenario

_RAYS = 360
_STRAIGHT_DEG = 5.0  # rays hardly bend within this angle
_TURNS = np.arange(_RAYS // 2) * 360 / _RAYS
_FEW_BEAMS, _FEW_RAYS, _NEARLY_WIDEST = 4, 24, 0.97
_CUT_PER_LOBE, _SKY_PER_LOBE, _WIDEST_LOBE_DEG = 8, 4, 8.0  # of the mesh that finds the peaks


class Widths(NamedTuple):
    """Of the main lobe. They are `cut_short` if it runs into the region's border."""

    fnbw_deg: float
    hpbw_deg: float
    cut_short: bool


class PlaneWidths(NamedTuple):
    """Each in x–z and in y–z."""

    fnbw_deg: tuple[float, ...]
    hpbw_deg: tuple[float, ...]


@lru_cache(maxsize=64)
def trace_cut(pattern: Pattern) -> Rays:
    """The main lobe's left and right sides."""
    view = pattern.view
    lengths = np.abs(view.ends_deg) if view.span_deg else np.full(2, 360.0)
    return trace(pattern, np.array([180.0, 0.0]), lengths, per_lobe=128)


def _trace_sky(pattern: Pattern, turns: np.ndarray) -> Rays:
    """Rays at these turns, then the opposite rays."""
    turns = np.concatenate([turns, turns + 180])
    return trace(pattern, turns, pattern.view.horizon_deg(turns), per_lobe=24)


@lru_cache(maxsize=64)
def _all_rays(pattern: Pattern) -> Rays:
    return _trace_sky(pattern, _TURNS)


@lru_cache(maxsize=64)
def _off_the_skirt(pattern: Pattern) -> Callable[[np.ndarray], np.ndarray]:
    """A test of directions. In u–v, rays from a steered beam bend, and in a wide lobe they may
    climb its own skirt. A minimum on them counts only where a straight line has one too."""
    view, rays = pattern.view, _all_rays(pattern)
    if not pattern.aperture.planar or view.steer[2] == 1 or rays.null_deg.max() < _STRAIGHT_DEG:
        return lambda directions: np.ones(directions.shape[:-1], dtype=bool)
    test = past_main_lobe(pattern)
    return lambda directions: test(view.q(directions))


def _widest(pattern: Pattern, side: str) -> float:
    """The widest cut through the beam, refined around the widest of all rays."""
    turns, rays = _TURNS, _all_rays(pattern)
    for reach in (turns[1], turns[1] / 8):
        widest = turns[getattr(rays, side).reshape(2, -1).sum(axis=0).argmax()]
        turns = widest + np.linspace(-reach, reach, 17)
        rays = _trace_sky(pattern, turns)
    return float(getattr(rays, side).reshape(2, -1).sum(axis=0).max())


def _shoulder(pattern: Pattern, rays: Rays) -> Peak:
    """The highest point past a ray's first minimum. On a shoulder it is no peak of the sky."""

    def highest(rays: Rays, turns: np.ndarray) -> tuple[Peak, float]:
        directions = pattern.view.ray(rays.beyond_deg, turns)
        power = rays.beyond * _off_the_skirt(pattern)(directions)
        top = power.argmax()
        return Peak(float(power[top]), directions[top]), turns[top]

    peak, turn = highest(rays, np.arange(_RAYS) * 360 / _RAYS)
    for reach in (360 / _RAYS, 45 / _RAYS) if peak.power else ():
        turns = turn + np.linspace(-reach, reach, 17)
        peak, turn = highest(trace(pattern, turns, pattern.view.horizon_deg(turns), 96), turns)
    return peak


def outside_main_lobe(pattern: Pattern, directions: np.ndarray) -> np.ndarray:
    """Whether directions lie past the first minimum of their ray from the beam."""
    view = pattern.view
    if view.is_cut:
        rays, (offset, turn) = trace_cut(pattern), view.about_beam(directions)
        return offset > np.where(rays.has_null, rays.null_deg, 181.0)[(np.abs(turn - 180) > 90) * 1]
    rays = _all_rays(pattern)
    edge = np.where(rays.has_null, rays.null_deg, 181.0)
    edge = np.maximum(edge, np.roll(edge, -1))
    along, cosines = directions @ view.steer, np.cos(np.radians([edge.min(), min(edge.max(), 180)]))
    outside = np.array(along <= cosines[0] + 1e-13)
    unsure = outside & (along >= cosines[1] - 1e-13)
    offset, turn = view.about_beam(directions[unsure])
    outside[unsure] = offset > edge[(turn * _RAYS / 360).astype(int) % _RAYS]
    return outside & _off_the_skirt(pattern)(directions)


def slowness(scenario: Scenario) -> int:
    """Tracing a main lobe, and a pattern for each element, each take about ten times as long."""
    return 10 ** ((not scenario.beam_edges_deg(scenario.views[0])) + (not scenario.element.shared))


def sidelobes_of(pattern: Pattern) -> Sidelobes:
    """A pattern's sidelobe region. Without a fixed beam, it starts at the first minima."""
    view, edges = pattern.view, pattern.scenario.beam_edges_deg(pattern.view)
    if not edges and view.is_cut:
        left, right = trace_cut(pattern).null_deg
        edges = -left, right
    if edges:
        return Sidelobes(view, pattern.aperture, edges, widest_lobe_deg=_WIDEST_LOBE_DEG)
    return _past_first_minima(pattern, everywhere)


def _past_first_minima(pattern: Pattern, kept: Counts) -> Sidelobes:
    def counts(directions: np.ndarray) -> np.ndarray:
        return kept(directions) & outside_main_lobe(pattern, directions)

    return Sidelobes(pattern.view, pattern.aperture, NO_MAIN_BEAM, counts, _WIDEST_LOBE_DEG)


def whole_view(pattern: Pattern) -> Sidelobes:
    """All of a pattern's region, its beams included."""
    view = replace(pattern.view, mains=())
    return Sidelobes(view, pattern.aperture, widest_lobe_deg=_WIDEST_LOBE_DEG)


def highest_in(region: Sidelobes, power: PowerAt) -> Peak:
    """The highest peak of a region."""
    return highest_of(
        region.charts(), power, _CUT_PER_LOBE if region.view.is_cut else _SKY_PER_LOBE
    )


def highest_past_first_minima(pattern: Pattern, kept: Counts = everywhere) -> Peak:
    """The highest point of a sky outside the main lobe, be it a peak or a shoulder."""
    peak = highest_in(_past_first_minima(pattern, kept), pattern.power)
    shoulder = _shoulder(pattern, _all_rays(pattern))
    return shoulder if shoulder.power > peak.power and kept(shoulder.direction) else peak


def sidelobe(pattern: Pattern) -> Peak:
    """The highest sidelobe in the region of a pattern's own view."""
    if pattern.view.is_cut or pattern.scenario.beam_edges_deg(pattern.view):
        return highest_in(replace(sidelobes_of(pattern), is_halved=pattern.is_even), pattern.power)
    return highest_past_first_minima(pattern)


def widths(pattern: Pattern) -> Widths:
    """Along a cut, or along the widest cut through a beam in the hemisphere."""
    if pattern.view.is_cut:
        rays = trace_cut(pattern)
        fnbw, hpbw = (
            min(float(side.sum()), 360.0) for side in (rays.null_deg, rays.half_power_deg)
        )
    else:
        rays = _all_rays(pattern)
        fnbw, hpbw = (_widest(pattern, side) for side in ("null_deg", "half_power_deg"))
    return Widths(fnbw, hpbw, not (rays.has_null & rays.has_half_power).all())


def plane_widths(pattern: Pattern) -> np.ndarray:
    """[first-null or half-power, plane], through a beam in the hemisphere."""
    rays = _trace_sky(pattern, pattern.view.plane_turns_deg)
    return np.reshape([rays.null_deg, rays.half_power_deg], (2, 2, 2)).sum(axis=1)


def widest(patterns: list[Pattern]) -> list[Pattern]:
    """Those of many beams in the sky that may have the widest main lobe, by a few cuts of each."""
    if len(patterns) <= _FEW_BEAMS or patterns[0].view.is_cut:
        return patterns
    traced = (_trace_sky(pattern, _TURNS[:: _RAYS // _FEW_RAYS]) for pattern in patterns)
    sides = np.array([[rays.null_deg, rays.half_power_deg] for rays in traced])
    found = sides.reshape(len(patterns), 2, 2, -1).sum(axis=2).max(axis=2)
    is_wide = (found >= _NEARLY_WIDEST * found.max(axis=0)).any(axis=1)
    return [pattern for pattern, wide in zip(patterns, is_wide, strict=True) if wide]
