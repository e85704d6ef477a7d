"""The cost of Vedula, Paladuga and Prithvi's paper, equation 3."""

import numpy as np

from af_scenarios.stated.objectives.base import Batch, PaperCost


class Fpa(PaperCost):
    """How far the sidelobe level lies above the desired one."""

    name, needs = "fpa", {"desired_db"}

    def costs(self, batch: Batch) -> np.ndarray:
        return np.maximum(batch.sll_db - (self.keys.desired_db or 0.0), 0.0)
