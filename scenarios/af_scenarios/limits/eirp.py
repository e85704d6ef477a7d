"""`eirp_db`: the field toward the beam, against all elements in phase at the largest amplitude."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from af_input.errors import refuse_both
from af_kernels.objective import PER_FORM_DB
from af_scenarios.directions import View
from af_scenarios.elements.embedded import Embedded
from af_scenarios.limits.base import Limit, Verdict, verdict
from af_scenarios.measurement.measured import Measured
from af_scenarios.scenario import Scenario
from af_scenarios.schema import Number
from af_scenarios.terms import Power, QuadraticForm, Term


def check_eirp(scenario: Scenario, place: str) -> None:
    """It needs one beam in the far field, of a fixed number of elements."""
    refuse_both(
        scenario.is_difference or scenario.region == "plane", place, "a difference beam or a focus"
    )
    refuse_both(scenario.element.is_solved, place, "a solver in the loop")
    refuse_both(scenario.off_is_absent, place, "a number of elements that varies")


def peak_form(scenario: Scenario, place: str, least_db: float, price: float) -> QuadraticForm:
    """The term that holds `eirp_db` above a level."""

    def factor(view: View) -> float:
        in_phase, element = float(len(scenario.positions)), scenario.element
        if isinstance(element, Embedded):
            own = element.field(view.steer, view.frequency)
            in_phase = element.in_phase(view, scenario.positions) / float(own)
        return float(np.square(in_phase)) * 10 ** (least_db / 10)

    return QuadraticForm(place, Power.PEAK, factor, price)


class Eirp(Limit):
    """The least allowed."""

    key, Value = "eirp_db", Annotated[Number, Field(lt=0, ge=-60)]

    def check(self) -> None:
        check_eirp(self.scenario, self.place)

    def terms(self) -> Iterator[Term]:
        yield peak_form(self.scenario, self.place, self.value, PER_FORM_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.eirp_db or 0.0, ">=", self.value, PER_FORM_DB)
