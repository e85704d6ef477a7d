"""`efficiency`: the least |Σw|² / (N·Σ|w|²), toward the beam."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from af_kernels.cost.objective import PER_FORM_DB
from af_scenarios.lowered.terms import Power, QuadraticForm, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Number


class Efficiency(Limit):
    """N counts every element, so a thinned array's efficiency is at most its fill."""

    key, Value = "efficiency", Annotated[Number, Field(gt=0, le=1)]

    def terms(self) -> Iterator[Term]:
        least = self.value * len(self.scenario.positions)
        yield QuadraticForm(self.place, Power.DRIVEN, lambda view: least, PER_FORM_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.efficiency, ">=", self.value)
