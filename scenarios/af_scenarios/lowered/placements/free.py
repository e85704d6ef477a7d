"""The elements of a free array: anywhere in the box around its outline, with any symmetry."""

import numpy as np

from af_input.errors import refuse_if
from af_kernels.genes import coding as k
from af_scenarios.design import Design, selected
from af_scenarios.lowered.genes import Genes
from af_scenarios.lowered.placements.affine import encode_positions
from af_scenarios.lowered.placements.base import Placement
from af_scenarios.lowered.placements.shifts import STEP
from af_scenarios.stated.outline import Outline
from af_scenarios.stated.scenario import Scenario


class FreePlaces(Placement):
    """Each group of elements is a leader and its images. A line has an element at each end."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert scenario.outline is not None
        self.outline: Outline = scenario.outline
        self.count, self._mirrored = len(scenario.positions), scenario.symmetry == "mirror"
        self.order = 2 if self._mirrored else int(scenario.symmetry)

    def check(self) -> None:
        array, outline = self.scenario.spec.array, self.outline
        refuse_if(array.failed or array.fixed, "array: kind 'free' has no failed or fixed elements")
        refuse_if(
            self.count % self.order > 1 or self.count < self.order,
            f"vary.symmetry: {self.count} elements make no {self.order} equal sectors, with or "
            "without one at the centre; change array.count",
        )
        refuse_if(outline.length and self.order > 2, 'vary.symmetry: a line can only be "mirror"')
        refuse_if(
            (outline.trespass(self._pinned()) > 1e-9).any(),
            "array.keep_out: covers an end of the line, or the centre that the symmetry needs for "
            "an element; move the zone or change array.count",
        )

    def _pinned(self) -> np.ndarray:
        """The places that some element must take."""
        length = self.outline.length or 0.0
        ends = [[side * length, 0, 0] for side in (-0.5, 0.5) if length]
        centred = self.count % self.order and (self.outline.length or not self._mirrored)
        return np.array([*ends, *([self.outline.centre] if centred else [])]).reshape(-1, 3)

    def origin(self) -> np.ndarray:
        return self.outline.centre

    def _images(self) -> np.ndarray:
        """For each element, the matrix that takes its leader's position to its own."""
        image = np.arange(self.count) % self.order
        if self._mirrored:
            matrices = np.array([np.eye(2), np.diag([-1.0, 1.0])])[image]
        else:
            cos, sin = (f(2 * np.pi * image / self.order).round(15) for f in (np.cos, np.sin))
            matrices = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), -1, 0)
        if self.count % self.order:  # the odd one lies on the mirror's axis, or at the centre
            matrices[-1] = np.diag([0.0, float(self._mirrored)])
        return matrices

    def _ends(self) -> list[int]:
        return [] if not self.outline.length else [0, 1 if self.order > 1 else self.count - 1]

    def add_genes(self, genes: Genes) -> None:
        genes.fields["placement"] = k.AFFINE
        genes.envelope = self.outline.corners - genes.origin
        low, span = genes.envelope.min(axis=0)[:2], np.ptp(genes.envelope, axis=0)[:2]
        images = self._images()
        genes.base[:2] = (images @ low).T
        genes.base[[k.X_SPAN, k.X_TURN]] = images[:, :, 0].T * span[0]
        genes.base[[k.Y_TURN, k.Y_SPAN]] = images[:, :, 1].T * span[1]
        if ends := self._ends():
            genes.base[k.X, ends], genes.base[k.X_SPAN, ends] = (low[0], -low[0]), 0.0
        for axis in range(2):
            movers = np.flatnonzero(genes.base[[k.X_SPAN + axis, k.X_TURN + axis]].any(axis=0))
            if len(movers):
                leaders, gene = np.unique(self.scenario.groups[movers], return_inverse=True)
                at = genes.add(len(leaders), 2 * STEP / span[axis])
                genes.table[k.X_GENE + axis, movers] = gene + at

    def leaders_first(self, points: np.ndarray) -> np.ndarray:
        """For each element, the row of `points` to take: its leader's, from one sector."""
        x, y = points[:, :2].T
        along = self.outline.length or self._mirrored
        if self.order == 1:
            return np.argsort(x, kind="stable") if along else np.arange(len(x))
        rows = np.argsort(x if along else np.arctan2(y, x), kind="stable")
        if not self.count % self.order:
            return rows[self.scenario.groups // self.order]
        odd = np.abs(x).argmin() if along else np.hypot(x, y).argmin()
        return np.append(rows[rows != odd][self.scenario.groups[:-1] // self.order], odd)

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        design = selected(design, self.leaders_first(design.positions))
        if spare := self.count - len(design.amplitude):  # absent elements go before the last
            rows = np.insert(np.arange(self.count - spare), -1, [0] * spare)
            design = selected(design, rows)
            design.amplitude[-1 - spare : -1] = 0
        encode_positions(c, design.positions, genome)
        return design

    def tidy(self, design: Design) -> Design:
        design = super().tidy(design)
        if not self.outline.length:
            return design
        return selected(design, np.argsort(design.positions[:, 0], kind="stable"))
