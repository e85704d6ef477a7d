"""What a design may change, and what ties its elements together."""

from enum import Enum, auto

import numpy as np

from af_scenarios.stated.scenario import Scenario


class Motion(Enum):
    """How the elements may move."""

    NONE = auto()
    IN_ORDER = auto()  # by the gaps, angles or radii of a regular shape
    NEARBY = auto()  # each about its own place
    ANYWHERE = auto()  # each within one box or outline


def _motion_of(beam: Scenario) -> Motion:
    vary = beam.spec.vary
    if vary.move:
        return Motion.NEARBY
    if beam.outline or vary.x or vary.y:
        return Motion.ANYWHERE
    return Motion.IN_ORDER if beam.moving else Motion.NONE


def _are_interchangeable(beam: Scenario) -> bool:
    vary, array = beam.spec.vary, beam.spec.array
    roam = beam.outline or vary.angle_deg or (vary.x and vary.y)
    are_tied = vary.symmetric or vary.symmetry or array.fixed or array.failed or beam.off_is_absent
    return bool(roam) and not (are_tied or beam.others or beam.is_difference)


class Freedoms:
    """Of one beam's elements. The genes themselves are laid out in the kernels' `Coding`."""

    def __init__(self, beam: Scenario) -> None:
        vary, array = beam.spec.vary, beam.spec.array
        self.motion, self.outline = _motion_of(beam), beam.outline
        self.moves = self.motion is not Motion.NONE
        self.are_interchangeable = _are_interchangeable(beam)  # numbered otherwise, it is the same

        self.amplitudes: tuple[float, float] = vary.amplitude or (1.0, 1.0)  # as stated
        self.dynamic_range: float | None = beam.limit("drr")
        self.has_fixed, self.has_failed = bool(array.fixed), bool(array.failed)

        self.groups: np.ndarray = beam.groups  # for each, the first that shares its amplitude
        self.opposites: np.ndarray = beam.partners  # itself, unless `is_paired`
        self.is_paired, self.has_images = bool(vary.symmetric), beam.symmetry != 1
        self.has_subarrays = beam.subarrays is not None
        self.splits_phases = self.has_subarrays and not array.shared_phase  # within a subarray
        self.is_shared = bool(beam.shares)  # whether several beams have weights in common
        # Each beam then rounds them after its own steering, so that no level suits all.
        self.shares_phases = bool(beam.others) and "phase_deg" in beam.shares
