"""L-BFGS on the smooth cost: compiled whole for small arrays, through an operator for large."""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np

from af_kernels import lbfgs
from af_kernels.coding import CIRCLE_GAPS, Coding
from af_kernels.decoding import decode, pull_back
from af_kernels.descent import descend
from af_kernels.fields import SINGLE_ROWS
from af_kernels.simd import LANES, padded
from af_kernels.smooth import smooth_cost
from af_scenarios import cost_model
from af_scenarios.encoding import Encoding
from af_scenarios.operators.base import Operator
from af_scenarios.operators.general import LayoutPenalty, operator_for
from af_scenarios.sampling.tables import aligned_zeros, sample

_DB = 10 / log(10)


class Stage(NamedTuple):
    """What one descent minimises, and when it ends."""

    squarings: int  # the norm's order is 2 to this power
    weight: float  # of the penalties on the pattern
    firmness: float  # of those on spacing and the outline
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

    def run(
        self, cost: Callable[[np.ndarray, np.ndarray], float], tolerance: float, most_steps: int
    ) -> int:
        """`cost(genome, gradient)` fills the gradient. Returns the number of its calls."""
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

    def __init__(self, encoding: Encoding, per_lobe: float, is_part: bool = False) -> None:
        self._encoding, size, c = encoding, encoding.size, encoding.coding
        # A circle is sampled for its largest possible size, which it seldom has.
        roomy = c.placement == CIRCLE_GAPS and c.place_span > 1
        sampling = sample(
            own := encoding.beams[0][0], per_lobe * (0.75 if roomy else 1), smooth=True
        )
        self._samples, count = sampling.samples, sampling.count
        self.minimiser = Minimiser(encoding)
        self._elements = np.zeros((2, 5, padded(size)))
        self._fields = aligned_zeros((2, *sampling.blank_field().shape))
        self._spare = np.zeros(max(size, 2 * len(self._samples.cuts)))
        self._operator: Operator | None = None
        self._penalty = LayoutPenalty(encoding)
        self.nanoseconds = cost_model.descent_step(encoding.dimension, size, count)
        moving = encoding.scenario.moving
        most = cost_model.MOST_FUSED_MOVING_PAIRS if moving else cost_model.MOST_FUSED_FIXED_PAIRS
        if (
            size * count <= most
            and encoding.scenario.is_plain
            and not (encoding.terms.has_peak or is_part or encoding.scenario.others)
        ):
            self._single = aligned_zeros((SINGLE_ROWS, padded(size)))
            self._waves = aligned_zeros((count // LANES, size, 2 * LANES))
            self.nanoseconds += cost_model.fused_gradient(size, count, c.min_spacing > 0)
        else:
            self._operator = operator_for(own, sampling)
            self.nanoseconds += cost_model.operator_gradient(self._operator.nanoseconds)
            self.nanoseconds += self._penalty.nanoseconds
        self._others = [(Descent(beam, per_lobe, True), at) for beam, at in encoding.beams[1:]]
        self.nanoseconds += sum(other.nanoseconds for other, _ in self._others)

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
        minimiser, c = self.minimiser, self._encoding.coding
        if stage.slack:
            c = c._replace(min_spacing=c.min_spacing * (1 + stage.slack))
        minimiser.start(genome, bounds, memory)
        if self._operator is None:
            steps = descend(
                c, self._samples, self._encoding.outline, on_count, stage.squarings, stage.weight,
                stage.firmness, stage.tolerance, most_steps, minimiser.work, minimiser.state,
                self._elements, self._single, self._waves, self._fields, self._spare,
            )  # fmt: skip
        else:
            steps = minimiser.run(
                lambda x, gradient: self._whole_cost(c, on_count, stage, x, gradient),
                stage.tolerance,
                most_steps,
            )
        level = float(minimiser.state[lbfgs.VALUE]) * _DB
        return minimiser.reached(genome), level if np.isfinite(level) else np.inf, steps

    def _whole_cost(
        self, c: Coding, on_count: int, stage: Stage, genome: np.ndarray, gradient: np.ndarray
    ) -> float:
        """With several beams, the same norm of their costs."""
        costs, parts = [self._cost(c, on_count, stage, genome, gradient)], []
        if not self._others:
            return costs[0]
        for other, at in self._others:
            parts.append(np.zeros(len(at)))
            own = other._encoding.coding._replace(min_spacing=c.min_spacing)
            costs.append(other._cost(own, on_count, stage, genome[at], parts[-1]))
        shares = np.exp(2.0**stage.squarings * (np.array(costs) - max(costs)))
        gradient *= shares[0] / shares.sum()
        for (_, at), part, share in zip(
            self._others, parts, shares[1:] / shares.sum(), strict=True
        ):
            np.add.at(gradient, at, share * part)
        return max(costs) + log(shares.sum()) / 2.0**stage.squarings

    def _cost(
        self, c: Coding, on_count: int, stage: Stage, genome: np.ndarray, gradient: np.ndarray
    ) -> float:
        operator = self._operator
        assert operator is not None
        (el, d_el), (field, pull), weight = self._elements, self._fields, stage.weight
        length = decode(genome, c, on_count, el, self._spare)
        operator.show(genome)
        beam_power = operator.forward(el, field)
        cost, by_beam, _ = smooth_cost(
            field, self._samples, beam_power, stage.squarings, weight, self._spare, pull
        )
        cost += weight * operator.reflection_penalty(weight)[1]
        operator.backward(el, pull, by_beam, d_el)
        cost += stage.firmness * self._penalty(c, el, stage.firmness, d_el)[1]
        over = max(length / c.circumference - 1, 0.0) if c.circumference else 0.0
        pull_back(genome, c, el, length, d_el, 2 * weight * over / (c.circumference or 1), gradient)
        operator.fill_gradient(gradient)
        return cost + weight * over * over
