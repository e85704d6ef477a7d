"""`sll_db`: the highest sidelobe allowed."""

from collections.abc import Iterator

from af_kernels.cost.objective import NO_SIDELOBE_DB, PER_MASK_DB
from af_scenarios.lowered.terms import SidelobeBound, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Level


class SidelobeLevel(Limit):
    """Objectives other than the level itself are pursued under it."""

    key, Value = "sll_db", Level
    on_pattern = True

    def terms(self) -> Iterator[Term]:
        yield SidelobeBound(self.place, self.value)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        level = NO_SIDELOBE_DB if measured.sll_db is None else measured.sll_db
        yield verdict(self.key, level, "<=", self.value, PER_MASK_DB)
