"""The rows of a minimax problem. Each reads: offset + factor·value + (t, if a sidelobe) ≥ 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from af_kernels.cost import minimax as k
from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.stated.scenario import Scenario

# Limits are tightened by this part, so that the solver's tolerance cannot break them.
MARGIN = 2e-6
Values = np.ndarray | float


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of directions in polar angles about `frame[0]`, and what is measured in each.

    `alphas` holds their low and high ends. If `edge` is a variable, those move at `rates` with it.
    """

    frame: np.ndarray
    alphas: np.ndarray
    betas: tuple[Values, Values] = (0.0, 0.0)
    kind: int = k.HIGHEST
    edge: int = -1
    rates: np.ndarray | None = None


class RowTerms(NamedTuple):
    """For each row."""

    offset: np.ndarray
    factor: np.ndarray
    sidelobe: np.ndarray


class Rows:
    """Extra variables are the two sides of each beamwidth, so a beam may be lopsided."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._blocks = scenario, [np.zeros((0, k.COLUMNS + len(RowTerms._fields)))]
        self.edges: list[tuple[float, float, float]] = []  # start, low, high
        self.sums: list[tuple[int, float]] = []  # this edge and the next add up to at most this

    def add(
        self,
        view: View,
        lobe: float,
        cells: Cells,
        offset: Values,
        factor: Values,
        sidelobe: bool = False,
    ) -> None:
        """One row for each cell. `lobe` is the width of the view's narrowest, in radians."""
        block = np.zeros((cells.alphas.shape[1], self._blocks[0].shape[1]))
        block[:, : k.STEER], block[:, k.STEER : k.FREQUENCY] = cells.frame.ravel(), view.steer
        block[:, k.FREQUENCY], block[:, k.KIND] = view.frequency, cells.kind
        block[:, k.BEAM_GAIN] = self._scenario.element.field(view.steer)
        block[:, k.ALPHA_LOW : k.BETA_LOW] = cells.alphas.T
        block[:, k.BETA_LOW], block[:, k.BETA_HIGH] = cells.betas
        block[:, k.EDGE], block[:, k.NUDGE] = cells.edge, 1e-3 * lobe
        if cells.rates is not None:
            block[:, k.LOW_RATE : k.NUDGE] = cells.rates.T
        for column, values in enumerate((offset, factor, sidelobe), k.COLUMNS):
            block[:, column] = values
        self._blocks.append(block)

    def table(self) -> tuple[np.ndarray, RowTerms]:
        """What the kernel reads, and what turns its values into slacks."""
        table = np.vstack(self._blocks)
        return np.ascontiguousarray(table[:, : k.COLUMNS]), RowTerms(
            *table[:, k.COLUMNS :].T.copy()
        )


def row_count(scenario: Scenario, aperture: Aperture) -> int:
    """About how many rows a problem has."""
    return sum(aperture.sample_count(view, 2.0) for view in scenario.views) + 8
