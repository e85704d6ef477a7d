"""Chooses the plan for a beam, and holds those that prove nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from af_scenarios.lowered import cost_model
from af_scenarios.lowered.terms import LevelBound, Noise
from af_scenarios.lowered.waves import Reference
from islands.searchers.convex import goals
from islands.searchers.convex.even_line import exact_weights
from islands.searchers.convex.model import Model
from islands.searchers.convex.proving import Findings, limits_can_be_met, lowest_level
from islands.searchers.convex.task import Aim, Plan, Solved, Task, decibels
from islands.searchers.starts import defocusing_turns

_STARTS, _TRIAL_ROUNDS = 6, 8  # of a shaped beam, of which the best goes on
_SLOWEST_FREE_ITERATION_NS, _ROWS_AN_UNKNOWN = 1.5e8, 12
_NOISE_FACTORS = (1.0, 0.7, 1.4, 0.5, 2.0)  # the model of errors is rough, so its weight is varied

# A higher mask allows a flatter taper with more gain, which takes back a part of what it was given.
_MOST_EASINGS, _EASING_GAIN, _WANTED_SLACK_DB, _UNBINDING_DB = 6, 0.8, 0.02, 10.0
_FIRST_ROOM_DB = 1.0
_GOALS = {
    "beamwidth": goals.narrowest_beam,
    "directivity": goals.most_directive,
    "eirp": goals.most_eirp,
}

Models = Callable[[bool], Model]  # by whether weights share the problem's symmetries


def _rank(found: Solved) -> list[float]:
    return found.figures["rank"]


def _as_built(model: Model, findings: Findings, task: Task) -> Plan:
    """The level plus the field of the errors, which grows with ‖weights‖."""
    noise, found = model.encoding.terms.of(Noise)[0].factor(model.waves.views[0]) ** 0.5, []
    for factor in _NOISE_FACTORS if model.is_own else _NOISE_FACTORS[:1]:
        found.append((yield replace(task, noise=factor * noise)))
        task = replace(task, start=found[-1].x, level=found[-1].level)
    findings.solved = model.is_own and any(one.figures["feasible"] for one in found)


def _difference(model: Model, findings: Findings) -> Plan:
    """The level is not convex, as the peaks may lie anywhere. They settle in a few rounds."""
    found = yield Task(start=model.plain(), local=True, offered=True)
    findings.solved = model.is_own and found.figures["feasible"]


def _shaped(models: Models, findings: Findings, rng: np.random.Generator) -> Plan:
    """An even line exactly. Others from a field of one phase, and then from defocused beams."""
    free, local = models(False), Task(local=True, offered=True, symmetric=False)
    if (weights := exact_weights(free, rng)) is not None:
        exact = yield replace(local, start=free.nearest(weights), solves=False)
        level = 10 ** ((exact.figures["sll_db"] or -20) / 20)
        polished = yield replace(local, start=exact.x, level=level)
        findings.solved = free.is_own and polished.figures["feasible"]
        if findings.solved:
            return
    yield replace(local, start=models(True).lone(), symmetric=True)
    each = cost_model.cone_iteration(free.unknowns, _ROWS_AN_UNKNOWN * free.unknowns)
    if free.real or each > _SLOWEST_FREE_ITERATION_NS:
        return
    trials = []
    for _ in range(_STARTS):
        weights = np.exp(2j * np.pi * defocusing_turns(free.encoding, rng))
        trials.append(
            (
                yield replace(
                    local,
                    start=free.nearest(weights / np.abs(weights.sum())),
                    most_rounds=_TRIAL_ROUNDS,
                )
            )
        )
    best = min(trials, key=lambda found: (_rank(found)[0] > 1, found.level))
    yield replace(local, start=best.x, level=best.level)


def _against_own_peak(plan: Plan, model: Model) -> Plan:
    """A plan, and then its last design again until it just meets its masks in dBi.

    Their levels are against the peak of equal weights, which a taper does not reach. So they are
    first eased until some design meets them.
    """
    loosening = (yield Task(Aim.LIMITS, model.main_lobes[0])).least
    first_db = max(decibels(loosening) + _FIRST_ROOM_DB, 0.0)
    last, task = None, next(plan, None)
    while task:
        found = yield (task := replace(task, eased_db=first_db))
        last = (task, found) if task.offered and task.solves else last
        try:
            task = plan.send(found)
        except StopIteration:
            break
    for _ in range(_MOST_EASINGS if last else 0):
        assert last
        task, found = last
        slack_db = found.figures.get("dbi_slack_db")
        if slack_db is None or 0 <= slack_db < 2 * _WANTED_SLACK_DB or slack_db > _UNBINDING_DB:
            return
        eased_db = task.eased_db + _EASING_GAIN * (slack_db - _WANTED_SLACK_DB)
        task = replace(task, start=found.x, level=found.level, eased_db=eased_db)
        last = task, (yield task)


def plan_for(models: Models, findings: Findings, rng: np.random.Generator) -> Plan:
    """The programmes that one beam needs. It keeps `findings` up to date."""
    plan, model = _plan(models, findings, rng), models(True)
    in_dbi = any(bound.peaks and bound.upper_db for bound in model.encoding.terms.of(LevelBound))
    yield from _against_own_peak(plan, model) if model.is_own and in_dbi else plan


def _plan(models: Models, findings: Findings, rng: np.random.Generator) -> Plan:
    model = models(True)
    kind, is_difference = model.encoding.goal, model.waves.reference is Reference.LOBES
    if not is_difference and not (yield from limits_can_be_met(model, findings)):
        return
    if kind in _GOALS:
        yield from _GOALS[kind](model, findings)
    elif model.is_shaped:
        yield from _shaped(models, findings, rng)
    elif model.encoding.terms.of(Noise):
        task = Task(
            edges=model.main_lobes[0],
            start=model.plain(),
            local=is_difference,
            offered=True,
        )
        yield from _as_built(model, findings, task)
    else:
        yield from (_difference if is_difference else lowest_level)(model, findings)
