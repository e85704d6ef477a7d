"""Particle swarm: inertia form of Shi and Eberhart 1998, constriction of Clerc and Kennedy 2002."""

from math import sqrt
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.base import Algorithm, Params, Positive, Probability, Size, Whole


class PsoParams(Params):
    """`phi` is the sum of both pulls. Inertia falls linearly over `generations`."""

    population: Size = 50
    form: Literal["constriction", "inertia"] = "constriction"
    phi: Annotated[float, Field(gt=4)] = 4.1
    pull: Positive = 2.0
    inertia_start: Probability = 0.9
    inertia_end: Probability = 0.4
    generations: Whole = 500
    most_speed: Positive = 0.5


class ParticleSwarm(Algorithm):
    """`x` holds each particle's best place, so a migrant becomes a particle's memory."""

    name = "pso"
    Params = PsoParams
    _GREEDY = True

    def start(self) -> None:
        self.place, self.velocity = self.x.copy(), np.zeros_like(self.x)

    def propose(self) -> np.ndarray:
        p = self.params
        if p.form == "constriction":
            inertia = 2 / (p.phi - 2 + sqrt(p.phi**2 - 4 * p.phi))
            pull = inertia * p.phi / 2
        else:
            age = min(self.generation / p.generations, 1.0)
            inertia, pull = p.inertia_start + (p.inertia_end - p.inertia_start) * age, p.pull
        own, social = pull * self.rng.random((2, *self.x.shape))
        leader = self.x[self.cost.argmin()]
        velocity = inertia * self.velocity + own * (self.x - self.place)
        velocity += social * (leader - self.place)
        moved = (self.place + velocity.clip(-p.most_speed, p.most_speed)).clip(0, 1)
        self.place, self.velocity = moved, moved - self.place
        return moved
