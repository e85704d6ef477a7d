"""Basin hopping for quantised weights: rounding by stages, and a second walk among rounded designs.

That walk is a large-neighbourhood search. It frees some weights of a rounded design, lets them
descend while the others keep their levels, and rounds them again.
"""

import numpy as np

from islands.searchers.descent import Stage
from islands.searchers.hopping import STEP_NS, BasinHopping, Outcome, Phase, Walk
from islands.searchers.polish.rounding import level_steps, nearest_levels, neighbours

_ROUNDING = Stage(4, 300.0, 75.0, 2e-4, most_steps=40)
_FEWEST_CLIMBS, _MOST_CLIMBS, _CLIMBING_NS = 2, 50, 2 * STEP_NS
_REWORK_TIME = 3.0  # on rounded designs, over that on continuous ones and their first rounding
_LEAST_FREED, _MOST_FREED = 0.12, 0.85  # parts of the genes
_TEMPERATURE_DB, _PATIENCE = 0.07, 100  # of the walk among rounded designs


class LevelHopping(BasinHopping):
    """Without bits it is plain basin hopping."""

    def restart(self) -> None:
        super().restart()
        self._level_steps = level_steps(self._encoding)
        self._quantised = bool(self._level_steps.any())
        # Which elements are on is settled by the continuous descent alone.
        self._reworks = self._quantised and self._encoding.coding.keys_at < 0
        if self._quantised:  # rounding is a lottery, which is worth many tickets
            self._finish_share, self._finish_margin_db, self._repeatable = 0.75, 1.2, True
        self.rounded, self.reworking, self.reworked = Walk(), False, 0.0

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if self.rounded.at and cost < self.rounded.lowest:
            self.rounded.consider(genome, cost, 0.0)
            return True
        return super().take(genome, cost, replacement)

    def _count(self, nanoseconds: float) -> None:
        if self.reworking:
            self.reworked += nanoseconds
        else:
            super()._count(nanoseconds)

    def _begin(self) -> None:
        if self.rounded.at and (self.child or self.reworked < _REWORK_TIME * self.spent.sum()):
            self._rework()
        else:
            super()._begin()

    def _after_coarse(self) -> Phase:
        following = super()._after_coarse()
        if self._reworks:  # a hybrid's members are rounded designs
            self.reached.pop()
        return following

    def _rework(self) -> None:
        """Free some genes of the walk's design, or those in which a child differs from it."""
        candidate, encoding, steps = self.candidate, self._encoding, self._level_steps
        genome = nearest_levels(encoding, self.rounded.at.genome, candidate.on_count)
        part = np.exp(self.rng.uniform(np.log(_LEAST_FREED), np.log(_MOST_FREED)))
        freed = self.rng.random(len(genome)) < (part / 2 if self.child else part)
        if self.child:
            child = nearest_levels(encoding, self.child.pop(), candidate.on_count)
            genome, freed = child, freed | (np.abs(child - genome) > steps / 2)
        candidate.genome = genome
        candidate.bounds = np.where((steps > 0) & ~freed, genome, self._bounds)
        candidate.enter(Phase.FINISH)
        self.reworking = True
        self._adjust()

    def _adjust(self) -> None:
        """Let the genes that are not yet fixed descend."""
        candidate, descent = self.candidate, self._descent(_ROUNDING)
        if allowed := self._ledger.affordable(descent.nanoseconds, _ROUNDING.most_steps):
            candidate.genome, _, used = descent.run(
                candidate.genome, candidate.bounds, candidate.on_count, _ROUNDING, allowed
            )
            self._charge(used * descent.nanoseconds)

    def _fix_levels(self) -> None:
        """Fix the genes nearest to their levels, a part at a time, and let the rest adjust."""
        candidate, steps = self.candidate, self._level_steps
        while (
            loose := np.flatnonzero((steps > 0) & (candidate.bounds[1] > candidate.bounds[0]))
        ).size:
            rounded = nearest_levels(self._encoding, candidate.genome, candidate.on_count)
            miss = np.abs((rounded - candidate.genome + 0.5) % 1 - 0.5)[loose] / steps[loose]
            order = np.argsort(miss + 0.15 * self.rng.random(len(loose)), kind="stable")
            fixed = loose[order[: len(loose) // 3 + 1]]
            candidate.genome[fixed] = candidate.bounds[:, fixed] = rounded[fixed]
            self._adjust()

    def _climb_levels(self) -> float:
        """Try single steps of level while they help. Returns the cost, infinite with no budget."""
        candidate, cost, each = self.candidate, np.inf, self._problem.nanoseconds
        spent_ns = 0.0
        for climb in range(_MOST_CLIMBS):
            trials = neighbours(self._encoding, candidate.genome, self.rng)
            trials[0] = candidate.genome
            if not (allowed := self._ledger.affordable(each, len(trials))):
                break
            costs = self._ledger.evaluate(trials[:allowed])
            self._count(each * allowed)
            spent_ns += each * allowed
            if costs.min() >= cost:
                break
            candidate.genome, cost = trials[costs.argmin()].copy(), float(costs.min())
            if climb + 1 >= _FEWEST_CLIMBS and spent_ns > _CLIMBING_NS:
                break
        return cost

    def _finish_on_levels(self) -> Outcome:
        self._fix_levels()
        cost, genome = self._climb_levels(), self.candidate.genome
        if cost == np.inf:
            return Outcome.NO_BUDGET
        if cost < self.elite.cost:
            self._submit(genome)
        if self._reworks:
            if self.rounded.idle > _PATIENCE:
                self.rounded.forget()
            self.rounded.consider(genome, cost, _TEMPERATURE_DB * self.rng.standard_exponential())
            self.reached.put(genome, cost)
            self.reached_from_migrant = self.reworking = False
        return Outcome.ENDED
