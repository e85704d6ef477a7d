"""`[[masks]]`: bounds on the level over a sector of a cut."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_kernels.cost.objective import PER_MASK_DB
from af_scenarios.directions import View
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.scan_fold import Offset
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels, pattern_of
from af_scenarios.stated.limits.base import Verdict, verdict
from af_scenarios.stated.limits.over_area import OverArea
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Mask
from af_scenarios.steering import plainly_steered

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


@lru_cache(maxsize=8)
def _usual_dbi(scenario: Scenario) -> float:
    """The highest peak of equal weights, which few designs pass."""
    design = plainly_steered(scenario)
    return max(_peak_dbi(pattern_of(design, scenario, view)) for view in _strongest_views(scenario))


def _strongest_views(scenario: Scenario) -> list[View]:
    """The views among which the gain is highest, which is at the top of a band."""
    highest = (replace(view, frequency=scenario.band[1]) for view in scenario.beam_views)
    return list(dict.fromkeys([*scenario.listed_views, *highest]))


def _features(steers: np.ndarray, frequencies: np.ndarray | float) -> np.ndarray:
    """What a beam's peak in dBi is about linear in."""
    u, v, w = np.moveaxis(steers, -1, 0)
    logs = np.log(np.abs(w) + 0.1), np.log(frequencies)
    return np.stack(np.broadcast_arrays(1.0, u, v, u * u - v * v, *logs), axis=-1)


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
            yield replace(
                self._bound(_usual_dbi(self.scenario), self._least_dbi or 0.0),
                stands_in=True,
                in_dbi=True,
            )
        elif any(self._ends):
            yield self._bound()

    def bound_on(self, pattern: Pattern) -> LevelBound:
        peak = _peak_dbi(pattern) if self._in_dbi else 0.0
        return self._bound(peak, peak)

    def offset_db(self, measured: Measured) -> Offset | None:
        """A beam's peak in dBi, as a smooth fit to those on the borders of the sweep."""
        if not (self._in_dbi and self.scenario.swept):
            return None
        views = [pattern.view for pattern in measured.borders]
        steers, frequencies = (
            np.array([v.steer for v in views]),
            np.array([v.frequency for v in views]),
        )
        peaks = np.array([*map(_peak_dbi, measured.borders)])
        fit = np.linalg.lstsq(_features(steers, frequencies), peaks - peaks.mean(), rcond=1e-6)[0]
        return lambda steer, frequency: _features(steer, frequency) @ fit

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        for side, ends, lower in (
            ("above", self._ends[0], False),
            ("below", self._ends[1], True),
        ):
            if ends:
                excess, where = self.judged(measured, lower)
                found = verdict(f"dB {side} mask, {self.area}", excess, "<=", 0.0, PER_MASK_DB)
                yield replace(found, source="" if lower else self.place, **where)
