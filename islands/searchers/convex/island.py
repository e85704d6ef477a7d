"""The `convex` island: the best weights for fixed positions, with a proof where there is one.

The problem is a second-order cone programme (Lebret and Boyd, IEEE Trans. Signal Process. 45(3),
1997) with a constraint for every direction. A plan says which programmes to solve, and an
`Exchange` solves each. The island's state is the outcomes so far, and the exchange.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from af_scenarios.judging.figures import Figures
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture, quadrature_shape
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.joining import of_beam, worst_beam
from af_scenarios.lowered.terms import (
    Edge,
    LevelBound,
    PlaneWidth,
    Power,
    QuadraticForm,
    SidelobeBound,
)
from af_scenarios.measurement.pattern import NoBeamError
from islands.algorithms.base import Params
from islands.searchers.base import ArraySearcher
from islands.searchers.convex.exchange import FIRST_PER_LOBE, Exchange
from islands.searchers.convex.model import Model, has_own_weights
from islands.searchers.convex.plans import plan_for
from islands.searchers.convex.programme import Programme
from islands.searchers.convex.proving import Findings
from islands.searchers.convex.task import LOWEST_LEVEL, Plan, Solved, Task, decibels

_MOST_ITERATION_NS = {True: 2e9, False: 3e7}  # for the scenario's own weights, and for a mere bound
_MOST_ROW_BYTES, _MOST_RADIATED_WAVES = 3.5e8, 2e8
_AS_OFF = 0.01  # an amplitude below this part of the sidelobes' field
_SAME_BOUND = 1.001
_MOST_IMAGES = 16  # of one weight, under all mirrors


def _is_too_large(model: Model) -> bool:
    encoding, aperture = model.encoding, Aperture(model.encoding.envelope)
    rows = sum(aperture.sample_count(view, 1.5 * FIRST_PER_LOBE) for view in model.waves.views)
    if encoding.fold:
        rows = int(rows / len(model.waves.views) * encoding.fold.reach**2)
    rows = rows * (2 - model.real_field) // 2 ** len(model.mirrors)
    _, along, around = quadrature_shape(encoding.envelope, False)
    radiated = any(form.power is Power.RADIATED for form in encoding.terms.of(QuadraticForm))
    slow = cost_model.cone_iteration(model.unknowns, rows) > _MOST_ITERATION_NS[model.is_own]
    wide = radiated and 2 * along * around * encoding.size > _MOST_RADIATED_WAVES
    return slow or wide or 8 * rows * model.unknowns > _MOST_ROW_BYTES


def _suits_fold(encoding: Encoding) -> bool:
    """Whether the main lobe's edge is known, or matters to no limit."""
    is_free = encoding.goal == "eirp" and not encoding.terms.of(SidelobeBound)
    has_widths = encoding.terms.of(PlaneWidth)
    return bool(is_free or encoding.waves.main_beam()) and not has_widths


def _objection(encoding: Encoding) -> str | None:
    if encoding.freedoms.moves:
        return "needs fixed positions"
    if encoding.fold and not (has_own_weights(encoding) and _suits_fold(encoding)):
        return "needs free weights and limits.main_beam_deg over a scan or a band"
    for setting in encoding.settings:
        return f"needs weights that hold at every frequency, and no {setting.place}"
    limited = encoding.waves.main_beam() or encoding.terms.width_deg(Edge.FIRST_NULL)
    if not (limited or has_own_weights(encoding)):
        return "needs limits.main_beam_deg, pattern.beam_deg or limits.fnbw_deg"
    fewest = encoding.slots // _MOST_IMAGES
    if cost_model.cone_iteration(fewest, fewest) > _MOST_ITERATION_NS[has_own_weights(encoding)]:
        return f"would take too long on {encoding.slots:,} weights"
    model = Model(encoding)
    return f"would take too long on {model.unknowns:,} unknowns" if _is_too_large(model) else None


def _of_all(findings: list[Findings], names: list[str]) -> Findings:
    """What is proved of the design, from what has been of its beams so far."""
    beams = dict(zip(names, findings, strict=False))
    if not beams:
        return Findings()
    return replace(
        beams[worst_beam(beams, lambda own: own.bound)],
        all_on_bound=max(own.all_on_bound for own in findings),
        conflict=next(
            (
                [of_beam(name, limit) for limit in own.conflict]
                for name, own in beams.items()
                if own.conflict
            ),
            [],
        ),
        costs_db={
            of_beam(name, limit): cost
            for name, own in beams.items()
            for limit, cost in own.costs_db.items()
        },
        assumptions=list(dict.fromkeys(text for own in findings for text in own.assumptions)),
        solved=len(findings) == len(names) and all(own.solved for own in findings),
    )


def _slack_in_dbi(encoding: Encoding, figures: Figures) -> float | None:
    """By how much a design keeps the nearest of its upper masks in dBi, if it has any."""
    masks = {bound.source for bound in encoding.terms.of(LevelBound) if bound.peaks}
    return min((-own.value for own in figures.limits if own.source in masks), default=None)


