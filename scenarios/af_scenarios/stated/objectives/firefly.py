"""The costs of Basu and Mahanti's paper, equations 3 and 4."""

import numpy as np

from af_scenarios.stated.objectives.base import Batch, PaperCost

_TOO_WIDE = 100.0  # the paper's cost of a beam past its limit


class Firefly(PaperCost):
    """The sidelobe level, within a first-null width."""

    name = "firefly"

    def costs(self, batch: Batch) -> np.ndarray:
        cost = batch.sll_db
        if self.keys.thinning_percent is not None:
            thinned = 100 * (1 - batch.on / len(self.scenario.positions))
            cost = cost + (thinned - self.keys.thinning_percent) ** 2
        return np.where(self.over(batch.fnbw_deg, "fnbw_deg") > 0, _TOO_WIDE, cost)


class FireflyThinning(Firefly):
    """The same, plus the squared miss of a percentage of thinning."""

    name, needs = "firefly-thinning", {"thinning_percent"}
