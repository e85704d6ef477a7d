"""`vary.radius` or `vary.spacing` on rings: each ring's size is a gene."""

from math import pi

import numpy as np

from af_input.errors import refuse_both
from af_kernels.genes import coding as k
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.affine import Affine

RADIUS_STEP = 0.1  # wavelengths


class Radii(Affine):
    """A ring's elements move outward together."""

    keys, arrays = ("radius", "spacing"), ("rings",)

    def check(self) -> None:
        refuse_both(self.vary.radius and self.vary.spacing, "vary.spacing", "vary.radius")

    def add_spans(self, genes: Genes) -> None:
        first = 0
        for ring, count in enumerate(self.scenario.spec.array.counts or ()):
            if self.vary.radius:
                low, high = self.vary.radius[ring % len(self.vary.radius)]
            else:
                low, high = (count * gap / (2 * pi) for gap in self.vary.spacing or ())
            members = slice(first, first := first + count)
            outward = genes.base[:2, members] / np.hypot(*genes.base[:2, members])
            genes.base[:2, members] = low * outward
            genes.base[k.X_SPAN : k.X_TURN, members] = (high - low) * outward
            genes.table[k.X_GENE : k.Y_GENE + 1, members] = genes.add(1, RADIUS_STEP / (high - low))
