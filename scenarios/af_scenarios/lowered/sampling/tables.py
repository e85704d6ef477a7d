"""Lays the groups of samples out as the kernels read them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from af_kernels.cost import samples as k
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Lattice
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.sampling import cuts, limits, sky
from af_scenarios.lowered.sampling.rows import Plan, Role, Rows
from af_scenarios.lowered.terms import Noise, QuadraticForm

Placed = list[tuple[int, Rows]]  # groups, each with the index of its first sample


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + LANES, dtype=np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Sampling:
    """The kernels' description of the samples, and what Python needs besides."""

    samples: k.Samples
    radius_deg: np.ndarray  # of each sample from its beam
    runs: list[tuple[slice, View, bool]]  # samples, their view, and whether they are cross-polar
    lattice: Lattice | None  # set if most samples lie on this lattice's FFT grid
    per_lobe: float
    lobes_at: list[int]  # for each view of a difference beam, the first sample of its lobes
    peaks_at: list[int]  # those of the drives that hold `highest`, the largest weight allowed
    highest: float
    wide_masks: list[tuple[str, slice]]  # each one's source and samples; see `Rows.wide_mask`
    merged: int  # samples that went into others on the grid, and that measurement still takes
    forms: list[Any]  # the `QuadraticForm` of each of the kernels' forms

    @property
    def count(self) -> int:
        """The number of samples, padding included."""
        return self.samples.points.shape[1]

    @property
    def field_shape(self) -> tuple[int, int]:
        """Of the kernels' field, with room to read past the last sample."""
        return 4, self.count + 2 * LANES

    def blank_field(self) -> np.ndarray:
        """An array for the kernels' field."""
        return aligned_zeros(self.field_shape)


def _window(plan: Plan, view: View) -> Iterator[Rows]:
    """In a plane, a sample's q is its point."""
    points = cover_of(plan.sidelobes(view).charts(), plan.per_lobe)
    ones = np.ones(len(points), dtype=np.float32)
    yield Rows(Role.FAR, view, points.astype("f4"), ones, 180 * ones, is_open=True)


def all_rows(plan: Plan, forms: list[QuadraticForm]) -> Iterator[Rows]:
    """The rows of every view of a beam, with those of its bounds and of these forms."""
    if plan.fold:
        yield from sky.folded(plan)
        yield from limits.folded_bounds(plan)
    for view in () if plan.fold else plan.waves.views:
        yield from (_window if view.focus else cuts.plane if view.is_cut else sky.hemisphere)(
            plan, view
        )
        yield from limits.lobes(plan, view)
        yield from limits.bounds(plan, view)
    for view in plan.waves.border_views:
        for form in forms:
            yield from limits.form_rows(plan, view, form)


def _place(groups: list[Rows]) -> tuple[dict[Role, Placed], list[int]]:
    """The groups of each role, and where each role starts and the last ends."""
    placed: dict[Role, Placed] = {role: [] for role in Role}
    starts = [0]
    for role in Role:
        at = starts[-1]
        for rows in sorted((b for b in groups if b.role is role), key=lambda b: b.price):
            placed[role].append((at, rows))
            at += len(rows.q)
        starts.append(padded(at))
    return placed, starts


def _column(placed: Placed, name: str) -> np.ndarray:
    parts = [np.broadcast_to(getattr(rows, name), len(rows.q)) for _, rows in placed]
    return np.concatenate([np.zeros(0), *parts])


def _cut_table(placed: dict[Role, Placed]) -> np.ndarray:
    table = np.full((len(placed[Role.CUT]), 7), -1.0)
    for row, (at, rows) in zip(table, placed[Role.CUT], strict=True):
        row[: k.PROBES] = rows.marks
        row[: k.STEP] += at * (row[: k.STEP] >= 0)
    probes = [at for at, rows in placed[Role.PROBE] if rows.view.difference_phi_deg is None]
    table[: len(probes), k.PROBES] = probes
    return table


def _near_table(placed: dict[Role, Placed], length: int) -> np.ndarray:
    views, near = [rows.view for _, rows in placed[Role.CUT]], placed[Role.NEAR]
    first_sides = np.repeat([2 * views.index(b.view) for _, b in near], [len(b.q) for _, b in near])
    table = np.zeros((2, length))
    # A border belongs to a main lobe that reaches it.
    table[k.RADIUS, : len(first_sides)] = _column(near, "radius_deg") * (1 - 1e-6)
    table[k.SIDE, : len(first_sides)] = _column(near, "side") + first_sides
    return table


