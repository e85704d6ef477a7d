"""Chooses the directions at which the search samples a pattern, from the aperture's size."""

from dataclasses import dataclass, field
from math import ceil, pi

import numpy as np

from af_kernels import samples as k
from af_kernels.simd import LANES, padded
from scenarios.aperture import Aperture, Lattice, sphere_quadrature
from scenarios.directions import View, from_chart, mask_levels, on_cut, on_sphere
from scenarios.encoding import Encoding
from scenarios.schema import Null

# The search aims this far inside each limit, so that exact measurement agrees with it.
WIDTH_MARGIN = 3e-4
LEVEL_MARGIN_DB = 0.02
_CUTS_IN_HEMISPHERE = 12
_COLLAR_LOBES = 0.7
_PAD = 4  # samples past each end of a cut, for interpolation


@dataclass
class _Run:
    """Samples that share a role."""

    q: list[np.ndarray] = field(default_factory=list)
    extra: list[np.ndarray] = field(default_factory=list)  # gain, open, radius and three more

    def __len__(self) -> int:
        return sum(map(len, self.q))


@dataclass(frozen=True, eq=False)
class Sampling:
    """The kernels' description of the samples, and what Python needs besides."""

    samples: k.Samples
    radius_deg: np.ndarray  # of each sample from its beam
    lattice: Lattice | None  # set if most samples lie on this lattice's FFT grid
    fft_shape: tuple[int, int]

    @property
    def count(self) -> int:
        """The number of samples, padding included."""
        return self.samples.points.shape[1]

    def blank_field(self) -> np.ndarray:
        """An array for the kernels' field, with room to read past the last sample."""
        return aligned_zeros((4, self.count + 2 * LANES))


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + LANES, dtype=np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size].reshape(shape)


def null_directions(null: Null, region: str, step_deg: float) -> np.ndarray:
    """Unit vectors that cover a null."""
    start, stop = null.at_deg or null.from_deg or (), null.at_deg or null.to_deg or ()
    axes = [
        np.linspace(a, b, ceil((b - a) / step_deg) + 1) for a, b in zip(start, stop, strict=True)
    ]
    if region != "hemisphere":
        return on_cut(region, axes[0])
    return on_sphere(axes[0][:, None], axes[1]).reshape(-1, 3)


