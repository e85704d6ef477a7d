"""Rows: samples of one view with their bounds, for any kernel; and the plan they are drawn from."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.regions.sidelobes import NO_MAIN_BEAM, Sidelobes
from af_scenarios.lowered.terms import Edge, Term
from af_scenarios.lowered.waves import Sharing

_MOST_LOSS = 0.05  # of the field, to squint
_RISE_DB = 6.0  # at one sample a lobe
Values = np.ndarray | float  # one for each sample, or one for all


class Role(IntEnum):
    """In the order of `af_kernels.cost.samples.Samples`."""

    CUT, NEAR, FAR, BOUND, FORM, PROBE = range(6)


@dataclass(eq=False)
class Rows:
    """Samples of one view. Fields that do not suit the role keep their default."""

    role: Role
    view: View
    q: np.ndarray
    gain: np.ndarray
    radius_deg: np.ndarray  # from the beam
    is_open: Values = False  # whether a sample may count as sidelobe
    side: Values = 0  # NEAR: the side of a cut that it lies by, counted within its view's cuts
    upper: Values = 1e20  # BOUND: relative powers
    lower: Values = 0.0
    wide_mask: str = ""  # BOUND: the source of an upper bound over many lobes of a thinned array
    term: Term | None = None  # BOUND and FORM: what they are of
    merged: int = 0  # BOUND: samples that the grid saves
    price: float = 0.0  # BOUND and FORM
    weight: Values = 0.0  # FORM
    is_drive: bool = False
    is_peak: bool = False  # a drive that is the top of the amplitudes' range, and not ‖weights‖
    cross_from: int | None = None  # samples from this one on are of the cross-polar field
    marks: list[float] = field(default_factory=list)  # CUT: a row of `Samples.cuts`, from its start


class Plan:
    """`per_lobe` samples across the narrowest lobe possible; `smooth` suits the smooth cost."""

    def __init__(
        self, encoding: Encoding, per_lobe: float, smooth: bool, aperture: Aperture | None = None
    ) -> None:
        self.waves, self.terms, self.fold = encoding.waves, encoding.terms, encoding.fold
        self.coding = c = encoding.coding
        self.only_switches = c.keys_at >= 0 and c.amplitude_at < 0 and c.phase_at < 0
        self.per_lobe, self.smooth = per_lobe, smooth
        self.aperture = aperture or Aperture(encoding.envelope)  # that shapes the pattern
        self.envelope = aperture.points if aperture else encoding.envelope
        self.origin = encoding.origin
        self.lattice = None if aperture else self.waves.fft_lattice()
        self.fft_shape = self.lattice.fft_shape(per_lobe) if self.lattice else (0, 0)
        # Subarrays and feeds raise single lobes, which the horizon may cut. Else a grid is enough.
        is_smooth = self.waves.sharing is Sharing.ONE_FACTOR and not encoding.freedoms.has_subarrays
        self.skips_horizon = bool(self.lattice) and (is_smooth or self.coding.keys_at >= 0)
        self.fnbw_deg = self.terms.width_deg(Edge.FIRST_NULL)
        self.hpbw_deg = self.terms.width_deg(Edge.HALF_POWER)
        self.fixed_beam = self.waves.main_beam() is not None

    def step_deg(self, view: View) -> float:
        """Along a great circle."""
        return self.aperture.step_deg(view, self.per_lobe)

    def rise_db(self, fineness: float = 1.0) -> float:
        """By how much lobes rise between samples that nothing interpolates."""
        return _RISE_DB / (fineness * self.per_lobe) ** 2

    def grid_steps(self, view: View) -> np.ndarray:
        """Of a flat array's grid in qx and qy."""
        if self.lattice:
            return 1 / (self.lattice.pitch * self.fft_shape)
        return 1 / (self.per_lobe * (self.aperture.extent[:2] + 1 / view.frequency))

    def sidelobes(self, view: View) -> Sidelobes:
        """The region outside a fixed main beam. A free main lobe is left to the kernels."""
        edges = self.waves.main_beam(view) or NO_MAIN_BEAM
        return Sidelobes(view, Aperture(self.envelope + self.origin), edges, widest_lobe_deg=np.inf)

    def rows(
        self, role: Role, view: View, directions: np.ndarray, q: np.ndarray | None = None
    ) -> Rows:
        """Samples at these directions. A flat array's `q` may be given without its third part."""
        waves = self.waves
        is_stored = waves.sharing is Sharing.OWN_WAVES  # then the table holds their patterns
        if q is None or is_stored:
            q = view.q(directions)
        radius = view.about_beam(directions)[0]
        gain = np.ones(len(directions)) if is_stored else waves.gains(view, directions)
        if waves.sharing is Sharing.ONE_FACTOR and (shift := waves.squint(view)).any():
            # Squint shifts the array factor. What the beam loses is taken from equal weights.
            q = q + shift
            gain = gain / max(abs(np.exp(2j * np.pi * waves.places @ shift).mean()), _MOST_LOSS)
        if role in (Role.CUT, Role.FAR) and view.mains:
            gain = gain * ~view.in_mains(directions)
        return Rows(role, view, q.astype("f4"), gain.astype("f4"), radius.astype("f4"))
