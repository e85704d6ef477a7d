"""`circumference`: the longest circle allowed."""

from collections.abc import Iterator

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_scenarios.lowered.terms import Length, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.arrays.base import DEFAULT_SPACING
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Positive


class Circumference(Limit):
    """The sum of a circle's gaps, in wavelengths."""

    key, Value = "circumference", Positive

    def check(self) -> None:
        array, vary = self.scenario.spec.array, self.scenario.spec.vary
        refuse_if(array.kind != "circle", f"{self.place}: applies to kind 'circle'; remove it")
        least = (
            len(self.scenario.positions) * (vary.spacing or array.spacing or (DEFAULT_SPACING,))[0]
        )
        refuse_if(
            least > self.value * (1 + 1e-9),
            f"{self.place}: the spacing needs at least {least:g}; raise the limit",
        )
        refuse_both(vary.move or vary.x or vary.y, self.place, "free movement")

    def terms(self) -> Iterator[Term]:
        yield Length(self.place, self.value)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        length = 2 * np.pi * float(np.hypot(*measured.design.positions[:, :2].T).mean())
        yield verdict(self.key, length, "<=", self.value)
