"""The outline of a free array, and its count."""

from collections.abc import Iterator

from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario


class Room(Limit):
    """`value` is the outline, which the search reads from the placement."""

    key = "outline"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, scenario.outline)] if scenario.outline else []

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        positions = measured.design.positions
        outside = max(float(self.value.trespass(positions).max()), 0.0)
        yield verdict("outside the outline", outside, "<=", 0.0, PER_RELATIVE)
        if not self.scenario.on_range:
            yield verdict("count", len(positions), "=", len(self.scenario.positions))
