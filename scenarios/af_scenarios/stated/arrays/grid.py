"""A square or triangular grid in the x–y plane, whole or cut to a disc."""

from math import prod, sqrt

import numpy as np

from af_scenarios.stated.arrays.base import ArrayKind

_BOX_PER_DISC = 16  # a disc may be cut from a larger box, and is counted once it is laid out


class Grid(ArrayKind):
    """`shape` columns by rows; y runs fastest."""

    name, needs, takes = "grid", {"shape"}, {"spacing", "diameter", "lattice"}

    @property
    def region(self) -> str:
        return "hemisphere"

    def most_spacings(self) -> int:
        return 2

    def least_count(self) -> int:
        return prod(self.array.shape or ()) // (_BOX_PER_DISC if self.array.diameter else 1)

    def positions(self) -> np.ndarray:
        array, spacing = self.array, self.spacing
        columns, rows = array.shape or (1, 1)
        i, j = np.meshgrid(np.arange(columns), np.arange(rows), indexing="ij")
        x, y = (i - (columns - 1) / 2) * spacing[0], (j - (rows - 1) / 2) * spacing[-1]
        if array.lattice == "triangular" and rows > 1:
            x = x + (j % 2 - 0.5) * spacing[0] / 2
            y = y * (sqrt(3) / 2 if len(spacing) == 1 else 1)
        positions = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
        if array.diameter is not None:
            positions = positions[np.hypot(x, y).ravel() <= array.diameter / 2 + 1e-9]
        return positions
