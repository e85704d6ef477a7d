"""`[[masks]]`: bounds on the level over a sector of a cut."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from af_kernels.objective import PER_MASK_DB
from af_scenarios.checks import check_angle
from af_scenarios.errors import refuse_both, refuse_if
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, decibels, highest_along
from af_scenarios.scenario import Scenario
from af_scenarios.schema import Mask
from af_scenarios.terms import LevelBound, Term

_MARGIN_DB = 0.02


def mask_levels(mask: Mask, ends_db: tuple[float, ...], angle_deg: np.ndarray) -> np.ndarray:
    """A mask's upper or lower level in dB at angles within its sector."""
    level = np.interp(angle_deg, [mask.from_deg, mask.to_deg], [ends_db[0], ends_db[-1]])
    if mask.shape == "cosecant":
        ends = np.array([mask.from_deg, mask.to_deg]) - mask.horizon_deg
        sines = np.abs(np.sin(np.radians(angle_deg - mask.horizon_deg)))
        level = level + 20 * np.log10(np.abs(np.sin(np.radians(ends))).min() / sines)
    return level


class Masks(Limit):
    """`value` is the mask's index."""

    key = "masks"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, index) for index in range(len(scenario.spec.masks))]

    @property
    def place(self) -> str:
        return f"masks[{self.value + 1}]"

    @property
    def _mask(self) -> Mask:
        return self.scenario.spec.masks[self.value]

    def check(self) -> None:
        scenario, mask, place = self.scenario, self._mask, self.place
        refuse_both(scenario.region == "hemisphere", place, "a hemisphere")
        refuse_both(scenario.spec.pattern.scan_deg, place, "pattern.scan_deg")
        check_angle(f"{place}.from_deg", (mask.from_deg,), scenario.region)
        check_angle(f"{place}.to_deg", (mask.to_deg,), scenario.region)
        refuse_if(mask.from_deg >= mask.to_deg, f"{place}: from_deg must be less than to_deg")
        upper, lower = mask.upper_db, mask.lower_db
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
        refuse_if(
            mask.shape == "cosecant"
            and (mask.horizon_deg - mask.from_deg) % 180 <= mask.to_deg - mask.from_deg,
            f"{place}: a cosecant is infinite at horizon_deg; keep that out of the sector",
        )

    def terms(self) -> Iterator[Term]:
        mask = self._mask
        upper, lower = (
            partial(mask_levels, mask, ends) if ends else None
            for ends in (mask.upper_db, mask.lower_db)
        )
        yield LevelBound(
            self.place, (mask.from_deg,), (mask.to_deg,), upper, lower, PER_MASK_DB, _MARGIN_DB
        )

    def _excess_db(self, pattern: Pattern, ends_db: tuple[float, ...], sign: int) -> float:
        """How far the pattern passes the upper (+1) or lower (-1) side."""
        mask = self._mask

        def ratio(angles: np.ndarray) -> np.ndarray:
            power = pattern.power(pattern.view.on_cut(angles)) + 1e-40
            return (power / 10 ** (mask_levels(mask, ends_db, angles) / 10)) ** sign

        return decibels(highest_along(ratio, mask.from_deg, mask.to_deg, pattern.step_deg(16))[0])

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        mask = self._mask
        for side, ends, sign in (("above", mask.upper_db, 1), ("below", mask.lower_db, -1)):
            if ends:
                excess = max(self._excess_db(pattern, ends, sign) for pattern in measured.patterns)
                name = f"dB {side} mask, {mask.from_deg:g} to {mask.to_deg:g} deg"
                yield verdict(name, excess, "<=", 0.0, PER_MASK_DB)
