"""What the placements share whose positions are linear in their genes."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.base import Placement


def encode_positions(c: k.Coding, points: np.ndarray, genome: np.ndarray) -> None:
    """Set the position genes from rows of x and y. Of elements with one gene, the first decides."""
    for axis in range(2):
        span, gene = c.base[k.X_SPAN + axis, : c.size], c.genes[k.X_GENE + axis]
        upright = (c.base[k.X_TURN :, : c.size] == 0).all(axis=0)
        used = np.flatnonzero((gene >= 0) & (np.abs(span) > 1e-9) & upright)[::-1]
        genome[gene[used]] = (points[used, axis] - c.base[axis, used]) / span[used]


class Affine(Placement):
    """A subclass sets the base positions and their spans."""

    def add_spans(self, genes: Genes) -> None:
        """Add the genes."""
        raise NotImplementedError

    def add_genes(self, genes: Genes) -> None:
        self.add_spans(genes)
        genes.fields["placement"] = k.AFFINE
        spans = np.pad(genes.base[k.X_SPAN : k.X_TURN].T, ((0, 0), (0, 1)))
        corners = [[x, y, 0] for x in (0, 1) for y in (0, 1) if x == y or not self.vary.radius]
        genes.envelope = np.vstack([genes.base[:3].T + spans * corner for corner in corners])

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        encode_positions(c, design.positions, genome)
        return design
