"""A line along x, centred on the origin."""

import numpy as np

from af_scenarios.stated.arrays.base import ArrayKind


class Linear(ArrayKind):
    """`count` elements, `spacing` apart."""

    name, needs, takes = "linear", {"count"}, {"spacing"}

    @property
    def region(self) -> str:
        return "elevation"

    def positions(self) -> np.ndarray:
        count = self.least_count()
        return np.outer(np.arange(count) - (count - 1) / 2, [self.spacing[0], 0, 0]) + 0.0
