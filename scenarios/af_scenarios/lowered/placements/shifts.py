"""Elements that move freely: each near its own place, or all within one box."""

from typing import ClassVar

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.affine import Affine

STEP = 0.15  # wavelengths; a shift that changes the pattern about as much as a whole amplitude


class Moves(Affine):
    """`vary.move`: up to this far along x and along y."""

    keys: ClassVar[tuple[str, ...]] = ("move",)

    def add_spans(self, genes: Genes) -> None:
        movers, gene, sign = self.movers()
        for axis, span in enumerate((self.vary.x, self.vary.y)):
            if half := (span[1] - span[0]) / 2 if span else self.vary.move:
                middle = 0.0 if span else genes.base[axis, movers]
                genes.base[axis, movers] = middle - sign * half
                genes.base[k.X_SPAN + axis, movers] = 2 * sign * half
                genes.table[k.X_GENE + axis, movers] = gene + genes.add(len(set(gene)), STEP / half)


class Box(Moves):
    """`vary.x` and `vary.y`: anywhere within these ranges."""

    keys = ("x", "y")

    def origin(self) -> np.ndarray:
        origin = super().origin()
        for axis, span in enumerate((self.vary.x, self.vary.y)):
            if span:
                origin[axis] = sum(span) / 2
        return origin
