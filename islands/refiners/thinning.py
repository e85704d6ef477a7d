"""What the two thinning refiners share: on/off states, and which samples are sidelobe."""

import numpy as np

from af_kernels import coding, fourier
from af_kernels import samples as k
from scenarios.aperture import Aperture
from scenarios.encoding import Encoding
from scenarios.sampling import aligned_zeros, sample
from scenarios.transforms import choose_transform


def thinning_objection(encoding: Encoding) -> str | None:
    """Why a problem is not pure thinning, if it is not."""
    c, fixed = encoding.coding, encoding.scenario.spec.array.fixed
    if c.keys_at < 0:
        return "needs vary.on"
    if c.amplitude_at >= 0 or c.phase_at >= 0 or c.phase_step or encoding.scenario.moving:
        return "only switches elements, and here more varies; use polish"
    if any(held.phase_deg for held in fixed):
        return "does not support fixed elements with a phase"
    return None


class Thinning:
    """A state is one boolean for each switchable slot; an unpaired centre follows the count."""

    def __init__(self, encoding: Encoding, per_lobe: float) -> None:
        self.encoding, c = encoding, encoding.coding
        self.per_lobe = per_lobe
        self.sampling = sample(encoding, per_lobe, probes=True)
        self.transform = choose_transform(encoding.envelope, self.sampling)
        self.slots = c.slots - (c.centre_slot >= 0)
        slot = c.genes[coding.WEIGHT_SLOT]
        self.members = np.flatnonzero((slot >= 0) & (slot < self.slots))
        self.slot_of = slot[self.members].astype(np.int64)
        self._plain = len(self.members) == c.size and c.per_slot == 1
        self._held = np.where(slot < 0, c.base[coding.AMPLITUDE, : c.size], 0).astype(np.float32)
        self._centre = (slot == c.centre_slot) & (slot >= 0)
        scenario, limits = encoding.scenario, encoding.scenario.spec.limits
        view = scenario.views[0]
        natural = float(np.degrees(1.2 / (Aperture(encoding.envelope).width(view) + 0.5)))
        natural /= max(abs(view.steer[2]), 0.3) if scenario.region != "azimuth" else 1.0
        widths = [0.45 * (limits.fnbw_deg or np.inf), 1.15 * (limits.hpbw_deg or np.inf)]
        # The main lobe's edge moves with the design. A search holds it at a guard angle, which
        # it varies from run to run.
        self.guard_deg = 0.0 if self.sampling.samples.fixed_beam else min(*widths, 1.25 * natural)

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

    def limits(self, guard_deg: float) -> np.ndarray:
        """The table that `fourier.clip_excess` takes."""
        s = self.sampling.samples
        table = aligned_zeros((4, self.sampling.count))
        table[fourier.FIELD_GAIN], table[fourier.CEILING] = s.points[k.GAIN], 1e6
        table[fourier.SIDELOBE] = s.points[k.OPEN] * (self.sampling.radius_deg >= guard_deg)
        bounded = slice(s.bounds_at, s.bounds_at + s.bounds.shape[1])
        table[fourier.CEILING :, bounded] = np.sqrt(s.bounds[: k.MASK])
        return table

    def draw_count(self, rng: np.random.Generator, near: int) -> int:
        """An allowed number of switchable elements on, near `near` if that is positive."""
        c = self.encoding.coding
        stride = 1 if c.centre_slot >= 0 else c.per_slot
        near, spread = (near, 0.03) if near else (np.clip(0.65 * c.size, c.on_low, c.on_high), 0.1)
        count = np.clip(near * (1 + spread * rng.standard_normal()), c.on_low, c.on_high)
        return c.on_low + int(np.rint((count - c.on_low) / stride)) * stride

    def genome(self, keys: np.ndarray, on_count: int) -> np.ndarray:
        """The genome that has the slots with the highest keys on."""
        genome, c = np.zeros(self.encoding.dimension), self.encoding.coding
        genome[: self.slots] = 0.25
        genome[np.argsort(-keys.astype(float), kind="stable")[: on_count // c.per_slot]] = 0.75
        if c.count_at >= 0:
            genome[c.count_at] = self.encoding.count_gene(on_count)
        return genome

    def state(self, genome: np.ndarray) -> tuple[np.ndarray, int]:
        """The slots that a genome has on, and its count of switchable elements on."""
        c, on = self.encoding.coding, np.empty(self.encoding.slots)
        coding.decode(genome, c, coding.AS_CODED, self.encoding.blank_elements(), on)
        slots = on[: self.slots] > 0
        return slots, int(slots.sum()) * c.per_slot + int(on[self.slots :].sum())
