"""Bacterial foraging without swarming: Passino 2002, IEEE Control Systems Magazine 22(3)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from islands.algorithms.base import Algorithm, Params, Positive, Probability, Size, Whole


class BfoParams(Params):
    """The loop counts are those of Guney, Durmus and Basbug 2014.

    A run is this part of a gene's range. Their 0.4 is in other units, and would cross the cube.
    It falls by `shrink` at each reproduction until the next dispersal; at 1 it is Passino's fixed
    step, with which bacteria never settle.
    """

    population: Size = 50
    chemotactic_steps: Whole = 175
    swim: Whole = 4
    reproductions: Whole = 4
    run_length: Positive = 0.02
    shrink: Annotated[float, Field(gt=0, le=1)] = 0.3
    dispersal: Probability = 0.25


class BacterialForaging(Algorithm):
    """Bacteria tumble, and swim on while that helps. Each `ask` moves those still swimming."""

    name = "bfo"
    Params = BfoParams

    def start(self) -> None:
        self.heading, self.health = np.zeros_like(self.x), np.zeros(len(self.x))
        self.swimming = np.zeros(len(self.x), dtype=bool)
        self.strokes = self.tumbles = 0

    def _tumble(self) -> None:
        p, count = self.params, len(self.x)
        self.health += np.minimum(self.cost, 1e250)
        if self.tumbles and self.tumbles % p.chemotactic_steps == 0:
            fittest = np.resize(np.argsort(self.health, kind="stable")[: count // 2], count)
            self.x, self.cost, self.health = self.x[fittest], self.cost[fittest], np.zeros(count)
            if self.tumbles % (p.chemotactic_steps * p.reproductions) == 0:
                dispersed = self.rng.random(count) < p.dispersal
                self.x[dispersed] = self.rng.random((dispersed.sum(), self.dimension))
                self.cost[dispersed] = np.inf
        heading = self.rng.uniform(-1, 1, self.x.shape)
        length = p.run_length * p.shrink ** (self.tumbles // p.chemotactic_steps % p.reproductions)
        self.heading = heading * length / np.linalg.norm(heading, axis=1, keepdims=True)
        self.swimming[:] = True
        self.strokes, self.tumbles = 0, self.tumbles + 1

    def propose(self) -> np.ndarray:
        if self.strokes > self.params.swim or not self.swimming.any():
            self._tumble()
        return (self.x + self.heading)[self.swimming].clip(0, 1)

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        moved = np.flatnonzero(self.swimming)
        self.swimming[moved] = costs < self.cost[moved]
        self.x[moved], self.cost[moved] = trials, costs
        self.strokes += 1
