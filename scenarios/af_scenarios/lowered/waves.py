"""One beam's field, as every search sees it.

    field(view, point) = Σ wave(point, element) · feed(view, element) · weight / reference(view)

The waves lead to the far field, to the plane of a focus, or through ports' own patterns.
"""

from enum import Enum, auto

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture, Lattice
from af_scenarios.lowered.near_field import focal_field, near_waves
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import feed_factors, plainly_steered

_SAME_FIELD = 1e-12


class Sharing(Enum):
    """How much of their waves the elements and the views have in common."""

    ONE_FACTOR = auto()  # one element pattern, times one array factor for all views
    OWN_FEEDS = auto()  # one element pattern, but each view has its own factor on each weight
    OWN_WAVES = auto()  # each element's wave is stored: its port's, or that behind its settings


class Reference(Enum):
    """What 0 dB is."""

    STEERED = auto()  # the far field in the steered direction
    LOBES = auto()  # the weaker peak of a difference beam
    FOCUS = auto()  # the near field at the focus


def _sharing_of(beam: Scenario) -> Sharing:
    if not beam.element.shared or beam.spec.vary.settings:
        return Sharing.OWN_WAVES
    return Sharing.ONE_FACTOR if beam.has_one_factor else Sharing.OWN_FEEDS


def _reference_of(beam: Scenario) -> Reference:
    if beam.region == "plane":
        return Reference.FOCUS
    return Reference.LOBES if beam.is_difference else Reference.STEERED


class Waves:
    """The views of one beam, and the way from its elements to points in each."""

    def __init__(self, beam: Scenario) -> None:
        self._beam, self.name = beam, beam.beam_name
        self.sharing, self.reference = _sharing_of(beam), _reference_of(beam)
        self.places = beam.positions  # nominal ones, if the elements move
        self.views = beam.views  # those that are sampled one by one; the design's own is first
        self.border_views = beam.beam_views  # the same and a sweep's borders, for widths and gains
        self.scan, self.band, self.is_swept = beam.scan, beam.band, beam.swept
        self.is_cut = beam.views[0].is_cut
        self.signs = np.cos(2 * np.pi * beam.antiphase)  # -1 on one side of a difference beam
        self.has_real_weights = beam.real_weights  # apart from steering
        self.is_isotropic = beam.isotropic
        self.polarisations = beam.polarisations

    @property
    def is_plain(self) -> bool:
        """Whether the field is one array factor, and 0 dB is the sum of the weights."""
        return self.sharing is Sharing.ONE_FACTOR and self.reference is Reference.STEERED

    @property
    def is_real_factor(self) -> bool:
        """Whether the field is one far array factor, whose weights differ at most in sign."""
        is_far = self.reference is not Reference.FOCUS
        return self.sharing is Sharing.ONE_FACTOR and is_far and self.has_real_weights

    def fft_lattice(self) -> Lattice | None:
        """The elements' lattice, if an FFT is the best way to the pattern."""
        is_sky = self.views[0].region == "hemisphere"
        if self._beam.moving or not is_sky or self.sharing is Sharing.OWN_WAVES:
            return None
        aperture = Aperture(self.places)
        return aperture.lattice if aperture.extent[:2].min() > 0 else None

    def is_even(self, view: View) -> bool:
        """Whether every design has the same level at φ and at φ + 180°."""
        is_flat = np.ptp(self.places[:, 2]) < 1e-6
        is_alike = self.has_real_weights and self._beam.element.even
        return bool(is_flat and is_alike and view.steer[2] == 1)

    def keeps_element(self, directions: np.ndarray, images: np.ndarray) -> bool:
        """Whether the element's pattern is the same at both."""
        field = self._beam.element.field
        return bool(np.allclose(field(directions), field(images), rtol=_SAME_FIELD))

    def main_beam(self, view: View | None = None) -> tuple[float, float] | None:
        """Where a fixed main beam ends, by default in the first view; None if the lobe is free."""
        return self._beam.beam_edges_deg(view or self.views[0])

    @property
    def main_beam_key(self) -> str:
        """The name in messages of what fixes the main beam."""
        if self._beam.spec.pattern.beam_deg:
            return "pattern.beam_deg"
        return "limits.main_spot" if self.reference is Reference.FOCUS else "limits.main_beam_deg"

    def gains(self, view: View, points: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        """A shared element's field over that in the steered direction; 1 for ports' own."""
        return self._beam.relative_field(points, view, cross_polar)

    def squint(self, view: View) -> np.ndarray:
        """What phase shifters that hold their settings add to every q of a view."""
        is_held = self._beam.squints and self._beam.spec.pattern.steering == "phase"
        return (view.frequency - self._beam.frequency) * view.steer if is_held else np.zeros(3)

    def feed(self, view: View) -> np.ndarray:
        """A view's factors on the weights of any design, with a root mean square of 1."""
        factors = feed_factors(plainly_steered(self._beam), self._beam, view)
        return factors / np.sqrt(np.mean(np.abs(factors) ** 2))

    def apart(
        self, view: View, points: np.ndarray, cross_polar: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows of q, and factors[part, point, element] that hold all of `at` but exp(j2π q·r)."""
        if self.sharing is Sharing.ONE_FACTOR and not view.focus:
            gains = self.gains(view, points, cross_polar)
            return view.q(points) + self.squint(view), gains[None, :, None]
        q = np.zeros_like(points) if view.focus else view.q(points)
        return q, self.at(view, points, np.zeros_like(self.places), cross_polar)

    def at(
        self, view: View, points: np.ndarray, places: np.ndarray, cross_polar: bool = False
    ) -> np.ndarray:
        """[part, point, element], with the feed's factors. Alike elements give 1 in the beam.

        `places` are the elements' positions from the origin of phase.
        """
        beam, element = self._beam, self._beam.element
        if view.focus:
            near = near_waves(beam, view, points, self.places)[None]
            return near / focal_field(beam, view, self.places)
        if isinstance(element, Embedded):
            waves = element.waves(points, view, places, cross_polar=cross_polar)
            waves = waves / np.float32(element.field(view.steer, view.frequency))
        else:
            gains = self.gains(view, points, cross_polar)[:, None]
            waves = (gains * np.exp(2j * np.pi * view.q(points) @ places.T))[None]
        return waves if beam.feed is None else waves * self.feed(view)
