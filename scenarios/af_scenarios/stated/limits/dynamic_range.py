"""`drr`: the largest amplitude over the smallest one that is on."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Number


class DynamicRange(Limit):
    """The amplitude genes span only the range that it allows."""

    key, Value = "drr", Annotated[Number, Field(ge=1)]

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.drr, "<=", self.value)
