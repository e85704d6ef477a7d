"""What a placement states, and the one in which nothing moves."""

from typing import ClassVar

import numpy as np

from af_input.errors import refuse_if
from af_kernels.genes import coding as k
from af_scenarios import geometry
from af_scenarios.design import Design, selected
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario

_SAME_PLACE = 0.01  # wavelengths


class Placement:
    """How one scenario's genes place its elements."""

    keys: ClassVar[tuple[str, ...]] = ()  # of [vary]; one of the `leading` ones selects this kind
    leading: ClassVar[int] = 2
    arrays: ClassVar[tuple[str, ...]] = ()  # the kinds of array that it suits; empty for all

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.vary = scenario, scenario.spec.vary

    def check(self) -> None:
        """Raise InputError if it contradicts the rest of the scenario."""

    def origin(self) -> np.ndarray:
        """Kernels work about the array's centre, where the field varies most slowly."""
        off_centre = self.scenario.spec.array.kind == "file"
        return geometry.centre_of(self.scenario.positions) if off_centre else np.zeros(3)

    def add_genes(self, genes: Genes) -> None:
        """Add its genes, and set the envelope of the layouts that they allow."""

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        """Fill its genes from positions about the origin. Returns the design in their order."""
        raise NotImplementedError

    def tidy(self, design: Design) -> Design:
        """A decoded design as users see it."""
        return selected(design, design.amplitude > 0) if self.scenario.off_is_absent else design

    def movers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The elements that move, the gene that each uses, and -1 for mirror images."""
        partners = self.scenario.partners
        index = np.arange(len(partners))
        held = np.isin(index + 1, [entry.element for entry in self.scenario.spec.array.fixed])
        movers = index[~(held | held[partners] | ((partners == index) & self.vary.symmetric))]
        gene = np.unique(np.minimum(movers, partners[movers]), return_inverse=True)[1]
        return movers, gene, np.where(partners[movers] < movers, -1.0, 1.0)


class Fixed(Placement):
    """Elements stay where the array puts them."""

    def encode(self, design: Design, c: k.Coding, genome: np.ndarray) -> Design:
        return in_own_order(design, self.scenario)


def in_own_order(design: Design, scenario: Scenario) -> Design:
    """A design of an array in which nothing moves, with its rows in the scenario's order."""
    from scipy.spatial import KDTree

    wanted, given = (p - geometry.centre_of(p) for p in (scenario.positions, design.positions))
    if wanted.shape == given.shape and np.allclose(wanted, given, atol=_SAME_PLACE):
        return design
    distance, order = KDTree(given).query(wanted)
    refuse_if(
        distance.max() > _SAME_PLACE,
        f"has no element where the scenario has element {distance.argmax() + 1}",
    )
    return selected(design, order)
