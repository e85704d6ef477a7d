"""A scenario with its files read in. `loading` builds and checks one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from af_scenarios import geometry
from af_scenarios.directions import View, on_sphere
from af_scenarios.lowered.feed import Feed
from af_scenarios.lowered.feeds.illumination import Lighting
from af_scenarios.lowered.regions.stated import area_of
from af_scenarios.stated.arrays import array_of
from af_scenarios.stated.elements.base import ElementPattern
from af_scenarios.stated.outline import Outline
from af_scenarios.stated.scans import Scan, scan_of
from af_scenarios.stated.schema import Spec

MOVES = ("spacing", "angle_deg", "radius", "counts", "move", "x", "y")  # keys of [vary]
_FIELD_OF_VIEW_DEG = (30.0,)  # whose offsets span what a beam at broadside sees
_ON_THE_LINE = 1e-9  # such an element joins the positive half


@dataclass(frozen=True, eq=False)
class Scenario:
    """An array, what may vary, and the limits. It refers to no file, so it can travel."""

    name: str
    spec: Spec
    positions: np.ndarray
    element: ElementPattern
    subarrays: np.ndarray | None = None  # each element's, numbered from 0
    notes: tuple[str, ...] = ()  # what was read from files, and what looks implausible
    # With several beams this is the first, and `others` are each a scenario of one beam.
    beam_name: str = ""
    frequency: float = 1.0  # of this beam, over the design's
    others: tuple["Scenario", ...] = ()
    shares: frozenset[str] = frozenset()  # the keys of [vary] whose genes all beams share
    stated: Spec | None = None  # as the user wrote it, if that is not `spec`
    lighting: Lighting | None = None

    @property
    def beams(self) -> tuple["Scenario", ...]:
        """A scenario for each beam."""
        return (self._alone, *self.others) if self.others else (self,)

    @cached_property
    def _alone(self) -> "Scenario":
        return replace(self, others=(), stated=None)

    @property
    def has_front(self) -> bool:
        """Whether it states a `[front]`, of which it is itself the loosest point."""
        return bool(self.stated and self.stated.front)

    @property
    def is_mimo(self) -> bool:
        """Whether its elements are transmitters and receivers, whose two-way pattern is judged."""
        return self.spec.array.kind == "mimo"

    @property
    def is_tiled(self) -> bool:
        """Whether its subarrays vary. Its own are then only one way to cover it."""
        return self.spec.vary.tiles is not None

    @property
    def offsets_in_view(self) -> np.ndarray:
        """The most by which two targets in a MIMO radar's view differ in u and in v."""
        angles = self.spec.pattern.field_of_view_deg or _FIELD_OF_VIEW_DEG
        return 2 * np.sin(np.radians([angles[0], angles[-1]]))

    @property
    def is_difference(self) -> bool:
        """Whether the beam has a null between two lobes, whose peak is 0 dB."""
        return self.spec.pattern.shape == "difference"

    @property
    def squints(self) -> bool:
        """Whether phase shifters hold their settings over several frequencies."""
        frequencies = {*self.band, *(view.frequency for view in self.listed_views)}
        return self.spec.pattern.steering not in (None, "delay") and frequencies != {self.frequency}

    @property
    def resteers(self) -> bool:
        """Whether rounded or shared phases are set anew for each direction of a scan."""
        return bool(self.scan and (self.spec.vary.phase_bits or self.spec.array.shared_phase))

    @cached_property
    def feed(self) -> Feed | None:
        """None where true delays steer unlit elements, or nothing could tell otherwise."""
        if not (self.squints or self.resteers or self.lighting or self.spec.vary.settings):
            return None
        steering = self.spec.pattern.steering or "delay"
        return Feed(steering, self.frequency, self.lighting, self.subarrays)

    @property
    def _feed_only_shifts(self) -> bool:
        """Whether the feed at most moves one array factor along, as squint by phase does."""
        by_subarray = self.squints and self.spec.pattern.steering == "subarray"
        differs = self.lighting or self.spec.vary.settings or self.resteers or by_subarray
        return self.element.shared and not (differs or self.is_tiled)

    @cached_property
    def is_folded(self) -> bool:
        """Whether a search holds all views as one ceiling on one array factor."""
        is_flat = np.ptp(self.positions[:, 2]) < 1e-6 and self.region in ("elevation", "hemisphere")
        is_shaped = any(mask.has_floor or mask.main for mask in self.spec.masks)
        is_pencil = not (self.is_difference or is_shaped or self.spec.pattern.beam_deg)
        has_many_views = self.swept or (self.squints and bool(self.moving or self.on_range))
        return bool(is_flat and is_pencil and has_many_views and self._feed_only_shifts)

    @cached_property
    def has_one_factor(self) -> bool:
        """Whether a search takes the field in every view from one array factor."""
        if self.feed is None:
            return self.element.shared
        return self.is_folded or (self.moving and self._feed_only_shifts)

    @property
    def has_gain(self) -> bool:
        """Whether the realised gain is known. That of a lit surface depends on its horn's."""
        return self.element.is_gain and self.lighting is None

    @property
    def is_plain(self) -> bool:
        """Whether the field is one array factor, and 0 dB is the sum of the weights."""
        return self.has_one_factor and not self.is_difference and self.region != "plane"

    @cached_property
    def antiphase(self) -> np.ndarray:
        """Half a turn for the elements on one side of a difference beam, and else 0."""
        if not self.is_difference:
            return np.zeros(len(self.positions))
        view, centred = self.views[0], self.positions - geometry.centre_of(self.positions)
        if self.subarrays is not None and self.spec.array.shared_phase:
            centred = np.column_stack([self.subarray_means(axis) for axis in centred.T])
        axis = view.frame[1] if view.is_cut else on_sphere(90.0, view.difference_phi_deg or 0.0)
        return 0.5 * (centred @ axis < -_ON_THE_LINE)

    @cached_property
    def feed_turns(self) -> np.ndarray:
        """Besides steering, a setting holds a difference beam's sign, less a feed's phase."""
        return self.antiphase - (self.lighting.phase_turns(self.frequency) if self.lighting else 0)

    @property
    def delayed_places(self) -> np.ndarray:
        """For each element, the place whose true delay steering gives it."""
        feed = Feed(self.spec.pattern.steering or "delay", self.frequency, None, self.subarrays)
        return feed.delayed_places(self.positions)

    def subarray_means(self, values: np.ndarray) -> np.ndarray:
        """For each element, the mean over its subarray."""
        assert self.subarrays is not None
        return geometry.group_means(self.subarrays, values)

    def limit(self, key: str) -> Any:
        """The value of one of `[limits]`, or None."""
        return self.spec.limits.get(key)

    @property
    def region(self) -> str:
        """azimuth, elevation, hemisphere or plane. A sphere is a hemisphere with no horizon."""
        stated = self.spec.pattern.region or array_of(self.spec).region
        return "hemisphere" if stated == "sphere" else stated

    @property
    def wavelength_m(self) -> float | None:
        """None if the scenario has no frequency."""
        return self.spec.array.wavelength_m

    @property
    def isotropic(self) -> bool:
        """Whether the elements have no pattern of their own."""
        return self.element.name == "isotropic"

    @cached_property
    def outline(self) -> Outline | None:
        """The room of a free array."""
        return Outline(self.spec.array) if self.spec.array.kind == "free" else None

    @cached_property
    def moving(self) -> bool:
        """Whether positions vary."""
        return self.outline is not None or any(getattr(self.spec.vary, key) for key in MOVES)

    @property
    def real_weights(self) -> bool:
        """Whether the steering phase is the only one."""
        vary, array = self.spec.vary, self.spec.array
        held = any(entry.phase_deg for entry in array.fixed)
        varied = vary.phase_deg or vary.phase_bits or vary.settings
        return not (varied or held or array.shared_phase or self.lighting)

    @cached_property
    def listed_views(self) -> tuple[View, ...]:
        """Every listed steering direction at every listed frequency; the design's own is first."""
        pattern, region = self.spec.pattern, self.region
        span = pattern.span_deg or ((-90.0, 90.0) if region == "elevation" else None)
        span = None if span and span[1] - span[0] >= 360 else span
        ahead = (0.0, 0.0) if region in ("hemisphere", "plane") else (0.0,)
        steers = [pattern.steer_deg or ahead, *pattern.scan_deg]
        window = (pattern.window.x, pattern.window.y) if pattern.window else ()
        split = (pattern.difference_phi_deg or 0.0) if self.is_difference else None
        mains = tuple(filter(None, (area_of(mask) for mask in self.spec.masks if mask.main)))
        return tuple(
            View(
                region,
                steer,
                frequency,
                span,
                pattern.cut_phi_deg or 0.0,
                pattern.focus,
                window,
                split,
                pattern.region == "sphere",
                mains,
            )
            for frequency in dict.fromkeys([self.frequency, *self.spec.frequency_ratios[1:]])
            for steer in dict.fromkeys(steers)
        )

    @property
    def swept(self) -> bool:
        """Whether the design must hold over a whole scan or a whole band."""
        pattern = self.spec.pattern
        return bool(self.scan or pattern.band_ratios or pattern.band_hz)

    @cached_property
    def scan(self) -> Scan | None:
        """The steering directions of a cone or a range."""
        return scan_of(self.spec.pattern, self.listed_views[0])

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency of a sweep, relative to the design's."""
        pattern = self.spec.pattern
        if pattern.band_hz:
            low, high = (f / (self.spec.array.frequency_hz or f) for f in pattern.band_hz)
            return low, high
        return pattern.band_ratios or (self.frequency, self.frequency)

    @cached_property
    def beam_views(self) -> tuple[View, ...]:
        """Where widths and gains are judged: the listed views, and the borders of a sweep."""
        if not self.swept:
            return self.listed_views
        own = self.listed_views[0]
        steered = []
        if self.scan:
            steers = self.scan.searched() if self.resteers else self.scan.landmarks()
            steered = [own.steered_to(at, 1.0) for at in steers]
        # With true delays and one array factor, beams are widest at the lowest frequency.
        ends = self.band[:1] if self.is_folded and not self.squints else self.band
        listed = (
            view.frequency for view in self.listed_views[1:] if view.frequency != own.frequency
        )
        borders = (
            replace(view, frequency=frequency)
            for frequency in (*ends, *listed)
            for view in (*self.listed_views, *steered)
        )
        return tuple(dict.fromkeys([*self.listed_views, *borders]))

    @property
    def views(self) -> tuple[View, ...]:
        """Those that a search samples one by one; the design's own is first."""
        return self.listed_views if self.is_folded else self.beam_views

    @cached_property
    def partners(self) -> np.ndarray:
        """The element opposite each one if the array is symmetric, and else itself."""
        if self.spec.vary.symmetric and self.outline is None:
            return geometry.opposites(self.positions)
        return np.arange(len(self.positions))

    @property
    def symmetry(self) -> str | int:
        """Of a free array: "mirror", or the number of equal sectors."""
        vary = self.spec.vary
        return vary.symmetry or (2 if vary.symmetric and self.outline else 1)

    @cached_property
    def groups(self) -> np.ndarray:
        """For each element, the first of those that share its amplitude."""
        index = np.arange(len(self.positions))
        if self.outline is not None:
            order = 2 if self.symmetry == "mirror" else int(self.symmetry)
            return index - index % order
        leaders = index
        if self.subarrays is not None:
            leaders = np.unique(self.subarrays, return_index=True)[1][self.subarrays]
        return np.minimum(leaders, leaders[self.partners])

    @cached_property
    def group_size(self) -> int:
        """The most elements that switch together."""
        return int(np.bincount(self.groups).max())

    @cached_property
    def on_range(self) -> tuple[int, int] | None:
        """The least and the most elements on. A fraction becomes the nearest possible count."""
        count = len(self.positions)
        step = self.group_size if count % self.group_size == 0 else 1
        if self.spec.vary.on is None:
            fewest = self.spec.objective.kind == "elements"
            return (2, count - len(self.spec.array.failed)) if fewest else None
        low, high = (
            n if isinstance(n, int) else max(round(n * count / step), 1) * step
            for n in self.spec.vary.on
        )
        return low, high

    @property
    def off_is_absent(self) -> bool:
        """Whether an element that is off takes no room, and is left out of the design."""
        return bool(self.spec.vary.counts or (self.outline and self.on_range))

    @property
    def thins_to_spacing(self) -> bool:
        """Whether `min_spacing` is kept by switching elements off."""
        return bool(self.limit("min_spacing") and self.on_range and not self.moving)

    def beam_edges_deg(self, view: View) -> tuple[float, float] | None:
        """Where a fixed main beam ends, as angles from the beam, or distances from the focus."""
        if sector := self.spec.pattern.beam_deg:
            before = (view.steer_deg[0] - sector[0]) % 360
            return -before, sector[1] - sector[0] - before
        width = self.limit("main_beam_deg") or self.limit("main_spot")
        return None if width is None else (-width / 2, width / 2)

    def relative_field(
        self, directions: np.ndarray, view: View, cross_polar: bool = False
    ) -> np.ndarray:
        """A shared element's field over that in the steered direction; 1 for ports' own."""
        if self.isotropic or not self.element.shared or view.focus:
            return np.ones(directions.shape[:-1])
        field = self.element.cross_field if cross_polar else self.element.field
        return field(directions) / self.element.field(view.steer)

    @property
    def polarisations(self) -> tuple[bool, ...]:
        """The values of `cross_polar` whose powers add up to all that is radiated."""
        return (False, True) if self.element.has_cross_polar else (False,)
