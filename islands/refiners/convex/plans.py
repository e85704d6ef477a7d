"""Chooses the plan for a beam."""

from islands.refiners.convex.model import Model
from islands.refiners.convex.proving import Findings, lowest_level
from islands.refiners.convex.task import Plan, Task


def _difference(model: Model, findings: Findings) -> Plan:
    """The level is not convex, as the peaks may lie anywhere. They settle in a few rounds."""
    found = yield Task(start=model.plain(), local=True, offered=True)
    findings.solved = model.is_own and model.real and bool(found.figures.get("feasible"))


def _shaped(model: Model, findings: Findings) -> Plan:
    """With every lower bound in phase with the beam; then a bound without them."""
    yield Task(start=model.lone(), local=True, offered=True)


def plan_for(model: Model, findings: Findings) -> Plan:
    """It keeps `findings` up to date."""
    if model.scenario.is_difference:
        return _difference(model, findings)
    return _shaped(model, findings) if model.is_shaped else lowest_level(model, findings)
