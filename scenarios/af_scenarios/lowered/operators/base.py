"""The one interface to the field, for arrays that the fused kernels do not suit."""

from math import pi

import numpy as np

from af_kernels.cost.samples import IM, RE
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_scenarios.lowered.sampling.tables import Sampling


def weights_of(el: np.ndarray, size: int) -> np.ndarray:
    """The weights of decoded elements in single precision, real if they can be."""
    weights = el[AMPLITUDE, :size].astype(np.float32)
    if el[PHASE].any():
        return weights * np.exp(2j * pi * el[PHASE, :size]).astype(np.complex64)
    return weights


class Operator:
    """`backward` follows the `forward` of the same elements."""

    nanoseconds: float  # of one forward call

    def __init__(self, size: int, sampling: Sampling) -> None:
        self.size, self.sampling = size, sampling
        self.weights: np.ndarray = np.zeros(size, dtype=np.float32)

    def show(self, genome: np.ndarray) -> None:
        """Before `forward`: take the genes that decoded elements do not hold."""

    def fill_gradient(self, gradient: np.ndarray) -> None:
        """After `backward`: write the gradient by those genes."""

    def forward(self, el: np.ndarray, field: np.ndarray) -> float:
        """Fill `field`, and return the power of the beam."""
        raise NotImplementedError

    def backward(
        self, el: np.ndarray, pull: np.ndarray, by_log_beam: float, d_el: np.ndarray
    ) -> None:
        """From gradients by the field and by ln(beam power) to the gradient by each element."""
        raise NotImplementedError

    def _fill_drives(self, field: np.ndarray) -> None:
        if len(drives := self.sampling.samples.drives):
            field[RE, drives], field[IM, drives] = np.linalg.norm(self.weights), 0.0
            field[RE, self.sampling.peaks_at] = self.sampling.highest

    def _pull_of_drives(self, pull: np.ndarray) -> np.ndarray | float:
        """Take the drives out of `pull`, and return their part of the gradient by the weights."""
        if not len(drives := self.sampling.samples.drives):
            return 0.0
        pull[RE, self.sampling.peaks_at] = 0.0
        total, pull[:2, drives] = float(pull[RE, drives].sum()), 0.0
        return total * self.weights / (np.linalg.norm(self.weights) + 1e-30)

    def _to_elements(self, el: np.ndarray, by_weight: np.ndarray, d_el: np.ndarray) -> None:
        if np.iscomplexobj(self.weights):
            by_weight = by_weight * np.exp(-2j * pi * el[PHASE, : self.size])
        d_el[AMPLITUDE, : self.size] = by_weight.real
        d_el[PHASE, : self.size] = 2 * pi * el[AMPLITUDE, : self.size] * by_weight.imag
