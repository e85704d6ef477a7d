"""The cost of Singh and Kamal's paper, equation 12, with its weights."""

import numpy as np

from af_scenarios.stated.objectives.base import Batch, PaperCost


class Bbo(PaperCost):
    """It trades level for width. The paper's tables give the half-power width."""

    name, default_weights = "bbo", {"sidelobe": 70.0, "beamwidth": 1.0}

    def costs(self, batch: Batch) -> np.ndarray:
        level = 10 ** (batch.sll_db / 20)
        return self.weights["sidelobe"] * level + self.weights["beamwidth"] * batch.hpbw_deg
