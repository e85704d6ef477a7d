"""A beam with real weights, whose samples the fused kernel takes as far as it can.

On a lattice, most lie on the kernel's grid. A few hundred beside the beam or in a null are loose,
and the kernel takes them too. The rest, and all of an irregular array's, go through a general
transform.
"""

from functools import cached_property

import numpy as np

from af_kernels.cost.samples import GAIN
from af_kernels.fourier import clipping as k
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.operators.lattice_grid import LatticeGrid
from af_scenarios.lowered.operators.transforms import Transform, off_grid_transform
from af_scenarios.lowered.sampling.limits import LOBE_SAMPLES
from af_scenarios.lowered.sampling.tables import aligned_zeros
from islands.searchers.thinning.shapes import padded_to
from islands.searchers.thinning.states import Thinning

_NEAR_LOBES = 1.5  # this far past the main beam, a sample off the grid moves to the nearest point
_PEAK_PLACES = (1.0, 1.1, 1.2, 1.35, 1.5)  # of a tapered difference beam, over a uniform one's
_PROBING_ELEMENTS = 2000  # are enough to find the latter


class FusedBeam:
    """`gridded` marks the samples on the grid. `loose` and `rest` list the others."""

    def __init__(self, thinning: Thinning) -> None:
        self.thinning, s = thinning, thinning.sampling.samples
        self.q, self._bounded = s.points[:3], np.zeros(thinning.sampling.count, dtype=bool)
        self._bounded[s.bounds_at : s.bounds_at + s.bounds.shape[1]] = True
        self.signs = thinning.encoding.waves.signs.astype(np.float32)
        counted = thinning.is_sidelobe(0.0) | self._bounded
        for _, own in thinning.sampling.wide_masks:
            self._bounded[own] = False
        self.gridded = self._on_grid(counted & ~self._bounded)
        self._off_grid = np.flatnonzero(counted & ~self.gridded)
        self.loose = self.rest = self._off_grid[:0]
        self.rest_limits = aligned_zeros((4, 0))

    def _on_grid(self, open_samples: np.ndarray) -> np.ndarray:
        thinning = self.thinning
        if not thinning.mesh:
            return open_samples & False
        exact = LatticeGrid(thinning.mesh, thinning.per_lobe, self.q[:, :0]).is_on_grid(self.q)
        lobes = Aperture(thinning.encoding.envelope).in_lobes(self.q.T)
        edge = lobes[thinning.is_sidelobe(thinning.guard)].min(initial=np.inf)
        return open_samples & (exact | (lobes > edge + _NEAR_LOBES))

    @cached_property
    def parity(self) -> int:
        """1 or -1 if each weight is always that times its opposite's, in a plane; else 0."""
        thinning, freedoms = self.thinning, self.thinning.encoding.freedoms
        if not (thinning.mesh and freedoms.is_paired) or freedoms.has_subarrays:
            return 0
        index, opposites = thinning.mesh.index, freedoms.opposites
        if not index.max(axis=0).all() or (index + index[opposites] != index.max(axis=0)).any():
            return 0
        weights = thinning.weights(1 + np.arange(thinning.slots), 1) * self.signs
        return next((sign for sign in (1, -1) if (weights[opposites] == sign * weights).all()), 0)

    def choices_of_loose(self) -> list[np.ndarray]:
        """All samples off the grid, then without those of masks and nulls, and then none."""
        own = self._off_grid if self.thinning.mesh else self._off_grid[:0]
        return [own, own[~self._bounded[own]], own[:0]]

    def take_as_loose(self, loose: np.ndarray) -> None:
        """The others off the grid are the rest."""
        self.loose, self.rest = loose, np.setdiff1d(self._off_grid, loose)
        count = padded(len(self.rest))
        self.rest_limits = aligned_zeros((4, count))
        self._field = aligned_zeros((4, count + 2 * LANES))

    @cached_property
    def _transform(self) -> Transform:
        q = padded_to(self.q[:, self.rest], 3, padded(len(self.rest)))
        return off_grid_transform(self.thinning.encoding.envelope, self.thinning.mesh, q)

    @property
    def rest_ns(self) -> float:
        """What the rest adds to a step."""
        count = padded(len(self.rest))
        return cost_model.sampled_clip(self._transform.nanoseconds, count) if count else 0.0

    def clip_rest(
        self, weights: np.ndarray, clip: k.Clip, scale: float, emphasis: float
    ) -> tuple[np.ndarray, float, float]:
        """The force on each element, the peak as the threshold sees it, and the highest field."""
        self._transform.forward(weights * self.signs, self._field)
        top = k.highest_sidelobe(self._field, self.rest_limits) if clip.learning else 0.0
        own = k.Clip(clip.beam / scale, clip.threshold / (scale * emphasis), clip.learning)
        peak = k.clip_excess(self._field, self.rest_limits, own)
        force = self._transform.adjoint(self._field, real=True) * self.signs
        return force * np.float32(scale**2), peak * scale * emphasis, top * scale

    def _waves(self, samples: np.ndarray, elements: slice) -> np.ndarray:
        places, points = self.thinning.encoding.envelope, self.thinning.sampling.samples.points
        waves = np.exp(2j * np.pi * points[:3, samples].T @ places[elements].T)
        return (waves * self.signs[elements] * points[GAIN, samples, None]).astype(np.complex64)

    @cached_property
    def _peak_waves(self) -> np.ndarray:
        """[direction, element], at a few places along a difference beam's weakest lobe."""
        firsts = np.add.outer(self.thinning.sampling.lobes_at, [0, LOBE_SAMPLES]).ravel()
        some = slice(None, None, len(self.signs) // _PROBING_ELEMENTS | 1)
        rays = (self._waves(first + np.arange(LOBE_SAMPLES), some) for first in firsts)
        fields = np.abs([waves.sum(axis=1) for waves in rays])
        lobe = fields.max(axis=1).argmin()
        steps = np.rint(fields[lobe].argmax() * np.array(_PEAK_PLACES)).clip(0, LOBE_SAMPLES - 1)
        return self._waves(firsts[lobe] + np.unique(steps.astype(int)), slice(None))

    def own_peak(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """A difference beam's peak field, and the slope of its logarithm by each weight."""
        fields = self._peak_waves @ weights + np.float32(1e-9)
        top = np.abs(fields).argmax()
        return float(abs(fields[top])), (self._peak_waves[top] / fields[top]).real
