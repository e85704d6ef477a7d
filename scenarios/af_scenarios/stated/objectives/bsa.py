"""The costs of the two backtracking-search papers: an integral of the sidelobes' excess.

The papers print no weights, so these are our choice. The null term is a square of tens of dB, and
at a weight near 1 it drowns the others.
"""

from typing import ClassVar

import numpy as np

from af_scenarios.stated.objectives.base import Batch, PaperCost


class _Integral(PaperCost):
    needs: ClassVar[set[str]] = {"desired_db"}
    samples_per_lobe = 16.0  # a coarser sum misses peaks, and a search hides lobes between samples


class BsaRings(_Integral):
    """Guney, Durmus and Basbug, equations 3 to 8."""

    name, prices_dynamic_range = "bsa-rings", True
    default_weights: ClassVar[dict[str, float]] = {
        "sidelobe": 5.0,
        "beamwidth": 1.0,
        "drr": 1.0,
        "null": 2e-4,
    }

    def costs(self, batch: Batch) -> np.ndarray:
        return (
            self.weights["sidelobe"] * batch._excess
            + self.weights["beamwidth"] * self.over(batch.fnbw_deg, "fnbw_deg")
            + self.weights["drr"] * self.over(batch.drr, "drr")
            + self.weights["null"] * batch._null_excess_db**2
        )


class BsaEllipse(_Integral):
    """Guney and Durmus, equations 2 to 5."""

    name, default_weights = "bsa-ellipse", {"sidelobe": 5.0, "beamwidth": 1.0}

    def costs(self, batch: Batch) -> np.ndarray:
        widening = self.over(batch.hpbw_deg, "hpbw_deg")
        return self.weights["sidelobe"] * batch._excess + self.weights["beamwidth"] * widening
