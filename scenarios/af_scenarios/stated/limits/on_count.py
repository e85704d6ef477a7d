"""`vary.on`: how many elements are on."""

from collections.abc import Iterator

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario


class OnCount(Limit):
    """`value` is the least and the most. The genome keeps them by construction."""

    key = "on"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, scenario.on_range)] if scenario.on_range else []

    def check(self) -> None:
        scenario, array, (low, high) = self.scenario, self.scenario.spec.array, self.value
        fixed, working = len(array.fixed), len(scenario.positions) - len(array.failed)
        refuse_if(
            low > high, f"vary.on: the range is reversed, from {low} to {high}; swap its ends"
        )
        refuse_if(high > working, f"vary.on: {high} is more than the {working} working elements")
        refuse_if(high < fixed, f"vary.on: {high} is fewer than the {fixed} fixed elements")
        refuse_if(high < 2, "vary.on: one element is no array; write 1.0 to mean all of them")
        refuse_both(scenario.symmetry != 1, "a varying number of free elements", "a symmetry")
        refuse_both(scenario.spec.vary.counts, "vary.on", "vary.counts")
        held = {n - 1 for n in (*array.failed, *(entry.element for entry in array.fixed))}
        if scenario.subarrays is not None:
            self._check_subarrays(held)
        elif scenario.spec.vary.symmetric:
            self._check_pairs(held)

    def _check_subarrays(self, held: set[int]) -> None:
        (low, high), size = self.value, self.scenario.group_size
        sizes = np.unique(self.scenario.groups, return_counts=True)[1]
        refuse_if(
            held or sizes.min() < size,
            "vary.on: subarrays switch as wholes, so they need one size, and no failed "
            "or fixed elements",
        )
        refuse_if(
            high // size * size < low,
            f"vary.on: subarrays switch {size} elements at a time; use a multiple of that",
        )

    def _check_pairs(self, held: set[int]) -> None:
        (low, high), partners = self.value, self.scenario.partners
        refuse_if(
            any(partners[n] not in held for n in held),
            "array.failed, array.fixed: with vary.on and symmetric, list each element's "
            "opposite too",
        )
        centre = set(np.flatnonzero(partners == np.arange(len(partners))).tolist()) - held
        refuse_if(
            low == high and (low - len(self.scenario.spec.array.fixed)) % 2 and not centre,
            f"vary.on: a symmetric array switches elements in pairs, so {low} cannot be on; "
            f"use {low - 1} or {low + 1}",
        )

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        least, most = self.value
        if 1 < least < most:
            yield verdict("on", measured.on, ">=", least)
        yield verdict("on", measured.on, "<=" if least < most else "=", most)
