"""Alike elements behind a feed, which gives each view its own weights and its own beam."""

from dataclasses import replace

import numpy as np

from af_kernels.runtime.simd import padded
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.base import Operator, weights_of
from af_scenarios.lowered.operators.transforms import choose_transform
from af_scenarios.lowered.sampling.tables import Sampling, aligned_zeros
from af_scenarios.lowered.waves import Reference


class _FedView:
    """One view's samples, with the quickest transform to them and the feed's factors."""

    def __init__(
        self, encoding: Encoding, sampling: Sampling, rows: np.ndarray, factors: np.ndarray
    ) -> None:
        self.rows, self.factors = rows, factors.astype(np.complex64)
        points = aligned_zeros((len(sampling.samples.points), padded(len(rows))))
        points[:, : len(rows)] = sampling.samples.points[:, rows]
        own = replace(sampling, samples=sampling.samples._replace(points=points))
        self.transform, self.work = choose_transform(encoding.envelope, own), own.blank_field()
        self.beam = 1.0 + 0j


class FedOperator(Operator):
    """Each sample is divided by the size of its view's beam, so the beam's power is 1."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding.size, sampling)
        self._is_difference, self._views = encoding.waves.reference is Reference.LOBES, []
        for view in encoding.waves.views:
            runs = [np.arange(run.start, run.stop) for run, own, _ in sampling.runs if own == view]
            factors = encoding.waves.feed(view)
            self._views.append(_FedView(encoding, sampling, np.concatenate(runs), factors))
        # Complex weights take two real transforms.
        each = (2 * view.transform.nanoseconds + 2 * cost_model.CALL_NS for view in self._views)
        self.nanoseconds = sum(each)

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        self.weights = weights_of(el, self.size).astype(np.complex64)
        field[:2], self._scales = 0, np.ones(self.sampling.count, dtype=np.float32)
        for view in self._views:
            fed = self.weights * view.factors
            view.transform.forward(fed, view.work)
            field[:2, view.rows] = view.work[:2, : len(view.rows)]
            if not self._is_difference:  # its reference is found among the samples
                view.beam = complex(fed.sum())
                self._scales[view.rows] = 1 / (abs(view.beam) + 1e-10)
        self._fill_drives(field)
        field[:2, : len(self._scales)] *= self._scales
        self._field = field[:2, : len(self._scales)].copy()
        return 1.0 if min(abs(view.beam) for view in self._views) > 1e-6 else 0.0

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        radial = (pull[:2, : len(self._scales)] * self._field).sum(axis=0)
        pull[:2, : len(self._scales)] *= self._scales
        by_weight = self._pull_of_drives(pull) + np.zeros(self.size, dtype=np.complex64)
        for view in self._views:
            view.work[:2] = 0
            view.work[:2, : len(view.rows)] = pull[:2, view.rows]
            by_fed = view.transform.adjoint(view.work, real=False)
            if not self._is_difference:
                by_fed = by_fed - radial[view.rows].sum() * view.beam / (
                    abs(view.beam) ** 2 + 1e-20
                )
            by_weight = by_weight + by_fed * view.factors.conj()
        self._to_elements(el, by_weight, d_el)
