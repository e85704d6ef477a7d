"""One genome for every algorithm: a point in the unit cube, and the design that it means.

Ranges, the dynamic range, the on-count, symmetry and quantisation hold by construction.
"""

from dataclasses import replace

import numpy as np

from af_kernels import coding as k
from af_kernels.decoding import decode
from af_kernels.simd import padded
from af_scenarios.design import Design
from af_scenarios.errors import refuse_if
from af_scenarios.feeds import amplitudes, groups, phases, spacing, switches
from af_scenarios.genes import Genes
from af_scenarios.objectives import terms_of
from af_scenarios.placements import placement_of
from af_scenarios.scenario import Scenario
from af_scenarios.terms import Length, PairDistance

_FEEDS = (amplitudes, phases, switches)


class Encoding:
    """Genes run: amplitudes, phases, on/off keys, the on-count, positions."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.terms = scenario, terms_of(scenario)
        self.placement = placement_of(scenario)
        genes = Genes(scenario.positions, self.placement.origin())
        for feed in (groups, *_FEEDS, spacing):
            feed.add_genes(genes, scenario)
        self.position_at = len(genes.scales)
        self.placement.add_genes(genes)
        genes.fields["min_spacing"] = max((t.least for t in self.terms.of(PairDistance)), default=0)
        genes.fields["circumference"] = min((t.most for t in self.terms.of(Length)), default=0)
        refuse_if(
            not genes.scales, "vary: nothing may change; add a range such as amplitude = [0, 1]"
        )
        self.coding, self.origin, self.envelope = genes.coding(), genes.origin, genes.envelope
        self.size, self.slots, self.dimension = genes.size, self.coding.slots, len(genes.scales)
        self.scale = np.array(genes.scales)  # steps of these sizes change the pattern alike
        self.periodic = np.array(genes.periodic, dtype=bool)
        outline = scenario.outline  # the genes' own range keeps elements on a plain line
        walled = outline is not None and (outline.zones or not outline.length)
        self.outline = outline.table(self.origin) if outline and walled else None

    def blank_elements(self) -> np.ndarray:
        """An array for `decode` to fill."""
        return np.zeros((5, padded(self.size)))

    def elements(self, genome: np.ndarray, on_count: int = k.AS_CODED) -> np.ndarray:
        """A genome decoded, as the kernels see it, without padding."""
        el, genome = self.blank_elements(), np.array(genome, dtype=float).reshape(self.dimension)
        decode(genome, self.coding, on_count, el, np.empty(self.slots))
        return el[:, : self.size]

    def wrapped(self, genomes: np.ndarray) -> np.ndarray:
        """Brought back into the unit cube."""
        return np.where(self.periodic, genomes % 1, genomes.clip(0, 1))

    def design(self, genome: np.ndarray) -> Design:
        """The design that a genome means."""
        el = self.elements(genome)
        positions, steer = el[:3].T, self.scenario.views[0].steer
        turns = el[k.PHASE] - (positions * steer).sum(axis=1)
        if step := self.coding.phase_step:
            turns = np.rint(turns / step) * step
        placed = positions + self.origin if self.scenario.moving else self.scenario.positions
        return self.placement.tidy(Design(placed, el[k.AMPLITUDE], 360 * (turns - np.rint(turns))))

    def genome(self, design: Design) -> np.ndarray:
        """The genome nearest to a design of this array."""
        count = len(design.amplitude)
        refuse_if(
            count > self.size or (count < self.size and not self.scenario.off_is_absent),
            f"has {count} elements but the scenario has {self.size}",
        )
        genome = np.full(self.dimension, 0.5)
        centred = replace(design, positions=design.positions - self.origin)
        ordered = self.placement.encode(centred, self.coding, genome)
        for feed in _FEEDS:
            feed.encode(ordered, self.coding, genome)
        return np.clip(genome, 0, 1)


def uniform_design(scenario: Scenario) -> Design:
    """The nominal positions with equal weights, steered."""
    positions = scenario.positions
    return Design(positions, np.ones(len(positions)), -360 * positions @ scenario.views[0].steer)
