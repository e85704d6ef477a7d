"""Samples for the terms: bounded points, and the points of quadratic forms."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from af_kernels.runtime.simd import padded
from af_scenarios.directions import View
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.regions.chart import Chart, cover_of
from af_scenarios.lowered.regions.footprints import Footprint
from af_scenarios.lowered.regions.sidelobes import lobe_rays
from af_scenarios.lowered.sampling.rows import Plan, Role, Rows
from af_scenarios.lowered.sampling.sky import folded_rows, sky_grid
from af_scenarios.lowered.scan_fold import highest_in_cells
from af_scenarios.lowered.terms import LevelBound, PlaneWidth, Power, QuadraticForm
from af_scenarios.lowered.waves import Reference, Sharing, Waves

LEVEL_MARGIN_DB = 0.02  # the search aims this far inside a limit, so that measurement agrees
_FOLDED_CUT_MARGIN_DB = 0.1
LOBE_SAMPLES = 48
_FORM_MARGIN = 10 ** (0.01 / 10)
_PEAK_OVER_MEAN = 2.5  # of the powers among a thinned array's sidelobes
_MOST_SWEPT_SAMPLES, _SWEPT_FINENESS = 1e5, 2.0
_SWEPT_MARGIN_DB = 1.0  # since the beams between the sampled ones have other weights
_WIDE_LOBES, _GRIDDED_LOBES = 2.0, 8.0  # along each coordinate of a mask
_OUTLINE_POINTS = 30  # at least, for each sample a lobe


def _lobes_across(plan: Plan, view: View, count: int) -> float:
    """Of an area with so many samples, as if it were square."""
    return count ** (1 if view.is_cut else 0.5) / plan.per_lobe


def _wide_mask(plan: Plan, bound: LevelBound, lobes: float) -> str:
    """The bound's source if it is a wide mask."""
    is_upper = not (bound.lower_db or bound.cross_polar)
    return bound.source if plan.only_switches and is_upper and lobes > _WIDE_LOBES else ""


