"""Ports behind delays that vary, which turn each element's phase by its view's frequency."""

from math import pi

import numpy as np

from af_scenarios.encoding import Encoding
from af_scenarios.operators.ports import PortOperator
from af_scenarios.sampling.tables import Sampling


class DelayedOperator(PortOperator):
    """Its tables follow the genome that it was last shown."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding, sampling)
        assert encoding.delays
        self._genes, self._undelayed = encoding.delays.genes, (self._table, self._beams)
        frequencies = np.array([view.frequency for view in encoding.scenario.views])
        self._turns = encoding.delays.turns_a_gene(frequencies).astype(np.float32)
        self.nanoseconds *= 2

    def show(self, genome: np.ndarray) -> None:
        # A delay that all elements share changes no level.
        genes = genome[self._genes] - genome[self._genes].mean()
        factors = np.exp(-2j * pi * np.outer(self._turns, genes)).astype(np.complex64)
        table, beams = self._undelayed
        self._table, self._beams = table * factors[self._view_of], beams * factors

    def fill_gradient(self, gradient: np.ndarray) -> None:
        by_parts, by_beams = self._pulls
        by_weight = self._by_weight(by_parts * self._turns[self._view_of], by_beams * self._turns)
        gradient[self._genes] = -2 * pi * (by_weight * self.weights.conj()).imag
