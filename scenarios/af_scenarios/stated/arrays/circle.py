"""A circle in the x–y plane."""

from math import pi

import numpy as np

from af_scenarios import geometry
from af_scenarios.stated.arrays.base import ArrayKind


class Circle(ArrayKind):
    """`count` elements, an arc of `spacing` apart."""

    name, needs, takes = "circle", {"count"}, {"spacing"}

    def semi_axes(self) -> tuple[float, float]:
        """Along x and along y."""
        radius = self.least_count() * self.spacing[0] / (2 * pi)
        return radius, radius

    def positions(self) -> np.ndarray:
        return geometry.ring(self.least_count(), *self.semi_axes())
