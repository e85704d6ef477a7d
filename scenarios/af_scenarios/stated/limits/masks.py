"""`[[masks]]`: bounds on the level over a sector of a cut."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_kernels.cost.objective import PER_MASK_DB
from af_scenarios.design import Design
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels, pattern_of
from af_scenarios.stated.limits.base import Verdict, verdict
from af_scenarios.stated.limits.over_area import OverArea, excess_db
from af_scenarios.stated.schema import Mask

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


def _peak_dbi(pattern: Pattern) -> float:
    """Realised gain if the elements' own is known, and else directivity."""
    found = decibels(pattern.gain) if pattern.scenario.has_gain else pattern.directivity_dbi()
    refuse_if(found is None, "masks: a level in dBi needs the directivity, which is not known here")
    return found or 0.0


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
        return bool(self.keys.upper_dbi or self.keys.lower_dbi)

    def _check_kind(self) -> None:
        mask, scenario, place = self.keys, self.scenario, self.place
        refuse_both(
            self._in_dbi and (mask.upper_db or mask.lower_db),
            f"{place}: a level in dBi",
            "one in dB",
        )
        refuse_both(
            scenario.swept and (self._in_dbi or mask.main or mask.relative_to == "beam"),
            f"{place}: dBi, main or relative_to",
            "a cone or a band, whose beams must be listed",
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

    @cached_property
    def _usual_dbi(self) -> float:
        """The highest peak of equal weights, which few designs pass."""
        scenario, positions = self.scenario, self.scenario.positions
        turns = scenario.feed_turns - scenario.views[0].delays(positions)
        design = Design(positions, np.ones(len(positions)), 360 * turns)
        return max(_peak_dbi(pattern_of(design, scenario, view)) for view in scenario.views)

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

    def _bound(self, upper_from: float = 0.0, lower_from: float = 0.0) -> LevelBound:
        """With levels taken from these peaks."""
        upper, lower = (
            partial(_levels, self.keys, tuple(np.subtract(ends, peak))) if ends else None
            for ends, peak in zip(self._ends, (upper_from, lower_from), strict=True)
        )
        return LevelBound(self.place, self.area, upper, lower, PER_MASK_DB, _MARGIN_DB)

    def terms(self) -> Iterator[LevelBound]:
        """A search knows levels only against the beam, so for dBi it assumes a safe peak."""
        if self._in_dbi:
            yield replace(self._bound(self._usual_dbi, self._least_dbi or 0.0), stands_in=True)
        elif any(self._ends):
            yield self._bound()

    def bound_on(self, pattern: Pattern) -> LevelBound:
        peak = _peak_dbi(pattern) if self._in_dbi else 0.0
        return self._bound(peak, peak)

    def excess_db(self, measured: Measured, lower: bool = False) -> float:
        if not self._in_dbi:
            return super().excess_db(measured, lower)
        return max(excess_db(self.bound_on(own), own, lower) for own in measured.patterns)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        for side, ends, lower in (
            ("above", self._ends[0], False),
            ("below", self._ends[1], True),
        ):
            if ends:
                excess = self.excess_db(measured, lower)
                found = verdict(f"dB {side} mask, {self.area}", excess, "<=", 0.0, PER_MASK_DB)
                yield found if lower else replace(found, source=self.place)
