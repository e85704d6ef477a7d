"""One beam's cost outside the fused kernels, for scoring and for descent alike."""

from typing import NamedTuple

import numpy as np

from af_kernels.cost import objective as k
from af_kernels.cost.smooth import smooth_cost
from af_kernels.genes.coding import AS_CODED, Coding
from af_kernels.genes.decoding import decode, pull_back
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.general import LayoutPenalty, operator_for
from af_scenarios.lowered.sampling.tables import Sampling
from af_scenarios.lowered.terms import Constraint


class Smoothing(NamedTuple):
    """What a smooth cost is made of."""

    squarings: int  # the order of the sidelobes' norm is 2 to this power
    penalty_weight: float  # of the limits on the pattern and the weights
    layout_weight: float  # of those on spacing and the outline


def _overlength(c: Coding, length: float) -> float:
    return max(length / c.circumference - 1, 0.0) if c.circumference else 0.0


class ElementPenalty:
    """What a design pays for the terms on its elements, which no field decides."""

    def __init__(self, encoding: Encoding) -> None:
        self._coding, self.layout = encoding.coding, LayoutPenalty(encoding)
        self.constraints = encoding.terms.of(Constraint)
        self.nanoseconds = self.layout.nanoseconds + cost_model.CALL_NS * len(self.constraints)

    def __call__(self, el: np.ndarray, length: float) -> float:
        """In dB, from decoded elements and the sum of their gaps."""
        c = self._coding
        broken = self.layout(c, el, 0.0, el)[0] + _overlength(c, length)
        for term in self.constraints:
            broken += np.expm1(term.excesses(el[:, : c.size]).max(initial=0.0))
        return k.PER_RELATIVE * broken


class BeamCost:
    """Decodes a genome, takes its field through an operator, and prices every term."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        self.encoding, self.sampling = encoding, sampling
        self.operator = operator_for(encoding, sampling)
        self._penalty = ElementPenalty(encoding)
        self._el, self._d_el = encoding.blank_elements(), encoding.blank_elements()
        self._field, self._pull = sampling.blank_field(), sampling.blank_field()
        self._work = np.zeros(max(encoding.size, 2 * len(sampling.samples.cuts)))
        size, count, field_ns = encoding.size, sampling.count, self.operator.nanoseconds
        terms_ns = self._penalty.nanoseconds
        self.nanoseconds = cost_model.scoring(size, count) + cost_model.operator_call(field_ns)
        self.nanoseconds += terms_ns
        self.gradient_ns = cost_model.descent_step(encoding.dimension, size, count)
        self.gradient_ns += cost_model.operator_gradient(field_ns) + terms_ns

    def _forward(self, genome: np.ndarray, c: Coding, on_count: int) -> tuple[float, float]:
        """Fill the elements and their field. Returns a circle's length and the beam's power."""
        length = decode(genome, c, on_count, self._el, self._work)
        self.operator.show(genome)
        return length, self.operator.forward(self._el, self._field)

    def figures(self, genomes: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
        """A row of the kernels' figures for each genome. None is dropped early."""
        c, el, rows = self.encoding.coding, self._el, np.zeros((len(genomes), k.FIGURES))
        for genome, row in zip(genomes, rows, strict=True):
            length, beam_power = self._forward(genome, c, AS_CODED)
            k.score(self._field, self.sampling.samples, beam_power, self._work, row)
            k.excitation_figures(el, c.size, row)
            row[: k.VIOLATION + 1] += self._penalty(el, length)
        return rows

    def smooth(
        self, genome: np.ndarray, gradient: np.ndarray, c: Coding, on_count: int, how: Smoothing
    ) -> float:
        """The logarithm of a norm of the sidelobes' power, plus penalties. It fills `gradient`."""
        el, d_el, weight = self._el, self._d_el, how.penalty_weight
        length, beam_power = self._forward(genome, c, on_count)
        cost, by_beam, _ = smooth_cost(
            self._field, self.sampling.samples, beam_power, how.squarings, weight, self._work,
            self._pull,
        )  # fmt: skip
        d_el[:] = 0
        self.operator.backward(el, self._pull, by_beam, d_el)
        for term in self._penalty.constraints:
            over = np.maximum(term.excesses(el[:, : c.size]), 0)
            term.add_gradient(el[:, : c.size], 2 * weight * over, d_el[:, : c.size])
            cost += weight * float(over @ over)
        cost += how.layout_weight * self._penalty.layout(c, el, how.layout_weight, d_el)[1]
        long = _overlength(c, length)
        pull_back(genome, c, el, length, d_el, 2 * weight * long / (c.circumference or 1), gradient)
        self.operator.fill_gradient(gradient)
        return cost + weight * long**2
