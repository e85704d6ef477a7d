"""`fnbw_deg` and `hpbw_deg`: the widest main lobe allowed."""

from collections.abc import Iterator
from typing import ClassVar

from af_scenarios import schema
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.terms import Edge, Term, Width


class _WidthLimit(Limit):
    Value = schema.Width
    edge: ClassVar[Edge]

    def terms(self) -> Iterator[Term]:
        yield Width(self.place, self.edge, self.value)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, getattr(measured, self.key), "<=", self.value)


class FirstNullWidth(_WidthLimit):
    """Between the first minima."""

    key, edge = "fnbw_deg", Edge.FIRST_NULL


class HalfPowerWidth(_WidthLimit):
    """Between the half-power points."""

    key, edge = "hpbw_deg", Edge.HALF_POWER
