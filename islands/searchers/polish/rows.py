"""The rows of a minimax problem for one view, on the peaks that charts find in a design's pattern.

Each row reads: offset + factor · level + t ≥ 0, where only sidelobes have t. A level is a field
over the view's reference.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from af_kernels.cost import minimax as k
from af_kernels.genes.coding import AMPLITUDE
from af_kernels.genes.decoding import pull_back
from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.regions.chart import Chart, PowerAt
from af_scenarios.lowered.regions.sidelobes import WIDEST_LOBE_DEG
from af_scenarios.lowered.terms import LevelBound, Noise, Power, QuadraticForm
from af_scenarios.lowered.waves import Reference
from af_scenarios.measurement.lobes import sidelobes_of
from af_scenarios.measurement.pattern import PortPattern
from islands.searchers.polish.patches import Decoded, Patches, PatchTable
from islands.searchers.polish.widths import MARGIN, Slacks, Widths

_WATCHED_DB = 8.0  # lobes this much lower than those worth a chart's look get a patch too
_TILES_PER_LOBE = {1: 2.0, 2: 1.6}  # by the coordinates; each then holds one peak
_FINER = 3  # so much thinner may lobes be beside a null
_NULL_AS_BOX_DB = -50.0  # |field| has a kink at 0, so a deeper point is held by its two parts
_BOUND_WEIGHT = 3.0  # it brings a mask's slacks to the size of the sidelobes'
_DEEP_MARGIN, _BOUND_MARGIN, _FORM_MARGIN = 1e-3, 1e-4, 2.5e-4  # parts of a field


class _Group(NamedTuple):
    patches: Patches
    offset: np.ndarray | float
    factor: np.ndarray | float
    is_sidelobe: bool = False


def _watched(charts: list[Chart], excess: PowerAt) -> Iterator[np.ndarray]:
    """The charts' tiles and single points. `excess` is the power over what is allowed."""
    raised = 10 ** (_WATCHED_DB / 10)
    for chart in charts:
        per_lobe = _TILES_PER_LOBE[len(chart.low)]
        tiles, points = chart.tiles(lambda at: raised * excess(at), per_lobe, k.NODES)
        yield from (own for own in (tiles, points[:, None]) if len(own))


def bound_rows(bound: LevelBound, view: View, lobe_deg: float) -> float:
    """About how many rows a null or a mask takes in one view."""
    charts = bound.area.charts(view, lobe_deg / _FINER)
    tiles = sum(own.lobes * _TILES_PER_LOBE[len(own.low)] ** len(own.low) for own in charts)
    return tiles * (bool(bound.upper_db) + bool(bound.lower_db))


