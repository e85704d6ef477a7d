"""Exact patterns and figures of one scenario's designs, for searchers that steer by them."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.judging.figures import Figures, measure
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.measured import Measured
from af_scenarios.measurement.pattern import Pattern, pattern_of
from af_scenarios.measurement.scanning import FoldedPattern
from af_scenarios.stated.scenario import Scenario


class Exact:
    """Measurement in float64, bound to a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def equal_weights(self) -> Design:
        """See `uniform_design`."""
        return uniform_design(self._scenario)

    def figures(self, design: Design, needed: Collection[str] = ()) -> Figures:
        """Those that ranking a design needs, and the dear ones that are `needed` besides."""
        return measure(design, self._scenario, complete=False, needed=needed)

    def fnbw_deg(self, design: Design) -> float:
        """The widest main lobe of any view, between first minima."""
        return Measured(design, self._scenario).fnbw_deg

    def pattern(self, design: Design, view: View) -> Pattern:
        """The pattern in one view."""
        return pattern_of(design, self._scenario, view)

    def folded_pattern(self, design: Design, bound: LevelBound | None) -> FoldedPattern:
        """The array factor under the ceiling of a bound, or else of the sidelobes."""
        return FoldedPattern(design, self._scenario, bound, tabulated=True)


def uniform_design(scenario: Scenario) -> Design:
    """The nominal positions with equal weights, steered."""
    positions = scenario.positions
    turns = scenario.feed_turns - scenario.views[0].delays(positions)
    beams = {beam.beam_name: uniform_design(beam) for beam in scenario.others}
    return Design(positions, np.ones(len(positions)), 360 * turns, beams)
