"""The most power toward the beam, from amplifiers that each have a limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from af_input.errors import refuse_if
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.terms import Term
from af_scenarios.stated.limits.eirp import peak_form
from af_scenarios.stated.objectives.base import Batch, Goal, Objective

_MOST_LOSS_DB = 15.0


class HighestEirp(Goal):
    """Its rank is minus `eirp_db`. Masks or nulls may stand in the place of `limits.sll_db`."""

    name, figures, resolution = "eirp", ("eirp_db",), 0.002

    def check(self) -> None:
        Objective.check(self)
        scenario = self.scenario
        refuse_if(
            not (scenario.limit("sll_db") or scenario.spec.masks or scenario.spec.nulls),
            "objective.kind: 'eirp' needs limits.sll_db, a mask or a null; else equal weights win",
        )

    def terms(self) -> Iterator[Term]:
        yield peak_form(self.scenario, "objective", 0.0, price=0.0)

    def costs(self, batch: Batch) -> np.ndarray:
        return 10 * np.log10(batch._form + 1e-30) + batch._violation

    def rank(self, figures: Figures) -> float:
        return -(figures.eirp_db or 0.0)

    def span(self, uniform: Figures) -> tuple[float, float]:
        return self.resolution, self.rank(uniform) + _MOST_LOSS_DB

    def as_limit(self, rank: float) -> dict[str, Any]:
        return {"limits": {"eirp_db": -rank}}
