"""What an annealer walks on: a sampled field, and a kernel whose moves update it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from af_kernels.moves import walks as k
from af_scenarios.lowered.walk_field import fresh_copy


class Stretch(NamedTuple):
    """A walk's state before or after some work."""

    genome: np.ndarray
    cost: float
    best: np.ndarray
    best_cost: float
    logs: tuple[float, ...]
    progress: float  # of the run, from 0 to 1
    acceptance: float
    work_ns: float  # to do, and afterwards done
    moves: int = 0


class Walks:
    """A subclass gives the samples, the starts, the field of a genome, and the kernel."""

    squarings = (3, 5)  # of the power, at the start of a run and at its end

    @property
    def field_ns(self) -> float:
        """What `field_of` costs."""
        raise NotImplementedError

    def first_genome(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """The start of a run, and the work that it took."""
        raise NotImplementedError

    @cached_property
    def blank(self) -> k.Field:
        """The samples, with no design's field."""
        raise NotImplementedError

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        """Write a genome's field. Returns the price of what else is wrong with it."""
        raise NotImplementedError

    def walk(
        self, field: k.Field, genome: np.ndarray, work_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The genome that a walk from this one ends at, and the best that it met."""
        raise NotImplementedError

    @property
    def polish_stages(self) -> int:
        """How many follow a run."""
        return 0

    @property
    def log_layouts(self) -> float:
        """The logarithm of about how many designs there are."""
        return np.inf

    def polished(self, genome: np.ndarray, stage: int) -> tuple[np.ndarray, float]:
        """A better genome, and the work that it took."""
        return genome, 0.0

    def field_of(self, genome: np.ndarray, progress: float = 1.0) -> tuple[k.Field, float]:
        """A genome's field, and its cost at this stage of a run."""
        field, (first, last) = fresh_copy(self.blank), self.squarings
        field.control[k.SQUARINGS] = min(first + int(progress * (last - first + 1)), last)
        return field, k.settle(field, self.fill(field, genome))

    def smooth_cost(self, genome: np.ndarray, progress: float) -> float:
        """What a walk minimises."""
        return self.field_of(genome, progress)[1]

    def anneal(self, stretch: Stretch, rng: np.random.Generator) -> Stretch:
        """Walk on."""
        field, _ = self.field_of(stretch.genome, stretch.progress)
        field.seed[0] = rng.integers(1, 2**63)
        entries = [k.WANTED, k.TEMPERATURE, k.STEP, k.BEST]
        field.control[entries] = stretch.acceptance, *stretch.logs, stretch.best_cost
        field.control[k.WORK] = 0.0
        genome, best = self.walk(field, stretch.genome, stretch.work_ns)
        _, temperature, step, best_cost = field.control[entries].tolist()
        return stretch._replace(
            genome=genome,
            cost=k.smooth_db(field),
            logs=(temperature, step),
            best=best if best_cost < stretch.best_cost else stretch.best,
            best_cost=best_cost,
            work_ns=float(field.control[k.WORK]),
            moves=int(field.control[k.MOVES]),
        )
