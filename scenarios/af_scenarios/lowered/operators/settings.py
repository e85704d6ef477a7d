"""Ports behind settings that vary, such as delays, whose effect depends on a view's frequency."""

import numpy as np

from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.ports import PortOperator
from af_scenarios.lowered.sampling.tables import Sampling


class SettingsOperator(PortOperator):
    """Its tables follow the genome that it was last shown."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding, sampling)
        self._plain, views = (self._table, self._beams), encoding.scenario.views
        self._rates = [
            (own.genes, np.array([own.rate_a_gene(view.frequency) for view in views], np.complex64))
            for own in encoding.settings
        ]
        self.nanoseconds *= 1 + len(self._rates)

    def show(self, genome: np.ndarray) -> None:
        # A factor that all elements share changes no level.
        logs = (np.outer(rates, genome[at] - genome[at].mean()) for at, rates in self._rates)
        factors, (table, beams) = np.exp(sum(logs)).astype(np.complex64), self._plain
        self._table, self._beams = table * factors[self._view_of], beams * factors

    def fill_gradient(self, gradient: np.ndarray) -> None:
        by_parts, by_beams = self._pulls
        for at, rates in self._rates:
            pulls = by_parts * rates.conj()[self._view_of], by_beams * rates.conj()
            gradient[at] = (self._by_weight(*pulls) * self.weights.conj()).real
