"""What a variable states: its genes, and its own part of a design."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from af_scenarios.design import Design, extras_of, with_extra
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario

_TELLING_RADIANS = np.pi / 2  # a change of a weight that counts as one whole step of a gene


class Variable:
    """A block of continuous genes."""

    genes: slice

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def add_genes(self, genes: Genes) -> None:
        """Append the block, and set `genes` to its place."""
        raise NotImplementedError

    def decoded(self, design: Design, genome: np.ndarray) -> Design:
        """The design with a genome's values."""
        raise NotImplementedError

    def encoded(self, design: Design, genome: np.ndarray) -> Design:
        """Write the genes of a design's values, and return the design without their effect."""
        raise NotImplementedError


class Setting(Variable):
    """A value for each element, which multiplies its weight by exp(rate(frequency) × value).

    `key` names its range in `[vary]` and its column in a design. A design's phases are those at
    the design frequency, with the setting's part in them; so `rate(1)` must be imaginary.
    """

    key: ClassVar[str]

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.place = f"vary.{self.key}"
        self.low, self.high = scenario.spec.vary.settings[self.key]

    def rate(self, frequency: float) -> complex:
        """In nepers and radians for each unit, at a frequency given over the design's."""
        raise NotImplementedError

    @property
    def is_made_up(self) -> bool:
        """Whether phase shifters undo it at the design frequency."""
        low, high = self.scenario.spec.vary.phase_deg or (0, 0)
        return high - low >= 360

    def plain(self) -> np.ndarray:
        """The values near which a search starts."""
        return np.full(len(self.scenario.positions), (self.low + self.high) / 2)

    def check(self) -> None:
        """Refuse a scenario that lacks what the setting needs."""

    def rate_a_gene(self, frequency: float) -> complex:
        """The same as `rate` over a gene's whole range, after any making up."""
        return (self.rate(frequency) - self.is_made_up * self.rate(1.0)) * (self.high - self.low)

    def genes_of(self, values: np.ndarray) -> np.ndarray:
        """The genes nearest to these values."""
        return ((values - self.low) / (self.high - self.low)).clip(0, 1)

    def add_genes(self, genes: Genes) -> None:
        reach = max(abs(self.rate_a_gene(view.frequency)) for view in self.scenario.views)
        self.genes = genes.block(genes.size, _TELLING_RADIANS / (reach + 1e-9))

    def _values(self, genome: np.ndarray) -> np.ndarray:
        return self.low + genome[self.genes] * (self.high - self.low)

    def _turned(self, design: Design, values: np.ndarray) -> Design:
        radians = self.rate_a_gene(1.0).imag * values / (self.high - self.low)
        return replace(design, phase_deg=(design.phase_deg + np.degrees(radians) + 180) % 360 - 180)

    def decoded(self, design: Design, genome: np.ndarray) -> Design:
        return with_extra(self._turned(design, values := self._values(genome)), self.key, values)

    def encoded(self, design: Design, genome: np.ndarray) -> Design:
        given = extras_of(design).get(self.key, np.zeros(len(design.amplitude)))
        genome[self.genes] = self.genes_of(np.array(given))
        return self._turned(design, -self._values(genome))
