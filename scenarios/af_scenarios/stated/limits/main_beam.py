"""`main_beam_deg`: a fixed width, outside which everything counts as sidelobe."""

from af_input.errors import refuse_both
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.schema import Positive, Width


class MainBeam(Limit):
    """It defines the sidelobe level, so no design can miss it."""

    key, Value = "main_beam_deg", Width

    def check(self) -> None:
        refuse_both(self.scenario.spec.pattern.beam_deg, "pattern.beam_deg", self.key)


class MainSpot(Limit):
    """`main_spot`: the same about a focus, as a diameter."""

    key, Value = "main_spot", Positive
