"""Sidelobe level and beamwidths of one view: a cut, or the hemisphere."""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, pi
from typing import NamedTuple

import numpy as np

from af_scenarios.directions import DOWNWARD, from_chart, on_sphere
from af_scenarios.measurement.pattern import Pattern, highest_along
from af_scenarios.measurement.rays import Rays, past_main_lobe, trace
from af_scenarios.regions.chart import highest_of
from af_scenarios.regions.sidelobes import sidelobe_charts
from af_scenarios.scenario import Scenario

_RAYS = 360
_STRAIGHT_DEG = 5.0  # rays hardly bend within this angle
_TURNS = np.arange(_RAYS // 2) * 360 / _RAYS
Counted = Callable[[np.ndarray], np.ndarray]  # power at directions; 0 where it does not count


class Peak(NamedTuple):
    """Relative power and its direction. The power is 0 if there is no such lobe."""

    power: float
    direction: np.ndarray


class Widths(NamedTuple):
    """Of the main lobe. They are `cut_short` if it runs into the region's border."""

    fnbw_deg: float
    hpbw_deg: float
    cut_short: bool


class PlaneWidths(NamedTuple):
    """Each in x–z and in y–z."""

    fnbw_deg: tuple[float, ...]
    hpbw_deg: tuple[float, ...]


NO_PEAK = Peak(0.0, np.zeros(3))


def _highest(peaks: list[Peak]) -> Peak:
    return max([NO_PEAK, *peaks], key=lambda peak: peak.power)


def highest_on_cut(pattern: Pattern, low_deg: float, high_deg: float) -> Peak:
    """The highest point between two angles from the beam."""
    ray = pattern.view.ray
    power, at = highest_along(
        lambda a: pattern.power(ray(a)), low_deg, high_deg, pattern.step_deg(8)
    )
    return Peak(power, ray(at))


@lru_cache(maxsize=16)
def trace_cut(pattern: Pattern) -> Rays:
    """The main lobe's left and right sides."""
    view = pattern.view
    lengths = np.abs(view.ends_deg) if view.span_deg else np.full(2, 360.0)
    return trace(pattern, np.array([180.0, 0.0]), lengths, per_lobe=128)


def _cut_sidelobe(pattern: Pattern) -> Peak:
    view, edges = pattern.view, pattern.scenario.beam_edges_deg(pattern.view)
    left, right = edges or trace_cut(pattern).null_deg * [-1, 1]
    sectors = [(view.ends_deg[0], left), (right, view.ends_deg[1])]
    if view.span_deg is None:
        sectors = [(right, left + 360)]
    # On a whole circle, a lone minimum is found twice, with rounding between its two places.
    least = 1e-3 * (not view.span_deg)
    return _highest([highest_on_cut(pattern, a, b) for a, b in sectors if b - a > least])


def highest_in_patch(
    levels: Callable[[np.ndarray, np.ndarray], np.ndarray], a: np.ndarray, b: np.ndarray
) -> tuple[float, float, float]:
    """The highest of `levels(a, b)` near a grid with four samples a lobe, and where it lies."""
    block = max(min(max(len(a) * len(b) // 8, 80_000), 600_000) // len(b), 1)  # of rows, for memory
    walls = np.full((len(a) + 2, len(b) + 2), -1.0, dtype=np.float32)
    for first in range(0, len(a), block):
        rows = np.meshgrid(a[first : first + block], b, indexing="ij")
        walls[1 + first : 1 + first + len(rows[0]), 1:-1] = levels(*rows)
    grid = walls[1:-1, 1:-1]
    margin_db = 1.6  # the most that a sample can lie below its peak
    peaks = (grid >= grid.max() * 10 ** (-margin_db / 10)) & (grid > 0)
    for di, dj in ((0, 1), (2, 1), (1, 0), (1, 2)):
        peaks &= grid >= walls[di : di + len(a), dj : dj + len(b)]
    if not peaks.any():
        return 0.0, 0.0, 0.0
    i, j = np.nonzero(peaks)
    x, y = a[i], b[j]
    dx, dy = np.mgrid[-1:2, -1:2].reshape(2, 9)
    dx, dy = dx * np.ptp(a) / max(len(a) - 1, 1), dy * np.ptp(b) / max(len(b) - 1, 1)
    for _ in range(9):
        dx, dy, margin_db = dx * 0.55, dy * 0.55, margin_db * 0.4
        values = levels(x[:, None] + dx, y[:, None] + dy)
        best, tops = values.argmax(axis=1), values.max(axis=1)
        keep = tops >= tops.max() * 10 ** (-margin_db / 10)
        x, y, tops = (x + dx[best])[keep], (y + dy[best])[keep], tops[keep]
    top = tops.argmax()
    return float(tops[top]), float(x[top]), float(y[top])


def _trace_sky(pattern: Pattern, turns: np.ndarray) -> Rays:
    """Rays at these turns, then the opposite rays."""
    turns = np.concatenate([turns, turns + 180])
    return trace(pattern, turns, pattern.view.horizon_deg(turns), per_lobe=24)


@lru_cache(maxsize=16)
def _all_rays(pattern: Pattern) -> Rays:
    return _trace_sky(pattern, _TURNS)


@lru_cache(maxsize=16)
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


def _fine_step_deg(pattern: Pattern) -> float:
    return min(np.degrees(1 / (8 * (pattern.aperture.diameter * pattern.view.frequency + 1))), 1.0)


def highest_in_sky(pattern: Pattern, counted: Counted) -> Peak:
    """The highest point of the hemisphere, its horizon included, or of the sphere."""
    peak = highest_above(pattern, counted)
    if not pattern.view.is_sphere:
        return peak
    power, image = highest_above(pattern, lambda upper: counted(upper * DOWNWARD))
    return _highest([peak, Peak(power, image * DOWNWARD)])


def highest_above(pattern: Pattern, counted: Counted) -> Peak:
    """The highest point at or above the horizon."""
    aperture = pattern.aperture
    limit = 1.0 if aperture.planar else pi / 2

    def on_chart(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        inside = np.hypot(a, b) <= limit
        power = np.zeros(inside.shape)
        power[inside] = counted(from_chart(a[inside], b[inside], aperture.planar))
        return power

    sides = aperture.extent[:2] if aperture.planar else [aperture.diameter] * 2
    counts = (2 * ceil(4 * limit * max(side * pattern.view.frequency, 6)) + 1 for side in sides)
    power, a, b = highest_in_patch(on_chart, *(np.linspace(-limit, limit, n) for n in counts))
    above = Peak(power, from_chart(np.array(a), np.array(b), aperture.planar))
    power, phi = highest_along(
        lambda phi: counted(on_sphere(90.0, phi)), 0, 360, _fine_step_deg(pattern)
    )
    return _highest([above, Peak(power, on_sphere(90.0, phi))])


def _beside_cone(pattern: Pattern, cone_deg: float, counted: Counted) -> list[Peak]:
    """An optimiser squeezes the first sidelobe thin, so it gets a finer look than the rest."""
    view, step = pattern.view, _fine_step_deg(pattern)
    collar = cone_deg + np.arange(17) * step / 2
    around = np.linspace(0, 360, ceil(180 / step * np.sin(np.radians(min(collar[-1], 90)))) + 9)
    power, offset, turn = highest_in_patch(lambda a, t: counted(view.ray(a, t)), collar, around)
    step = min(step / np.sin(np.radians(cone_deg)), 2.0)
    on_rim, rim_turn = highest_along(lambda t: counted(view.ray(cone_deg, t)), 0, 360, step)
    return [Peak(power, view.ray(offset, turn)), Peak(on_rim, view.ray(cone_deg, rim_turn))]


def sky_sidelobe(pattern: Pattern, cone_deg: float | None, ignored: Counted | None = None) -> Peak:
    """The highest point outside a cone of this half-angle, or else outside the main lobe."""

    def counted(directions: np.ndarray) -> np.ndarray:
        if cone_deg is None:
            outside = outside_main_lobe(pattern, directions)
        else:
            outside = directions @ pattern.view.steer <= np.cos(np.radians(cone_deg)) + 1e-13
        outside &= pattern.view.sees(directions)
        power = np.zeros(outside.shape)
        power[outside] = pattern.power(directions[outside])
        return power if ignored is None else np.where(ignored(directions), 0.0, power)

    peaks = [highest_in_sky(pattern, counted)]
    if cone_deg is None:
        peaks.append(_shoulder(pattern, _all_rays(pattern)))
    elif cone_deg < 180:
        peaks += _beside_cone(pattern, cone_deg, counted)
    return _highest([peak for peak in peaks if ignored is None or not ignored(peak.direction)])


def slowness(scenario: Scenario) -> int:
    """Tracing a main lobe, and a pattern for each element, each take about ten times as long."""
    return 10 ** ((not scenario.beam_edges_deg(scenario.views[0])) + (not scenario.element.shared))


def sidelobe(pattern: Pattern) -> Peak:
    """The highest sidelobe in the region of a pattern's own view."""
    edges = pattern.scenario.beam_edges_deg(pattern.view)
    if pattern.view.is_cut and not pattern.view.mains:
        return _cut_sidelobe(pattern)
    if (pattern.view.focus or pattern.view.mains) and edges:
        return Peak(
            *highest_of(sidelobe_charts(pattern.view, pattern.aperture, edges), pattern.power)
        )
    return sky_sidelobe(pattern, edges[1] if edges else None)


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
