"""`null_depth_db`, and the balance of a difference beam's lobes.

Without them a search would give up one lobe, since a single beam has far lower sidelobes.
"""

from collections.abc import Iterator

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_MASK_DB, PER_NULL_DB
from af_scenarios.lowered.regions.areas import Steered
from af_scenarios.lowered.terms import LevelBound, Term, flat
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import Level

_FINE_DB, _COARSE_DB = -60.0, -30.0  # by default, with and without amplitudes that vary freely
_MOST_IMBALANCE_DB = 1.0
_MARGIN_DB = 0.5


class NullDepth(Limit):
    """Every difference beam has it."""

    key, Value = "null_depth_db", Level
    on_pattern = True

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        vary = scenario.spec.vary
        fine = (
            vary.amplitude
            and not (vary.amplitude_bits or vary.phase_bits)
            and scenario.has_one_factor
        )
        default = [cls(scenario, _FINE_DB if fine else _COARSE_DB)] * scenario.is_difference
        return super().stated(scenario) or [*default]

    def check(self) -> None:
        refuse_if(
            not self.scenario.is_difference, f'{self.place}: needs pattern.shape = "difference"'
        )

    def terms(self) -> Iterator[Term]:
        yield LevelBound(self.place, Steered(), flat(self.value), None, PER_NULL_DB, _MARGIN_DB)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        yield verdict(self.key, measured.null_depth_db or 0.0, "<=", self.value, PER_NULL_DB)
        yield verdict(
            "dB between the lobes", measured.imbalance_db, "<=", _MOST_IMBALANCE_DB, PER_MASK_DB
        )
