"""Basin hopping (Wales and Doye, J. Phys. Chem. A 101, 1997), as `polish` and `layout` share it.

A candidate descends on a low norm of the sidelobes, then on a higher one, where the walk judges
it. Only a promising one goes on to the fine stage, and only the best of those is finished.
"""

from enum import IntEnum
from typing import ClassVar

import numpy as np

from af_scenarios.lowered import cost_model
from islands.algorithms.base import Params, Positive, Stateful, Whole
from islands.searchers.base import NONE, ArraySearcher, Scored
from islands.searchers.descent import Descent, Stage

STEP_NS = 1e8  # about the longest that one step should take
_SAME_BASIN_DB = 5e-4
_REMEMBERED = 64


class Phase(IntEnum):
    """Where a candidate is."""

    IDLE, ROUGH, COARSE, FINE, FINISH = range(5)


class Outcome(IntEnum):
    """Of one step of a phase."""

    NO_BUDGET, PAUSED, ENDED = range(3)


class HoppingParams(Params):
    """A walk restarts after `patience` hops without gain, and climbs by about `temperature_db`.

    If it is to `follow`, it moves to any migrant that lies lower.
    """

    patience: Whole = 25
    temperature_db: Positive = 0.2
    follow: bool = False


class Candidate(Stateful):
    """The design that is being worked on."""

    def __init__(self, bounds: np.ndarray) -> None:
        self.genome, self.bounds, self.level = NONE, bounds.copy(), np.inf
        self.phase, self.on_count, self.is_migrant = int(Phase.IDLE), 0, False
        self.steps, self.memory = 0, NONE  # of a descent that has paused

    def enter(self, phase: Phase) -> None:
        """Begin a phase."""
        self.phase, self.steps, self.memory = int(phase), 0, NONE


class Walk(Stateful):
    """The design that hops start from."""

    def __init__(self) -> None:
        self.at, self.lowest, self.idle = Scored(), np.inf, 0

    def forget(self) -> None:
        """Let the next candidate begin a new walk."""
        self.at.cost = self.lowest = np.inf
        self.idle = 0

    def consider(self, genome: np.ndarray, level: float, climb_db: float) -> None:
        """Move there unless it lies more than `climb_db` higher."""
        if level < self.at.cost + climb_db:
            self.at.put(genome, level)
        self.idle = 0 if self.at.cost < self.lowest - 0.005 else self.idle + 1
        self.lowest = min(self.lowest, self.at.cost)


class Gate(Stateful):
    """Lets candidates on to a dearer phase. Their levels tell basins apart."""

    def __init__(self) -> None:
        self.record, self.seen = np.inf, np.full(_REMEMBERED, np.inf)

    def admits(self, level: float, margin_db: float, again: bool) -> bool:
        """Whether it is within the margin of the record, and new unless it may come `again`."""
        if not np.isfinite(level):
            return False
        wanted = level < self.record + margin_db
        new = np.abs(self.seen - level).min() > _SAME_BASIN_DB
        self.record = min(self.record, level)
        if wanted and new:
            self.seen = np.append(level, self.seen[:-1])
        return bool(wanted and (new or again))


