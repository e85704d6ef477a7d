"""`vary.delay_s`: a true delay for each element, besides any that steers it.

A design's phases are those at the design frequency, with its delays in them. At another frequency
a delay adds only the difference.
"""

from dataclasses import dataclass, replace

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_scenarios.design import Design
from af_scenarios.genes import Genes
from af_scenarios.scenario import Scenario

_KEY, _MOST_PERIODS = "vary.delay_s", 10_000


def delayed_places(beam: Scenario) -> np.ndarray:
    """For each element, the place whose true delay steering gives it."""
    steering, positions = beam.spec.pattern.steering, beam.positions
    if steering == "subarray":
        return np.column_stack([beam.subarray_means(axis) for axis in positions.T])
    return 0 * positions if steering == "phase" else positions


def check(beam: Scenario) -> None:
    """Refuse what the search would ignore, or could not hold."""
    spec, (low, high) = beam.spec, beam.spec.vary.delay_s or (0.0, 0.0)
    refuse_if(not spec.array.frequency_hz, f"{_KEY}: needs array.frequency_hz")
    refuse_if(
        max(-low, high) * (spec.array.frequency_hz or 0) > _MOST_PERIODS,
        f"{_KEY}: reaches past {_MOST_PERIODS:,} periods; give seconds, as in [0, 2e-9]",
    )
    for stated, other in (
        (beam.beam_name, "several beams"),
        (spec.vary.phase_bits or spec.array.shared_phase, "rounded or shared phases"),
        (spec.vary.symmetric or spec.array.fixed, "vary.symmetric or fixed elements"),
        (spec.errors or beam.limit("active_vswr"), "[errors] or limits.active_vswr"),
    ):
        refuse_both(stated, _KEY, other)


def extra_turns(design: Design, scenario: Scenario, frequency: float) -> np.ndarray:
    """What a design's delays add to its phases at a frequency, given over the design's own."""
    if design.delay_s is None:
        return np.zeros(len(design.amplitude))
    refuse_if(
        not scenario.spec.vary.delay_s,
        f"the design has a column delay_s, and the scenario no {_KEY}; add that, or remove it",
    )
    return (1 - frequency) * (scenario.spec.array.frequency_hz or 0.0) * design.delay_s


@dataclass(frozen=True, eq=False)
class Delays:
    """Their genes. Shifters that can do so make up for the delays at the design frequency."""

    genes: slice
    low_s: float
    span_s: float
    frequency_hz: float
    is_made_up: bool
    plain: np.ndarray  # the genes that undo the shifters' squint, as far as they can

    @classmethod
    def added_to(cls, genes: Genes, scenario: Scenario) -> "Delays | None":
        """None if no delay varies."""
        spec, hertz = scenario.spec, scenario.spec.array.frequency_hz or 0.0
        if not spec.vary.delay_s:
            return None
        (low, high), phases = spec.vary.delay_s, spec.vary.phase_deg or (0, 0)
        is_made_up = spec.pattern.steering not in (None, "delay") or phases[1] - phases[0] >= 360
        reach = max(abs(view.frequency - is_made_up) for view in scenario.views)
        at = genes.add(genes.size, 1 / (4 * (high - low) * hertz * reach + 1e-9))
        paths = (scenario.positions - delayed_places(scenario)) @ scenario.views[0].steer
        plain = 0.5 + (paths - (paths.min() + paths.max()) / 2) / (hertz * (high - low))
        own = slice(at, at + genes.size)
        return cls(own, low, high - low, hertz, is_made_up, plain.clip(0, 1))

    def turns_a_gene(self, frequencies: np.ndarray) -> np.ndarray:
        """By which the phase falls over a gene's whole range, at each frequency."""
        return (frequencies - self.is_made_up) * self.frequency_hz * self.span_s

    def _shifted(self, design: Design, genes: np.ndarray, sign: float) -> Design:
        turns = design.phase_deg / 360 + sign * self.turns_a_gene(np.ones(1)) * self._from_zero(
            genes
        )
        return replace(design, phase_deg=360 * (turns - np.rint(turns)))

    def _from_zero(self, genes: np.ndarray) -> np.ndarray:
        return genes + self.low_s / self.span_s

    def decoded(self, design: Design, genome: np.ndarray) -> Design:
        """The design with a genome's delays."""
        genes = genome[self.genes]
        return replace(self._shifted(design, genes, -1), delay_s=self.low_s + genes * self.span_s)

    def encoded(self, design: Design, genome: np.ndarray) -> Design:
        """Write the genes, and return the design without its delays."""
        seconds = np.zeros(len(design.amplitude)) if design.delay_s is None else design.delay_s
        genome[self.genes] = genes = ((seconds - self.low_s) / self.span_s).clip(0, 1)
        return self._shifted(design, genes, 1)
