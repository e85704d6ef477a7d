"""The narrowest main lobe, between first nulls, under a sidelobe level."""

from typing import Any

import numpy as np

from af_scenarios.judging.figures import Figures
from af_scenarios.stated.objectives.base import Batch, Goal


class NarrowestBeam(Goal):
    """Its rank is the first-null width in degrees."""

    name, figures, resolution = "beamwidth", ("fnbw_deg",), 0.0005

    def costs(self, batch: Batch) -> np.ndarray:
        return 40 * np.log10(batch.fnbw_deg + 1e-9) + batch._violation

    def rank(self, figures: Figures) -> float:
        return figures.fnbw_deg

    def span(self, uniform: Figures) -> tuple[float, float]:
        narrowest = uniform.fnbw_deg * (0.1 if self.scenario.moving else 0.4)
        return narrowest, min(4 * uniform.fnbw_deg, 360.0)

    def as_limit(self, rank: float) -> dict[str, Any]:
        return {"limits": {"fnbw_deg": rank}}
