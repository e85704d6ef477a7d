"""The plan that finds the lowest level under a limited main beam, and proves it."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

from af_scenarios.lowered.terms import LevelBound, QuadraticForm, SidelobeBound
from islands.searchers.convex.model import Model
from islands.searchers.convex.programme import DRR, RANGES
from islands.searchers.convex.task import LOWEST_LEVEL, Aim, Plan, Solved, Task, decibels

_WANTED_GAP_DB = 0.019  # between the design and the bound
_PRICES = (5e-3, 1.25e-3, 3e-4, 8e-5)  # of ‖weights‖, tried in turn until the gap is closed
_TELLING_PULL = 1e-4


@dataclass
class Findings:
    """What is proved about one beam. Bounds are of the sidelobes' field, and 0 if there is none."""

    bound: float = 0.0
    all_on_bound: float = 0.0
    most_directivity_dbi: float | None = None
    most_eirp_db: float | None = None
    conflict: list[str] = field(default_factory=list)
    costs_db: dict[str, float] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    solved: bool = False  # whether a search is unlikely to do better, though nothing is proved
    is_feasible: bool = False  # whether a design that meets the limits was known beforehand

    def raise_bounds(self, branches: list[Solved], model: Model) -> None:
        """Every design lies in one of the branches."""
        self.all_on_bound = max(self.all_on_bound, min(found.least for found in branches))
        self.bound = max(self.bound, min(found.free_least for found in branches))
        self.assumptions = model.assumptions()


def _limits(model: Model) -> list[str]:
    """The names of those that the programme holds."""
    terms = model.encoding.terms
    bounds = (bound.source for bound in terms.of(LevelBound) if bound.upper_db)
    forms = (form.source for form in terms.of(QuadraticForm) if form.price)
    return list(dict.fromkeys([*bounds, *forms]))


def _pulling(model: Model, found: Solved) -> list[str]:
    """The limits whose multipliers tell."""
    names = {name: name for name in _limits(model)} | (
        {DRR: RANGES} if model.freedoms.dynamic_range else {}
    )
    return [name for name, source in names.items() if found.pulls.get(source, 0.0) > _TELLING_PULL]


def _bounds(
    model: Model, findings: Findings, after: Solved | None = None
) -> Generator[Task, Solved, Solved]:
    """Bound each way of sharing the main lobe, or each view as strongest. Returns the lowest."""
    branches = []
    for number, edges in enumerate(model.main_lobes):
        task = Task(
            edges=edges,
            strongest=number if model.own_beams else None,
            bounding=True,
            rough=not model.is_own,
        )
        task = replace(task, start=after.x, level=after.level) if after else task
        after = yield task
        branches.append(after)
    findings.raise_bounds(branches, model)
    return min(branches, key=lambda found: found.least)


def _level_conflict(model: Model, findings: Findings, lowest: Solved) -> list[str]:
    terms, waves = model.encoding.terms, model.waves
    for limit in terms.of(SidelobeBound):
        if findings.bound > LOWEST_LEVEL and decibels(findings.bound) > limit.level_db:
            width = waves.main_beam_key if waves.main_beam() else "limits.fnbw_deg"
            return [limit.source, width, *_pulling(model, lowest)]
    return []


def _least_power(
    model: Model, findings: Findings, lowest: Solved
) -> Generator[Task, Solved, Solved]:
    """Of the designs near the bound, the one with the least ‖weights‖. Returns the lowest level."""
    for price in _PRICES:
        found = yield Task(start=lowest.x, level=lowest.level, price=price, offered=True)
        if model.own_beams:  # the bounds' solutions each had only one beam
            return found
        gap_db = (found.figures.get("sll_db") or 0.0) - decibels(findings.all_on_bound)
        if not findings.all_on_bound or (gap_db < _WANTED_GAP_DB and found.figures.get("feasible")):
            break
        lowest = yield from _bounds(model, findings, found)  # the new peaks raise the bound
    return lowest


def _costs(model: Model, findings: Findings, lowest: Solved) -> Plan:
    """The level without each limit in turn."""
    pulling, names = (
        _pulling(model, lowest),
        [*_limits(model), *[DRR] * bool(model.freedoms.dynamic_range)],
    )
    findings.costs_db = {name: 0.0 for name in names if name not in pulling}
    for name in pulling:
        found = yield Task(
            start=lowest.x, level=lowest.level, without=name, bounding=True, rough=True
        )
        findings.costs_db[name] = round(max(decibels(lowest.level / found.level), 0.0), 2)
        if name == DRR and model.assumes_all_on:
            findings.bound = max(findings.bound, found.free_least)


def limits_can_be_met(model: Model, findings: Findings) -> Generator[Task, Solved, bool]:
    """If they cannot, the nearest design is offered."""
    if _limits(model) and not findings.is_feasible:
        found = yield Task(Aim.LIMITS, model.main_lobes[0])
        if found.least > 1:
            findings.conflict = _pulling(model, found) * (found.free_least > 1)
            findings.assumptions = model.assumptions()
            yield Task(start=found.x, offered=True, solves=False)
            return False
    return True


def lowest_level(model: Model, findings: Findings) -> Plan:
    """The bound, the best design, and what each limit costs."""
    lowest = yield from _bounds(model, findings)
    findings.conflict = _level_conflict(model, findings, lowest)
    if model.is_own and not findings.conflict:
        lowest = yield from _least_power(model, findings, lowest)
        if model.own_beams:
            yield Task(
                start=lowest.x, level=lowest.level, local=True, by_own_beams=True, offered=True
            )
        yield from _costs(model, findings, lowest)
        findings.solved = (
            not model.own_beams and bool(findings.all_on_bound) and model.has_one_factor
        )
    else:
        yield Task(start=lowest.x, level=lowest.level, offered=True, solves=False)
