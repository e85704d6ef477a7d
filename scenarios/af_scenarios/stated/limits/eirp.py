"""`eirp_db`: the field toward the beam, against all elements in phase at the largest amplitude."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.cost.objective import PER_FORM_DB
from af_scenarios.directions import View
from af_scenarios.lowered.terms import Power, QuadraticForm, Term
from af_scenarios.lowered.waves import Waves
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Number


def peak_form(scenario: Scenario, place: str, least_db: float, price: float) -> QuadraticForm:
    """The term that holds `eirp_db` above a level."""

    def factor(view: View) -> float:
        toward_beam = Waves(scenario).at(view, view.steer[None], scenario.positions)
        in_phase = np.linalg.norm(toward_beam, axis=0).sum()
        return float(np.square(in_phase)) * 10 ** (least_db / 10)

    return QuadraticForm(place, Power.PEAK, factor, price)


class Eirp(Limit):
    """The least allowed."""

    key, Value = "eirp_db", Annotated[Number, Field(lt=0, ge=-60)]

    def terms(self) -> Iterator[Term]:
        yield peak_form(self.scenario, self.place, self.value, PER_FORM_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.eirp_db or 0.0, ">=", self.value, PER_FORM_DB)
