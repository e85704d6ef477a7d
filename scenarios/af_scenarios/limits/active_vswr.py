"""`active_vswr`: the highest VSWR that any driven port sees, in any view."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from af_input.errors import refuse_if
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.schema import Number
from af_scenarios.terms import Reflection, Term


class ActiveVswr(Limit):
    """It is held as a reflection coefficient, which stays finite where the VSWR does not."""

    key, Value = "active_vswr", Annotated[Number, Field(gt=1, le=1000)]

    @property
    def _most(self) -> float:
        return (self.value - 1) / (self.value + 1)

    def check(self) -> None:
        refuse_if(
            not self.scenario.element.has_reflections,
            f"{self.place}: needs embedded patterns and element.touchstone, or a NEC deck",
        )

    def terms(self) -> Iterator[Term]:
        yield Reflection(self.place, self._most)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        assert measured.reflections is not None
        found = verdict(self.key, float(measured.reflections.max()), "<=", self._most)
        yield replace(found, limit=self.value, value=measured.active_vswr or 1.0)
