"""A scenario's weights as a convex set: exactly if they form one, and else a wider one.

Weights are scaled so that the beam is 1. They are basis·x, and the unknowns x are real.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.directions import View
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import (
    Constraint,
    Edge,
    Power,
    QuadraticForm,
    SidelobeBound,
    Width,
)
from af_scenarios.lowered.waves import Reference, Sharing
from islands.searchers.convex import symmetry

MOST_WEIGHT = 1e3  # the largest ‖weights‖ that a bound speaks for, over the beam
_FEW_UNKNOWNS = 150  # up to here a dense matrix is quicker than a sparse one
_BRANCHES = 12
_CHUNK_NUMBERS = 1_000_000


def _has_convex_goal(encoding: Encoding) -> bool:
    terms, is_fixed = encoding.terms, bool(encoding.waves.main_beam())
    levels = terms.of(SidelobeBound)
    if any(level.stands_in for level in levels):
        return False
    served = {
        "sidelobe": is_fixed,
        "beamwidth": not is_fixed,
        "directivity": not terms.is_shaped,
        "eirp": not terms.is_shaped and (is_fixed or not levels),
    }
    return served.get(encoding.goal, False)


def has_own_weights(encoding: Encoding) -> bool:
    """Whether the convex set of weights is the scenario's own, so that its points are designs."""
    c, freedoms = encoding.coding, encoding.freedoms
    if not encoding.has_one_beam:
        return not freedoms.is_shared and all(has_own_weights(beam) for beam, _ in encoding.beams)
    is_discrete = c.keys_at >= 0 or c.amplitude_step or c.phase_step
    has_other_terms = any(isinstance(term, Width | Constraint) for term in encoding.terms)
    if is_discrete or has_other_terms or c.amplitude_at < 0 or not _has_convex_goal(encoding):
        return False
    if c.phase_at < 0:
        return not (freedoms.dynamic_range and freedoms.has_fixed)
    has_floor = freedoms.amplitudes[0] or freedoms.dynamic_range
    return c.phase_span >= 1 and not (has_floor or freedoms.has_fixed or freedoms.splits_phases)


def main_lobes(encoding: Encoding) -> list[tuple[float, float] | None]:
    """Angles from the beam, of which every design's main lobe keeps within at least one pair.

    None stands for the scenario's fixed beam. A first-null limit may be shared unevenly.
    """
    waves, width = encoding.waves, encoding.terms.width_deg(Edge.FIRST_NULL)
    view = waves.views[0]
    if waves.main_beam() or not width:
        return [None]
    even = all(map(waves.is_even, waves.views)) and abs(sum(view.ends_deg)) < 1e-9
    if even or not view.is_cut or len(waves.views) > 1:
        return [(-width / 2, width / 2) if even else (-width, width)]
    parts = sorted(range(_BRANCHES), key=lambda part: abs(2 * part + 1 - _BRANCHES))
    return [(-width * (part + 1) / _BRANCHES, width * (1 - part / _BRANCHES)) for part in parts]


def _components(count: int, links: list[np.ndarray]) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts = np.tile(np.arange(count), len(links))
    graph = coo_array((np.ones(len(starts)), (starts, np.concatenate(links))), shape=(count, count))
    return connected_components(graph, directed=False)[1]


