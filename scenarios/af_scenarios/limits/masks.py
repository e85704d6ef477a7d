"""`[[masks]]`: bounds on the level over a sector of a cut."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from af_input.errors import refuse_if
from af_kernels.objective import PER_MASK_DB
from af_scenarios.limits.base import Verdict, verdict
from af_scenarios.limits.over_area import OverArea
from af_scenarios.measurement.measured import Measured
from af_scenarios.regions.areas import Angles
from af_scenarios.schema import Mask
from af_scenarios.terms import LevelBound

_MARGIN_DB = 0.02


def _levels(mask: Mask, ends_db: tuple[float, ...], angle_deg: np.ndarray) -> np.ndarray:
    """A mask's upper or lower level in dB at angles within its sector."""
    if not mask.from_deg or not mask.to_deg:
        return np.full(np.shape(angle_deg), ends_db[0])
    ends = np.array([mask.from_deg[0], mask.to_deg[0]])
    level = np.interp(angle_deg, ends, [ends_db[0], ends_db[-1]])
    if mask.shape == "cosecant":
        at_ends, sines = (
            np.abs(np.sin(np.radians(a - mask.horizon_deg))) for a in (ends, angle_deg)
        )
        level = level + 20 * np.log10(at_ends.min() / sines)
    return level


class Masks(OverArea):
    """An upper bound, a lower one, or both."""

    key = "masks"

    def _check_slope(self) -> None:
        mask, place = self.keys, self.place
        start, stop = mask.from_deg[0], mask.to_deg[0]
        refuse_if(start >= stop, f"{place}: from_deg must be less than to_deg")
        refuse_if(
            mask.shape == "cosecant" and (mask.horizon_deg - start) % 180 <= stop - start,
            f"{place}: a cosecant is infinite at horizon_deg; keep that out of the sector",
        )

    def check(self) -> None:
        scenario, place, upper, lower = (
            self.scenario,
            self.place,
            self.keys.upper_db,
            self.keys.lower_db,
        )
        if isinstance(self.area, Angles):
            self._check_slope()
        else:
            sloping = self.keys.shape != "linear" or any(
                len(ends or ()) > 1 for ends in (upper, lower)
            )
            refuse_if(sloping, f"{place}: an area in u–v takes one level on each side")
        refuse_if(not upper and not lower, f"{place}: give upper_db, lower_db or both")
        refuse_if(
            upper and lower and (lower[0] >= upper[0] or lower[-1] >= upper[-1]),
            f"{place}: lower_db must lie below upper_db; swap them",
        )
        refuse_if(
            lower and not scenario.beam_edges_deg(scenario.views[0]),
            f"{place}: a shaped beam ripples, so say where it ends with pattern.beam_deg or "
            "limits.main_beam_deg",
        )

    def terms(self) -> Iterator[LevelBound]:
        mask = self.keys
        upper, lower = (
            partial(_levels, mask, ends) if ends else None
            for ends in (mask.upper_db, mask.lower_db)
        )
        yield LevelBound(self.place, self.area, upper, lower, PER_MASK_DB, _MARGIN_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        for side, ends, lower in (
            ("above", self.keys.upper_db, False),
            ("below", self.keys.lower_db, True),
        ):
            if ends:
                excess = self.excess_db(measured, lower)
                yield verdict(f"dB {side} mask, {self.area}", excess, "<=", 0.0, PER_MASK_DB)
