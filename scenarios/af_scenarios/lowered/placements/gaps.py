"""`vary.spacing` on a line or a circle: each gap is a gene."""

from math import pi

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios import geometry
from af_scenarios.design import Design, selected
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.base import Placement

_STEP = 0.25  # wavelengths
_OVERSHOOT = 1.1  # how far past its circumference a circle is still sampled finely


class Gaps(Placement):
    """A circle grows with the sum of its gaps."""

    keys, arrays = ("spacing",), ("linear", "circle")

    def add_genes(self, genes: Genes) -> None:
        scenario, index = self.scenario, np.arange(genes.size)
        low, high = self.vary.spacing or (0.0, 0.0)
        low = min(max(low, scenario.limit("min_spacing") or 0), high)
        if is_line := scenario.spec.array.kind == "linear":
            gaps = index[:-1]
            gene = np.minimum(gaps, gaps[::-1]) if self.vary.symmetric else gaps
            genes.envelope = geometry.ring(64, len(gaps) * high / 2, 0.0)
        else:
            gene = index % (genes.size // 2) if self.vary.symmetric else index
            longest = min(
                genes.size * high, _OVERSHOOT * (scenario.limit("circumference") or np.inf)
            )
            genes.envelope = geometry.ring(64, longest / (2 * pi), longest / (2 * pi))
        at = genes.add(gene.max() + 1, _STEP / max(high - low, 1e-9))
        genes.table[k.X_GENE, : len(gene)] = gene + at
        placement = k.LINE_GAPS if is_line else k.CIRCLE_GAPS
        genes.fields.update(placement=placement, place_low=low, place_span=high - low)

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        x, y, _ = design.positions.T
        radius, moving = np.hypot(x, y).mean(), c.genes[k.X_GENE] >= 0
        along = x if c.placement == k.LINE_GAPS else (np.arctan2(y, x) + 1e-7) % (2 * pi) * radius
        order = np.argsort(along, kind="stable")
        gaps = np.diff(along[order], append=along.min() + 2 * pi * radius)
        genome[c.genes[k.X_GENE, moving]] = (gaps[moving] - c.place_low) / max(c.place_span, 1e-300)
        return selected(design, order)
