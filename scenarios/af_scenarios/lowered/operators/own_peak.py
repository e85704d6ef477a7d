"""Refers another operator's field to a difference beam's own peak."""

import numpy as np

from af_kernels.cost.samples import GAIN
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.operators.base import Operator
from af_scenarios.lowered.sampling.limits import LOBE_SAMPLES

_SHARPNESS = 16  # of the smooth minimum over the lobes


class OwnPeakOperator(Operator):
    """The beam is the weakest lobe's peak, so that a search keeps the lobes alike."""

    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.size, inner.sampling)
        self.show, self.fill_gradient = inner.show, inner.fill_gradient  # type: ignore[method-assign]
        self._inner, self.nanoseconds = inner, inner.nanoseconds + cost_model.CALL_NS
        samples = np.add.outer(inner.sampling.lobes_at, np.arange(2 * LOBE_SAMPLES))
        self._lobes = samples.reshape(-1, LOBE_SAMPLES)
        self._gains = inner.sampling.samples.points[GAIN, self._lobes] ** 2

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        self._inner.forward(el, field)
        power = (field[:2, self._lobes] ** 2).sum(axis=0) * self._gains
        self._peaks = self._lobes[np.arange(len(power)), power.argmax(axis=1)]
        self._fields, tops = field[:2, self._peaks].astype(float), power.max(axis=1) + 1e-30
        shares = (tops.min() / tops) ** _SHARPNESS
        self._shares = shares / shares.sum()
        return float(tops.min() * shares.mean() ** (-1 / _SHARPNESS))

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        power = (self._fields**2).sum(axis=0) + 1e-20
        pull[:2, self._peaks] += 2 * by_log_beam * self._shares * self._fields / power
        self._inner.backward(el, pull, 0.0, d_el)