def _on_the_grid(plan: Plan, view: View, bound: LevelBound) -> Rows:
    """A mask over many lobes takes the sky's own grid, which is quick to reach, and its outline."""
    parts = []
    for directions, q in sky_grid(plan, view, is_halved=isinstance(bound.area, AboutBeam)):
        inside = bound.area.holds(view, directions)
        parts.append((directions[inside], view.q(directions[inside]) if q is None else q[inside]))
    outline = bound.area.outline(view)
    outline = outline[:: max(len(outline) // int(_OUTLINE_POINTS * plan.per_lobe), 1)]
    directions, q = map(np.vstack, zip(*parts, (outline, view.q(outline)), strict=True))
    margin_db = bound.margin_db + plan.rise_db()
    upper = 10 ** ((bound.levels_db(view, directions) - margin_db) / 10)
    return replace(plan.rows(Role.BOUND, view, directions, q), upper=upper)


def _on_its_charts(plan: Plan, view: View, bound: LevelBound, charts: list[Chart]) -> Rows:
    directions = cover_of(charts, fineness := 3 if view.is_cut else 1.5)
    rows = plan.rows(Role.BOUND, view, directions)
    if bound.upper_db:
        is_area = len(directions) > 2 and plan.smooth and not (view.is_cut or bound.lower_db)
        margin_db = bound.margin_db + (plan.rise_db(fineness) if is_area else 0.0)
        rows.upper = 10 ** ((bound.levels_db(view, directions) - margin_db) / 10)
    if bound.lower_db:
        rows.lower = 10 ** ((bound.levels_db(view, directions, lower=True) + bound.margin_db) / 10)
    return rows


def _bound(plan: Plan, view: View, bound: LevelBound) -> Rows:
    charts = bound.area.charts(view, plan.step_deg(view))
    count = int(sum(chart.lobes for chart in charts))
    across = _lobes_across(plan, view, count)
    is_wide = across > _GRIDDED_LOBES and not (view.is_cut or bound.lower_db or bound.cross_polar)
    if is_wide and plan.aperture.planar:
        rows = replace(_on_the_grid(plan, view, bound), merged=count)
    else:
        rows = _on_its_charts(plan, view, bound, charts)
    rows.term, rows.price, rows.wide_mask = bound, bound.price, _wide_mask(plan, bound, across)
    rows.cross_from = 0 if bound.cross_polar else None
    return rows


def sweeps_through(waves: Waves, bound: LevelBound) -> bool:
    """Whether a scan or a band drags the array factor through an upper bound that stays put."""
    is_fixed = isinstance(bound.area, Angles | Footprint) and not bound.lower_db
    return waves.is_swept and is_fixed and waves.sharing is not Sharing.OWN_WAVES


def _nearby_views(plan: Plan, view: View, most: float) -> list[View]:
    """A mesh of about `most` of the sweep's beams, to which this view is the nearest sampled."""
    waves, step = plan.waves, np.radians(plan.step_deg(view))
    sampled = np.array([[*own.steer, own.frequency] for own in waves.views])
    while True:
        steers = (
            np.vstack([waves.scan.mesh(step), sampled[:, :3]]) if waves.scan else sampled[:, :3]
        )
        frequencies = np.linspace(*waves.band, ceil(2 * np.ptp(waves.band) / step) + 1)
        if len(steers) * len(frequencies) <= max(most, 4 * len(sampled)) * len(sampled):
            break
        step *= 1.2
    mesh = np.array([[*steer, frequency] for steer in steers for frequency in frequencies])
    nearest = np.linalg.norm(mesh[:, None] - sampled, axis=-1).argmin(axis=1)
    return [view.steered_to(own[:3], own[3]) for own in mesh[nearest == waves.views.index(view)]]


def _with_nearby_views(plan: Plan, rows: Rows) -> Rows:
    """A bound's rows, and where the beams near their view see it, with that view's weights."""
    waves, view = plan.waves, rows.view
    directions = rows.q / view.frequency + view.steer
    others = _nearby_views(plan, view, _MOST_SWEPT_SAMPLES / max(len(directions), 1))
    shifts = (waves.squint(other) - waves.squint(view) for other in others)
    q = np.vstack([rows.q, *(o.q(directions) + s for o, s in zip(others, shifts, strict=True))])
    gain = np.concatenate([rows.gain, *(waves.gains(other, directions) for other in others)])
    upper = np.tile(rows.upper, len(others) + 1)
    kept = highest_in_cells(q, gain**2 / upper, plan.grid_steps(view) / _SWEPT_FINENESS)
    return replace(
        rows,
        q=q[kept].astype("f4"),
        gain=gain[kept].astype("f4"),
        upper=upper[kept] * 10 ** (-_SWEPT_MARGIN_DB / 10),
        radius_deg=np.tile(rows.radius_deg, len(others) + 1)[kept],
    )


def bounds(plan: Plan, view: View) -> Iterator[Rows]:
    """Nulls, masks and the like."""
    for bound in plan.terms.of(LevelBound):
        rows = _bound(plan, view, bound)
        yield _with_nearby_views(plan, rows) if sweeps_through(plan.waves, bound) else rows


def folded_bounds(plan: Plan) -> Iterator[Rows]:
    """Upper bounds over a whole scan and band. Their levels are in the samples' gains."""
    for bound in plan.terms.of(LevelBound):
        if isinstance(bound, PlaneWidth):  # a width, which the sweep's borders decide
            for view in plan.waves.border_views:
                yield _bound(plan, view, bound)
            continue
        rows, is_cut = folded_rows(plan, Role.BOUND, bound), plan.waves.is_cut
        margin_db = _FOLDED_CUT_MARGIN_DB if is_cut else plan.rise_db()
        top = float(rows.gain.max(initial=1e-9))
        rows.upper = 10 ** (-(bound.margin_db + margin_db) / 10) / top**2
        rows.wide_mask = _wide_mask(plan, bound, _lobes_across(plan, rows.view, len(rows.q)))
        yield replace(rows, gain=rows.gain / top, price=bound.price, is_open=False)


def lobes(plan: Plan, view: View) -> Iterator[Rows]:
    """The rays of a difference beam's two lobes, whose weaker peak is the search's 0 dB."""
    if plan.waves.reference is Reference.LOBES:
        directions = lobe_rays(view, plan.waves.main_beam(view), LOBE_SAMPLES)
        yield plan.rows(Role.PROBE, view, directions.reshape(-1, 3))


def form_rows(plan: Plan, view: View, form: QuadraticForm) -> Iterator[Rows]:
    """The groups of one form. Each fills whole vectors."""
    is_drive = form.power is not Power.RADIATED
    nodes, weights = view.steer[None], np.ones(1)
    if not is_drive:
        nodes, weights = form.nodes(view, plan.envelope, plan.waves.is_isotropic)
    count, both = len(nodes), not is_drive and len(plan.waves.polarisations) > 1
    if both:
        nodes, weights = np.tile(nodes, (2, 1)), np.tile(weights, 2)
    spare = padded(len(weights)) - len(weights)
    rows = plan.rows(Role.FORM, view, np.pad(nodes, ((0, spare), (0, 0)), mode="edge"))
    weights = np.pad(weights, (0, spare)) * form.factor(view) * (_FORM_MARGIN if form.price else 1)
    if form.quadrature and plan.only_switches:  # a clip takes it as a mask, which has no price
        mask = plan.rows(Role.BOUND, view, nodes)
        yield replace(mask, upper=_PEAK_OVER_MEAN / weights.sum(), wide_mask=form.source)
    if both:
        rows.cross_from = count
    if both and plan.waves.sharing is not Sharing.OWN_WAVES:
        rows.gain[count : 2 * count] = plan.waves.gains(view, nodes[count:], True)
    rows.term = form
    yield replace(
        rows, weight=weights, price=form.price, is_drive=is_drive, is_peak=form.power is Power.PEAK
    )
