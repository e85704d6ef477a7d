"""The samples of a problem's beams, as `ift` clips them, each with a weight that it learns."""

import numpy as np

from af_kernels.fourier import clipping as k
from af_kernels.fourier.butterflies import ENTRY
from af_kernels.fourier.loose import Loose
from af_kernels.runtime.simd import WIDTH
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Lattice
from af_scenarios.lowered.operators.lattice_grid import LatticeGrid
from af_scenarios.lowered.sampling.tables import aligned_zeros
from islands.searchers.thinning.beam_clip import BeamClip
from islands.searchers.thinning.fused_beam import FusedBeam
from islands.searchers.thinning.shapes import deal, loose_tables
from islands.searchers.thinning.states import Thinning

PER_LOBE_IN_TURNS = 5.0  # from here on, a quarter of the grid is enough for one step
_MOST_SHAPES, _MOST_LOOSE = 48, 8000
_NO_LATTICE = Lattice(np.ones(2), np.zeros((1, 2), dtype=int))


class Clipper:
    """`real` and `others` are the beams by their numbers; the kernel takes those in `fused`."""

    def __init__(self, thinning: Thinning) -> None:
        others = (Thinning(own, thinning.per_lobe) for own, _ in thinning.encoding.beams[1:])
        beams = list(enumerate([thinning.alone(), *others]))
        self.real = {n: FusedBeam(own) for n, own in beams if own.encoding.waves.is_real_factor}
        self.others = {n: BeamClip(own) for n, own in beams if n not in self.real}
        self.fused = {n: own for n, own in self.real.items() if own.thinning.mesh}
        fused = list(self.fused.values())
        mesh = (fused and fused[0].thinning.mesh) or _NO_LATTICE
        gridded = np.hstack([np.zeros((3, 0), "f4"), *(own.q[:, own.gridded] for own in fused)])
        stride = 2 if thinning.per_lobe >= PER_LOBE_IN_TURNS else 1
        is_halved = bool(fused) and all(own.parity for own in fused)
        self.tables = LatticeGrid(mesh, thinning.per_lobe, gridded, stride, is_halved)
        self.loose = self._choose_loose()
        self.cells = aligned_zeros((len(fused), 2, self.tables.entries * WIDTH))
        self.thinnings, self._aim = [own for _, own in beams], tuple[float, ...]()
        self.rest_ns = sum(own.rest_ns for own in self.real.values())
        self.rest_ns += sum(own.nanoseconds for own in self.others.values())
        downs, acrosses, count = (self.loose.by_down.shape[2], *self.loose.by_across.shape[2::2])
        loose_ns = cost_model.loose_samples(self.tables.box_size, downs, acrosses, count)
        self.beams_ns = len(fused) * cost_model.clipped_beam(self.tables.nanoseconds, loose_ns)

    def _choose_loose(self) -> Loose:
        """As many as a few shapes can describe."""
        for choice in zip(*(own.choices_of_loose() for own in self.real.values()), strict=True):
            if max(map(len, choice)) > _MOST_LOOSE:
                continue
            for own, samples in zip(self.real.values(), choice, strict=True):
                own.take_as_loose(samples)
            q = [own.q[:, own.loose] for own in self.fused.values()]
            loose = loose_tables(self.tables, q)
            if max(len(loose.down), len(loose.across)) <= _MOST_SHAPES:
                return loose
        return loose_tables(self.tables, [])

    def _weight_rows(self) -> list[np.ndarray]:
        tables = [own.rest_limits for own in self.real.values()]
        tables += [own.limits for own in self.others.values()]
        loose = self.loose.limits[:, :, k.SIDELOBE]
        return [
            self.tables.as_stored(self.cells[:, k.WEIGHTED]),
            loose,
            *(table[k.SIDELOBE] for table in tables),
        ]

    def weights(self) -> np.ndarray:
        """A copy of every sample's weight."""
        return np.concatenate([row.ravel() for row in self._weight_rows()])

    def _set_limits(self, guard: float, *levels_db: float) -> None:
        """With every sample's weight back at 1."""
        bins, self.cells[:] = self.tables.bins, 0
        for number, beam in self.real.items():
            limits = beam.thinning.limits_for_clipping(guard, levels_db[number])
            beam.rest_limits[:, : len(beam.rest)] = limits[:, beam.rest]
            if number in self.fused:
                row = list(self.fused).index(number)
                gains = (limits[k.FIELD_GAIN] * limits[k.SIDELOBE])[beam.gridded] ** 2
                own, bins = bins[: len(gains)], bins[len(gains) :]
                entries, lanes = np.divmod(np.where(own < 0, ~own, own), ENTRY)
                np.maximum.at(self.cells[row, k.PLAIN], entries * WIDTH + lanes, gains)
                deal(limits[:, beam.loose], self.loose.limits[row])
        for number, other in self.others.items():
            other.limits[:] = self.thinnings[number].limits_for_clipping(guard, levels_db[number])

    def reweigh(self, levels_db: np.ndarray) -> None:
        """Weigh wide masks for other levels, and keep what each sample has learnt."""
        weighted, plain = self.cells[:, k.WEIGHTED], self.cells[:, k.PLAIN]
        weighted /= np.maximum(plain, np.finfo("f4").tiny)
        self.set(self._aim[0], levels_db, self.weights())
        weighted *= plain

    def set(self, guard: float, levels_db: np.ndarray, weights: np.ndarray) -> None:
        """See `Thinning.limits_for_clipping`. Without weights that fit, all start at 1."""
        if (aim := (guard, *levels_db.tolist())) != self._aim:
            self._aim = aim
            self._set_limits(*aim)
            self._first_weights = [row.copy() for row in self._weight_rows()[1:]]
        rows = self._weight_rows()
        if len(weights) != sum(row.size for row in rows):
            plain = self.tables.as_stored(self.cells[:, k.PLAIN])
            for row, first in zip(rows, [plain, *self._first_weights], strict=True):
                row[:] = first
            return
        for row in rows:
            row[:], weights = weights[: row.size].reshape(row.shape), weights[row.size :]
