"""Makes a layout legal with the least movement: no pair too close, and none outside the outline."""

import numpy as np

from af_kernels.genes.coding import AS_CODED
from af_kernels.genes.decoding import decode, pull_back
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.general import LayoutPenalty
from islands.searchers.descent import Minimiser

# Each try aims this far inside the limits, so that it becomes legal well before it converges.
_MARGINS = (1e-4, 1e-3, 5e-3, 1e-5)
_ROUNDS, _ROUND_STEPS = 12, 25


class Repair:
    """Descends on the layout's penalties alone."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._penalty = encoding, LayoutPenalty(encoding)
        self._minimiser = Minimiser(encoding)
        self._el, self._d_el = encoding.blank_elements(), encoding.blank_elements()
        self._on = np.empty(encoding.slots)
        self.nanoseconds = cost_model.descent_step(encoding.dimension, encoding.size, 0)
        self.nanoseconds += self._penalty.nanoseconds + cost_model.CALL_NS

    def _is_legal(self, genome: np.ndarray) -> bool:
        c = self._encoding.coding
        decode(genome, c, AS_CODED, self._el, self._on)
        return self._penalty(c, self._el, 0.0, self._d_el)[0] < 1e-11

    def __call__(self, genome: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, int]:
        """The genome reached, legal unless the elements are jammed, and the steps used."""
        steps, exact = 1, self._encoding.coding
        for margin in _MARGINS:
            c = exact._replace(min_spacing=exact.min_spacing * (1 + margin))

            def cost(x: np.ndarray, gradient: np.ndarray, c=c, margin: float = margin) -> float:  # type: ignore[no-untyped-def]
                decode(x, c, AS_CODED, self._el, self._on)
                self._d_el[:] = 0
                squares = self._penalty(c, self._el, 1.0, self._d_el, margin)[1]
                pull_back(x, c, self._el, 0.0, self._d_el, 0.0, gradient)
                return squares

            self._minimiser.start(genome, bounds)
            for _ in range(_ROUNDS):
                if self._is_legal(genome):
                    return genome, steps
                steps += self._minimiser.run(cost, 1e-16, _ROUND_STEPS)
                genome = self._minimiser.reached(genome)
        return genome, steps
