"""What the two thinning refiners share: on/off states, and which samples are sidelobe."""

import copy
from functools import cached_property
from math import ceil

import numpy as np

from af_kernels.cost import objective
from af_kernels.cost import samples as k
from af_kernels.fourier import clipping
from af_kernels.genes import coding
from af_kernels.genes.decoding import decode
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.feeds.switches import count_gene, count_stride
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.operators.transforms import Transform, choose_transform
from af_scenarios.lowered.sampling.cuts import unrepeated
from af_scenarios.lowered.sampling.tables import aligned_zeros, sample
from af_scenarios.lowered.waves import Sharing
from af_scenarios.measurement.pattern import decibels

_MOST_NULL_WEIGHT = 100  # times a sidelobe's; more would overflow float32
_MOST_MASK_GAIN, _NO_CEILING = 30.0, 1e6
_NEAR_LOBES_LEAD_DB = 4.5  # over a random thinning's mean; far lobes can be kept lower than this
_FINE_SIZES = range(4000, 60_001)  # smaller arrays gain nothing, and larger cost too much memory


def thinning_objection(encoding: Encoding, any_beams: bool = False) -> str | None:
    """Why a problem is not pure thinning, if it is not."""
    c = encoding.coding
    if c.keys_at < 0:
        return "needs vary.on"
    if c.amplitude_at >= 0 or c.phase_at >= 0 or encoding.freedoms.moves:
        return "only switches elements, and here more varies; use polish"
    if c.slots <= (c.centre_slot >= 0):
        return "has nothing to switch"
    if encoding.waves.sharing is Sharing.OWN_WAVES:
        return "needs one element pattern"
    if not any_beams and not (encoding.has_one_beam and is_array_factor(encoding)):
        return "needs one sum beam in the far field, with no phases but those of steering; use ift"
    return None


_WIDE_RANGE, _TRIAL_PARTS = 0.15, (0.7, 0.4, 0.1)  # of the elements; of that range of counts


def is_array_factor(encoding: Encoding) -> bool:
    """Whether the field is one array factor of real weights, and the beam is their sum."""
    return encoding.waves.is_plain and encoding.waves.has_real_weights


