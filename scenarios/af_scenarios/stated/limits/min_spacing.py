"""`min_spacing`: the least distance between two elements."""

from collections.abc import Iterator

import numpy as np

from af_input.errors import refuse_if
from af_scenarios import geometry
from af_scenarios.lowered.terms import PairDistance, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.limits.base import Limit, Verdict, verdict
from af_scenarios.stated.schema import Positive

_MOST_NEIGHBOURS = 5e6  # of all elements, counted in boxes


class MinSpacing(Limit):
    """In wavelengths."""

    key, Value = "min_spacing", Positive

    def check(self) -> None:
        scenario = self.scenario
        if scenario.outline:
            count = scenario.on_range[0] if scenario.on_range else len(scenario.positions)
            refuse_if(
                count > (most := scenario.outline.capacity(self.value)),
                f"array.count: {count:,} elements cannot fit {self.value:g} apart, since the "
                f"outline has room for {most:,} at most; use fewer, or a smaller min_spacing",
            )
        elif scenario.thins_to_spacing:
            self._check_room()
        elif not (scenario.moving or scenario.is_mimo):
            gap = geometry.smallest_gap(scenario.positions)
            refuse_if(
                gap < self.value * (1 - 1e-9),
                f"{self.place}: elements are {gap:g} apart and none may move or be off; lower "
                "the limit, let them move, or add vary.on",
            )

    def _check_room(self) -> None:
        """A box whose diagonal is under the spacing holds one element that is on."""
        points, least = self.scenario.positions, (self.scenario.on_range or (0,))[0]
        side = (
            self.value * (1 - 1e-6) / max(int(np.count_nonzero(np.ptp(points, axis=0))), 1) ** 0.5
        )
        boxes = np.unique(((points - points.min(axis=0)) // side), axis=0, return_counts=True)[1]
        refuse_if(
            least > len(boxes),
            f"{self.place}: at most {len(boxes):,} of these elements can be {self.value:g} apart, "
            f"and vary.on asks for {least:,}; lower one of them",
        )
        refuse_if(
            boxes @ boxes > _MOST_NEIGHBOURS,
            f"{self.place}: each element has over {int(boxes.mean()):,} neighbours within it, "
            "which is too many to keep; use a coarser grid",
        )

    def terms(self) -> Iterator[Term]:
        if self.scenario.moving or self.scenario.thins_to_spacing:
            yield PairDistance(self.place, self.value)

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        design = measured.design
        counted = (design.amplitude > 0) | (not self.scenario.thins_to_spacing)
        gap = geometry.smallest_gap(design.positions[counted])
        yield verdict(self.key, min(gap, 1e9), ">=", self.value)
