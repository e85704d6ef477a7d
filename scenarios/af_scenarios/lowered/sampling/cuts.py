"""Samples along great circles through the beam, from which the kernels find its edges."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, floor

import numpy as np

from af_kernels.cost.samples import PROBE_OFFSET
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.directions import View
from af_scenarios.lowered.sampling.rows import Plan, Role, Rows
from af_scenarios.lowered.waves import Waves

WIDTH_MARGIN = 3e-4  # the search aims this far inside a width, so that measurement agrees with it
_PAD = 4  # samples past each end of a cut, for interpolation
_STAR_TURNS = np.arange(12) * 15.0  # of the cuts through a beam in the hemisphere
_COLLAR_STEPS = np.arange(1, 13) / 3
_STAR_LOBES = 5  # how far those cuts reach


def _cut(
    plan: Plan, view: View, turn: float, ends: tuple[float, float], step: float
) -> Iterator[Rows]:
    whole = view.is_cut and view.span_deg is None
    first, last = (round(end / step) if whole else end / step for end in ends)
    pad = LANES if whole else _PAD
    index = np.arange(floor(first) - pad, ceil(last) + pad + (not whole))
    is_open, centre, left, right = (index >= first) & (index <= last), -index[0], -1.0, -1.0
    if edges := plan.waves.main_beam(view):
        is_open &= (index * step <= edges[0]) | (index * step >= edges[1])
        left, right = centre + max(edges[0] / step, first), centre + min(edges[1] / step, last)
    marks = [centre, centre + first, centre + last, left, right, step]
    yield replace(
        plan.rows(Role.CUT, view, view.ray(index * step, turn)), is_open=is_open, marks=marks
    )
    if plan.smooth and (plan.fnbw_deg or plan.hpbw_deg):
        half, null = plan.hpbw_deg / 2, plan.fnbw_deg / 2
        side = np.array([half, null * (1 - PROBE_OFFSET), null * (1 + PROBE_OFFSET)])
        # A penalty leaves a little excess, so the probes stand further in.
        offsets = np.append(-side, side) * (1 - 5 * WIDTH_MARGIN)
        yield plan.rows(Role.PROBE, view, view.ray(offsets, turn))


def plane(plan: Plan, view: View) -> Iterator[Rows]:
    """The whole of a region that is one cut."""
    step = plan.step_deg(view)
    if view.span_deg is None:
        step = 180 / padded(ceil(180 / step))
    yield from _cut(plan, view, 0.0, view.ends_deg, step)
    edges = plan.waves.main_beam(view)
    # The smooth cost does not interpolate, so it needs samples on edges and borders.
    for side, end in enumerate(view.ends_deg if plan.smooth else ()):
        if edges and abs(edges[side]) < abs(end):
            yield replace(plan.rows(Role.FAR, view, view.ray([edges[side], end])), is_open=True)
            if plan.coding.keys_at >= 0:  # thinning has no exact finish that would find a thin lobe
                collar = (edges[side] + np.sign(end) * step * _COLLAR_STEPS).clip(*view.ends_deg)
                yield replace(plan.rows(Role.FAR, view, view.ray(collar)), is_open=True)
        elif view.span_deg and not edges:
            yield replace(plan.rows(Role.NEAR, view, view.ray([end])), is_open=True, side=side)


def _reaches(plan: Plan, view: View) -> np.ndarray:
    """How far each cut of a star goes: one row forward, and one backward."""
    turns = _STAR_TURNS[:1] if view.is_cut else _STAR_TURNS
    widths = np.ptp(plan.aperture.points @ view.ray(90.0, turns).T, axis=0) * view.frequency
    reach = np.maximum(np.degrees(_STAR_LOBES / (widths + 1e-9)), 0.75 * plan.fnbw_deg)
    return np.minimum(view.horizon_deg(np.array([turns, turns + 180])), reach)


def star(plan: Plan, view: View) -> Iterator[Rows]:
    """Short cuts through the beam, if its edges are needed."""
    if not plan.fixed_beam or plan.fnbw_deg or plan.hpbw_deg:
        for turn, (forward, backward) in zip(_STAR_TURNS, _reaches(plan, view).T, strict=False):
            yield from _cut(plan, view, turn, (-backward, forward), plan.step_deg(view))


def part(rows: Rows, kept: np.ndarray, **changes: object) -> Rows:
    """The samples that are `kept`, which may all count as sidelobe."""
    chosen = {"q": rows.q[kept], "gain": rows.gain[kept], "radius_deg": rows.radius_deg[kept]}
    return replace(rows, **chosen, is_open=True, **changes)  # type: ignore[arg-type]


def beside_star(plan: Plan, rows: Rows, directions: np.ndarray) -> Iterator[Rows]:
    """Split scattered samples into those that a main lobe may reach, and the rest."""
    reaches = _reaches(plan, rows.view)
    cuts = reaches.shape[1]
    ray = np.rint(rows.view.about_beam(directions)[1] * cuts / 180).astype(int) % (2 * cuts)
    near = rows.radius_deg <= reaches.ravel()[ray] * 1.001
    yield part(rows, ~near, role=Role.FAR)
    yield part(rows, near, role=Role.NEAR, side=(2 * (ray % cuts) + (ray < cuts))[near])


def unrepeated(waves: Waves, q: np.ndarray, per_lobe: float) -> np.ndarray:
    """Which samples of a cut to keep: they crowd at its ends, and -q may have the level of q."""
    if not (waves.is_cut and waves.is_isotropic and waves.is_real_factor):
        return np.arange(len(q))
    cells = np.rint(q * np.ptp(waves.places, axis=0) * per_lobe * 1.05)
    cells *= np.sign(cells @ [1, 1e-3, 1e-6])[:, None]
    return np.unique(cells, axis=0, return_index=True)[1]
