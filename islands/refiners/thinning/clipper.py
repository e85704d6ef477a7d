"""Shares a problem's samples among the three ways in which `ift` can clip them.

On a lattice, most lie on the grid of the fused kernel. A few hundred beside the beam or in a null
are loose, and the kernel takes them too. The rest, and all of an irregular array's, go through a
general transform.
"""

from functools import cached_property
from math import pi

import numpy as np

from af_kernels import clipping as k
from af_kernels.butterflies import ENTRY
from af_kernels.simd import LANES, padded
from af_scenarios import cost_model
from af_scenarios.aperture import Aperture, Lattice
from af_scenarios.operators.lattice_grid import LatticeGrid
from af_scenarios.operators.transforms import Transform, off_grid_transform
from af_scenarios.sampling.tables import aligned_zeros
from islands.refiners.thinning.beam_clip import BeamClip
from islands.refiners.thinning.states import Thinning, is_array_factor

_NEAR_LOBES = 1.5  # this far past the main beam, a sample off the grid moves to the nearest point
_SHAPE_ERROR = 3e-6  # of the beam's field
_MOST_SHAPES, _MOST_LOOSE = 48, 4000
_NO_LATTICE = Lattice(np.ones(2), np.zeros((1, 2), dtype=int))


def _shapes(places: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real shapes[shape, place] and factors[shape, part, sample] whose products are the waves."""
    values, inverse = np.unique(q, return_inverse=True)
    angles = 2 * pi * np.outer(values, places - places.mean())
    left, sizes, shapes = np.linalg.svd(
        np.vstack([np.cos(angles), np.sin(angles)]), full_matrices=False
    )
    rank = int((sizes > _SHAPE_ERROR * len(places) ** 0.5).sum())
    factors = (left[:, :rank] * sizes[:rank]).reshape(2, len(values), rank)
    return shapes[:rank], factors[:, inverse].transpose(2, 0, 1)


def _padded(values: np.ndarray, *shape: int) -> np.ndarray:
    result = aligned_zeros(shape)
    result[tuple(map(slice, values.shape))] = values
    return result


def _loose(tables: LatticeGrid, pitch: np.ndarray, q: np.ndarray) -> k.Loose:
    grid, count = tables.grid, padded(q.shape[1])
    (down, by_down), (across, by_across) = (
        _shapes(np.arange(axis.elements) * pitch[i], q[i])
        for axis, i in zip((grid.down, grid.across), tables.axes, strict=True)
    )
    downs, columns = -(-len(down) // k.SHAPES_AT_ONCE) * k.SHAPES_AT_ONCE, grid.strips * LANES
    return k.Loose(
        _padded(down, downs, grid.down.elements),
        _padded(across, len(across), columns),
        _padded(by_down, len(down), 2, count),
        _padded(by_across, len(across), 2, count),
        aligned_zeros((4, count)),
        aligned_zeros((2, count)),
        aligned_zeros((downs, columns)),
        aligned_zeros((max(downs, LANES) * len(across),)),
    )


class Clipper:
    """Tables and work arrays; nothing here outlasts a call of the kernel."""

    def __init__(self, thinning: Thinning) -> None:
        self._thinning, s = thinning, thinning.sampling.samples
        q, aperture = s.points[:3], Aperture(thinning.encoding.envelope)
        bounded = np.zeros(q.shape[1], dtype=bool)
        bounded[s.bounds_at : s.bounds_at + s.bounds.shape[1]] = True
        counted = thinning.is_sidelobe(0.0) | bounded
        own = is_array_factor(thinning.encoding)
        counted &= own
        self._beams = [
            BeamClip(Thinning(beam, thinning.per_lobe)) for beam, _ in thinning.encoding.beams[own:]
        ]
        mesh = thinning.mesh or _NO_LATTICE
        gridded = loose = np.zeros_like(counted)
        if thinning.mesh:
            on_grid = LatticeGrid(mesh, thinning.per_lobe, q[:, :0]).is_on_grid(q)
            lobes = aperture.in_lobes(q.T)
            sidelobes = thinning.is_sidelobe(thinning.guard)
            edge = lobes[sidelobes & counted & ~bounded].min(initial=np.inf)
            gridded = counted & ~bounded & (on_grid | (lobes > edge + _NEAR_LOBES))
            loose = counted & ~gridded
        self.tables = LatticeGrid(mesh, thinning.per_lobe, q[:, gridded])
        self.grid = (
            self.tables.grid if thinning.mesh else self.tables.grid._replace(strips=0, blocks=0)
        )
        for chosen in (loose, loose & ~bounded, loose & False):
            if chosen.sum() <= _MOST_LOOSE:
                self.loose = _loose(self.tables, mesh.pitch, q[:, chosen])
                if max(len(self.loose.down), len(self.loose.across)) <= _MOST_SHAPES:
                    break
        self._gridded, self._loose = gridded, np.flatnonzero(chosen)
        self._rest = np.flatnonzero(counted & ~gridded & ~chosen)
        self.cells = aligned_zeros((self.tables.entries * ENTRY,))
        self._guard = np.nan
        self._prepare_rest(q[:, self._rest])
        shapes = len(self.loose.by_down), len(self.loose.across), len(self._loose)
        loose_ns = cost_model.loose_samples(len(self.grid.box), *shapes)
        self.fused_ns = cost_model.ift_step(self.tables.nanoseconds, loose_ns, thinning.slots)

    def _prepare_rest(self, q: np.ndarray) -> None:
        count, thinning = padded(q.shape[1]), self._thinning
        self._rest_limits, self._field = (
            aligned_zeros((4, count)),
            aligned_zeros((4, count + 2 * LANES)),
        )
        self._transform: Transform | None = None
        self.rest_ns = sum(beam.nanoseconds for beam in self._beams)
        if count:
            self._transform = off_grid_transform(
                thinning.encoding.envelope, thinning.mesh, _padded(q, 3, count)
            )
            self.rest_ns += cost_model.sampled_clip(self._transform.nanoseconds, count)

    def _weight_rows(self) -> list[np.ndarray]:
        tables = [self.loose.limits, self._rest_limits, *(beam.limits for beam in self._beams)]
        return [self.cells.reshape(-1, 2, LANES)[:, 1], *(table[k.SIDELOBE] for table in tables)]

    def weights(self) -> np.ndarray:
        """A copy of every sample's weight."""
        return np.concatenate([row.ravel() for row in self._weight_rows()])

    def set(self, guard: float, weights: np.ndarray) -> None:
        """Put the main lobe's edge at a guard. Without weights that fit, all start at 1."""
        if guard != self._guard:
            limits, bins = self._thinning.limits(guard), self.tables.bins
            gains = (limits[k.FIELD_GAIN] * limits[k.SIDELOBE])[self._gridded]
            self._guard, self.cells[:] = guard, 0
            np.maximum.at(self.cells, np.where(bins < 0, ~bins, bins), gains)
            cells = self.cells.reshape(-1, 2, LANES)
            cells[:, 1] = cells[:, 0] > 0
            self.loose.limits[:, : len(self._loose)] = limits[:, self._loose]
            self._rest_limits[:, : len(self._rest)] = limits[:, self._rest]
            for beam in self._beams:
                beam.set_guard(guard)
            self._first_weights = self.weights()
        weights = weights if weights.shape == self._first_weights.shape else self._first_weights
        for row in self._weight_rows():
            row[:], weights = weights[: row.size].reshape(row.shape), weights[row.size :]

    @cached_property
    def _every_beam(self) -> list[BeamClip]:
        (first, _), *others = self._thinning.encoding.beams
        if len(self._beams) > len(others):
            return self._beams
        return [BeamClip(Thinning(first, self._thinning.per_lobe)), *self._beams]

    def levels(self, weights: np.ndarray) -> np.ndarray:
        """Of each beam, as a part of its peak."""
        return np.array([beam.level(weights) for beam in self._every_beam])

    def clip_rest(
        self, weights: np.ndarray, clip: k.Clip, scales: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The force on each slot from the samples that the kernel does not take, and their peak."""
        own = scales[len(scales) - len(self._beams) :]
        found = [beam(weights, clip, scale) for beam, scale in zip(self._beams, own, strict=True)]
        if self._transform:
            self._transform.forward(weights, self._field)
            peak = k.clip_excess(self._field, self._rest_limits, clip)
            found.append((self._transform.adjoint(self._field, real=True), peak))
        forces, peaks = zip(*found, strict=True)
        return self._thinning.by_slot(sum(forces[1:], forces[0])), max(peaks)
