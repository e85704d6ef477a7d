"""`[errors]`: no limit itself, but the search's model of the level as built."""

from collections.abc import Iterator
from math import exp, log, pi, radians

from af_input.errors import refuse_if
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.terms import Noise, Power, Term
from af_scenarios.stated.limits.base import Limit
from af_scenarios.stated.scenario import Scenario

_BESIDE_LOBES = 0.9  # errors add a little less to a pattern's own lobes than their peak alone


def noise_field(scenario: Scenario) -> float:
    """What errors add to the sidelobes' field, for each unit of ‖weights‖ over the beam.

    They radiate a Gaussian field, whose highest of so many lobes has a Gumbel distribution.
    """
    errors, aperture = scenario.spec.errors, Aperture(scenario.positions)
    if errors is None:
        return 0.0
    spread = (errors.amplitude_db * log(10) / 20) ** 2 + radians(errors.phase_deg) ** 2
    variance = exp(spread + (2 * pi * errors.position) ** 2) / (1 - errors.failed_fraction) - 1
    lobes = 2 + sum(aperture.sample_count(view, 1.0) for view in scenario.beam_views)
    return _BESIDE_LOBES * (variance * log(lobes / -log(errors.share))) ** 0.5


class Built(Limit):
    """`value` is the table."""

    key = "errors"

    @classmethod
    def stated(cls, scenario: Scenario) -> list[Limit]:
        return [cls(scenario, scenario.spec.errors)] if scenario.spec.errors else []

    def check(self) -> None:
        scenario = self.scenario
        refuse_if(
            not noise_field(scenario),
            "errors: give amplitude_db, phase_deg, position or failed_fraction, or remove it",
        )
        refuse_if(
            scenario.spec.objective.kind not in ("sidelobe", "eirp", "directivity"),
            "errors: they go with the objectives sidelobe, eirp and directivity; for another, "
            "remove them and lower limits.sll_db",
        )
        refuse_if(
            self.value.position and (scenario.lighting or not scenario.element.can_move),
            "errors.position: a solver's pattern, or an illumination, holds only where it was "
            "computed; remove it",
        )

    def terms(self) -> Iterator[Term]:
        """Under another goal, `limits.sll_db` leaves room for the errors instead."""
        power = noise_field(self.scenario) ** 2
        if self.scenario.spec.objective.kind == "sidelobe":
            yield Noise(self.key, Power.DRIVEN, lambda view: power, price=0.0)
