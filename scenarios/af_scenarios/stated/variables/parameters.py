"""`vary.parameters`: the dimensions of a simulated element."""

from dataclasses import replace

import numpy as np

from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.variables.base import Variable

_SCALE = 0.5


class Parameters(Variable):
    """One gene for each named range."""

    def add_genes(self, genes: Genes) -> None:
        self._ranges = self.scenario.spec.vary.parameters.items()
        self.genes = genes.block(len(self._ranges), _SCALE)

    def decoded(self, design: Design, genome: np.ndarray) -> Design:
        pairs = zip(self._ranges, genome[self.genes], strict=True)
        values = {name: float(low + gene * (high - low)) for (name, (low, high)), gene in pairs}
        return replace(design, parameters=values) if values else design

    def encoded(self, design: Design, genome: np.ndarray) -> Design:
        given = ((design.parameters.get(name, sum(span) / 2), span) for name, span in self._ranges)
        genome[self.genes] = [np.interp(value, span, (0, 1)) for value, span in given]
        return design