def _points(plan: Plan, placed: Placed, starts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    points, radius = aligned_zeros((6, starts[-1])), np.zeros(starts[-1], dtype=np.float32)
    for at, rows in placed:
        run = slice(at, at + len(rows.q))
        points[:3, run], radius[run] = rows.q.T, rows.radius_deg
        points[k.GAIN, run], points[k.OPEN, run] = rows.gain, rows.is_open
    # A lopsided main lobe may take the whole of its width on one side.
    beyond = 0.0 if plan.fixed_beam else plan.fnbw_deg or np.inf
    points[k.SURE] = points[k.OPEN] * points[k.GAIN] ** 2 * (radius > beyond)
    points[k.SURE, starts[Role.NEAR] : starts[Role.FAR]] = 0
    return points, radius


def _runs(placed: Placed) -> Iterator[tuple[slice, View, bool]]:
    for at, rows in placed:
        end = at + len(rows.q)
        middle = end if rows.cross_from is None else at + rows.cross_from
        for start, stop, cross_polar in ((at, middle, False), (middle, end, True)):
            if stop > start:
                yield slice(start, stop), rows.view, cross_polar


def sample(
    encoding: Encoding, per_lobe: float = 4.0, smooth: bool = False, desired_db: float = np.nan
) -> Sampling:
    """`per_lobe` samples across the narrowest lobe possible; `smooth` suits the smooth cost."""
    plan, first = Plan(encoding, per_lobe, smooth), encoding.waves.views[0]
    placed, starts = _place(list(all_rows(plan, plan.terms.of(QuadraticForm))))
    everything = [entry for role in Role for entry in placed[role]]
    points, radius = _points(plan, everything, starts)
    cut_table, forms = _cut_table(placed), placed[Role.FORM]
    circle = first.region == "azimuth" and first.span_deg is None
    margin_db = plan.rise_db() if smooth else limits.LEVEL_MARGIN_DB
    samples = k.Samples(
        points=points,
        cuts=cut_table,
        near=_near_table(placed, starts[Role.FAR] - starts[Role.NEAR]),
        bounds=np.array(
            [_column(placed[Role.BOUND], name) for name in ("upper", "lower", "price")]
        ),
        form_ends=np.array([*(at for at, _ in forms), starts[Role.PROBE]], dtype=np.int64),
        form_prices=np.array([rows.price for _, rows in forms], dtype=float),
        form_weights=_column(forms, "weight").astype(np.float32),
        drives=np.array([at for at, rows in forms if rows.is_drive], dtype=np.int64),
        near_at=starts[Role.NEAR],
        far_at=starts[Role.FAR],
        bounds_at=starts[Role.BOUND],
        forms_at=starts[Role.FORM],
        half_circle=round(180 / cut_table[0, k.STEP]) if circle else 0,
        steer_x=float(first.steer[0]),
        steer_y=float(first.steer[1]),
        fixed_beam=plan.fixed_beam,
        sidelobes_bind=bool(encoding.waves.name) or encoding.goal != "sidelobe",
        noisy=bool(plan.terms.of(Noise)),
        fnbw_deg=plan.fnbw_deg * (1 - cuts.WIDTH_MARGIN),
        hpbw_deg=plan.hpbw_deg * (1 - cuts.WIDTH_MARGIN),
        sidelobe_db=float(plan.terms.sidelobe_db - margin_db),
        desired_db=float(desired_db),
    )
    lobes_at = [at for at, rows in placed[Role.PROBE] if rows.view.difference_phi_deg is not None]
    peaks = [at for at, rows in forms if rows.is_peak], encoding.freedoms.amplitudes[1]
    wide = [(b.wide_mask, slice(at, at + len(b.q))) for at, b in everything if b.wide_mask]
    runs, merged = list(_runs(everything)), sum(rows.merged for _, rows in everything)
    terms = [rows.term for _, rows in forms]
    return Sampling(
        samples, radius, runs, plan.lattice, per_lobe, lobes_at, *peaks, wide, merged, terms
    )
