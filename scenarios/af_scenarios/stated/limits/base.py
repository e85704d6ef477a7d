"""What a limit states: its key, its checks, its terms for the search and its exact verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from af_input.errors import refuse_if
from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.lowered.terms import Demand, Term
from af_scenarios.measurement.measured import Measured
from af_scenarios.stated.scenario import Scenario

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Verdict:
    """One limit and how a design stands against it. `shortfall` is 0 if it is met."""

    name: str
    relation: str
    limit: float
    value: float
    shortfall: float
    source: str = field(default="", repr=False)  # of the upper `LevelBound` that it judges, if any
    without_errors: bool = False  # it is the design's own, and built copies may differ
    as_built: bool = field(default=False, repr=False)  # it holds for the share `yield` of copies
    worst_steer_deg: tuple[float, ...] | None = None  # of a scan or a band, where it is nearest
    worst_frequency_ratio: float | None = None

    @property
    def met(self) -> bool:
        """Whether the design keeps this limit."""
        return self.shortfall == 0


def verdict(name: str, value: float, relation: str, limit: float, price: float = 0.0) -> Verdict:
    """`price` is the shortfall for each unit past the limit; by default it is relative."""
    past = {"<=": value - limit, ">=": limit - value, "=": abs(value - limit)}[relation]
    price = price or PER_RELATIVE / abs(limit)
    missed = past > _ROUNDING * max(abs(limit), 1)
    return Verdict(name, relation, limit, value, price * past * missed + 0.0)


@dataclass(frozen=True, eq=False)
class Limit:
    """One limit of one scenario."""

    key: ClassVar[str]
    Value: ClassVar[Any] = None  # the type of its value in [limits]; None if it is stated elsewhere
    on_pattern: ClassVar[bool] = False  # whether errors in a built array can break it

    scenario: Scenario
    value: Any

    @classmethod
    def stated(cls, scenario: Scenario) -> list["Limit"]:
        """The limits of this kind that a scenario has."""
        value = scenario.limit(cls.key)
        return [] if value is None else [cls(scenario, value)]

    @property
    def place(self) -> str:
        """Its name in messages."""
        return f"limits.{self.key}"

    def check(self) -> None:
        """Raise InputError if it contradicts the rest of the scenario."""

    def check_beside(self, others: Sequence["Limit"]) -> None:
        """Raise InputError if it rules out some of the scenario's other limits."""

    def terms(self) -> Iterator[Term]:
        """What a search must keep. None if the genome keeps the limit by construction."""
        yield from ()

    def verdicts(self, measured: Measured) -> Iterator[Verdict]:
        """How a design stands, by exact measurement."""
        yield from ()


def check_walked(name: str, limits: Sequence[Limit], kept: set[str]) -> None:
    """Refuse the keys of [limits] that a walk neither steers by, nor has `kept` in another way."""
    ignored = []
    for limit in (own for own in limits if own.Value is not None and own.key not in kept):
        demands = {term.demand for term in limit.terms()}
        if not demands or demands - {Demand.CEILING, Demand.WIDTH, Demand.SUM}:
            ignored.append(limit.place)
    refuse_if(ignored, f"{name} takes no {', '.join(ignored)}: its search would ignore that")
