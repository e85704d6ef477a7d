"""`vary.angle_deg` on a circle or an ellipse: each element's angle is a gene."""

from math import pi

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios import geometry
from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.base import Placement
from af_scenarios.stated.arrays import array_of
from af_scenarios.stated.arrays.circle import Circle

_STEP = 0.3  # wavelengths of arc


class Angles(Placement):
    """The row X_SPAN of the base holds each element's least angle, in turns."""

    keys, arrays = ("angle_deg",), ("circle", "ellipse")

    def add_genes(self, genes: Genes) -> None:
        array = array_of(self.scenario.spec)
        assert isinstance(array, Circle) and self.vary.angle_deg
        semi_x, semi_y = array.semi_axes()
        genes.envelope = geometry.ring(64, semi_x, semi_y)
        low, span = (
            self.vary.angle_deg[0] / 360,
            (self.vary.angle_deg[1] - self.vary.angle_deg[0]) / 360,
        )
        movers, gene, sign = self.movers()
        at = genes.add(len(set(gene)), _STEP / (2 * pi * semi_x * span), periodic=span >= 1)
        genes.table[k.X_GENE, movers] = gene + at
        genes.base[k.X_SPAN] = np.arange(genes.size) / genes.size
        genes.base[k.X_SPAN, movers] = low + (sign < 0) / 2
        genes.fields.update(placement=k.ANGLES, place_span=span, semi_x=semi_x, semi_y=semi_y)

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        (x, y, _), moving = design.positions.T, c.genes[k.X_GENE] >= 0
        turns = np.arctan2(y / c.semi_y, x / c.semi_x) / (2 * pi)
        turns = turns - c.base[k.X_SPAN, : c.size] - c.place_span / 2
        genome[c.genes[k.X_GENE, moving]] = (turns - np.rint(turns))[moving] / c.place_span + 0.5
        return design
