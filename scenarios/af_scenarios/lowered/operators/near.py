"""The field in the plane of a focus, as a stored matrix."""

from math import pi

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.genes.coding import X, Y
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.near_field import focal_field, near_waves
from af_scenarios.lowered.operators.base import Operator, weights_of
from af_scenarios.lowered.sampling.tables import Sampling


class NearOperator(Operator):
    """The last row is the focus, where waves are about 1. Moving elements rebuild the matrix."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding.size, sampling)
        self._scenario, self._origin, view = (
            encoding.scenario,
            encoding.origin,
            encoding.scenario.views[0],
        )
        self._points = np.vstack([sampling.samples.points[:3].T, view.aim])
        self._runs = [
            (run, own) for run, own, _ in sampling.runs if run.start < sampling.samples.forms_at
        ]
        self._runs.append((slice(sampling.count, None), view))
        self._table = np.zeros((sampling.count + 1, self.size), dtype=np.complex64)
        self._unit = focal_field(self._scenario, view, self._scenario.positions)
        self._place(self._scenario.positions)
        self.nanoseconds = cost_model.large_table_transform(2 * self._table.size)
        self.nanoseconds += cost_model.NUMPY_WAVE_NS * self._table.size * self._scenario.moving

    def _place(self, positions: np.ndarray) -> None:
        self._positions = positions
        for run, view in self._runs:
            self._table[run] = (
                near_waves(self._scenario, view, self._points[run], positions) / self._unit
            )

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        if self._scenario.moving:
            self._place(el[:3, : self.size].T + self._origin)
        self.weights = weights_of(el, self.size).astype(np.complex64)
        total = self._table @ self.weights
        field[RE, : len(total) - 1], field[IM, : len(total) - 1] = total.real[:-1], total.imag[:-1]
        self._fill_drives(field)
        self._beam = complex(total[-1])
        return abs(self._beam) ** 2

    def _pull_positions(self, by_field: np.ndarray, d_el: np.ndarray) -> None:
        """Through the phase and 1/r; the slope of the element's own pattern is left out."""
        d_el[:3] = 0
        for run, view in self._runs:
            terms = by_field[run, None].conj() * self._table[run] * self.weights
            rays, to_focus = self._points[run, None] - self._positions, view.aim - self._positions
            distances, turning = np.linalg.norm(rays, axis=-1), 2 * pi * view.frequency * terms.imag
            outward = (terms.real / distances - turning) / distances
            refocusing = turning.sum(axis=0) / np.linalg.norm(to_focus, axis=1)
            for axis in (X, Y):
                d_el[axis, : self.size] += (outward * rays[..., axis]).sum(
                    axis=0
                ) + refocusing * to_focus[:, axis]

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        rest, count = self._pull_of_drives(pull), self.sampling.count
        by_beam = 2 * by_log_beam * self._beam / (abs(self._beam) ** 2 + 1e-20)
        by_field = np.append(pull[RE, :count] + 1j * pull[IM, :count], by_beam).astype(np.complex64)
        self._to_elements(el, (by_field.conj() @ self._table).conj() + rest, d_el)
        if self._scenario.moving:
            self._pull_positions(by_field, d_el)
