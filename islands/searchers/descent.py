"""L-BFGS on the smooth cost: compiled whole for small arrays, through an operator for large."""

from collections.abc import Callable
from functools import partial
from math import log
from typing import NamedTuple

import numpy as np

from af_kernels.cost import lbfgs
from af_kernels.cost.descent import descend
from af_kernels.fields.sums import SINGLE_ROWS
from af_kernels.genes.coding import CIRCLE_GAPS, Coding
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.beam_cost import BeamCost, Smoothing
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.joining import smooth_worst
from af_scenarios.lowered.sampling.tables import aligned_zeros, sample

_DB = 10 / log(10)
_ROOMY_CIRCLE = 0.75  # of the samples: they are for a circle's largest size, which it seldom has

Cost = Callable[[np.ndarray, np.ndarray], float]  # of a genome; it fills the gradient


def _widened(c: Coding, slack: float) -> Coding:
    return c._replace(min_spacing=c.min_spacing * (1 + slack)) if slack else c


class Stage(NamedTuple):
    """What one descent minimises, as in `Smoothing`, and when it ends."""

    squarings: int
    penalty_weight: float
    layout_weight: float
    tolerance: float
    most_steps: int = 600
    per_lobe: float = 4.0
    slack: float = 0.0  # how much wider, relatively, the spacing is taken


class Minimiser:
    """L-BFGS on any function of a genome. `memory` lets a descent go on where it paused."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._genes = encoding, encoding.dimension
        self.work = np.zeros((lbfgs.ROWS, padded(self._genes)))
        self.state = np.zeros(lbfgs.STATE)

    def start(
        self, genome: np.ndarray, bounds: np.ndarray, memory: np.ndarray | None = None
    ) -> None:
        """Begin at a genome, or go on from what `memory()` returned."""
        if memory is not None and len(memory):
            self.state[:], self.work.ravel()[:] = memory[: lbfgs.STATE], memory[lbfgs.STATE :]
            return
        work, genes = self.work, self._genes
        self.state[:], work[:], work[lbfgs.SCALE] = 0.0, 0.0, 1.0
        work[lbfgs.SCALE, :genes], work[lbfgs.TRIAL, :genes] = self._encoding.scale, genome
        work[lbfgs.LOW : lbfgs.HIGH + 1, :genes] = bounds

    def memory(self) -> np.ndarray:
        """All that it has learnt, in one array."""
        return np.concatenate([self.state, self.work.ravel()])

    def run(self, cost: Cost, tolerance: float, most_steps: int) -> int:
        """Descend, and return the number of the cost's calls."""
        for step in range(most_steps):
            value = cost(self.work[lbfgs.TRIAL], self.work[lbfgs.TRIAL_GRADIENT])
            if not np.isfinite(value) or not lbfgs.advance(self.work, self.state, value, tolerance):
                return step + 1
        return most_steps

    def reached(self, fallback: np.ndarray) -> np.ndarray:
        """The best genome so far, unless it is broken."""
        point = self.work[lbfgs.POINT, : self._genes]
        whole = np.isfinite(point).all() and self.state.any()
        return self._encoding.wrapped(point) if whole else fallback


class Descent:
    """Tables and work arrays for one problem at one fineness of sampling."""

    def __init__(self, encoding: Encoding, per_lobe: float) -> None:
        self._encoding, self.minimiser = encoding, Minimiser(encoding)
        size, c = encoding.size, encoding.coding
        if c.placement == CIRCLE_GAPS and c.place_span > 1:
            per_lobe *= _ROOMY_CIRCLE
        samplings = [sample(beam, per_lobe, smooth=True) for beam, _ in encoding.beams]
        self._samples, count = samplings[0].samples, samplings[0].count
        most = (
            cost_model.MOST_FUSED_MOVING_PAIRS
            if encoding.freedoms.moves
            else cost_model.MOST_FUSED_FIXED_PAIRS
        )
        is_simple = encoding.waves.is_plain and encoding.terms.suit_fused_kernels
        self._beams: list[tuple[BeamCost, np.ndarray]] = []
        if not (is_simple and encoding.has_one_beam and size * count <= most):
            beams = zip(encoding.beams, samplings, strict=True)
            self._beams = [(BeamCost(beam, sampling), at) for (beam, at), sampling in beams]
            self.nanoseconds = sum(cost.gradient_ns for cost, _ in self._beams)
            return
        self._fused_arrays = (
            np.zeros((2, 5, padded(size))),
            aligned_zeros((SINGLE_ROWS, padded(size))),
            aligned_zeros((count // LANES, size, 2 * LANES)),
            aligned_zeros((2, *samplings[0].blank_field().shape)),
            np.zeros(max(size, 2 * len(self._samples.cuts))),
        )
        self.nanoseconds = cost_model.descent_step(encoding.dimension, size, count)
        self.nanoseconds += cost_model.fused_gradient(size, count, c.min_spacing > 0)

    def run(
        self,
        genome: np.ndarray,
        bounds: np.ndarray,
        on_count: int,
        stage: Stage,
        most_steps: int,
        memory: np.ndarray | None = None,
    ) -> tuple[np.ndarray, float, int]:
        """Returns the genome reached, its smooth cost in dB and the gradients used."""
        minimiser = self.minimiser
        minimiser.start(genome, bounds, memory)
        if self._beams:
            steps = minimiser.run(self.cost(on_count, stage), stage.tolerance, most_steps)
        else:
            steps = descend(
                _widened(self._encoding.coding, stage.slack), self._samples, self._encoding.outline,
                on_count, *stage[:4], most_steps, minimiser.work, minimiser.state,
                *self._fused_arrays,
            )  # fmt: skip
        level = float(minimiser.state[lbfgs.VALUE]) * _DB
        return minimiser.reached(genome), level if np.isfinite(level) else np.inf, steps

    def cost(self, on_count: int, stage: Stage) -> Cost:
        """The smooth cost of all beams, through their operators."""
        how = Smoothing(stage.squarings, stage.penalty_weight, stage.layout_weight)
        beams = [
            partial(
                own.smooth, c=_widened(own.encoding.coding, stage.slack), on_count=on_count, how=how
            )
            for own, _ in self._beams
        ]

        def joined(genome: np.ndarray, gradient: np.ndarray) -> float:
            parts = [(at, np.zeros(len(at))) for _, at in self._beams]
            costs = [beam(genome[at], part) for beam, (at, part) in zip(beams, parts, strict=True)]
            cost, shares = smooth_worst(costs, 2.0**stage.squarings)
            gradient[:] = 0
            for (at, part), share in zip(parts, shares, strict=True):
                np.add.at(gradient, at, share * part)
            return cost

        return beams[0] if len(beams) == 1 else joined
