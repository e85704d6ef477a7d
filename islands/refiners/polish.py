"""The `polish` island: basin hopping by gradients, finished by minimax refinement.

A candidate passes through stages of rising cost and is dropped as soon as it looks hopeless:
descent on a low norm of the sidelobes, on a high norm, and then SQP on their exact peaks.
"""

import numpy as np

from islands.algorithms.base import Params, Positive, Whole
from islands.refiners.base import Refiner
from islands.refiners.descent import Descent
from islands.refiners.minimax import Minimax
from islands.refiners.rounding import level_steps, nearest_levels, neighbours
from islands.refiners.starts import shaken, starting_genomes
from scenarios.aperture import Aperture
from scenarios.encoding import Encoding

# Each stage: log2 of the norm's order, the weight of the penalties, and the tolerance.
_ROUGH, _COARSE, _FINE = (1, 20.0, 3e-3), (3, 100.0, 5e-4), (6, 1000.0, 2e-5)
_LAST = (8, 1e5, 2e-6)  # for arrays too large for SQP
_PHASES = _IDLE, _AT_ROUGH, _AT_COARSE, _AT_FINE, _AT_FINISH = range(5)
_STEP_NS = 3e8  # the longest that one step should take
_MOST_MOVING_PAIRS = 3e7
_RETURN_CHANCE = 0.15  # that a new walk starts beside the best design known


class PolishParams(Params):
    """A walk restarts after `patience` hops without gain, and climbs by about `temperature_db`."""

    patience: Whole = 25
    temperature_db: Positive = 0.2


