"""Sidelobe level and beamwidths of one view: a cut, or the hemisphere."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, pi

import numpy as np

from scenarios.directions import from_chart, on_sphere
from scenarios.measurement.pattern import Pattern, highest_along
from scenarios.measurement.rays import Rays, trace

Peak = tuple[float, np.ndarray]  # relative power and its direction
_NO_PEAK: Peak = (0.0, np.zeros(3))
_RAYS = 360


@dataclass(frozen=True, eq=False)
class Lobes:
    """The highest sidelobe (power 0 if there is none) and the widths, if they were asked for."""

    power: float
    direction: np.ndarray
    fnbw_deg: float = np.nan
    hpbw_deg: float = np.nan


def _highest(peaks: list[Peak]) -> Peak:
    return max([_NO_PEAK, *peaks], key=lambda peak: peak[0])


def highest_on_cut(pattern: Pattern, low_deg: float, high_deg: float) -> Peak:
    """The highest point between two angles from the beam."""
    ray = pattern.view.ray
    power, at = highest_along(
        lambda a: pattern.power(ray(a)), low_deg, high_deg, pattern.step_deg(8)
    )
    return power, ray(at)


def trace_cut(pattern: Pattern) -> Rays:
    """The main lobe's left and right sides."""
    view = pattern.view
    lengths = np.abs(view.ends_deg) if view.span_deg else np.full(2, 360.0)
    return trace(pattern, np.array([180.0, 0.0]), lengths, per_lobe=128)


def cut_lobes(pattern: Pattern) -> Lobes:
    """Measure a cut."""
    view, rays = pattern.view, trace_cut(pattern)
    left, right = pattern.scenario.beam_edges_deg(view) or (-rays.null_deg[0], rays.null_deg[1])
    sectors = [(view.ends_deg[0], left), (right, view.ends_deg[1])]
    if view.span_deg is None:
        sectors = [(right, left + 360)]
    # On a whole circle, a lone minimum is found twice, with rounding between its two places.
    peaks = [
        highest_on_cut(pattern, a, b) for a, b in sectors if b - a > 1e-3 * (not view.span_deg)
    ]
    widths = (min(float(side.sum()), 360.0) for side in (rays.null_deg, rays.half_power_deg))
    return Lobes(*_highest(peaks), *widths)


def highest_in_patch(
    levels: Callable[[np.ndarray, np.ndarray], np.ndarray], a: np.ndarray, b: np.ndarray
) -> tuple[float, float, float]:
    """The highest of `levels(a, b)` near a grid with four samples a lobe, and where it lies."""
    block = max(600_000 // len(b), 1)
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


def _widest(pattern: Pattern, turns: np.ndarray, rays: Rays, side: str) -> float:
    """The widest cut through the beam, refined around the widest of `rays`."""
    for reach in (turns[1], turns[1] / 8):
        widest = turns[getattr(rays, side).reshape(2, -1).sum(axis=0).argmax()]
        turns = widest + np.linspace(-reach, reach, 17)
        rays = _trace_sky(pattern, turns)
    return float(getattr(rays, side).reshape(2, -1).sum(axis=0).max())


def _shoulder(pattern: Pattern, rays: Rays) -> Peak:
    """The highest point past a ray's first minimum. On a shoulder it is no peak of the sky."""
    if not rays.beyond.any():
        return _NO_PEAK
    turn = rays.beyond.argmax() * 360 / _RAYS
    for reach in (360 / _RAYS, 45 / _RAYS):
        turns = turn + np.linspace(-reach, reach, 17)
        rays = trace(pattern, turns, pattern.view.horizon_deg(turns), per_lobe=96)
        turn = turns[rays.beyond.argmax()]
    return float(rays.beyond.max()), pattern.view.ray(rays.beyond_deg[rays.beyond.argmax()], turn)


def sky_lobes(
    pattern: Pattern,
    cone_deg: float | None,
    widths: bool,
    ignored: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Lobes:
    """Measure the hemisphere outside a cone of this half-angle, or else outside the main lobe."""
    view, aperture, peaks = pattern.view, pattern.aperture, []
    turns = np.arange(_RAYS // 2) * 360 / _RAYS
    rays = _trace_sky(pattern, turns) if widths or cone_deg is None else None
    edge = np.full(_RAYS, cone_deg or 0.0)
    if rays is not None and cone_deg is None:
        edge = np.where(rays.has_null, rays.null_deg, 181.0)
        edge = np.maximum(edge, np.roll(edge, -1))
        peaks.append(_shoulder(pattern, rays))
    cosines = np.cos(np.radians([edge.min(), min(edge.max(), 180)]))

    def counted(directions: np.ndarray) -> np.ndarray:
        along = directions @ view.steer
        outside = along <= cosines[0] + 1e-13
        if cone_deg is None:
            unsure = outside & (along >= cosines[1] - 1e-13)
            offset, turn = view.about_beam(directions[unsure])
            outside[unsure] = offset > edge[(turn * _RAYS / 360).astype(int) % _RAYS]
        outside &= directions[..., 2] >= -1e-12
        power = np.zeros(outside.shape)
        power[outside] = pattern.power(directions[outside])
        return power if ignored is None else np.where(ignored(directions), 0.0, power)

    def on_chart(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        inside = np.hypot(a, b) <= limit
        power = np.zeros(inside.shape)
        power[inside] = counted(from_chart(a[inside], b[inside], aperture.planar))
        return power

    limit = 1.0 if aperture.planar else pi / 2
    sides = aperture.extent[:2] if aperture.planar else [aperture.diameter] * 2
    counts = (2 * ceil(4 * limit * max(side * view.frequency, 6)) + 1 for side in sides)
    power, a, b = highest_in_patch(on_chart, *(np.linspace(-limit, limit, n) for n in counts))
    peaks.append((power, from_chart(np.array(a), np.array(b), aperture.planar)))
    step = min(np.degrees(1 / (8 * (aperture.diameter * view.frequency + 1))), 1.0)
    power, phi = highest_along(lambda phi: counted(on_sphere(90.0, phi)), 0, 360, step)
    peaks.append((power, on_sphere(90.0, phi)))
    if cone_deg is not None and cone_deg < 180:
        # An optimiser squeezes the first sidelobe thin, so it gets a finer look than the rest.
        collar = cone_deg + np.arange(17) * step / 2
        around = np.linspace(0, 360, ceil(180 / step * np.sin(np.radians(min(collar[-1], 90)))) + 9)
        power, offset, turn = highest_in_patch(lambda a, t: counted(view.ray(a, t)), collar, around)
        peaks.append((power, view.ray(offset, turn)))
        step = min(step / np.sin(np.radians(cone_deg)), 2.0)
        power, turn = highest_along(lambda t: counted(view.ray(cone_deg, t)), 0, 360, step)
        peaks.append((power, view.ray(cone_deg, turn)))
    if ignored is not None:
        peaks = [peak for peak in peaks if not ignored(peak[1])]
    if rays is None or not widths:
        return Lobes(*_highest(peaks))
    fnbw, hpbw = (_widest(pattern, turns, rays, side) for side in ("null_deg", "half_power_deg"))
    return Lobes(*_highest(peaks), fnbw, hpbw)


def view_lobes(pattern: Pattern, widths: bool) -> Lobes:
    """Measure the region of a pattern's own view."""
    if pattern.view.is_cut:
        return cut_lobes(pattern)
    edges = pattern.scenario.beam_edges_deg(pattern.view)
    return sky_lobes(pattern, edges[1] if edges else None, widths)