class Model:
    """`real` weights have fixed phases and amplitudes x; others are any complex numbers."""

    def __init__(self, encoding: Encoding, symmetric: bool = True) -> None:
        self.encoding, c = encoding, encoding.coding
        self.waves, self.freedoms = encoding.waves, encoding.freedoms
        self.has_one_factor = self.waves.sharing is Sharing.ONE_FACTOR
        self.real = c.phase_at < 0 and not c.phase_step
        self.main_lobes, self.is_own = main_lobes(encoding), has_own_weights(encoding)
        self.is_shaped = encoding.terms.is_shaped
        # With ports' own patterns each view has its own beam, and any may be the strongest.
        self.own_beams = not self.has_one_factor and len(self.waves.views) > 1
        self.main_lobes *= len(self.waves.views) if self.own_beams else 1
        # `drr` counts only elements that are on, so with it the set is convex only if all are.
        ranged = self.real and self.freedoms.dynamic_range and not self.freedoms.has_fixed
        lowest = self.freedoms.amplitudes[0]
        self.assumes_all_on = bool(ranged and lowest == 0 and c.keys_at < 0)
        edges = self.waves.main_beam()
        lopsided = len(self.main_lobes) > 1 or bool(edges and abs(sum(edges)) > 1e-9)
        found = (
            (mirror, symmetry.element_images(encoding, mirror))
            for mirror in symmetry.MIRRORS
            if symmetric
        )
        kept = [
            (m, to)
            for m, to in found
            if to is not None and symmetry.keeps_region(encoding, m, lopsided)
        ]
        self.mirrors = [mirror for mirror, _ in kept]
        # Conjugate weights at opposite elements keep every level, and make the field real.
        self._opposites = symmetry.element_images(encoding, -np.eye(3)) if symmetric else None
        self.real_field = self._opposites is not None
        self._basis = self._build_basis([images for _, images in kept])
        self.unknowns = self._basis.shape[1]

    def _build_basis(self, links: list[np.ndarray]) -> Any:
        from scipy.sparse import csc_array, hstack

        c, freedoms, opposites = self.encoding.coding, self.freedoms, self._opposites
        index, free = np.arange(c.size), c.genes[k.WEIGHT_SLOT] >= 0
        tied = self.real or not freedoms.splits_phases
        links = [
            *links,
            freedoms.groups if tied else index,
            *([opposites] if self.real and opposites is not None else []),
        ]
        base = np.exp(2j * np.pi * c.base[k.PHASE, : c.size]) / c.size  # so that x is about 1
        held = np.where(free, 0, c.base[k.AMPLITUDE, : c.size])

        def columns(labels: np.ndarray, values: np.ndarray, used: np.ndarray) -> Any:
            inverse = np.unique(labels[used], return_inverse=True)[1]
            return csc_array(
                (values[used], (index[used], inverse)), shape=(c.size, inverse.max(initial=-1) + 1)
            )

        if self.real:  # the last unknown is the scale of the amplitudes' range
            fixed = csc_array((held * base)[:, None])
            return hstack([columns(_components(c.size, links), base, free), fixed]).tocsc()
        # A rounded phase may differ from its group's, and a fixed element's group is its own.
        loose = c.phase_step and freedoms.is_paired
        labels = _components(c.size, [index] if loose or held.any() else links)
        used = free | (held > 0)
        if opposites is None:
            return hstack([columns(labels, base, used), columns(labels, 1j * base, used)]).tocsc()
        pairs, sides = np.minimum(labels, labels[opposites]), np.sign(labels - labels[opposites])
        return hstack(
            [columns(pairs, base, used), columns(pairs, 1j * base * sides, used & (sides != 0))]
        ).tocsc()

    def nearest(self, weights: np.ndarray) -> np.ndarray:
        """The unknowns whose weights, apart from steering, are nearest to these."""
        x = (self._basis.T @ weights.conj()).real / (self.norms**2 + 1e-300)
        return np.append(x[:-1], x[:-1].max()) if self.real else x

    def plain(self) -> np.ndarray:
        """The unknowns of equal weights."""
        c = self.encoding.coding
        return self.nearest(np.exp(2j * np.pi * c.base[k.PHASE, : c.size]) / c.size)

    def each_weight(self) -> np.ndarray:
        """[element, part, unknown]: real numbers whose length is an element's |weight|."""
        basis = self._basis.toarray()
        basis = np.unique(np.abs(basis), axis=0) if self.real else basis
        return basis[:, None] if self.real else np.stack([basis.real, basis.imag], axis=1)

    def lone(self) -> np.ndarray:
        """The unknowns of the elements at the centre alone, whose field has one phase all over."""
        radii = np.linalg.norm(self.encoding.envelope - self.encoding.envelope.mean(axis=0), axis=1)
        weights = (radii <= radii.min() + 1e-6) + 1e-6
        return self.nearest(weights / weights.sum())

    def weights(self, x: np.ndarray) -> np.ndarray:
        """Of each element, apart from steering."""
        return self._basis @ x

    @cached_property
    def norms(self) -> np.ndarray:
        """Of each unknown's weights. They are orthogonal, so ‖weights‖ = ‖norms·x‖."""
        return np.sqrt(np.asarray(abs(self._basis).power(2).sum(axis=0)).ravel())

    def _fields(self, view: View, directions: np.ndarray, cross_polar: bool) -> np.ndarray:
        """[direction, part, unknown], complex."""
        if view.focus or not self.has_one_factor:
            places = self.waves.places - self.encoding.origin
            found = self.waves.at(view, directions, places, cross_polar).astype(complex)
            return np.stack([part @ self._basis for part in found], axis=1)
        gains, shift = self.waves.gains(view, directions, cross_polar), self.waves.squint(view)
        return self.array_factors(view.q(directions) + shift) * gains[:, None, None]

    def array_factors(self, q: np.ndarray) -> np.ndarray:
        """[row of q, 1, unknown], complex, or real where the weights' symmetry makes them so."""
        rows, basis = np.arange(self.encoding.size), self._basis
        if self._opposites is not None:  # half of the elements give the whole real field
            rows = np.flatnonzero(self._opposites >= rows)
            basis = basis.tocsr()[rows].multiply(2.0 - (self._opposites[rows] == rows)[:, None])
        angles = 2 * np.pi * self.encoding.envelope[rows] @ q.T
        fields = (
            basis.real.T @ np.cos(angles)
            if self.real and self.real_field
            else basis.T @ np.exp(1j * angles)
        )
        return fields.T[:, None]

    def tails(self, view: View, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        """[direction, part, unknown]: real numbers whose length is the level's field."""
        return self.as_tails(lambda part: self._fields(view, part, cross_polar), directions)

    def as_tails(
        self, fields_at: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """The same from any function that gives the complex fields at points."""
        step, parts = max(_CHUNK_NUMBERS // self.encoding.size, 1), []
        for start in range(0, len(points), step):
            fields = fields_at(points[start : start + step])
            parts.append(fields.real if self.real_field else np.hstack([fields.real, fields.imag]))
        return np.ascontiguousarray(np.concatenate(parts))

    @cached_property
    def _beam_fields(self) -> list[np.ndarray]:
        views = self.waves.views[: 1 if self.has_one_factor else None]
        return [self._fields(view, view.aim[None], False)[0] for view in views]

    @staticmethod
    def _heading(fields: np.ndarray) -> np.ndarray:
        """The polarisation and the phase that a beam with these fields mostly has."""
        heading = np.linalg.svd(fields, full_matrices=False)[0][:, 0]
        return heading * np.exp(1j * np.angle(heading.conj() @ fields.sum(axis=1)))

    @cached_property
    def beams(self) -> np.ndarray:
        """Rows that must each give at least 1. None of them ever passes its beam's field."""
        if self.has_one_factor or self.waves.reference is Reference.FOCUS:
            return self._beam_fields[0].real
        return np.array(
            [(self._heading(fields).conj() @ fields).real for fields in self._beam_fields]
        )

    def least_beam(self, view: int) -> float:
        """What a row of `beams` gives at least, for any design whose beam is 1 in that view."""
        fields, c = self._beam_fields[view], self.encoding.coding
        scalar = self.has_one_factor or self.waves.reference is Reference.FOCUS
        if scalar and (not self.real or not c.base[k.PHASE].any()):
            return 1.0
        if self.real:  # a sum of vectors within some angle of a heading keeps within that angle
            sizes = np.linalg.norm(fields, axis=0)
            return max(float((self.beams[view][sizes > 0] / sizes[sizes > 0]).min()), 0.0)
        heading = self._heading(
            fields
        )  # any phase can be turned to it, which leaves the other polarisation
        across = (
            np.linalg.norm((fields - np.outer(heading, heading.conj() @ fields)) / self.norms)
            / 2**0.5
        )
        return float(np.sqrt(max(1 - (across * self.most_weight) ** 2, 0.0)))

    @cached_property
    def most_weight(self) -> float:
        """The largest ‖weights‖ within the limits, or that a bound speaks for."""
        forms = (
            f for f in self.encoding.terms.of(QuadraticForm) if f.power is Power.DRIVEN and f.price
        )
        return min([MOST_WEIGHT, *(form.factor(self.waves.views[0]) ** -0.5 for form in forms)])

    def ranges(self, with_drr: bool) -> Any:
        """Rows that must not be negative: the range of real amplitudes, and how many are on."""
        from scipy.sparse import csr_array, eye_array, hstack, vstack

        freedoms, c, count = self.freedoms, self.encoding.coding, self.unknowns - 1
        low, high = freedoms.amplitudes
        if with_drr and freedoms.dynamic_range and not freedoms.has_fixed:
            low = max(low, high / freedoms.dynamic_range)
        eye, ones = eye_array(count), np.ones((count, 1))
        rows = [hstack([eye, -(low if c.keys_at < 0 else 0.0) * ones]), hstack([-eye, high * ones])]
        if c.keys_at >= 0:
            members = self.norms[:-1] ** 2 * c.size
            rows.append(csr_array(np.append(members, -low * c.on_low / c.size)[None]))
        return vstack(rows).tocsr() if count > _FEW_UNKNOWNS else vstack(rows).toarray()

    @property
    def reach(self) -> np.ndarray | float:
        """How large x can be, in the form that `certify` takes."""
        if self.real and (self.beams[0, :-1] > 0).all() and self.beams[0, -1] >= 0:
            # The scale may be taken no larger than the weights need: a strong one, or a fixed one.
            return np.append(self.beams[0, :-1], self._least_scale_weight()) / 2
        return self.most_weight / float(self.norms[self.norms > 0].min())

    def assumptions(self) -> list[str]:
        """What a proof takes for granted, besides the limits."""
        found = ["the elements stand where the scenario has them, with weights that [vary] allows"]
        if self.most_weight == MOST_WEIGHT and not isinstance(self.reach, np.ndarray):
            found.append("the weights lose under 60 dB of gain against one element")
        return found

    def _least_scale_weight(self) -> float:
        high = self.freedoms.amplitudes[1]
        return float(self.beams[0, -1] or high * self.beams[0, :-1].min())
