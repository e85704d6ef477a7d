"""`array.failed`: elements that must stay off."""

from collections.abc import Iterator

import numpy as np

from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario


class Failed(Limit):
    """`value` holds their indices. They have no genes, so only a user's design can miss this."""

    key = "failed"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        failed = scenario.spec.array.failed
        return [cls(scenario, np.array(failed) - 1)] if failed else []

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        amplitude = measured.design.amplitude
        if len(amplitude) == len(self.scenario.positions):
            driven = int(np.count_nonzero(amplitude[self.value]))
            yield verdict("failed elements driven", driven, "<=", 0, PER_RELATIVE)
