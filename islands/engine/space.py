"""Typed blocks of variables. A genome is a point in the unit cube, one block after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

_SWAP_CHANCES = (0.9, 0.4, 0.2)  # of a first, a second and a third exchange
_REDRAW_CHANCE = 0.3


@dataclass(frozen=True, eq=False)
class Block:
    """A named run of genes, with the moves that suit them."""

    name: str
    size: int

    def moved(self, genes: np.ndarray, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A neighbour of each row of genes. `steps` has a column of sizes, from 0 to 1."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Real(Block):
    """Continuous variables between walls. Steps of `scale` matter alike in all blocks."""

    scale: np.ndarray | float = 1.0

    def moved(self, genes: np.ndarray, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        changed = rng.random(genes.shape) < rng.uniform(0.1, 2, steps.shape)
        return self.inside(genes + changed * steps * self.scale * rng.standard_normal(genes.shape))

    def inside(self, genes: np.ndarray) -> np.ndarray:
        """The genes brought back into the unit cube."""
        return genes.clip(0, 1)


class Periodic(Real):
    """Continuous variables whose two ends meet, such as phases."""

    def inside(self, genes: np.ndarray) -> np.ndarray:
        return genes % 1


class Subset(Block):
    """Keys, of which the highest are chosen. A move exchanges one to three pairs."""

    def moved(self, genes: np.ndarray, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        genes = genes.copy()
        for chance in _SWAP_CHANCES:
            rows = np.flatnonzero(rng.random(len(genes)) < chance)
            a, b = rng.integers(self.size, size=(2, len(rows)))
            genes[rows, a], genes[rows, b] = genes[rows, b], genes[rows, a]
        return genes


class Choice(Block):
    """Variables that each pick one of a few options. A move picks some of them anew."""

    def moved(self, genes: np.ndarray, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        redrawn = rng.random(genes.shape) < _REDRAW_CHANCE / self.size
        return np.where(redrawn, rng.random(genes.shape), genes)


class Space:
    """The blocks of one problem."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = [block for block in blocks if block.size]
        self._ends = list(accumulate(block.size for block in self.blocks))
        self.dimension = self._ends[-1]

    def split(self, genomes: np.ndarray) -> list[np.ndarray]:
        """Each block's genes, along the last axis."""
        return np.split(genomes, self._ends[:-1], axis=-1)

    def neighbours(
        self, genome: np.ndarray, steps: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """One neighbour of a genome for each size of step."""
        parts = zip(self.blocks, self.split(np.tile(genome, (len(steps), 1))), strict=True)
        return np.hstack([block.moved(genes, steps[:, None], rng) for block, genes in parts])
