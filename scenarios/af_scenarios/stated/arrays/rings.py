"""Concentric rings. They run outward, and a centre element comes last."""

from math import pi

import numpy as np

from af_input.errors import refuse_if
from af_scenarios import geometry
from af_scenarios.stated.arrays.base import ArrayKind


class Rings(ArrayKind):
    """`counts` elements on each ring, sized by `spacing` or by `radii`."""

    name, needs, takes = "rings", {"counts"}, {"spacing", "radii", "centre"}

    def most_spacings(self) -> int:
        return len(self.array.counts or ())

    def check(self) -> None:
        super().check()
        array, rings = self.array, self.most_spacings()
        refuse_if(
            array.spacing and array.radii,
            "array: spacing and radii both set the rings' size; remove one",
        )
        refuse_if(
            array.radii and len(array.radii) != rings,
            f"array.radii: give one radius for each of the {rings} rings",
        )
        for key in ("radius", "counts"):
            refuse_if(
                len(getattr(self.spec.vary, key) or "1") not in (1, rings),
                f"vary.{key}: give one range, or one for each of the {rings} rings",
            )
        refuse_if(
            any(end < 1 or end % 1 for span in self.spec.vary.counts or () for end in span),
            "vary.counts: give whole numbers from 1",
        )

    def seats(self) -> list[int]:
        """The most elements that each ring can have."""
        if not (spans := self.spec.vary.counts):
            return list(self.array.counts or ())
        return [int(spans[ring % len(spans)][1]) for ring in range(self.most_spacings())]

    def radii(self) -> np.ndarray:
        """Of each ring, before the search changes them."""
        spaced = np.multiply(self.array.counts or (), self.spacing) / (2 * pi)
        return np.array(self.array.radii or spaced)

    def least_count(self) -> int:
        return sum(self.seats())

    def positions(self) -> np.ndarray:
        sizes = zip(self.seats(), self.radii(), strict=True)
        rings = [geometry.ring(count, radius, radius) for count, radius in sizes]
        return np.vstack([*rings, np.zeros((1 if self.array.centre else 0, 3))])
