"""What an objective states: its keys, the cost of a batch, and the rank of an exact design."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from af_input.errors import InputError, refuse_if, suggest
from af_scenarios.design import Design
from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.terms import Term
from af_scenarios.stated.scenario import Scenario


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
    _form: np.ndarray
    _violation: np.ndarray
    _designs: Callable[[], list[Design]]

    @cached_property
    def designs(self) -> list[Design]:
        """The candidates themselves. Building them is slower than reading the figures."""
        return self._designs()


BatchObjective = Callable[[Batch], np.ndarray]


class Objective:
    """What ranks the designs of one scenario that meet its limits."""

    name: ClassVar[str]
    needs: ClassVar[set[str]] = set()
    default_weights: ClassVar[dict[str, float]] = {}
    figures: ClassVar[tuple[str, ...]] = ()  # the dear ones that `rank` reads
    samples_per_lobe: ClassVar[float] = 4.0
    prices_dynamic_range: ClassVar[bool] = False  # if so, the genome may break that limit

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.keys = scenario, scenario.spec.objective
        self.weights = self.default_weights | self.keys.weights

    def check(self) -> None:
        """Refuse an `[objective]` table that lacks what its kind needs."""
        known = self.default_weights
        for name in sorted(self.keys.weights.keys() - known.keys()):
            remedy = suggest(name, known) if known else "it has none, so remove them"
            raise InputError(
                f"objective.weights.{name}: is not a weight of '{self.name}'; {remedy}"
            )
        for key in ("desired_db", "thinning_percent"):
            needed = key in self.needs
            fault = f"is missing; '{self.name}' needs it" if needed else "is unused; remove it"
            refuse_if((getattr(self.keys, key) is None) == needed, f"objective.{key}: {fault}")

    def terms(self) -> Iterator[Term]:
        """What the search must sample for it, besides the limits' terms."""
        yield from ()

    def costs(self, batch: Batch) -> np.ndarray:
        """What populations minimise, penalties included."""
        raise NotImplementedError

    def rank(self, figures: Figures) -> float | None:
        """Its value by exact measurement, lower being better; None if only a search has one."""
        return None


class PaperCost(Objective):
    """The cost function of one of the papers, along a cut."""

    def check(self) -> None:
        refuse_if(
            not self.scenario.views[0].is_cut,
            f"objective.kind: '{self.name}' is not supported in a hemisphere; use a cut",
        )
        super().check()

    def over(self, values: np.ndarray, key: str) -> np.ndarray:
        """How far values pass one of the scenario's limits."""
        return np.maximum(values - (self.scenario.limit(key) or np.inf), 0.0)


class Goal(Objective):
    """A figure to improve under `limits.sll_db`.

    Refiners lower sidelobes. They serve a goal by turning its figure into a limit, and tightening
    that for as long as the sidelobes can still be held.
    """

    resolution: ClassVar[float]  # the least gain that is worth a try

    def check(self) -> None:
        super().check()
        refuse_if(
            self.scenario.limit("sll_db") is None,
            f"objective.kind: '{self.name}' needs limits.sll_db, the level to stay below",
        )

    def rank(self, figures: Figures) -> float:
        raise NotImplementedError

    def span(self, uniform: Figures) -> tuple[float, float]:
        """A rank too good to reach and one that is easy, from those of equal weights."""
        raise NotImplementedError

    def as_limit(self, rank: float) -> dict[str, Any]:
        """The changes to the scenario's tables that demand this rank."""
        raise NotImplementedError
