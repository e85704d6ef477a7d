"""`min_spacing`: the least distance between two elements."""

from collections.abc import Iterator

from af_scenarios import geometry
from af_scenarios.errors import refuse_if
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.schema import Positive
from af_scenarios.terms import PairDistance, Term


class MinSpacing(Limit):
    """In wavelengths."""

    key, Value = "min_spacing", Positive

    def check(self) -> None:
        scenario = self.scenario
        if scenario.outline:
            count = scenario.on_range[0] if scenario.on_range else len(scenario.positions)
            refuse_if(
                count > (most := scenario.outline.capacity(self.value)),
                f"array.count: {count:,} elements cannot fit {self.value:g} apart, since the "
                f"outline has room for {most:,} at most; use fewer, or a smaller min_spacing",
            )
        elif not scenario.moving:
            gap = geometry.smallest_gap(scenario.positions)
            refuse_if(
                gap < self.value * (1 - 1e-9),
                f"{self.place}: elements are {gap:g} apart and none may move (thinning to a "
                "spacing is not supported); lower the limit or let them move",
            )

    def terms(self) -> Iterator[Term]:
        if self.scenario.moving:
            yield PairDistance(self.place, self.value)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        gap = geometry.smallest_gap(measured.design.positions)
        yield verdict(self.key, min(gap, 1e9), ">=", self.value)
