"""The `swap` island: tabu search over swaps of one element that is on for one that is off."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Edge
from islands.algorithms.base import Params, Whole
from islands.searchers.base import ArraySearcher, Scored
from islands.searchers.starts import starting_genomes
from islands.searchers.thinning.states import Thinning, thinning_objection
from islands.searchers.thinning.tabu import Course, TableWalk, WindowWalk, walker_for

_STEP_NS = 1e7
_MEASURING_SHARE = 0.15
_CROSSING_CHANCE = 0.25  # that a migrant is crossed with the elite; more costs diversity
_CLEAR_LEAD_DB = 0.5  # a migrant this far ahead of the elite is taken as it is
_MOST_SHAKE, _SHAKEN_SLOTS, _SHAKE_POWER = 0.4, 12, 0.7  # the larger the array, the smaller a part
_STILL_FALLING = 0.99  # of the peak power, from one stretch to the next
_MOST_SAVED_MEASUREMENTS, _LEAD_DB = 10, 0.05
_LEAST_SQUARINGS = 2
_GUARD_SPREAD, _MOST_GUARD_PULL = 0.07, 0.2  # on its logarithm, from walk to walk


class SwapParams(Params):
    """A step pairs the `shortlist` likeliest elements, which then rest up to `tenure` steps.

    A walk ends after `patience` steps without gain.
    """

    shortlist: Annotated[int, Field(ge=1, le=200)] = 16
    tenure: Whole = 4
    patience: Whole = 600
    per_lobe: Annotated[float, Field(ge=2, le=16)] = 4.0


class SwapSearch(ArraySearcher):
    """Walks from density tapers, migrants and shaken elites, and measures the best of each."""

    Params = SwapParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        spaced = len(encoding.coding.neighbours)
        return thinning_objection(encoding) or (
            "keeps no min_spacing; use slide" if spaced else None
        )

    def restart(self) -> None:
        p, encoding = self.params, self._problem.encoding
        self._thinning = thinning = self._problem.shared(
            (Thinning, p.per_lobe), lambda: Thinning(encoding, p.per_lobe)
        )
        self._walker: TableWalk | WindowWalk = walker_for(thinning, p.shortlist, p.tenure)
        self.on, self.banned = np.zeros(0, dtype=bool), np.zeros(thinning.slots, dtype=np.int64)
        self.on_count, self.level, self.walk_peak, self.idle = 0, 0.0, np.inf, 0
        # The cost is the sum of |field|^(2^(squarings + 1)). Each walk varies the elite's choices.
        self.guard, self.squarings = thinning.guard, self._walker.first_squarings
        self.elite_guard, self.elite_squarings = self.guard, self.squarings
        self.falling, self.walk_best = False, Scored()
        self.allowance = 0.0  # modelled time that may yet go on exact measurement
        self.elite_rise_db = 0.0  # of its exact level over its sampled one

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._thinning.check_length(self.on)

    def rehearse(self) -> None:
        self._begin()
        self._walk(1)

    def emigrant(self) -> Scored:
        return self.walk_best if self._walker.is_one_chain and self.walk_best else self.elite

    def _follow(self, genome: np.ndarray, cost: float) -> bool:
        """Go on from a lower state, with this walk's own choices. A first descent is quicker."""
        if self.falling or cost >= self.walk_best.cost:
            return False
        self.on, self.on_count = self._thinning.state(genome)
        self.idle, self.banned[:] = 0, 0
        self.walk_best.put(genome, cost)
        return True

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if self._walker.is_one_chain and len(self.on):
            return self._follow(genome, cost)
        if cost > self.elite.cost + 0.2 or abs(cost - self.migrant.cost) < 1e-6:
            return False
        if cost < self.elite.cost - _CLEAR_LEAD_DB:
            self.idle = self.params.patience
        elif self.rng.random() > _CROSSING_CHANCE:
            return False
        self.migrant.put(genome, cost)
        return True

    def _guard_pull(self) -> float:
        """Toward the guard at which the best design's first nulls would lie on their limit."""
        most_deg = self._encoding.terms.width_deg(Edge.FIRST_NULL)
        if not (most_deg and (found_deg := self._ledger.best_figures.get("fnbw_deg"))):
            return 0.0
        pull = np.clip(np.log(most_deg / found_deg), -_MOST_GUARD_PULL, _MOST_GUARD_PULL)
        return float(pull * self.rng.uniform(0, 1.5))

    def _crossed(self, genome: np.ndarray) -> np.ndarray:
        """Keep what a migrant and the elite agree on, and draw the rest."""
        thinning = self._thinning
        (on, count), (own_on, _) = thinning.state(genome), thinning.state(self.elite.genome)
        return thinning.genome(self.rng.random(thinning.slots) + on + own_on, count)

    def _start(self) -> tuple[np.ndarray, bool]:
        """A walk's first genome, and whether that is the elite."""
        if self.child:
            return self.child.pop(), False
        if self.migrant:
            close = self.elite and self.migrant.cost > self.elite.cost - _CLEAR_LEAD_DB
            genome = self.migrant.pop()
            return self._crossed(
                genome
            ) if close and not self._walker.is_one_chain else genome, False
        if self.elite and self.rng.random() < self._walker.return_chance:
            return self.elite.genome, True
        return starting_genomes(self._encoding, self.rng, 1)[0], False

    def _shake(self, is_elite: bool, has_own_count: bool) -> None:
        """Draw the count afresh, and in the elite also change some switches."""
        thinning, rng = self._thinning, self.rng
        self.on_count = thinning.draw_count(rng, self.on_count if has_own_count else 0)
        most = min(_MOST_SHAKE, _SHAKEN_SLOTS / thinning.slots**_SHAKE_POWER)
        overlap = is_elite * rng.random() * most
        keys = self.on + rng.random(thinning.slots) * (1 + overlap)
        self.on = thinning.state(thinning.genome(keys, self.on_count))[0]

    def _vary_course(self) -> None:
        change = _GUARD_SPREAD * self.rng.standard_normal() + self._guard_pull()
        self.guard = self.elite_guard * float(np.exp(change))
        squarings = self.elite_squarings + int(self.rng.integers(-1, 2)) * bool(self.elite)
        self.squarings = min(max(squarings, _LEAST_SQUARINGS), self._walker.most_squarings)
        # About the peak field, so that its powers stay within float32.
        field = max(self.on_count, 1) * 10 ** (np.clip(self.elite.cost, -60, 0) / 20)
        self.level = float(field if self.elite.cost < 0 else field**0.5 + 1)

    def _begin(self) -> None:
        has_own_count = bool(self.elite or self.migrant)
        genome, is_elite = self._start()
        self.on, self.on_count = self._thinning.state(genome)
        if is_elite or self._encoding.coding.count_at >= 0:
            self._shake(is_elite, has_own_count)
        self._vary_course()
        self.banned[:], self.walk_peak, self.idle, self.falling = 0, np.inf, 0, not self.elite

    def _walk(self, steps: int) -> tuple[np.ndarray, float]:
        course = Course(self.on_count, self.guard, self.level, self.squarings, self.falling)
        return self._walker.walk(course, self.on, self.banned, steps, self.rng)

    def _record(self, best: np.ndarray, peak: float, steps: int) -> float:
        """Note a stretch's best state, and return its sampled level."""
        self.falling = self.falling and peak < _STILL_FALLING * self.walk_peak
        self.idle = 0 if peak < self.walk_peak else self.idle + steps
        self.walk_peak = min(self.walk_peak, peak)
        beam = float(self._thinning.weights(best, self.on_count).sum())
        level_db = 10 * np.log10(peak + 1e-30) + 20 * np.log10(self.level / max(beam, 1e-9))
        if peak <= self.walk_peak:
            self.walk_best.put(self._thinning.genome(best, self.on_count), level_db)
        if self.idle >= self.params.patience and self.walk_best:
            self.reached.put(self.walk_best.genome, self.walk_best.cost)
        return float(level_db)

    def _measure_if_worth(self, best: np.ndarray, level_db: float, walked_ns: float) -> None:
        """A sampled peak lies below the true one. When measuring is dear, ask for a lead."""
        measuring = self._problem.measure_nanoseconds
        self.allowance += _MEASURING_SHARE * walked_ns
        self.allowance = min(self.allowance, _MOST_SAVED_MEASUREMENTS * measuring)
        lead_db = _LEAD_DB * max(-self.allowance / measuring, 0) ** 2
        lead_db += self.elite_rise_db if self.allowance < 0 else 0.0
        if level_db < self.elite.cost - lead_db or (self.guard and self.allowance > measuring):
            self.allowance, before = self.allowance - measuring, self.elite.cost
            if self._submit(self._thinning.genome(best, self.on_count)) < before:
                self.elite_guard, self.elite_squarings = self.guard, self.squarings
                self.elite_rise_db = 0.0 if self.guard else max(self.elite.cost - level_db, 0.0)

    def step(self) -> bool:
        if not len(self.on) or self.idle >= self.params.patience:
            self._begin()
        each, measuring = self._walker.nanoseconds, self._problem.measure_nanoseconds
        stretch_ns = max(_STEP_NS if self.elite else _STEP_NS / 10, measuring / 2)
        if not (steps := self._ledger.affordable(each, int(stretch_ns / each) + 1)):
            return False
        best, peak = self._walk(steps)
        self._ledger.charge(steps * each)
        self._measure_if_worth(best, self._record(best, peak, steps), steps * each)
        return True
