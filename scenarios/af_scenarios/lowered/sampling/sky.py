"""Samples over the hemisphere, and over the wider region of a sweep."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, pi

import numpy as np

from af_scenarios.directions import View, from_chart
from af_scenarios.lowered.regions.sidelobes import Sidelobes
from af_scenarios.lowered.sampling.cuts import beside_star, part, star
from af_scenarios.lowered.sampling.rows import Plan, Role, Rows
from af_scenarios.lowered.scan_fold import highest_in_cells
from af_scenarios.lowered.terms import LevelBound

_COLLAR_LOBES, _SAMPLES_A_BAND = 0.7, 60_000
_HORIZON_FINENESS, _RIM_FINENESS = 1.5, 2.0  # a lobe that a border cuts has its peak on it
_SAME_PLACE = 0.01  # of a step
Group = tuple[np.ndarray, np.ndarray | None]  # directions, and q itself if the array is flat


def sky_grid(plan: Plan, view: View, is_halved: bool = True) -> Iterator[Group]:
    """The grid that suits the transforms; if it `is_halved`, only half of an even sky.

    A flat array's comes in bands, so that a large one needs little memory on the way.
    """
    f, aperture = view.frequency, plan.aperture
    if not aperture.planar:
        count = ceil(pi / 2 * plan.per_lobe * (f * aperture.diameter + 1))
        a, b = np.mgrid[-count : count + 1, -count : count + 1] * (pi / 2 / count)
        inside = np.hypot(a, b) <= pi / 2
        yield view.halves(from_chart(a[inside], b[inside], planar=False)), None
        return
    steps = plan.grid_steps(view)
    qx, qy = (
        np.arange(-ceil(f * (1 + at) / step) - 1, ceil(f * (1 - at) / step) + 2) * step
        for at, step in zip(view.steer, steps, strict=False)
    )
    qy = qy[qy >= 0] if is_halved and plan.waves.is_even(view) else qy
    # An FFT has no samples on the horizon, so it also keeps those just past it.
    reach = 1 + (0.6 * steps.max() / f if plan.skips_horizon else 0)
    for band in np.array_split(qx, len(qx) * len(qy) // _SAMPLES_A_BAND + 1):
        u, v = band / f + view.steer[0], qy / f + view.steer[1]
        i, j = np.nonzero(np.hypot(u[:, None], v) <= reach)
        q = np.column_stack([band[i], qy[j], np.zeros(len(i))])
        yield from_chart(u[i], v[j], planar=True), q


def _collar_q(plan: Plan, view: View, edge_deg: float) -> np.ndarray:
    """Samples between the grid's, just outside a cone, where lobes get squeezed thin."""
    steps, finer = plan.grid_steps(view), 3 if plan.lattice else 2
    reach = (
        view.frequency * np.sin(np.radians(min(edge_deg, 90)))
        + _COLLAR_LOBES * plan.per_lobe * steps
    )
    i, j = np.ceil(finer * reach / steps).astype(int)
    index = np.mgrid[-i : i + 1, 0 if plan.waves.is_even(view) else -j : j + 1].reshape(2, -1).T
    q = index[(index % finer).any(axis=1)] * steps / finer
    return np.pad(q[np.hypot(*(q / reach).T) <= 1], ((0, 0), (0, 1)))


def _groups(plan: Plan, view: View, region: Sidelobes) -> Iterator[Group]:
    """A grid that suits the transforms, and the region's borders."""
    yield from sky_grid(plan, view)
    if plan.fixed_beam and plan.smooth and plan.aperture.planar:
        q = _collar_q(plan, view, region.edges[1])
        u, v, _ = (q / view.frequency + view.steer).T
        seen = np.hypot(u, v) <= 1
        yield from_chart(u[seen], v[seen], planar=True), q[seen]
    if plan.waves.is_even(view):
        region = replace(region, kept=lambda directions: directions[..., 1] >= 0)
    if not plan.skips_horizon:
        yield region.horizon().cover(_HORIZON_FINENESS * plan.per_lobe), None
    if plan.fixed_beam:
        yield region.collar(0).cover(_RIM_FINENESS * plan.per_lobe), None


def hemisphere(plan: Plan, view: View) -> Iterator[Rows]:
    """The whole sky of one view."""
    yield from star(plan, view)
    region = plan.sidelobes(view)
    for directions, q in _groups(plan, view, region):
        rows = plan.rows(Role.FAR, view, directions, q)
        if plan.fixed_beam:
            yield part(rows, region.holds(directions))
        else:
            yield from beside_star(plan, rows, directions)


def folded_rows(plan: Plan, role: Role, bound: LevelBound | None = None) -> Rows:
    """The samples of one ceiling over all scans and frequencies: a bound's, or the sidelobes'."""
    fold = plan.fold
    assert fold
    guide, ceiling = fold.guide, fold.ceiling(bound)
    steps = plan.grid_steps(guide)
    if guide.is_cut:  # twice as fine as a cut, since nothing interpolates here
        steps = np.full(2, 0.5 / (plan.per_lobe * (plan.aperture.diameter + 1)))
    q, gains = ceiling.samples(steps)
    edges = plan.waves.main_beam(guide)
    if plan.smooth and edges and not (bound or guide.is_cut):
        collar = _collar_q(plan, replace(guide, frequency=fold.scenario.band[0]), edges[1])
        q, gains = np.vstack([q, collar]), np.append(gains, ceiling.gains(collar, fineness=1))
    if plan.waves.has_real_weights and not guide.is_cut:  # -q has the array factor's level at q
        q = q * np.where(q[:, 1:2] < 0, -1, 1)
        kept = np.sort(highest_in_cells(q, gains, steps * _SAME_PLACE))
        q, gains = q[kept], gains[kept]
    q, gains = q[gains > 0], gains[gains > 0]
    radius_deg = guide.about_beam(fold.guide_directions(q))[0]
    radius_deg[np.hypot(*(q / guide.frequency + guide.steer)[:, :2].T) > 1] = 180.0
    return Rows(role, guide, q.astype("f4"), gains.astype("f4"), radius_deg.astype("f4"), True)


def folded(plan: Plan) -> Iterator[Rows]:
    """The sidelobes of all scans and frequencies, and the beams whose widths are limited."""
    assert plan.fold
    fold, rows = plan.fold, folded_rows(plan, Role.FAR)
    yield from star(plan, fold.guide)
    if plan.fixed_beam:
        yield rows
    else:
        yield from beside_star(plan, rows, fold.guide_directions(rows.q))
    for view in plan.waves.border_views if plan.fnbw_deg or plan.hpbw_deg else ():
        if view != fold.guide:
            yield from star(plan, view)