class ViewRows:
    """`level` is about the sidelobes' field, and is the unit of t."""

    def __init__(self, encoding: Encoding, design: Design, view: View, level: float) -> None:
        self._encoding, self._view, self._level = encoding, view, level
        self._pattern = encoding.exact.pattern(design, view)
        is_halved = encoding.waves.is_plain and encoding.waves.is_even(view) and not view.mains
        self._sidelobes = replace(
            sidelobes_of(self._pattern),
            widest_lobe_deg=WIDEST_LOBE_DEG,
            is_halved=is_halved,
            has_fine_collars=False,
        )
        self.widths = Widths(encoding, self._pattern, level)
        rows = [*self._sidelobe_rows(), *self._form_rows()]
        for bound in encoding.terms.of(LevelBound):
            rows += self._bound_rows(bound)
        reference = self._reference()
        self._references = len(reference.points)
        self._table = PatchTable(encoding, [reference, *(own.patches for own in rows)])
        columns = [np.broadcast_arrays(*own[1:], own.patches.points[:, 0, 0])[:3] for own in rows]
        self._offsets, self._factors, self._are_sidelobes = np.hstack([np.zeros((3, 0)), *columns])
        forms = encoding.terms.of(QuadraticForm)
        self._drives = [form for form in forms if form.price and form.power is not Power.RADIATED]
        self._noise = sum(form.factor(view) ** 0.5 for form in encoding.terms.of(Noise))

    def _reference(self) -> Patches:
        """The points whose mean field is 0 dB."""
        view = self._view
        if self._encoding.waves.reference is not Reference.LOBES:
            return Patches(view, view.aim[None, None])
        offsets, turns = view.about_beam(self._pattern.lobes[0])
        steps = self._sidelobes.lobe_deg / _TILES_PER_LOBE[1] * np.linspace(-0.5, 0.5, k.NODES)
        return Patches(view, view.ray(offsets[:, None] + steps, turns[:, None]))

    def _sidelobe_rows(self) -> Iterator[_Group]:
        def excess(points: np.ndarray) -> np.ndarray:
            return self._pattern.power(points) / self._level**2

        encoding = self._encoding
        most = 10 ** (encoding.terms.sidelobe_db / 20) * (1 - _BOUND_MARGIN)
        for points in _watched(self._sidelobes.charts(), excess):
            patches = Patches(self._view, points)
            yield _Group(patches, 0.0, -1 / self._level, is_sidelobe=True)
            if encoding.waves.name and most < np.inf:  # one beam of several, with its own limit
                yield _Group(patches, _BOUND_WEIGHT, -_BOUND_WEIGHT / most)

    def _form_rows(self) -> Iterator[_Group]:
        encoding, view = self._encoding, self._view
        for form in encoding.terms.of(QuadraticForm):
            if form.price and form.power is Power.RADIATED:
                nodes, shares = form.nodes(view, encoding.envelope, encoding.waves.is_isotropic)
                scales = np.sqrt(shares * form.factor(view))
                yield _Group(Patches(view, nodes[None], k.SUMMED, scales), 1 - _FORM_MARGIN, -1.0)

    def _box_rows(self, point: np.ndarray, depth: float) -> Iterator[_Group]:
        """A deep null, as a square within its circle."""
        unit = max(depth, self._level / 10)
        for heading in (1, 1j, -1, -1j):
            yield _Group(Patches(self._view, point, k.REAL, heading), 0.7 * depth / unit, -1 / unit)

    def _side_rows(self, bound: LevelBound, is_lower: bool) -> Iterator[_Group]:
        view, pattern = self._view, self._pattern
        is_cross = bound.cross_polar and isinstance(pattern, PortPattern)
        power = pattern.cross_power if is_cross else pattern.power  # type: ignore[attr-defined]

        def allowed(points: np.ndarray) -> np.ndarray:
            return 10 ** (bound.levels_db(view, points, is_lower) / 20)

        def excess(points: np.ndarray) -> np.ndarray:
            ratio = (power(points) + 1e-30) / allowed(points) ** 2
            return 1 / ratio if is_lower else ratio

        charts = bound.area.charts(view, self._sidelobes.lobe_deg / _FINER)
        is_point = sum(chart.lobes for chart in charts) == 1 and self._encoding.waves.is_plain
        for points in _watched(charts, excess):
            fields = allowed(points)
            if is_point and not is_lower and fields.max() < 10 ** (_NULL_AS_BOX_DB / 20):
                yield from self._box_rows(points[:, :1], float(fields.max()))
                return
            kind, sign = (k.LOWEST, -1) if is_lower else (k.HIGHEST, 1)
            patches = Patches(view, points, kind, 1 / fields, bound.cross_polar)
            weights = np.minimum(10 * fields.min(axis=1) / self._level, _BOUND_WEIGHT)
            margins = np.where(fields.min(axis=1) < self._level, _DEEP_MARGIN, _BOUND_MARGIN)
            margins = np.minimum(margins + MARGIN / weights, 0.5)
            yield _Group(patches, weights * (sign - margins), -sign * weights)

    def _bound_rows(self, bound: LevelBound) -> Iterator[_Group]:
        if bound.upper_db:
            yield from self._side_rows(bound, is_lower=False)
        if bound.lower_db:
            yield from self._side_rows(bound, is_lower=True)

    def _norm(self, design: Decoded) -> tuple[float, np.ndarray]:
        """‖weights‖, and its gradient by the genes."""
        d_el, gradient = np.zeros_like(design.el), np.empty(len(design.genome))
        norm = float(np.linalg.norm(design.el[AMPLITUDE])) + 1e-30
        d_el[AMPLITUDE] = design.el[AMPLITUDE] / norm
        pull_back(design.genome, self._encoding.coding, *design[1:], d_el, 0.0, gradient)
        return norm, gradient

    def _drive_slacks(self, design: Decoded, beam: float, by_beam: np.ndarray) -> Iterator[Slacks]:
        """Of the forms on the weights. A search may scale those up to their limit."""
        for form in self._drives:
            size, slope = self._encoding.freedoms.amplitudes[1], 0 * by_beam
            if form.power is Power.DRIVEN:
                size, slope = self._norm(design)
            slack = np.log(beam / (size * form.factor(self._view) ** 0.5)) - _FORM_MARGIN
            yield Slacks(np.array([slack]), (by_beam - slope / size)[None], np.zeros(1))

    def slacks(self, design: Decoded, edges: np.ndarray) -> Iterator[Slacks]:
        """Without t. `edges` are the variables of `widths`."""
        fields, slopes = self._table.levels(design)
        count = self._references
        beam = float(fields[:count].mean()) + 1e-30
        by_beam = slopes[:count].mean(axis=0) / beam  # of its logarithm
        fields, slopes = fields[count:], slopes[count:]
        if self._noise:
            norm, slope = self._norm(design)
            fields = fields + self._noise * norm * self._are_sidelobes
            slopes = slopes + self._noise * np.outer(self._are_sidelobes, slope)
        factors = self._factors / beam
        by_genes = factors[:, None] * (slopes - np.outer(fields, by_beam))
        yield Slacks(self._offsets + factors * fields, by_genes, self._are_sidelobes)
        yield from self._drive_slacks(design, beam, by_beam)
        if self.widths:
            yield self.widths.slacks(design, edges, beam, by_beam)
