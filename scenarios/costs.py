"""Objectives other than the sidelobe level: the papers' cost functions, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.design import Design
from scenarios.errors import InputError, suggest
from scenarios.schema import Spec

# BBO's weights are the paper's. The two BSA papers print none, so these are our choice;
# the null term is a square of tens of dB, and at a weight near 1 it drowns the others.
WEIGHTS: dict[str, dict[str, float]] = {
    "bsa-rings": {"sidelobe": 1.0, "beamwidth": 1.0, "drr": 1.0, "null": 2e-4},
    "bsa-ellipse": {"sidelobe": 1.0, "beamwidth": 1.0},
    "bbo": {"sidelobe": 70.0, "beamwidth": 1.0},
}
_TOO_WIDE = 100.0  # the firefly paper's cost of a beam past its limit


@dataclass(frozen=True, eq=False)
class Batch:
    """Candidates for an objective to score: each array has one value a candidate."""

    sll_db: np.ndarray
    fnbw_deg: np.ndarray
    hpbw_deg: np.ndarray
    drr: np.ndarray
    on: np.ndarray
    _excess: np.ndarray
    _null_excess_db: np.ndarray
    _designs: Callable[[], list[Design]]

    @cached_property
    def designs(self) -> list[Design]:
        """The candidates themselves. Building them is slower than reading the figures."""
        return self._designs()


BatchObjective = Callable[[Batch], np.ndarray]


def check_objective(spec: Spec, region: str) -> None:
    """Refuse an `[objective]` table that lacks what its kind needs."""
    objective, kind = spec.objective, spec.objective.kind
    if kind != "sidelobe" and region == "hemisphere":
        raise InputError(f"objective.kind: '{kind}' is not supported in a hemisphere; use a cut")
    known = WEIGHTS.get(kind, {})
    for name in objective.weights.keys() - known.keys():
        remedy = suggest(name, known) if known else "it has none, so remove them"
        raise InputError(f"objective.weights.{name}: is not a weight of '{kind}'; {remedy}")
    for key, users in (
        ("desired_db", ("bsa-rings", "bsa-ellipse", "fpa")),
        ("thinning_percent", ("firefly-thinning",)),
    ):
        if (getattr(objective, key) is None) == (kind in users):
            fault = f"is missing; '{kind}' needs it" if kind in users else "is unused; remove it"
            raise InputError(f"objective.{key}: {fault}")


def paper_cost(spec: Spec, count: int, batch: Batch) -> np.ndarray:
    """The cost that the scenario's paper minimises, for an array of `count` elements."""
    objective, limits = spec.objective, spec.limits
    weight = WEIGHTS.get(objective.kind, {}) | objective.weights

    def over(values: np.ndarray, limit: float | None) -> np.ndarray:
        return np.maximum(values - (limit or np.inf), 0.0)

    if objective.kind == "bsa-rings":  # Guney, Durmus and Basbug, equations 3 to 8
        return (
            weight["sidelobe"] * batch._excess
            + weight["beamwidth"] * over(batch.fnbw_deg, limits.fnbw_deg)
            + weight["drr"] * over(batch.drr, limits.drr)
            + weight["null"] * batch._null_excess_db**2
        )
    if objective.kind == "bsa-ellipse":  # Guney and Durmus, equations 2 to 5
        widening = over(batch.hpbw_deg, limits.hpbw_deg)
        return weight["sidelobe"] * batch._excess + weight["beamwidth"] * widening
    if objective.kind == "bbo":  # Singh and Kamal, equation 12; their tables give the 3 dB width
        return weight["sidelobe"] * 10 ** (batch.sll_db / 20) + weight["beamwidth"] * batch.hpbw_deg
    if objective.kind == "fpa":  # Vedula, Paladuga and Prithvi, equation 3
        return np.maximum(batch.sll_db - (objective.desired_db or 0.0), 0.0)
    cost = batch.sll_db  # Basu and Mahanti, equations 3 and 4
    if objective.thinning_percent is not None:
        cost = cost + (100 * (1 - batch.on / count) - objective.thinning_percent) ** 2
    return np.where(over(batch.fnbw_deg, limits.fnbw_deg) > 0, _TOO_WIDE, cost)