class Polish(Refiner):
    """Refines migrants, and its own starts, in amplitude, phase and position."""

    name = "polish"
    Params = PolishParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        c, scenario = encoding.coding, encoding.scenario
        if c.amplitude_at < 0 and c.phase_at < 0 and not scenario.moving:
            return "needs amplitudes, phases or positions that vary"
        aperture = Aperture(encoding.envelope)
        pairs = c.size * sum(aperture.sample_count(view, 4.0) for view in scenario.views)
        if scenario.moving and pairs > _MOST_MOVING_PAIRS:
            return "cannot hold the gradients of so large a moving array"
        return None

    def restart(self) -> None:
        self._encoding = encoding = self._problem.encoding
        self._descent = self._problem.shared(Descent, lambda: Descent(encoding))
        self._minimax = self._problem.shared(Minimax, lambda: Minimax(encoding))
        self._steps = level_steps(encoding)
        c = encoding.coding
        self._pruning = c.keys_at >= 0 and c.amplitude_at >= 0
        self._whole = np.where(encoding.periodic, [[-np.inf], [np.inf]], [[0.0], [1.0]])
        if c.keys_at >= 0:  # keys and the count have no gradient
            self._whole[:, c.count_at if c.count_at >= 0 else slice(0)] = 1.0
        self.phase, self.candidate, self.bounds = _IDLE, np.zeros(0), self._whole.copy()
        self.on_count, self.level, self.repeats = 0, np.inf, 0
        self.walker, self.walker_cost, self.walk_best, self.idle = np.zeros(0), np.inf, np.inf, 0
        self.guest, self.guest_cost, self.is_guest = np.zeros(0), np.inf, False
        self.waiting, self.waiting_level = np.zeros(0), np.inf  # a genome and its bounds
        self.records = np.full(2, np.inf)  # of the coarse and the fine cost
        self.seen = np.full((2, 64), np.inf)  # recent such costs, which tell basins apart
        self.spent = np.zeros(len(_PHASES))

    def warm_up(self) -> None:
        self._begin()
        self._descend(_ROUGH, most_steps=2)
        if self._minimax.practical:
            self._minimax.solve(self.candidate, self.bounds, self.on_count, -10.0, 1)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        known = abs(cost - self.guest_cost) < 1e-3 or abs(cost - self.elite_cost) < 0.02
        if known or (len(self.guest) and cost > self.guest_cost):
            return False
        self.guest, self.guest_cost = genome.copy(), cost
        return True

    def _begin(self) -> None:
        encoding, c = self._encoding, self._encoding.coding
        self.is_guest, self.phase = len(self.guest) > 0, _AT_ROUGH
        if self.is_guest:
            self.candidate, self.guest, self.phase = self.guest, np.zeros(0), _AT_COARSE
        elif len(self.walker) and self.idle < self.params.patience:
            self.candidate = shaken(encoding, self.walker, self.rng)
        else:
            self.candidate = starting_genomes(encoding, self.rng, 1)[0]
            if len(self.elite) and self.rng.random() < _RETURN_CHANCE:
                self.candidate = shaken(encoding, self.elite, self.rng)
            elif c.phase_at >= 0 and self.rng.random() < 0.7:  # start near the plain steered beam
                plain = (
                    np.clip(-c.phase_low / c.phase_span, 0, 1) if c.phase_span < 1 else -c.phase_low
                )
                phases = self.candidate[c.phase_at : c.phase_at + c.slots]
                phases[:] = plain + (phases - 0.5) * self.rng.uniform(0.05, 0.5)
                phases[:] = phases % 1 if c.phase_span >= 1 else phases.clip(0, 1)
            self.walker_cost = self.walk_best = np.inf
            self.idle = 0
        self.bounds, self.repeats, self.on_count = self._whole.copy(), 0, max(c.on_high, 0)
        if c.count_at >= 0:
            self.candidate[c.count_at] = 1.0
        if self._pruning:  # start with every element on
            self.on_count = c.on_high if self.is_guest else c.slots * c.per_slot
            self._prune(self.on_count)

    def _prune(self, on_count: int) -> None:
        """Hold the weakest elements off, so that the cost stays smooth."""
        c, self.on_count = self._encoding.coding, on_count
        ranked = c.slots - (c.centre_slot >= 0)
        order = np.argsort(-self.candidate[:ranked], kind="stable")
        on, off = order[: on_count // c.per_slot], order[on_count // c.per_slot :]
        self.bounds[0, on], self.bounds[:, off] = 1e-9, 0.0
        self.candidate[:ranked] = self.candidate[:ranked].clip(*self.bounds[:, :ranked])

    def _descend(self, stage: tuple[int, float, float], most_steps: int = 600) -> bool | None:
        """Whether the descent has ended, or None if there is no budget for it."""
        each = self._descent.nanoseconds
        wanted = min(most_steps, max(int(_STEP_NS / each), 60))
        if not (allowed := self._ledger.affordable(each, wanted)):
            return None
        self.candidate, self.level, steps = self._descent.run(
            self.candidate, self.bounds, self.on_count, stage, allowed
        )
        self._charge(steps * each)
        self.repeats = self.repeats + 1 if steps == wanted < most_steps else 0
        if self.repeats * wanted >= most_steps:
            self.repeats = 0
        return self.repeats == 0

    def _charge(self, nanoseconds: float) -> None:
        self._ledger.charge(nanoseconds + 2.5e4)
        self.spent[self.phase] += nanoseconds

    def _has_time(self, phase: int, share: float) -> bool:
        return bool(self.spent[phase] <= share * self.spent.sum())

    def _promising(self, which: int, margin_db: float, has_time: bool) -> bool:
        """Whether the candidate is a record, or is new and near one while there is time."""
        record, new = self.records[which], np.abs(self.seen[which] - self.level).min() > 5e-4
        self.records[which] = min(record, self.level)
        wanted = self.level < record - 0.01 or (has_time and self.level < record + margin_db)
        if wanted and new:
            self.seen[which] = np.append(self.level, self.seen[which, :-1])
        return bool(wanted and (new or self._steps.any()))

    def _hop(self) -> None:
        climb = self.params.temperature_db * self.rng.standard_exponential()
        if self.is_guest:  # following migrants would end walks early and leave fewer basins tried
            return
        if self.level < self.walker_cost + climb:
            self.walker, self.walker_cost = self.candidate.copy(), self.level
        self.idle = 0 if self.walker_cost < self.walk_best - 0.005 else self.idle + 1
        self.walk_best = min(self.walk_best, self.walker_cost)

    def _round(self) -> None:
        """Fix the genes nearest to their levels, a part at a time, then try single steps."""
        while (loose := np.flatnonzero((self._steps > 0) & (self.bounds[1] > self.bounds[0]))).size:
            rounded = nearest_levels(self._encoding, self.candidate, self.on_count)
            miss = np.abs((rounded - self.candidate + 0.5) % 1 - 0.5)[loose] / self._steps[loose]
            order = np.argsort(miss + 0.15 * self.rng.random(len(loose)), kind="stable")
            fixed = loose[order[: len(loose) // 3 + 1]]
            self.candidate[fixed] = self.bounds[:, fixed] = rounded[fixed]
            self._descend((4, 300.0, 2e-4), most_steps=40)
        cost, each = np.inf, self._problem.nanoseconds
        for _ in range(50):
            trials = neighbours(self._encoding, self.candidate, self.rng)
            trials[0] = self.candidate
            if self._ledger.affordable(each, len(trials)) < len(trials):
                break
            costs = self._ledger.evaluate(trials)
            self.spent[self.phase] += each * len(trials)
            if costs.min() >= cost:
                break
            self.candidate, cost = trials[costs.argmin()].copy(), float(costs.min())
        if cost < self.elite_cost:
            self._submit(self.candidate)

    def _finish(self) -> bool | None:
        """Like `_descend`, for the last stage."""
        if self._steps.any():
            self._round()
            return True
        if not self._minimax.practical:
            if (ended := self._descend(_LAST, most_steps=3000)) is not None:
                self._submit(self.candidate)
            return ended
        each = self._minimax.nanoseconds
        if not (allowed := self._ledger.affordable(each, min(max(int(_STEP_NS / each), 40), 200))):
            return None
        self.candidate, steps = self._minimax.solve(
            self.candidate, self.bounds, self.on_count, self.level, allowed
        )
        self._charge(steps * each + 1.5e6)
        before, cost = self.elite_cost, self._submit(self.candidate)
        # Go on from a record, since a new solve starts from the lobes as they now are.
        self.repeats += 1
        return self.repeats >= 8 or not (
            cost < before - 2e-3 or (steps == allowed and self.repeats < 2)
        )

    def step(self) -> bool:
        share = 0.75 if self._steps.any() else 0.25
        if self.phase == _IDLE and len(self.waiting) and self._has_time(_AT_FINISH, share):
            self.candidate, self.bounds = self.waiting[0], self.waiting[1:]
            self.phase, self.level = _AT_FINISH, self.waiting_level
            self.waiting, self.waiting_level = np.zeros(0), np.inf
            self.on_count = max(self._encoding.coding.on_high, 0)
        elif self.phase == _IDLE:
            self._begin()
        stage = {_AT_ROUGH: _ROUGH, _AT_COARSE: _COARSE, _AT_FINE: _FINE}.get(self.phase)
        ended = self._descend(stage) if stage else self._finish()
        shown = stage and (self._descent.nanoseconds > 1e5 or self.phase == _AT_FINE)
        if shown and self._ledger.affordable(self._problem.nanoseconds, 1):
            self._ledger.evaluate(self.candidate[None])  # a result to show while the rest goes on
        if not ended:
            return ended is not None
        c = self._encoding.coding
        if self.phase == _AT_COARSE and self._pruning and self.on_count > c.on_high:
            self._prune(c.on_high + (self.on_count - c.on_high) // 2)
        elif self.phase == _AT_ROUGH:
            self.phase = _AT_COARSE
        elif self.phase == _AT_COARSE:
            self._hop()
            self.phase = (
                _AT_FINE if self._promising(0, 0.5, self._has_time(_AT_FINE, 0.2)) else _IDLE
            )
        else:
            # The last stage is dear, so only the best candidate since its last turn gets it.
            better = self.phase == _AT_FINE and self.level < self.waiting_level
            if better and self._promising(1, 0.2 + self._steps.any(), has_time=True):
                self.waiting = np.vstack([self.candidate, self.bounds])
                self.waiting_level = self.level
            self.phase = _IDLE
        return True
