"""Elements with one pattern, fixed or moving. Their beam is the sum of their weights."""

import numpy as np

from af_kernels.genes.coding import X, Y
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.base import Operator, weights_of
from af_scenarios.lowered.operators.gridded import GriddedTransform, gridded_nanoseconds
from af_scenarios.lowered.operators.transforms import DirectTransform, Transform, choose_transform
from af_scenarios.lowered.sampling.tables import Sampling


class FixedOperator(Operator):
    """The field through the quickest transform."""

    def __init__(self, encoding: Encoding, sampling: Sampling) -> None:
        super().__init__(encoding.size, sampling)
        self.transform = self._transform(encoding)
        self.nanoseconds = self.transform.nanoseconds
        self._phases_vary = encoding.coding.phase_at >= 0

    def _transform(self, encoding: Encoding) -> Transform:
        return choose_transform(encoding.envelope, self.sampling)

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        self.weights = weights_of(el, self.size)
        self.transform.forward(self.weights, field)
        self._fill_drives(field)
        return abs(complex(self.weights.sum())) ** 2

    def _adjoint(self, pull: np.ndarray, d_el: np.ndarray) -> np.ndarray:
        real = not self._phases_vary and not np.iscomplexobj(self.weights)
        return self.transform.adjoint(pull, real)

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        beam = complex(self.weights.sum())
        rest = self._pull_of_drives(pull) + 2 * by_log_beam * beam / (abs(beam) ** 2 + 1e-20)
        self._to_elements(el, self._adjoint(pull, d_el) + rest, d_el)


class MovingOperator(FixedOperator):
    """The same with gradients by position, through a non-uniform FFT where that is quicker."""

    transform: GriddedTransform | DirectTransform

    def _transform(self, encoding: Encoding) -> GriddedTransform | DirectTransform:
        q = self.sampling.samples.points[:3]
        direct_ns = 2 * cost_model.direct_transform(self.size, q.shape[1])  # its slopes cost more
        if gridded_nanoseconds(encoding.envelope, self.size, q) < direct_ns:
            return GriddedTransform(encoding.envelope, self.size, q)
        return DirectTransform(np.zeros((self.size, 3)), q)

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        self.transform.place(el[:3, : self.size])
        return super().forward(el, field)

    def _adjoint(self, pull: np.ndarray, d_el: np.ndarray) -> np.ndarray:
        by_weight, *slopes = self.transform.adjoint_with_slopes(pull)
        for axis, slope in zip((X, Y), slopes, strict=True):
            d_el[axis, : self.size] = (slope * self.weights.conj()).real
        return by_weight
