"""`[[masks]]`: bounds on the level over a sector of a cut."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_kernels.cost.objective import PER_MASK_DB
from af_scenarios.design import Design
from af_scenarios.lowered.peak_gains import PeakGains
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels, pattern_of
from af_scenarios.stated.limits.base import Verdict, verdict
from af_scenarios.stated.limits.over_area import OverArea
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Mask
from af_scenarios.steering import designs_of, plainly_steered

SAME_PEAK_DB = 0.01  # a search keeps so far inside a mask in dBi, for a peak that it only assumes
_MARGIN_DB = 0.02
_FAR_FROM_ZERO = 1e12  # so that a logarithm keeps the order of angles on either side of 0


def _levels(mask: Mask, ends_db: tuple[float, ...], angle_deg: np.ndarray) -> np.ndarray:
    """A mask's upper or lower level in dB at angles within its sector."""
    if not mask.from_deg or not mask.to_deg:
        return np.full(np.shape(angle_deg), ends_db[0])
    ends = np.array([mask.from_deg[0], mask.to_deg[0]])
    if mask.shape == "log":
        angle_deg, ends = (
            np.sign(a) * np.log1p(np.abs(a) * _FAR_FROM_ZERO) for a in (angle_deg, ends)
        )
    level = np.interp(angle_deg, ends, [ends_db[0], ends_db[-1]])
    if mask.shape == "cosecant":
        at_ends, sines = (
            np.abs(np.sin(np.radians(a - mask.horizon_deg))) for a in (ends, angle_deg)
        )
        level = level + 20 * np.log10(at_ends.min() / sines)
    return level


@lru_cache(maxsize=64)
def _peak_dbi(pattern: Pattern) -> float:
    """Realised gain if the elements' own is known, and else directivity."""
    found = decibels(pattern.gain) if pattern.scenario.has_gain else pattern.directivity_dbi()
    refuse_if(found is None, "masks: a level in dBi needs the directivity, which is not known here")
    return found or 0.0


def _peaks_of(patterns: Iterable[Pattern]) -> PeakGains:
    return PeakGains({pattern.view: _peak_dbi(pattern) for pattern in patterns})


def _beam_peaks(design: Design, beam: Scenario) -> PeakGains:
    return _peaks_of(pattern_of(design, beam, view) for view in beam.beam_views)


def _is_in_dbi(mask: Mask) -> bool:
    return bool(mask.upper_dbi or mask.lower_dbi)


def has_masks_in_dbi(scenario: Scenario) -> bool:
    """Whether any beam has one."""
    return any(_is_in_dbi(mask) for beam in scenario.beams for mask in beam.spec.masks)


def own_peaks(design: Design, scenario: Scenario) -> dict[str, PeakGains]:
    """A design's peaks, by the names of the beams that have masks in dBi."""
    return {
        beam.beam_name: _beam_peaks(own, beam)
        for own, beam in zip(designs_of(design, scenario), scenario.beams, strict=True)
        if has_masks_in_dbi(beam)
    }


@lru_cache(maxsize=8)
def _plain_peaks(beam: Scenario) -> PeakGains:
    """Those of equal weights, which few designs pass."""
    return _beam_peaks(plainly_steered(beam), beam)


class Masks(OverArea):
    """An upper bound, a lower one, or both."""

    key = "masks"
    on_pattern = True

    def _check_slope(self) -> None:
        mask, place = self.keys, self.place
        start, stop = mask.from_deg[0], mask.to_deg[0]
        refuse_if(start >= stop, f"{place}: from_deg must be less than to_deg")
        refuse_if(
            mask.shape == "log" and start * stop <= 0,
            f"{place}: a logarithm has no value at 0°; keep that out of the sector",
        )
        refuse_if(
            mask.shape == "cosecant" and (mask.horizon_deg - start) % 180 <= stop - start,
            f"{place}: a cosecant is infinite at horizon_deg; keep that out of the sector",
        )

    @property
    def _ends(self) -> tuple[Any, Any]:
        """The upper and the lower levels, in the mask's own unit."""
        mask = self.keys
        return mask.upper_db or mask.upper_dbi, mask.lower_db or mask.lower_dbi

    @property
    def _in_dbi(self) -> bool:
        return _is_in_dbi(self.keys)

    def _check_kind(self) -> None:
        mask, scenario, place = self.keys, self.scenario, self.place
        refuse_both(
            self._in_dbi and (mask.upper_db or mask.lower_db),
            f"{place}: a level in dBi",
            "one in dB",
        )
        refuse_if(
            mask.lower_dbi and self._least_dbi is None,
            f"{place}.lower_dbi: needs limits.directivity_dbi or gain_dbi, for the beam's own peak",
        )
        refuse_if(
            mask.main
            and (mask.relative_to == "beam" or not scenario.beam_edges_deg(scenario.views[0])),
            f"{place}.main: is a second main beam, fixed to the array; state the first with "
            "limits.main_beam_deg",
        )

    @property
    def _least_dbi(self) -> float | None:
        return self.scenario.limit("gain_dbi" if self.scenario.has_gain else "directivity_dbi")

    def check(self) -> None:
        scenario, place, (upper, lower) = self.scenario, self.place, self._ends
        self._check_kind()
        if isinstance(self.area, Angles | AboutBeam):
            self._check_slope()
        else:
            sloping = self.keys.shape != "linear" or any(
                len(ends or ()) > 1 for ends in (upper, lower)
            )
            refuse_if(sloping, f"{place}: an area in u–v takes one level on each side")
        refuse_if(
            not (upper or lower or self.keys.main), f"{place}: give upper_db, lower_db or both"
        )
        refuse_if(
            upper and lower and (lower[0] >= upper[0] or lower[-1] >= upper[-1]),
            f"{place}: lower_db must lie below upper_db; swap them",
        )
        refuse_if(
            lower and not scenario.beam_edges_deg(scenario.views[0]),
            f"{place}: a shaped beam ripples, so say where it ends with pattern.beam_deg or "
            "limits.main_beam_deg",
        )

    def _bound(self, peaks: PeakGains | None = None, inside_db: float = 0.0) -> LevelBound:
        upper, lower = (
            partial(_levels, self.keys, tuple(np.add(ends, shift_db))) if ends else None
            for ends, shift_db in zip(self._ends, (-inside_db, inside_db), strict=True)
        )
        return LevelBound(self.place, self.area, upper, lower, PER_MASK_DB, _MARGIN_DB, peaks=peaks)

    def _assumed_peaks(self) -> PeakGains:
        """Peaks on the safe side, until a search has a design of its own."""
        scenario = self.scenario
        if self.keys.lower_dbi and self._least_dbi is not None:
            return PeakGains(dict.fromkeys(scenario.beam_views, self._least_dbi))
        return _plain_peaks(scenario)

    def terms(self) -> Iterator[LevelBound]:
        if self._in_dbi:
            yield replace(self._bound(self._assumed_peaks(), SAME_PEAK_DB), stands_in=True)
        elif any(self._ends):
            yield self._bound()

    def bound_on(self, *patterns: Pattern) -> LevelBound:
        return self._bound(_peaks_of(patterns) if self._in_dbi else None)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        for side, ends, lower in (
            ("above", self._ends[0], False),
            ("below", self._ends[1], True),
        ):
            if ends:
                excess, where = self.judged(measured, lower)
                found = verdict(f"dB {side} mask, {self.area}", excess, "<=", 0.0, PER_MASK_DB)
                yield replace(found, source="" if lower else self.place, **where)
