"""The highest directivity under a sidelobe level."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.terms import Power, QuadraticForm, Term
from af_scenarios.stated.objectives.base import Batch, Goal

_MOST_GAIN_DB, _MOST_LOSS_DB = 4.0, 6.0  # against equal weights


class HighestDirectivity(Goal):
    """Its rank is minus the directivity in dBi."""

    name, figures, resolution = "directivity", ("directivity_dbi",), 0.002

    def terms(self) -> Iterator[Term]:
        yield QuadraticForm("objective", Power.RADIATED, lambda view: 1.0, price=0.0)

    def costs(self, batch: Batch) -> np.ndarray:
        return 10 * np.log10(batch._form + 1e-30) + batch._violation

    def rank(self, figures: Figures) -> float:
        return -(figures.directivity_dbi or 0.0)

    def span(self, uniform: Figures) -> tuple[float, float]:
        return self.rank(uniform) - _MOST_GAIN_DB, self.rank(uniform) + _MOST_LOSS_DB

    def as_limit(self, rank: float) -> dict[str, Any]:
        return {"limits": {"directivity_dbi": -rank}}
