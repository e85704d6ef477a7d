"""A count of elements that may stand anywhere on a line, in a disc or in a polygon."""

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.stated.arrays.base import ArrayKind
from af_scenarios.stated.outline import Outline

MOST_MOVING = 20_000
_SHAPES = ("length", "radius", "polygon")


def check_moving(count: int) -> None:
    """Refuse more moving elements than the documented limit."""
    refuse_if(
        count > MOST_MOVING,
        f"vary: moving {count:,} elements is past the limit of {MOST_MOVING:,}; thin a grid",
    )


class Free(ArrayKind):
    """The nominal layout fills the room evenly; the search moves every element."""

    name, needs, takes = "free", {"count"}, {*_SHAPES, "keep_out"}

    @property
    def region(self) -> str:
        return "elevation" if self.array.length else "hemisphere"

    def check(self) -> None:
        super().check()
        refuse_if(
            sum(getattr(self.array, key) is not None for key in _SHAPES) != 1,
            "array: kind 'free' needs exactly one of length, radius and polygon",
        )
        check_moving(self.least_count())

    def positions(self) -> np.ndarray:
        return Outline(self.array).even_fill(self.least_count())