class Thinning:
    """A state is one boolean for each switchable slot; an unpaired centre follows the count."""

    def __init__(self, encoding: Encoding, per_lobe: float) -> None:
        self.encoding, c = encoding, encoding.coding
        self.per_lobe = per_lobe
        self.sampling = sample(encoding.beams[0][0], per_lobe, smooth=True)
        aperture = Aperture(encoding.envelope)
        line = aperture.extent[:2].min() == 0 and encoding.waves.is_cut
        mesh = aperture.lattice if line else self.sampling.lattice
        self.mesh = mesh if encoding.waves.is_real_factor else None
        self.slots = c.slots - (c.centre_slot >= 0)
        slot = c.genes[coding.WEIGHT_SLOT]
        self.members = np.flatnonzero((slot >= 0) & (slot < self.slots))
        self.slot_of = slot[self.members].astype(np.int64)
        self._plain = len(self.members) == c.size and c.per_slot == 1
        self._held = np.where(slot < 0, c.base[coding.AMPLITUDE, : c.size], 0).astype(np.float32)
        self._centre = (slot == c.centre_slot) & (slot >= 0)
        self._distances = self._guard_distances()
        # [neighbour, slot] that may not be on with it; `slots` stands for none.
        self.neighbours = np.ascontiguousarray(c.neighbours[:, : self.slots]).reshape(
            -1, self.slots
        )
        self.allowed = (self.neighbours != np.arange(self.slots)).all(axis=0)
        # The main lobe's edge moves with the design. A search holds it at a guard, a multiple of
        # the expected distance, which it varies from run to run.
        self.guard = 0.0 if self.sampling.samples.fixed_beam else 1.0

    def alone(self) -> "Thinning":
        """Of the first beam, whose samples these are."""
        first = copy.copy(self)
        first.encoding = self.encoding.beams[0][0]
        return first

    @cached_property
    def transform(self) -> Transform:
        """To every sample."""
        return choose_transform(self.encoding.envelope, self.sampling)

    def _guard_distances(self) -> np.ndarray:
        """Of each sample from its beam, over that of the main lobe's expected edge."""
        lobe = MainLobe(Aperture(self.encoding.envelope), [self.encoding.beams[0][0]])
        distances = lobe.distances(self.sampling.samples.points[:3].T)
        distances[self.sampling.radius_deg > 90] = np.inf  # a mirror beam has the same q
        return distances.astype(np.float32)

    def repays_fine_samples(self, level_db: float, on_count: int) -> bool:
        """Whether the taper's near lobes set this level, and not the noise of switching."""
        encoding = self.encoding
        is_one_sky = encoding.has_one_beam and not encoding.waves.is_cut
        if not (self.mesh and is_one_sky and encoding.size in _FINE_SIZES):
            return False
        return level_db - _NEAR_LOBES_LEAD_DB > self.random_level_db(on_count)

    def random_level_db(self, on_count: int) -> float:
        """The mean sidelobe of a random thinning, which is near the peak of a good one."""
        return decibels((1 - on_count / self.encoding.size) / max(on_count, 1))

    def check_length(self, *states: np.ndarray) -> None:
        """Kernels check no index, so a forged checkpoint's arrays must not reach them."""
        if {state.shape for state in states} not in ({(0,)}, {(self.slots,)}):
            raise ValueError("the checkpoint's switches do not fit this scenario")

    def weights(self, density: np.ndarray, on_count: int) -> np.ndarray:
        """Each element's weight, from each slot's."""
        if self._plain:
            return density.astype(np.float32, copy=False)
        weights = self._held + self._centre * np.float32(on_count % 2)
        weights[self.members] = density[self.slot_of]
        return weights

    def by_slot(self, by_element: np.ndarray) -> np.ndarray:
        """The mean over each slot's elements."""
        if self._plain:
            return by_element
        sums = np.bincount(self.slot_of, by_element[self.members], self.slots)
        return (sums / self.encoding.coding.per_slot).astype(np.float32)

    def is_sidelobe(self, guard: float) -> np.ndarray:
        """For each sample, with the main lobe's edge at this guard."""
        return (self.sampling.samples.points[k.OPEN] > 0) & (self._distances >= guard)

    def limits(self, guard: float) -> np.ndarray:
        """The table that `clipping.clip_excess` takes."""
        s = self.sampling.samples
        table = aligned_zeros((4, self.sampling.count))
        table[clipping.FIELD_GAIN], table[clipping.CEILING] = s.points[k.GAIN], _NO_CEILING
        table[clipping.SIDELOBE] = self.is_sidelobe(guard)
        bounded = slice(s.bounds_at, s.bounds_at + s.bounds.shape[1])
        table[clipping.CEILING :, bounded] = np.sqrt(s.bounds[: k.PRICE])
        return table

    def limits_for_clipping(self, guard: float, level_db: float) -> np.ndarray:
        """The same, with wide masks as sidelobes that just meet them when others have this level.

        A clip at the mask itself would leave the many lobes that rounding raises above it.
        """
        table = self.limits((guard or 1.0) * self.guard)
        for _, own in self.sampling.wide_masks:
            gains = np.minimum(
                10 ** (level_db / 20) / table[clipping.CEILING, own], _MOST_MASK_GAIN
            )
            table[clipping.FIELD_GAIN, own] *= gains
            table[clipping.SIDELOBE, own], table[clipping.CEILING, own] = 1.0, _NO_CEILING
        return table

    def sample_weights(
        self, guard: float, on_count: int, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's gain over the field allowed there, and one over what its ceiling allows."""
        limits = self.limits(guard)
        ceiling = limits[clipping.CEILING]
        capped = np.minimum((ceiling < 1) / (ceiling * max(on_count, 1)), _MOST_NULL_WEIGHT / level)
        sidelobe = limits[clipping.SIDELOBE] / level
        return limits[clipping.FIELD_GAIN] * np.maximum(sidelobe, capped), capped

    def figures(self, genome: np.ndarray) -> np.ndarray:
        """A row of `Problem.evaluate` on these samples, for a plain array factor."""
        weights, samples = self.weights(*self.state(genome)), self.sampling.samples
        self.transform.forward(weights, field := self.sampling.blank_field())
        row, work = np.zeros(objective.FIGURES), np.zeros(2 * len(samples.cuts) + 1)
        objective.score(field, samples, float(weights.sum()) ** 2, work, row)
        return row

    def distinct(self, samples: np.ndarray) -> np.ndarray:
        """These samples, without those of a cut that repeat another."""
        s, is_on_cut = self.sampling.samples, samples < self.sampling.samples.near_at
        kept = unrepeated(self.encoding.waves, s.points[:3, samples[is_on_cut]].T, self.per_lobe)
        return np.append(samples[is_on_cut][kept], samples[~is_on_cut])

    @cached_property
    def least_on(self) -> int:
        """The fewest switchable elements on that can meet the limits on gain, efficiency and EIRP.

        With n on, the beam's power is n², Σ|weight|² is n, and the largest weight is 1.
        """
        c, s, least = self.encoding.coding, self.sampling.samples, 0.0
        for at, price in zip(s.form_ends, s.form_prices, strict=False):
            if price and at in s.drives:
                factor = float(s.form_weights[at - s.forms_at] * s.points[k.GAIN, at] ** 2)
                least = max(least, factor**0.5 if at in self.sampling.peaks_at else factor)
        above = ceil((least - float(self._held.sum()) - c.on_low) / count_stride(c))
        return min(c.on_low + max(above, 0) * count_stride(c), c.on_high)

    def draw_count(self, rng: np.random.Generator, near: int) -> int:
        """An allowed number of switchable elements on, near `near` if that is positive."""
        usual = self._nearest_count(0.65 * self.encoding.coding.size)
        near, spread = (near, 0.03) if near else (usual, 0.1)
        return self._nearest_count(near * (1 + spread * rng.standard_normal()))

    def _nearest_count(self, count: float) -> int:
        c = self.encoding.coding
        above, stride = np.clip(count, self.least_on, c.on_high) - c.on_low, count_stride(c)
        return c.on_low + int(np.rint(above / stride)) * stride

    @cached_property
    def trial_counts(self) -> list[int]:
        """Counts across their allowed range, if that is too wide for small steps to cross."""
        c = self.encoding.coding
        if (span := c.on_high - self.least_on) < _WIDE_RANGE * c.size:
            return []
        return [self._nearest_count(self.least_on + part * span) for part in _TRIAL_PARTS]

    def genome(self, keys: np.ndarray, on_count: int) -> np.ndarray:
        """The genome that has the slots with the highest keys on, as far as spacing allows."""
        genome, c = np.zeros(self.encoding.dimension), self.encoding.coding
        keys = keys.astype(float)
        if c.count_at >= 0:
            genome[c.count_at] = count_gene(c, on_count)
        genome[: self.slots] = (keys - keys.min()) / (np.ptp(keys) + 1e-30)
        genome[: self.slots] = np.where(self.state(genome)[0], 0.75, 0.25)
        return genome

    def state(self, genome: np.ndarray) -> tuple[np.ndarray, int]:
        """The slots that a genome has on, and its count of switchable elements on."""
        c, on = self.encoding.coding, np.empty(self.encoding.slots)
        decode(genome, c, coding.AS_CODED, self.encoding.blank_elements(), on)
        slots = on[: self.slots] > 0
        return slots, int(slots.sum()) * c.per_slot + int(on[self.slots :].sum())
