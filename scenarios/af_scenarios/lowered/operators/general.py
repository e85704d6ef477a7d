"""An operator with the penalties on a layout: all that a search needs outside the fused kernels."""

from typing import Any

import numpy as np

from af_kernels.cost.layout import confinement, crowding_by_cells
from af_kernels.genes.coding import AMPLITUDE, Coding
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.base import Operator
from af_scenarios.lowered.operators.fed import FedOperator
from af_scenarios.lowered.operators.near import NearOperator
from af_scenarios.lowered.operators.own_peak import OwnPeakOperator
from af_scenarios.lowered.operators.ports import PortOperator
from af_scenarios.lowered.operators.settings import SettingsOperator
from af_scenarios.lowered.operators.shared import FixedOperator, MovingOperator
from af_scenarios.lowered.sampling.tables import Sampling
from af_scenarios.lowered.waves import Reference, Sharing


def operator_for(encoding: Encoding, sampling: Sampling) -> Operator:
    """The kind that suits the elements and the beam."""
    waves = encoding.waves
    if waves.reference is Reference.FOCUS:
        return NearOperator(encoding, sampling)
    kind: type[Any] = FedOperator
    if waves.sharing is Sharing.OWN_WAVES:
        kind = SettingsOperator if encoding.settings else PortOperator
    elif waves.sharing is Sharing.ONE_FACTOR:
        kind = MovingOperator if encoding.freedoms.moves else FixedOperator
    operator = kind(encoding, sampling)
    return OwnPeakOperator(operator) if waves.reference is Reference.LOBES else operator


class LayoutPenalty:
    """Spacing through neighbour lists, and the outline."""

    def __init__(self, encoding: Encoding) -> None:
        self._outline, size = encoding.outline, encoding.size
        self._heads = np.zeros(max(16, 4 << size.bit_length()), dtype=np.int64)
        self._links, self._all = np.zeros(size, dtype=np.int64), np.arange(size)
        rows = 0 if self._outline is None else len(self._outline)
        needed = rows or encoding.coding.min_spacing
        self.nanoseconds = cost_model.layout_penalties(size, rows) if needed else 0.0

    def __call__(
        self, c: Coding, el: np.ndarray, weight: float, d_el: np.ndarray, margin: float = 0.0
    ) -> tuple[float, float]:
        """Sums of the shortfalls and their squares, whose gradient × `weight` joins `d_el`."""
        plain = squares = 0.0
        if c.min_spacing > 0:
            present = np.flatnonzero(el[AMPLITUDE] > 0) if c.off_is_absent else self._all
            plain, squares = crowding_by_cells(
                el, present, c.min_spacing, weight, d_el, self._heads, self._links
            )
        if self._outline is not None:
            outside, outside_squares = confinement(c, self._outline, el, margin, weight, d_el)
            plain, squares = plain + outside, squares + outside_squares
        return plain, squares
