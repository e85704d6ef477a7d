"""A scenario, lowered once to all that a searcher may read: genes, waves, terms and freedoms.

Every algorithm has the same genome, a point in the unit cube.

Ranges, the dynamic range, the on-count, symmetry and quantisation hold by construction.
"""

from dataclasses import replace

import numpy as np

from af_input.errors import refuse_if
from af_kernels.genes import coding as k
from af_kernels.genes.decoding import decode
from af_kernels.runtime.simd import padded
from af_scenarios.design import Design, phase_deg_of
from af_scenarios.lowered.exact import Exact
from af_scenarios.lowered.feeds import amplitudes, groups, phases, spacing, switches
from af_scenarios.lowered.freedoms import Freedoms
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.peak_gains import PeaksByBeam
from af_scenarios.lowered.placements import placement_of
from af_scenarios.lowered.scan_fold import fold_of
from af_scenarios.lowered.terms import Length, PairDistance
from af_scenarios.lowered.waves import Waves
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.variables import settings_of
from af_scenarios.stated.variables.parameters import Parameters
from af_scenarios.steering import designs_of

_FEEDS = (amplitudes, phases, switches)


class Encoding:
    """Genes run: amplitudes, phases, on/off keys, the on-count, settings, parameters, positions.

    With several beams those are the first beam's, and the others' own weights follow. Each of
    `beams` is an encoding of one beam, with the places of its genes in the whole genome.
    Masks in dBi assume `peaks`, or else those of a plain design.
    """

    informed = True  # whether starts may use what is known of good arrays

    def __init__(
        self, scenario: Scenario, follows: bool = False, peaks: PeaksByBeam | None = None
    ) -> None:
        self.scenario, self.peaks = scenario, peaks or {}
        self.terms = terms_of(scenario).assuming(self.peaks.get(scenario.beam_name))
        self.waves, self.freedoms = Waves(scenario), Freedoms(scenario)
        self.exact = Exact(scenario)
        self.goal: str = scenario.spec.objective.kind
        self.fold = fold_of(scenario) if scenario.is_folded else None
        self.placement = placement_of(scenario)
        genes = Genes(scenario.positions, self.placement.origin(), follows)
        for feed in (groups, *_FEEDS, spacing):
            feed.add_genes(genes, scenario)
        self.settings, self.parameters = settings_of(scenario), Parameters(scenario)
        self._variables = *self.settings, self.parameters
        for variable in self._variables:
            variable.add_genes(genes)
        self.position_at = len(genes.scales)
        self.placement.add_genes(genes)
        genes.fields["min_spacing"] = max((t.least for t in self.terms.of(PairDistance)), default=0)
        genes.fields["circumference"] = min((t.most for t in self.terms.of(Length)), default=0)
        self.own_dimension = len(genes.scales)
        refuse_if(
            not (genes.scales or scenario.is_tiled or scenario.is_mimo),
            "vary: nothing may change; add a range such as amplitude = [0, 1]",
        )
        self.coding, self.origin, self.envelope = genes.coding(), genes.origin, genes.envelope
        self.beams = [(self, np.arange(self.own_dimension))]
        if scenario.others:
            self._add_beams(genes)
        self.size, self.slots, self.dimension = genes.size, self.coding.slots, len(genes.scales)
        self.scale = np.array(genes.scales)  # steps of these sizes change the pattern alike
        self.periodic = np.array(genes.periodic, dtype=bool)
        outline = scenario.outline  # the genes' own range keeps elements on a plain line
        walled = outline is not None and (outline.zones or not outline.length)
        self.outline = outline.table(self.origin) if outline and walled else None

    def _add_beams(self, genes: Genes) -> None:
        first, *others = self.scenario.beams
        self.beams, mine = [(Encoding(first, peaks=self.peaks), self.beams[0][1])], self.coding
        for beam in others:
            other = Encoding(beam, follows=True, peaks=self.peaks)
            c, places = other.coding, np.full(other.dimension, -1)
            blocks = [
                (c.keys_at, mine.keys_at, c.slots),
                (c.count_at, mine.count_at, 1),
                (other.position_at, self.position_at, other.dimension - other.position_at),
                *[(c.amplitude_at, mine.amplitude_at, c.slots)]
                * ("amplitude" in self.scenario.shares),
                *[(c.phase_at, mine.phase_at, c.phase_slots)]
                * ("phase_deg" in self.scenario.shares),
            ]
            for at, shared_at, count in (block for block in blocks if block[0] >= 0):
                places[at : at + count] = shared_at + np.arange(count)
            for gene in np.flatnonzero(places < 0):
                places[gene] = genes.add(1, other.scale[gene], bool(other.periodic[gene]))
            self.beams.append((other, places))

    @property
    def has_one_beam(self) -> bool:
        """Whether `beams` holds only itself."""
        return len(self.beams) == 1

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
        if self.scenario.others:
            designs = {beam.scenario.beam_name: beam.design(genome[at]) for beam, at in self.beams}
            return replace(designs[self.scenario.beam_name], beams=designs)
        el = self.elements(genome)
        positions = el[:3].T
        turns = el[k.PHASE] - phases.delays(positions, self.coding)
        if step := self.coding.phase_step:
            turns = np.rint(turns / step) * step
        placed = positions + self.origin if self.scenario.moving else self.scenario.positions
        design = Design(placed, el[k.AMPLITUDE], phase_deg_of(turns))
        for variable in self._variables:
            design = variable.decoded(design, genome)
        return self.placement.tidy(design)

    def genome(self, design: Design) -> np.ndarray:
        """The genome nearest to a design of this array."""
        if self.scenario.others:
            genome, designs = np.empty(self.dimension), designs_of(design, self.scenario)
            for (beam, at), own in reversed([*zip(self.beams, designs, strict=True)]):
                genome[at] = beam.genome(own)
            return genome
        count = len(design.amplitude)
        refuse_if(
            count > self.size or (count < self.size and not self.scenario.off_is_absent),
            f"has {count} elements but the scenario has {self.size}",
        )
        genome = np.full(self.dimension, 0.5)
        centred = replace(design, positions=design.positions - self.origin)
        ordered = self.placement.encode(centred, self.coding, genome)
        for variable in self._variables:
            ordered = variable.encoded(ordered, genome)
        for feed in _FEEDS:
            feed.encode(ordered, self.coding, genome)
        return np.clip(genome, 0, 1)
