"""`gain_dbi`: the least realised gain in the steered direction."""

from collections.abc import Iterator

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_FORM_DB
from af_scenarios.directions import View
from af_scenarios.lowered.terms import Power, QuadraticForm, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Gain


class RealisedGain(Limit):
    """The beam's power over the power sent toward the ports."""

    key, Value = "gain_dbi", Gain
    on_pattern = True

    def check(self) -> None:
        refuse_if(
            not self.scenario.has_gain,
            f"{self.place}: needs the elements' own gain, from embedded patterns or a table of "
            "gains; otherwise use limits.directivity_dbi",
        )

    def _over_element(self, view: View) -> float:
        own = float(self.scenario.element.field(view.steer, view.frequency)) ** 2
        return 10 ** (self.value / 10) / own

    def terms(self) -> Iterator[Term]:
        yield QuadraticForm(self.place, Power.DRIVEN, self._over_element, PER_FORM_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.gain_dbi or 0.0, ">=", self.value, PER_FORM_DB)
