"""Exact swaps that end a run of `ift`: its rounding leaves a few lobes above all the others."""

from math import log2

import numpy as np

from islands.searchers.thinning.states import Thinning, thinning_objection
from islands.searchers.thinning.tabu import Course, WindowWalk

_SHORTLIST, _TENURE = 16, 4
_LEAST_STEPS, _MOST_STEPS = 5, 30  # later ones seldom gain
_NORM_A_FIELD = 0.7  # the norm's exponent, for each element's worth of field in the highest lobe
_LEAST_SQUARINGS = 2


class Trimmer:
    """It makes no step where `swap` could make none."""

    def __init__(self, thinning: Thinning) -> None:
        self._thinning, self._walk, self.step_ns, self.most_ns = thinning, None, 1.0, 0.0
        if not (thinning_objection(thinning.encoding) or len(thinning.neighbours)):
            self._walk = WindowWalk(thinning, _SHORTLIST, _TENURE)
            self.step_ns = self._walk.nanoseconds
            self.most_ns = _MOST_STEPS * self.step_ns

    def steps_in(self, nanoseconds: float) -> int:
        """How many steps to take in this time."""
        steps = int(min(nanoseconds, self.most_ns) / self.step_ns)
        return steps * (steps >= _LEAST_STEPS)

    def trimmed(
        self,
        genome: np.ndarray,
        guard: float,
        level_db: float,
        steps: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The best genome on a short walk from this one, which has about this level."""
        if self._walk is None:
            return genome
        on, count = self._thinning.state(genome)
        field = max(count, 1) * 10 ** (float(np.clip(level_db, -60, 0)) / 20)
        squarings = round(log2(_NORM_A_FIELD * field)) - 1
        squarings = min(max(squarings, _LEAST_SQUARINGS), self._walk.most_squarings)
        course, banned = Course(count, guard, field, squarings, False), np.zeros(len(on), np.int64)
        return self._thinning.genome(self._walk.walk(course, on, banned, steps, rng)[0], count)
