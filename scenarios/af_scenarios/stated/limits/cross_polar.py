"""`cross_polar_db`: the highest cross-polar level in the region, below the co-polar beam."""

from collections.abc import Iterator

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_MASK_DB
from af_scenarios.lowered.regions.areas import Angles
from af_scenarios.lowered.terms import LevelBound, Term, flat
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.elements.polarisation import TOTAL
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Level

_MARGIN_DB = 0.1


class CrossPolar(Limit):
    """A bound on the other component, over the whole region."""

    key, Value = "cross_polar_db", Level
    on_pattern = True

    def check(self) -> None:
        element = self.scenario.element
        refuse_if(
            element.shared or (element.keys.polarisation or TOTAL) == TOTAL,
            f"{self.place}: needs a pattern for each element, and element.polarisation to say "
            "which component is co-polar",
        )

    def terms(self) -> Iterator[Term]:
        view = self.scenario.views[0]
        low, high = view.span_deg or (-180.0, 180.0)
        start, stop = ((low,), (high,)) if view.is_cut else ((0.0, 0.0), (90.0, 360.0))
        yield LevelBound(
            self.place, Angles(start, stop), flat(self.value), None, PER_MASK_DB, _MARGIN_DB, True
        )

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.cross_polar_db or 0.0, "<=", self.value, PER_MASK_DB)
