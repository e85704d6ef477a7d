"""`vary.counts` on rings: each ring's count is a gene, and so is its radius."""

import numpy as np

from af_input.errors import refuse_both, refuse_if
from af_kernels.genes import coding as k
from af_kernels.genes.placements import rings as rows
from af_scenarios import geometry
from af_scenarios.design import Design, selected
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.base import Placement
from af_scenarios.lowered.placements.radii import RADIUS_STEP
from af_scenarios.stated.arrays.rings import Rings


class RingCounts(Placement):
    """A ring has a seat for its largest count, and the spare seats are absent."""

    keys, leading, arrays = ("counts", "radius"), 1, ("rings",)

    def check(self) -> None:
        array = self.scenario.spec.array
        refuse_both(self.vary.symmetric, "vary.counts", "vary.symmetric")
        refuse_both(array.failed or array.fixed, "vary.counts", "failed or fixed elements")

    def add_genes(self, genes: Genes) -> None:
        array, first, widest = Rings(self.scenario.spec), 0, 0.0
        counts = self.vary.counts or ()
        for ring, (seats, radius) in enumerate(zip(array.seats(), array.radii(), strict=True)):
            spans = self.vary.radius or ((radius, radius),)
            (low, high), least = spans[ring % len(spans)], counts[ring % len(counts)][0]
            members, widest = slice(first, first := first + seats), max(widest, high)
            base, choices = genes.base[:, members], seats - least + 1
            base[rows.LEAST_RADIUS], base[rows.RADIUS_SPAN] = low, high - low
            base[rows.LEAST_COUNT], base[rows.COUNT_CHOICES] = least, choices
            base[rows.SEAT] = np.arange(seats)
            genes.table[rows.RADIUS_GENE, members] = genes.add(
                1, RADIUS_STEP / max(high - low, 1e-9)
            )
            genes.table[rows.COUNT_GENE, members] = genes.add(1, 3 / choices)
        genes.envelope = geometry.ring(64, widest, widest)
        genes.fields["placement"] = k.RINGS

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        seats, radii = Rings(self.scenario.spec).seats(), np.hypot(*design.positions[:, :2].T)
        rings = np.split(np.arange(len(radii)), np.flatnonzero(np.abs(np.diff(radii)) > 1e-6) + 1)
        seats += [1] * bool(self.scenario.spec.array.centre)
        refuse_if(
            len(rings) != len(seats) or any(len(r) > n for r, n in zip(rings, seats, strict=True)),
            f"does not list {len(seats)} rings one after another, each within its counts",
        )
        for ring, first in zip(rings, np.cumsum([0, *seats]), strict=False):
            base, (radius_at, count_at) = (
                c.base[:, first],
                c.genes[[rows.RADIUS_GENE, rows.COUNT_GENE], first],
            )
            if radius_at >= 0:
                genome[radius_at] = (radii[ring[0]] - base[rows.LEAST_RADIUS]) / max(
                    base[rows.RADIUS_SPAN], 1e-9
                )
                genome[count_at] = (len(ring) - base[rows.LEAST_COUNT] + 0.5) / base[
                    rows.COUNT_CHOICES
                ]
        return selected(
            design, np.concatenate([np.resize(r, n) for r, n in zip(rings, seats, strict=True)])
        )
