"""`directivity_dbi`: the least directivity in the steered direction."""

from collections.abc import Iterator

from af_kernels.cost.objective import PER_FORM_DB
from af_scenarios.lowered.terms import Power, QuadraticForm, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Gain

_UNKNOWN_DBI = -300.0  # for a design too large to integrate


class Directivity(Limit):
    """The mean power over the sphere, times the limit, must not pass the beam's."""

    key, Value = "directivity_dbi", Gain
    on_pattern = True

    def terms(self) -> Iterator[Term]:
        least = 10 ** (self.value / 10)
        yield QuadraticForm(self.place, Power.RADIATED, lambda view: least, PER_FORM_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        found = _UNKNOWN_DBI if measured.directivity_dbi is None else measured.directivity_dbi
        yield verdict(self.key, found, ">=", self.value, PER_FORM_DB)
