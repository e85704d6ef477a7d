"""The fewest elements under a sidelobe level: on, or in a free array placed."""

from typing import Any

import numpy as np

from af_scenarios.judging.figures import Figures
from af_scenarios.stated.objectives.base import Batch, Goal


class FewestElements(Goal):
    """Its rank is the number of elements on."""

    name, resolution = "elements", 1.0

    def costs(self, batch: Batch) -> np.ndarray:
        return 40 * np.log10(batch.on + 1e-9) + batch._violation

    def rank(self, figures: Figures) -> float:
        return float(figures.on)

    def span(self, uniform: Figures) -> tuple[float, float]:
        least, most = self.scenario.on_range or (0, 0)
        return least - 1.0, most + 1.0

    def as_limit(self, rank: float) -> dict[str, Any]:
        if self.scenario.outline:
            return {"array": {"count": round(rank)}, "vary": {"on": None}}
        return {"vary": {"on": round(rank)}}
