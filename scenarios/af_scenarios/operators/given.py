"""For fields that are worked out elsewhere, such as by a model of a solver."""

from collections.abc import Iterator

import numpy as np

from af_kernels.samples import IM, RE
from af_scenarios.operators.base import Operator, weights_of


class GivenOperator(Operator):
    """Each `forward` takes the next of `sizes`: the field at the samples, over the beam's."""

    nanoseconds = 0.0
    sizes: Iterator[np.ndarray]

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        count = self.sampling.count
        field[RE, :count], field[IM, :count] = next(self.sizes), 0.0
        if len(self.sampling.samples.drives):
            weights = weights_of(el, self.size)
            self.weights = weights / (abs(weights.sum()) + 1e-20)
            self._fill_drives(field)
        return 1.0
