"""A genetic algorithm, real or binary: Haupt and Haupt, Practical Genetic Algorithms, 2004.

Real genes cross by BLX-α (Eshelman and Schaffer 1993); binary genes, in Gray code, uniformly.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.base import Algorithm, Params, Probability, Size


class GaParams(Params):
    """`mutations` is the expected number of mutated genes, or bits, in a child.

    A real gene is drawn afresh, so at 1 most children would be spoilt and the search would stall.
    """

    population: Size = 64
    coding: Literal["real", "binary"] = "real"
    bits: Annotated[int, Field(ge=1, le=24)] = 10
    crossover: Probability = 0.9
    mutations: Annotated[float, Field(ge=0)] = 0.3
    elites: Annotated[int, Field(ge=1, le=5)] = 2


class Genetic(Algorithm):
    """Tournaments choose the parents; the elites outlive each generation."""

    name = "ga"
    Params = GaParams

    def propose(self) -> np.ndarray:
        p, rng, (count, size) = self.params, self.rng, self.x.shape
        a, b = rng.integers(count, size=(2, 2, count))
        mother, father = self.x[np.where(self.cost[a] <= self.cost[b], a, b)]
        father = np.where(rng.random((count, 1)) < p.crossover, father, mother)
        hits = rng.integers(count * size, size=rng.poisson(p.mutations * count))
        if p.coding == "real":
            children = mother + rng.uniform(-0.5, 1.5, (count, size)) * (father - mother)
            children.ravel()[hits] = rng.random(len(hits))
            return children.clip(0, 1)
        top = 2**p.bits - 1
        first, second = (np.rint(parent * top).astype(np.int32) for parent in (mother, father))
        first, second = first ^ (first >> 1), second ^ (second >> 1)  # Gray code
        codes = first ^ ((first ^ second) & rng.integers(top + 1, size=first.shape, dtype=np.int32))
        codes.ravel()[hits] ^= 1 << rng.integers(p.bits, size=len(hits), dtype=np.int32)
        for shift in (1, 2, 4, 8, 16):
            codes ^= codes >> shift
        return codes / top

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        elites = np.argsort(self.cost, kind="stable")[: self.params.elites]
        kept = np.argsort(costs, kind="stable")[: -self.params.elites]
        self.x = np.vstack([self.x[elites], trials[kept]])
        self.cost = np.concatenate([self.cost[elites], costs[kept]])
