"""An ellipse in the x–y plane, with its long axis along x."""

from math import sqrt

from af_scenarios.stated.arrays.circle import Circle


class Ellipse(Circle):
    """`count` elements at even values of the parametric angle."""

    name, needs, takes = "ellipse", {"count", "semi_major", "eccentricity"}, set()

    def semi_axes(self) -> tuple[float, float]:
        major = self.array.semi_major or 0.0
        return major, major * sqrt(1 - (self.array.eccentricity or 0) ** 2)