class Convex(ArraySearcher):
    """Solves each beam's cone programmes in turn, and then has nothing left to do."""

    Params = Params
    may_be_tailored = False  # its plan eases masks in dBi itself, between its programmes

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        return next(filter(None, (_objection(beam) for beam, _ in encoding.beams)), None)

    @staticmethod
    def serves_objective(encoding: Encoding) -> bool:
        return has_own_weights(encoding)

    def restart(self) -> None:
        self.exchange, self.outcomes = Exchange(self._ledger, self._offer), list[Any]()
        self.started = False  # a plan may work for some time before its first task
        self.was_given_a_design = False  # that meets the limits, before it started
        self.begun, self.broken, self.seed = False, False, int(self.rng.integers(2**62))
        # `genome` has each beam's best so far; the last one that was offered has this rank.
        self.best_beam, self.best_rank = 0, [0.0, 0.0]
        self.genome = self._encoding.genome(self._encoding.exact.equal_weights)
        self._replay()

    def _programme(self, symmetric: bool = True) -> Programme:
        """Of the beam that is being solved."""
        beam = self._encoding.beams[len(self._findings) - 1][0]
        return self._problem.shared(
            (Programme, beam, symmetric), lambda: Programme(Model(beam, symmetric))
        )

    def _all_beams(self) -> Plan:
        """Each beam on its own. If they share genes, the worst bound holds for them all."""
        rng = np.random.default_rng(self.seed)
        for _ in self._encoding.beams:
            self._findings.append(Findings(is_feasible=self.was_given_a_design))
            yield from plan_for(
                lambda symmetric: self._programme(symmetric).model, self._findings[-1], rng
            )

    def _replay(self) -> None:
        """Bring the plan to where the outcomes left it."""
        self._findings: list[Findings] = []
        self._plan = self._all_beams()
        self._task: Task | None = next(self._plan, None) if self.started else None
        for outcome in self.outcomes:
            self._go_on(Solved(*outcome))
        if self._task and self.begun:
            self.exchange.attach(self._programme(self._task.symmetric), self._task)

    def _go_on(self, outcome: Solved) -> None:
        if self._task and self._task.solves:
            self.exchange.attach(self._programme(self._task.symmetric), self._task)
        try:
            self._task = self._plan.send(outcome)
        except StopIteration:
            self._task = None

    def restore(self, state: dict[str, Any]) -> None:
        # A state of format 2 holds no outcomes, so its programmes are solved again.
        super().restore(state if "outcomes" in state else {"elite": state["elite"]})
        self._replay()

    def rehearse(self) -> None:
        import scipy.linalg  # noqa: F401

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def finished(self) -> bool:
        return (self.started and self._task is None) or self.broken

    def proof(self) -> dict[str, Any]:
        found = _of_all(self._findings, [beam.waves.name for beam, _ in self._encoding.beams])
        bounds = (bound for beam, _ in self._encoding.beams for bound in beam.terms.of(LevelBound))
        is_swept = any(beam.waves.is_swept for beam, _ in self._encoding.beams)
        if is_swept or any(bound.stands_in for bound in bounds):  # it has solved a near problem
            found = Findings()
        higher = found.all_on_bound > max(found.bound, LOWEST_LEVEL) * _SAME_BOUND
        return {
            "bound_db": decibels(found.bound) if found.bound > LOWEST_LEVEL else None,
            "all_on_bound_db": decibels(found.all_on_bound) if higher else None,
            "bound_dbi": found.most_directivity_dbi,
            "bound_eirp_db": found.most_eirp_db,
            "conflict": list(found.conflict) or None,
            "proof_assumes": found.assumptions,
            "limit_costs_db": dict(found.costs_db) or None,
            "solved": found.solved,
            "pending": not self.finished(),
        }

    def _offer(self, x: np.ndarray, level: float) -> dict[str, Any]:
        """Hand the design on, and return its figures."""
        programme = self._programme(not self._task or self._task.symmetric)
        encoding, at = self._encoding.beams[len(self._findings) - 1]
        genome = encoding.genome(programme.design(x))
        if programme.model.is_own and not encoding.coding.amplitude_low:
            amplitudes = genome[: encoding.slots]  # the solver never quite reaches 0
            amplitudes[amplitudes < _AS_OFF * level] = 0
        whole = self.genome.copy()
        whole[at] = genome
        self._submit(whole)
        design = encoding.design(genome)
        figures = encoding.exact.figures(design, self._problem.goal.figures)
        if np.isnan(figures.fnbw_deg) and encoding.goal == "directivity":
            figures = replace(figures, fnbw_deg=encoding.exact.fnbw_deg(design))
        rank = [figures.rank[0], self._problem.goal.rank(figures) or 0.0]
        if self.best_beam != len(self._findings) or rank < list(self.best_rank):
            self.genome, self.best_beam, self.best_rank = whole, len(self._findings), rank
        return {
            key: value
            for key, value in figures.to_dict().items()
            if not isinstance(value, list | tuple)
        } | {"rank": rank, "dbi_slack_db": _slack_in_dbi(encoding, figures)}

    def _work(self, task: Task) -> bool:
        """False if the budget allows no more."""
        outcome = Solved(task.start, task.level, 0.0, 0.0, {}, {})
        if task.solves:
            if not self.begun:
                self.exchange.begin(self._programme(task.symmetric), task)
                self.begun = True
            if not (done := self.exchange.step()):
                return done is not None
            outcome = self.exchange.outcome()
        if task.offered:
            outcome = outcome._replace(figures=self._offer(outcome.x, outcome.level))
        self.outcomes, self.begun = [*self.outcomes, list(outcome)], False
        self._go_on(outcome)
        return True

    def step(self) -> bool:
        if not self.started:
            self.started, self.was_given_a_design = True, bool(self._ledger.best_rank[0] == 0)
            self._replay()
        if (
            self.finished()
            or not self._task
            or not self._ledger.affordable(self._problem.nanoseconds, 1)
        ):
            return False
        try:
            return self._work(self._task)
        except NoBeamError:  # the solver has broken down; what is proved still stands
            self.broken = True
            return True
