"""`sll_db`: the highest sidelobe allowed."""

from collections.abc import Iterator
from dataclasses import replace
from math import log10

from af_kernels.cost.objective import NO_SIDELOBE_DB, PER_MASK_DB
from af_scenarios.lowered.terms import SidelobeBound, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.limits.built import noise_field
from af_scenarios.stated.schema import Level

_USUAL_EFFICIENCY, _LEAST_ROOM = (
    0.7,
    0.1,
)  # the latter of the field allowed, if errors would fill it
_DOUBT, _FOR_OTHER_VIEWS_DB = 2.5, 0.6  # the former in standard errors


class SidelobeLevel(Limit):
    """Objectives other than the level itself are pursued under it."""

    key, Value = "sll_db", Level
    on_pattern = True

    @property
    def _is_as_built(self) -> bool:
        """With errors and another goal, the limit is on the level as built."""
        return bool(self.scenario.spec.errors) and self.scenario.spec.objective.kind != "sidelobe"

    def terms(self) -> Iterator[Term]:
        level_db = self.value
        if self._is_as_built:
            allowed = 10 ** (level_db / 20)
            noise = (
                noise_field(self.scenario)
                / (_USUAL_EFFICIENCY * len(self.scenario.positions)) ** 0.5
            )
            level_db = 20 * log10(max(allowed - noise, _LEAST_ROOM * allowed))
        yield SidelobeBound(self.place, level_db, stands_in=self._is_as_built)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        if self._is_as_built:
            built = measured.built
            # A search counts fewer copies than the report, whose verdict must not then differ.
            doubt_db = 0.0 if measured.complete else _DOUBT * built.error_db
            if self.scenario.swept and not measured.complete:
                doubt_db += _FOR_OTHER_VIEWS_DB
            found = verdict(
                f"{self.key} as built", built.sll_db + doubt_db, "<=", self.value, PER_MASK_DB
            )
            yield replace(found, as_built=True)
            return
        level = NO_SIDELOBE_DB if measured.sll_db is None else measured.sll_db
        yield verdict(self.key, level, "<=", self.value, PER_MASK_DB)