class BasinHopping(ArraySearcher):
    """A subclass gives the stages, the starts, the hops and the finish."""

    fine_share: ClassVar[float] = 0.2  # of the time, for candidates that are no record
    fine_margin_db: ClassVar[float] = 0.5

    def restart(self) -> None:
        encoding = self._encoding
        self._bounds = np.where(encoding.periodic, [[-np.inf], [np.inf]], [[0.0], [1.0]])
        if encoding.coding.count_at >= 0:  # the count has no gradient
            self._bounds[:, encoding.coding.count_at] = 1.0
        self._finish_share, self._finish_margin_db, self._repeatable = 0.25, 0.2, False
        self.candidate, self.walk, self.queued = Candidate(self._bounds), Walk(), Scored()
        self.to_fine, self.to_finish, self.spent = Gate(), Gate(), np.zeros(len(Phase))

    def _stage(self, phase: Phase) -> Stage:
        raise NotImplementedError

    def _fresh(self) -> np.ndarray:
        """The start of a new walk."""
        raise NotImplementedError

    def _hop(self, genome: np.ndarray) -> tuple[np.ndarray, Phase]:
        """A neighbour in another basin, and the phase at which it starts."""
        raise NotImplementedError

    def _finish(self) -> Outcome:
        """One step of the last phase, which submits the candidate."""
        raise NotImplementedError

    def _show(self) -> None:
        """After each step of a descent, perhaps offer the candidate as a result."""

    def _coarse_again(self) -> bool:
        """Whether the coarse phase must be repeated with changed bounds."""
        return False

    def _descent(self, stage: Stage) -> Descent:
        return self._problem.shared(
            (Descent, stage.per_lobe), lambda: Descent(self._encoding, stage.per_lobe)
        )

    def _charge(self, nanoseconds: float) -> None:
        self._ledger.charge(nanoseconds + cost_model.CALL_NS)
        self._count(nanoseconds)

    def _count(self, nanoseconds: float) -> None:
        """Note what the time went on."""
        self.spent[self.candidate.phase] += nanoseconds

    def _has_time(self, phase: Phase, share: float) -> bool:
        return bool(self.spent[phase] <= share * self.spent.sum())

    def _descend(self, stage: Stage) -> Outcome:
        candidate, descent = self.candidate, self._descent(stage)
        wanted = max(
            min(stage.most_steps - candidate.steps, int(STEP_NS / descent.nanoseconds) + 3), 1
        )
        if not (allowed := self._ledger.affordable(descent.nanoseconds, wanted)):
            return Outcome.NO_BUDGET
        candidate.genome, candidate.level, steps = descent.run(
            candidate.genome, candidate.bounds, candidate.on_count, stage, allowed, candidate.memory
        )
        self._charge(steps * descent.nanoseconds)
        if steps == allowed and candidate.steps + steps < stage.most_steps:
            candidate.steps, candidate.memory = candidate.steps + steps, descent.minimiser.memory()
            return Outcome.PAUSED
        candidate.steps, candidate.memory = 0, NONE
        return Outcome.ENDED

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        known = abs(cost - self.migrant.cost) < 1e-3 or abs(cost - self.elite.cost) < 0.02
        if known or (self.migrant and cost > self.migrant.cost):
            return False
        self.migrant.put(genome, cost)
        return True

    def _begin(self) -> None:
        candidate, c = self.candidate, self._encoding.coding
        candidate.is_migrant = bool(self.migrant)
        if self.migrant:
            genome, phase = self.migrant.pop(), Phase.COARSE
        elif self.child:
            genome, phase = self.child.pop(), self._child_phase()
        elif self.walk.at and self.walk.idle < self.params.patience:
            genome, phase = self._hop(self.walk.at.genome)
        else:
            genome, phase = self._fresh(), Phase.ROUGH
            self.walk.forget()
        candidate.genome, candidate.bounds = genome.clip(*self._bounds), self._bounds.copy()
        candidate.on_count = max(c.on_high, 0)
        candidate.enter(phase)

    def _child_phase(self) -> Phase:
        return Phase.ROUGH

    def _resume_queued(self) -> None:
        candidate, rows = self.candidate, self.queued.pop()
        candidate.genome, candidate.bounds, candidate.level = rows[0], rows[1:], self.queued.cost
        candidate.on_count, self.queued.cost = max(self._encoding.coding.on_high, 0), np.inf
        candidate.enter(Phase.FINISH)

    def _after_coarse(self) -> Phase:
        candidate = self.candidate
        climb_db = self.params.temperature_db * self.rng.standard_exponential()
        if not candidate.is_migrant:
            self.walk.consider(candidate.genome, candidate.level, climb_db)
        elif self.params.follow and candidate.level < self.walk.lowest - 0.005:
            self.walk.consider(candidate.genome, candidate.level, 0.0)
        self.reached.put(candidate.genome, candidate.level)
        self.reached_from_migrant = candidate.is_migrant
        margin_db = self.fine_margin_db if self._has_time(Phase.FINE, self.fine_share) else -0.01
        return (
            Phase.FINE
            if self.to_fine.admits(candidate.level, margin_db, self._repeatable)
            else Phase.IDLE
        )

    def _advance(self) -> None:
        candidate, following = self.candidate, Phase.IDLE
        if candidate.phase == Phase.ROUGH:
            following = Phase.COARSE
        elif candidate.phase == Phase.COARSE:
            following = Phase.COARSE if self._coarse_again() else self._after_coarse()
        elif (
            candidate.phase == Phase.FINE
            and candidate.level < self.queued.cost
            and self.to_finish.admits(candidate.level, self._finish_margin_db, self._repeatable)
        ):  # the last phase is dear, so only the best candidate since its last turn gets it
            self.queued.put(np.vstack([candidate.genome, candidate.bounds]), candidate.level)
        candidate.enter(following)

    def step(self) -> bool:
        if self.candidate.phase == Phase.IDLE:
            if self.queued and self._has_time(Phase.FINISH, self._finish_share):
                self._resume_queued()
            else:
                self._begin()
        phase = Phase(self.candidate.phase)
        outcome = self._finish() if phase is Phase.FINISH else self._descend(self._stage(phase))
        if outcome is not Outcome.NO_BUDGET:
            self._show()
        if outcome is Outcome.ENDED:
            self._advance()
        return outcome is not Outcome.NO_BUDGET