class _Builder:
    def __init__(self, encoding: Encoding, per_lobe: float, probes: bool) -> None:
        self.scenario, self.per_lobe, self.probes = encoding.scenario, per_lobe, probes
        self.limits = self.scenario.spec.limits
        self.aperture = Aperture(encoding.envelope)
        vary = self.scenario.spec.vary
        self.real_weights = not (vary.phase_deg or vary.phase_bits) and not any(
            held.phase_deg for held in self.scenario.spec.array.fixed
        )
        self.lattice = self.aperture.lattice_for(self.scenario)
        self.fft_shape = self.lattice.fft_shape(per_lobe) if self.lattice else (0, 0)
        names = ("cuts", "near", "far", "bounds", "quadrature", "probes")
        self.runs = {name: _Run() for name in names}
        self.cuts: list[list[float]] = []

    def add(
        self,
        role: str,
        view: View,
        directions: np.ndarray,
        *extra: np.ndarray | float,
        is_open: np.ndarray | bool = False,
        q: np.ndarray | None = None,
    ) -> None:
        gain = self.scenario.element_field(directions) / self.scenario.element_field(view.steer)
        columns = np.zeros((len(directions), 6), dtype=np.float32)
        for i, values in enumerate((gain, is_open, view.about_beam(directions)[0], *extra)):
            columns[:, i] = values
        q = view.frequency * (directions - view.steer) if q is None else q
        self.runs[role].q.append(q.astype(np.float32))
        self.runs[role].extra.append(columns)

    def add_cut(self, view: View, turn: float, ends: tuple[float, float], step: float) -> None:
        whole = view.is_cut and view.span_deg is None
        first, last = (round(end / step) if whole else end / step for end in ends)
        pad = LANES if whole else _PAD
        index = np.arange(int(np.floor(first)) - pad, ceil(last) + pad + (not whole))
        edges = self.scenario.beam_edges_deg(view)
        is_open = (index >= first) & (index <= last)
        left = right = -1.0
        centre = len(self.runs["cuts"]) - index[0]
        if edges:
            is_open &= (index * step <= edges[0]) | (index * step >= edges[1])
            left, right = centre + max(edges[0] / step, first), centre + min(edges[1] / step, last)
        probes_at = len(self.runs["probes"])
        self.cuts.append([centre, centre + first, centre + last, left, right, step, probes_at])
        self.add("cuts", view, view.ray(index * step, turn), is_open=is_open)
        if self.probes and (self.limits.fnbw_deg or self.limits.hpbw_deg):
            half, null = (self.limits.hpbw_deg or 0) / 2, (self.limits.fnbw_deg or 0) / 2
            side = np.array([half, null * (1 - k.PROBE_OFFSET), null * (1 + k.PROBE_OFFSET)])
            # A penalty leaves a little excess, so the probes stand further in.
            self.add(
                "probes", view, view.ray(np.append(-side, side) * (1 - 5 * WIDTH_MARGIN), turn)
            )

    def add_plane(self, view: View, step: float) -> None:
        if view.span_deg is None:
            step = 180 / padded(ceil(180 / step))
        self.add_cut(view, 0.0, view.ends_deg, step)
        if not self.probes:
            return
        # The smooth cost does not interpolate, so it needs samples on edges and borders.
        edges = self.scenario.beam_edges_deg(view)
        for side, end in enumerate(view.ends_deg):
            if edges and abs(edges[side]) < abs(end):
                self.add("far", view, view.ray([edges[side], end]), is_open=True)
            elif view.span_deg and not edges:
                self.add("near", view, view.ray([end]), 2 * len(self.cuts) - 2 + side, is_open=True)

    def _steps(self, view: View) -> np.ndarray:
        """Of a planar array's grid in qx and qy."""
        if self.lattice:
            return 1 / (self.lattice.pitch * self.fft_shape)
        return 1 / (self.per_lobe * (self.aperture.extent[:2] + 1 / view.frequency))

    def _sky_grid(self, view: View, halve: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """Directions on a square grid, with q itself if the array is planar."""
        f, aperture = view.frequency, self.aperture
        if not aperture.planar:
            count = ceil(pi / 2 * self.per_lobe * (f * aperture.diameter + 1))
            a, b = np.mgrid[-count : count + 1, -count : count + 1] * (pi / 2 / count)
            inside = np.hypot(a, b) <= pi / 2
            return from_chart(a[inside], b[inside], planar=False), None
        steps = self._steps(view)
        qx, qy = (
            np.arange(-ceil(f * (1 + at) / step) - 1, ceil(f * (1 - at) / step) + 2) * step
            for at, step in zip(view.steer, steps, strict=False)
        )
        qy = qy[qy >= 0] if halve else qy
        # An FFT has no samples on the horizon, so it also keeps those just past it.
        reach = 1 + (0.6 * steps.max() / f if self.lattice else 0)
        i, j = np.nonzero(
            np.hypot(qx[:, None] / f + view.steer[0], qy / f + view.steer[1]) <= reach
        )
        directions = from_chart(qx[i] / f + view.steer[0], qy[j] / f + view.steer[1], planar=True)
        return directions, np.column_stack([qx[i], qy[j], np.zeros(len(i))])

    def _collar(self, view: View, halve: bool, edge_deg: float) -> tuple[np.ndarray, np.ndarray]:
        """Samples between the grid's, just outside a cone, where lobes get squeezed thin."""
        steps, f, finer = self._steps(view), view.frequency, 3 if self.lattice else 2
        reach = f * np.sin(np.radians(min(edge_deg, 90))) + _COLLAR_LOBES * self.per_lobe * steps
        i, j = np.ceil(finer * reach / steps).astype(int)
        index = np.mgrid[-i : i + 1, 0 if halve else -j : j + 1].reshape(2, -1).T
        q = index[(index % finer).any(axis=1)] * steps / finer
        u, v = (q / f + view.steer[:2]).T
        kept = (np.hypot(*(q / reach).T) <= 1) & (np.hypot(u, v) <= 1)
        return from_chart(u[kept], v[kept], planar=True), np.pad(q[kept], ((0, 0), (0, 1)))

    def add_sky(self, view: View, step: float) -> None:
        # Real weights on a plane give the same level at q and -q.
        halve = self.real_weights and self.aperture.planar and view.steer[2] == 1
        halve = halve and self.scenario.spec.element.pattern != "table"
        halve = halve and self.scenario.spec.element.axis in (None, "z")
        turn_limit = 180 if halve else 360
        edges, first_side = self.scenario.beam_edges_deg(view), 2 * len(self.cuts)
        turns = np.arange(_CUTS_IN_HEMISPHERE) * 180 / _CUTS_IN_HEMISPHERE
        reaches = np.zeros((2, len(turns)))
        if not edges or self.limits.fnbw_deg or self.limits.hpbw_deg:
            for i, turn in enumerate(turns):
                width = np.ptp(self.aperture.points @ view.ray(90.0, turn)) * view.frequency
                reach = max(np.degrees(5 / (width + 1e-9)), 0.75 * (self.limits.fnbw_deg or 0))
                reaches[:, i] = np.minimum(view.horizon_deg([turn, turn + 180]), reach)
                self.add_cut(view, turn, (-reaches[1, i], reaches[0, i]), step)
        groups = [self._sky_grid(view, halve)]
        if edges and self.probes and self.aperture.planar:
            groups.append(self._collar(view, halve, edges[1]))
        if not self.lattice:
            groups.append((on_sphere(90.0, np.arange(0, turn_limit, step / 1.5)), None))
        if edges:
            count = ceil(2 * turn_limit / step * np.sin(np.radians(min(edges[1], 90)))) + 8
            rim = view.ray(edges[1] * (1 + 1e-6), np.arange(count) * turn_limit / count)
            groups.append((rim[rim[:, 2] >= 0], None))
        for directions, q in groups:
            radius, turn = view.about_beam(directions)
            ray = np.rint(turn * len(turns) / 180).astype(int) % (2 * len(turns))
            side = first_side + 2 * (ray % len(turns)) + (ray < len(turns))
            near = radius <= (edges[1] if edges else reaches.ravel()[ray] * 1.001)
            self.add("far", view, directions[~near], is_open=True, q=q if q is None else q[~near])
            if not edges:
                near_q = q if q is None else q[near]
                self.add("near", view, directions[near], side[near], is_open=True, q=near_q)

    def add_bounds(self, view: View, step: float) -> None:
        for null in self.scenario.spec.nulls:
            directions = null_directions(null, view.region, step / (3 if view.is_cut else 1.5))
            margin = LEVEL_MARGIN_DB * (5 if null.at_deg else 10)
            self.add("bounds", view, directions, 10 ** ((null.depth_db - margin) / 10), 0.0, 0.0)
        for mask in self.scenario.spec.masks:
            count = ceil(3 * (mask.to_deg - mask.from_deg) / step) + 1
            angles = np.linspace(mask.from_deg, mask.to_deg, count)
            upper = mask_levels(mask, mask.upper_db or (200.0,), angles) - LEVEL_MARGIN_DB
            lower = mask_levels(mask, mask.lower_db or (-300.0,), angles) + LEVEL_MARGIN_DB
            levels = 10 ** (upper / 10), 10 ** (lower / 10)
            self.add("bounds", view, on_cut(view.region, angles), *levels, 1.0)


def sample(
    encoding: Encoding, per_lobe: float = 4.0, probes: bool = False, desired_db: float = np.nan
) -> Sampling:
    """`per_lobe` samples across the narrowest lobe possible; `probes` suits the smooth cost."""
    build = _Builder(encoding, per_lobe, probes)
    scenario, limits, runs = encoding.scenario, build.limits, build.runs
    for view in scenario.views:
        step = build.aperture.step_deg(view, per_lobe)
        (build.add_plane if view.is_cut else build.add_sky)(view, step)
        build.add_bounds(view, step)
        if limits.directivity_dbi is not None:  # every view gets the same number of nodes
            highest = max(other.frequency for other in scenario.views)
            nodes, weights = sphere_quadrature(encoding.envelope * highest, scenario.isotropic)
            spare = padded(len(weights)) - len(weights)
            nodes = np.pad(nodes, ((0, spare), (0, 0)), mode="edge")
            build.add("quadrature", view, nodes, np.pad(weights, (0, spare)))
    first = scenario.views[0]

    starts = np.cumsum([0, *(padded(len(run)) for run in runs.values())])
    at = dict(zip(runs, starts.tolist(), strict=False))
    points, extra = aligned_zeros((6, starts[-1])), np.zeros((4, starts[-1]), dtype=np.float32)
    for name, run in runs.items():
        if len(run):
            place, columns = slice(at[name], at[name] + len(run)), np.concatenate(run.extra).T
            points[:3, place] = np.concatenate(run.q).T
            points[k.GAIN : k.SURE, place], extra[:, place] = columns[:2], columns[2:]
    # A lopsided main lobe may take the whole of its width on one side.
    beyond = 0.0 if scenario.beam_edges_deg(first) else limits.fnbw_deg or np.inf
    points[k.SURE] = points[k.OPEN] * points[k.GAIN] ** 2 * (extra[0] > beyond)
    points[k.SURE, at["near"] : at["far"]] = 0
    cuts = np.array(build.cuts, dtype=float).reshape(-1, 7)
    cuts[:, k.PROBES] += at["probes"]
    near = extra[:2, at["near"] : at["far"]].astype(float)
    near[k.RADIUS] *= 1 - 1e-6  # a border belongs to a main lobe that reaches it
    circle = first.region == "azimuth" and first.span_deg is None
    directivity_db = limits.directivity_dbi
    samples = k.Samples(
        points=points,
        cuts=cuts,
        near=np.ascontiguousarray(near),
        bounds=np.array(extra[1:, at["bounds"] : at["bounds"] + len(runs["bounds"])], dtype=float),
        quadrature=extra[1, at["quadrature"] : at["probes"]]
        .reshape(len(scenario.views), -1)
        .copy(),
        near_at=at["near"],
        far_at=at["far"],
        bounds_at=at["bounds"],
        quadrature_at=at["quadrature"],
        half_circle=round(180 / cuts[0, k.STEP]) if circle else 0,
        steer_x=float(first.steer[0]),
        steer_y=float(first.steer[1]),
        fixed_beam=scenario.beam_edges_deg(first) is not None,
        fnbw_deg=(limits.fnbw_deg or 0.0) * (1 - WIDTH_MARGIN),
        hpbw_deg=(limits.hpbw_deg or 0.0) * (1 - WIDTH_MARGIN),
        directivity=0.0 if directivity_db is None else 10 ** ((directivity_db + 0.01) / 10),
        desired_db=float(desired_db),
    )
    return Sampling(samples, extra[0].copy(), build.lattice, build.fft_shape)
