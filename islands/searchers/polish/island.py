"""The `polish` island: basin hopping by gradients, finished by SQP on the exact peaks."""

import numpy as np

from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from islands.searchers.descent import Stage
from islands.searchers.hopping import STEP_NS, HoppingParams, Outcome, Phase
from islands.searchers.polish.levels import LevelHopping
from islands.searchers.polish.minimax import Minimax
from islands.searchers.starts import defocus, near_plain_phases, shaken, starting_genomes

_STAGES = {
    Phase.ROUGH: Stage(1, 20.0, 5.0, 3e-3),
    Phase.COARSE: Stage(3, 100.0, 25.0, 5e-4),
    Phase.FINE: Stage(6, 1000.0, 250.0, 2e-5),
    Phase.FINISH: Stage(8, 1e5, 2.5e4, 2e-6, most_steps=3000, slack=1e-4),  # where SQP is too slow
}
_RETURN_CHANCE = 0.15  # that a new walk starts beside the best design known
_PLAIN_CHANCE = 0.7  # that it starts with phases near those of the plain steered beam
_MOST_SOLVES, _WORTH_A_SOLVE_DB = 8, 2e-3
_SLOW_STEP_NS = 1e5  # past this, a descent shows its progress at every phase


class Polish(LevelHopping):
    """Refines migrants, and its own starts, in amplitude, phase and position."""

    Params = HoppingParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        c = encoding.coding
        if (
            c.amplitude_at < 0
            and c.phase_at < 0
            and not (encoding.freedoms.moves or encoding.settings)
        ):
            return "needs amplitudes, phases or positions that vary"
        return None

    def restart(self) -> None:
        super().restart()
        encoding, c = self._encoding, self._encoding.coding
        self._minimax = self._problem.shared(Minimax, lambda: Minimax(encoding))
        self._pruning = c.keys_at >= 0 and c.amplitude_at >= 0

    def rehearse(self) -> None:
        self._begin()
        self._descend(_STAGES[Phase.ROUGH]._replace(most_steps=2))
        if self._minimax.practical:
            candidate = self.candidate
            self._minimax.solve(candidate.genome, candidate.bounds, candidate.on_count, -10.0, 0)

    def _stage(self, phase: Phase) -> Stage:
        return _STAGES[phase]

    def _fresh(self) -> np.ndarray:
        if self.elite and self.rng.random() < _RETURN_CHANCE:
            return shaken(self._encoding, self.elite.genome, self.rng)
        genome = starting_genomes(self._encoding, self.rng, 1)[0]
        if self.rng.random() < _PLAIN_CHANCE:
            near_plain_phases(self._encoding, genome, self.rng)
            defocus(self._encoding, genome, self.rng)
        return genome

    def _hop(self, genome: np.ndarray) -> tuple[np.ndarray, Phase]:
        return shaken(self._encoding, genome, self.rng), Phase.ROUGH

    def _begin(self) -> None:
        super()._begin()
        c = self._encoding.coding
        if self._pruning:  # start with every element on
            self._prune(c.on_high if self.candidate.is_migrant else c.slots * c.per_slot)

    def _prune(self, on_count: int) -> None:
        """Hold the weakest elements off, so that the cost stays smooth."""
        c, candidate = self._encoding.coding, self.candidate
        ranked, candidate.on_count = c.slots - (c.centre_slot >= 0), on_count
        order = np.argsort(-candidate.genome[:ranked], kind="stable")
        on, off = np.split(order, [on_count // c.per_slot])
        candidate.bounds[0, on], candidate.bounds[:, off] = 1e-9, 0.0
        candidate.genome[:ranked] = candidate.genome[:ranked].clip(*candidate.bounds[:, :ranked])

    def _coarse_again(self) -> bool:
        most, on_count = self._encoding.coding.on_high, self.candidate.on_count
        if again := self._pruning and on_count > most:
            self._prune(most + (on_count - most) // 2)
        return again

    def _show(self) -> None:
        phase = self.candidate.phase
        slow = self._descent(_STAGES[Phase.ROUGH]).nanoseconds > _SLOW_STEP_NS
        if (slow or phase == Phase.FINE) and self._ledger.affordable(self._problem.nanoseconds, 1):
            self._ledger.evaluate(self.candidate.genome[None])

    def _solve(self) -> Outcome:
        candidate, each = self.candidate, self._minimax.nanoseconds
        if not (
            allowed := self._ledger.affordable(each, min(max(int(3 * STEP_NS / each), 40), 200))
        ):
            return Outcome.NO_BUDGET
        candidate.genome, promised_db, steps = self._minimax.solve(
            candidate.genome, candidate.bounds, candidate.on_count, candidate.level, allowed
        )
        self._charge(steps * each + cost_model.SQP_START_NS)
        before, cost = self.elite.cost, self._submit(candidate.genome)
        candidate.steps += 1
        # Go on from a record, since a new solve starts from the lobes as they now are.
        going = min(cost, promised_db) < before - _WORTH_A_SOLVE_DB or (
            steps == allowed and candidate.steps < 2
        )
        return Outcome.PAUSED if going and candidate.steps < _MOST_SOLVES else Outcome.ENDED

    def _finish(self) -> Outcome:
        if self._quantised:
            return self._finish_on_levels()
        if self._minimax.practical:
            return self._solve()
        if (outcome := self._descend(_STAGES[Phase.FINISH])) is Outcome.ENDED:
            self._submit(self.candidate.genome)
        return outcome
