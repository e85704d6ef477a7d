"""Elements that each have a pattern of their own, so that each view has its own beam."""

from math import pi

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.base import Operator, weights_of
from af_scenarios.lowered.sampling.tables import Sampling
from af_scenarios.lowered.waves import Reference


class PortOperator(Operator):
    """A stored matrix. Each sample is divided by its view's beam, so the beam's power is 1.

    The kernels take one complex number a sample. A total field has two parts, and is given as its
    size with the phase of the part that is stronger in the beam.
    """

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding.size, sampling)
        views, q = encoding.waves.views, sampling.samples.points[:3].T
        waves, places = encoding.waves, encoding.waves.places - encoding.origin
        beams = np.concatenate([waves.at(view, view.steer[None], places) for view in views], 1)
        order = np.argsort(-np.abs(beams[:, 0].sum(axis=1)))
        self._beams = beams[order].astype(np.complex64)
        self._view_of = np.zeros(sampling.count, dtype=int)
        self._table = np.zeros((len(order), sampling.count, self.size), dtype=np.complex64)
        for run, view, cross_polar in sampling.runs:
            directions = q[run] / view.frequency + view.steer
            self._table[:, run] = waves.at(view, directions, places, cross_polar)[order]
            self._view_of[run] = views.index(view)
        self._table[:, sampling.samples.drives] = 0
        self.nanoseconds = cost_model.large_table_transform(2 * self._table.size)
        self._is_difference, self._at_rest = waves.reference is Reference.LOBES, None
        if encoding.freedoms.moves:
            self._at_rest, self._nominal = self._table, places
            self._turning = 2 * pi * np.ascontiguousarray(q)
            self.nanoseconds += cost_model.NUMPY_WAVE_NS * self._table[0].size

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        if self._at_rest is not None:
            shifts = el[:3, : self.size] - self._nominal.T
            self._table = self._at_rest * np.exp(1j * self._turning @ shifts.astype(np.float32))
        self.weights = weights = weights_of(el, self.size).astype(np.complex64)
        self._parts, self._beam_parts = self._table @ weights, self._beams @ weights
        self._beam_power = (np.abs(self._beam_parts) ** 2).sum(axis=0)
        if self._is_difference:  # its reference is found among the samples
            self._beam_power, self._beam_parts = (
                np.ones_like(self._beam_power),
                0 * self._beam_parts,
            )
        self._size = np.sqrt((np.abs(self._parts) ** 2).sum(axis=0)) + np.float32(1e-15)
        self._phase = self._parts[0] + np.float32(1e-15)
        self._phase /= np.abs(self._phase)
        total, count = self._size * self._phase, self.sampling.count
        field[RE, :count], field[IM, :count] = total.real, total.imag
        self._fill_drives(field)
        self._scale = (self._beam_power + np.float32(1e-20))[self._view_of] ** -0.5
        field[:2, :count] *= self._scale
        self._field = field[:2, :count].copy()
        return 1.0 if self._beam_power.min() > 1e-12 else 0.0

    def _by_weight(self, by_parts: np.ndarray, by_beams: np.ndarray) -> np.ndarray:
        by_weight = (by_parts.conj().ravel() @ self._table.reshape(-1, self.size)).conj()
        return by_weight + np.einsum("pvn,pv->n", self._beams.conj(), by_beams)

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        count, views = self.sampling.count, len(self._beam_power)
        radial = np.bincount(self._view_of, (pull[:2, :count] * self._field).sum(axis=0), views)
        by_beams = -radial * self._beam_parts / (self._beam_power + 1e-20)
        pull[:2, :count] *= self._scale
        rest = self._pull_of_drives(pull)
        turned = (pull[RE, :count] + 1j * pull[IM, :count]) * self._phase.conj()
        by_parts = turned.real * self._parts / self._size
        leading = np.maximum(np.abs(self._parts[0]), 1e-3 * self._size)
        by_parts[0] += 1j * turned.imag * self._phase * self._size / leading
        self._pulls = by_parts, by_beams
        self._to_elements(el, self._by_weight(by_parts, by_beams) + rest, d_el)
        if self._at_rest is not None:
            slopes = np.einsum(
                "ps,sa,psn->an", by_parts.conj(), self._turning, self._table, optimize=True
            )
            d_el[:3, : self.size] = -(slopes * self.weights).imag
