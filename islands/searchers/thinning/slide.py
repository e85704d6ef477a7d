"""The `slide` island: simulated annealing of thinned arrays that must keep `min_spacing`.

Their grid is finer than the spacing, so a move to the next site changes the pattern only a little,
and elements can settle into an order that switching at random would never find.
"""

from math import exp
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_kernels.cost.objective import COST
from af_kernels.moves import slides as k
from af_kernels.runtime.simd import padded
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.sampling.tables import aligned_zeros
from islands.algorithms.base import Params, Whole
from islands.searchers.base import ArraySearcher
from islands.searchers.thinning.chain import SMOOTHING_STEPS, Chain
from islands.searchers.thinning.states import Thinning, thinning_objection

_BATCH_NS, _LEAST_BATCH = 2e7, 50
_NEARBY_PER_AXIS, _JUMP_CHANCE = 4, 0.03  # sites that a slide may reach; of a move to anywhere
_FIRST_RATE, _LAST_RATE = 0.3, 0.01  # the part of moves that are taken, which sets the temperature
_BELLS, _SMOOTH_STARTS = 60, 6  # tried for a start
# A bell's width, which for half of them is the array's own; its pedestal; and its steepness.
_WIDTHS, _EDGES, _POWERS = (0.25, 1.75), (0.0, 0.4), (1.0, 4.0)
_LEAST_ROOM = 1.3  # the highest density allowed, over the mean
_EMPHASIS_FROM, _LEARNING = 0.85, 2.0  # of the peak field; how often in a run emphasis catches up
_TRIAL_SHARE = 0.05  # of a known budget, for short runs that give a design early
_MOST_SWEEPS = 100_000


class SlideParams(Params):
    """Runs grow from `first_sweeps` moves for each element by `growth`."""

    first_sweeps: Whole = 100
    growth: Annotated[float, Field(ge=1)] = 2.0
    per_lobe: Annotated[float, Field(ge=2, le=16)] = 5.0


class _Tables:
    """What all islands of a process share."""

    def __init__(self, thinning: Thinning) -> None:
        from scipy.spatial import KDTree

        members = thinning.members[np.argsort(thinning.slot_of, kind="stable")]
        places = thinning.encoding.envelope[members].reshape(thinning.slots, -1, 3)
        self.places, first = places.astype(np.float32), places[:, 0]
        count = min(
            _NEARBY_PER_AXIS * max(int(np.count_nonzero(np.ptp(first, axis=0))), 1), len(first) - 1
        )
        self.nearby = np.ascontiguousarray(KDTree(first).query(first, [*range(2, count + 2)])[1].T)
        radius = np.linalg.norm(first / (np.abs(first).max(axis=0) + 1e-9), axis=1)
        self.radius, self.field = radius / radius.max(), thinning.sampling.blank_field()


class SlideSearch(ArraySearcher):
    """Each run starts from an even sampling of a good density, and cools."""

    Params = SlideParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        spaced = len(encoding.coding.neighbours) and encoding.slots > 2
        return thinning_objection(encoding) or (None if spaced else "needs limits.min_spacing")

    def restart(self) -> None:
        per_lobe, shared = self.params.per_lobe, self._problem.shared
        self._thinning = thinning = shared(
            (Thinning, per_lobe), lambda: Thinning(self._encoding, per_lobe)
        )
        self._tables = shared((_Tables, per_lobe), lambda: _Tables(thinning))
        self._samples = thinning.distinct(
            np.flatnonzero(thinning.sample_weights(thinning.guard, 1, 1.0)[0])
        )
        self._each = cost_model.slide(len(self._samples), self._tables.places.shape[1])
        self._chain = shared((Chain, per_lobe), lambda: Chain(thinning))
        self._starting_ns = (
            SMOOTHING_STEPS * self._chain.nanoseconds + 2 * _BELLS * self._problem.nanoseconds
        )
        self.on, self.on_count = np.zeros(0, dtype=bool), 0
        self.emphasis = self._levels = np.ones(len(self._samples))
        self.runs, self.age, self.moves, self.temperature = 0, 1.0, 0.0, 0.0
        self.ends_budget, self.best_cost, self.best = False, np.inf, np.zeros(0)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._thinning.check_length(self.on)

    def rehearse(self) -> None:
        self.on, self.on_count = self._thinning.state(np.full(self._encoding.dimension, 0.5))
        self._chain.stiffness(self._thinning.guard, self._chain.first_levels_db, self.rng)
        self._walk(1)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def _sampled(self, density: np.ndarray) -> np.ndarray:
        """A slot is on wherever the density's running sum passes a whole number."""
        wanted = self.on_count // self._encoding.coding.per_slot
        sums = (
            np.cumsum(density, dtype=float) * wanted / (density.sum() + 1e-30) + self.rng.random()
        )
        return self._thinning.genome(
            np.diff(np.floor(sums), prepend=0) + 0.5 * density, self.on_count
        )

    def _bell(self) -> np.ndarray:
        width, edge, power = (self.rng.uniform(*span) for span in (_WIDTHS, _EDGES, _POWERS))
        radius = self._tables.radius / min(width, 1.0)
        bell = edge + (1 - edge) * (1 - np.minimum(radius, 1) ** 2) ** power
        return bell * (radius <= 1) * self._thinning.allowed

    def _starts(self) -> np.ndarray:
        """Many elements do best on the best smooth density, and few on a narrower bell."""
        thinning, bells = self._thinning, [self._bell() for _ in range(_BELLS)]
        fill = self.on_count / self._encoding.coding.per_slot / thinning.slots
        room = min(max(1 / (1 + len(thinning.neighbours) / 2), _LEAST_ROOM * fill), 1.0)
        smooth = self._chain.smoothed(fill * thinning.allowed, room, self.on_count)
        return np.array(
            [self._sampled(density) for density in [*bells, *[smooth] * _SMOOTH_STARTS]]
        )

    def _moves_left(self) -> float:
        return (self._expected_ns() - 3 * self._problem.measure_nanoseconds) / self._each

    def _begin(self) -> None:
        p, thinning = self.params, self._thinning
        self.on_count = thinning.draw_count(
            self.rng, thinning.state(self.elite.genome)[1] if self.elite else 0
        )
        starts = self._starts()
        self._ledger.charge(self._starting_ns)
        self.on = thinning.state(starts[self._problem.evaluate(starts)[:, COST].argmin()])[0]
        left, longest = self._moves_left(), _MOST_SWEEPS * self.on_count
        self.moves = min(self.on_count * p.first_sweeps * p.growth ** min(self.runs, 60), longest)
        self.ends_budget = bool(self.runs and _TRIAL_SHARE * left < 2 * self.moves < left < longest)
        self.emphasis = np.ones(len(self._samples))
        self.age, self.temperature, self.best_cost = 0.0, 1 / max(self.on_count, 1), np.inf

    def _walk(self, count: int) -> tuple[int, int]:
        """Try so many moves, from a field that is free of earlier rounding."""
        thinning, tables, rng, samples = self._thinning, self._tables, self.rng, self._samples
        if not self.on.any():
            return count, 0
        thinning.transform.forward(thinning.weights(self.on, self.on_count), tables.field)
        weights = thinning.sample_weights(thinning.guard, self.on_count, self.on_count**0.5)[0][
            samples
        ]
        fields, points = (
            aligned_zeros((2, 2, padded(len(samples) + 1))),
            aligned_zeros((4, padded(len(samples) + 1))),
        )
        weights *= self.emphasis
        self._levels = np.hypot(*tables.field[:2, samples] * weights)
        weights /= self._levels.max(initial=1e-9)
        fields[0, :, : len(samples)] = tables.field[:2, samples] * weights
        points[:, : len(samples)] = [*thinning.sampling.samples.points[:3, samples], weights]
        lit, jumps = np.flatnonzero(self.on), rng.integers(len(tables.nearby), size=count)
        jumps = np.where(
            rng.random(count) < _JUMP_CHANCE, ~rng.integers(len(self.on), size=count), jumps
        )
        allowances = self.temperature * rng.standard_exponential(count)
        moves = k.Moves(rng.integers(len(lit), size=count), jumps, allowances, tables.nearby)
        return k.slide(
            k.Sites(tables.places, thinning.neighbours, points), moves, lit, self.on, fields
        )

    def _cool(self, scored: int, taken: int, spent: float) -> None:
        aim = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** self.age
        self.temperature *= exp(0.3 * np.clip(np.log(aim * (scored + 1) / (taken + aim)), -1, 1))
        left = max(self._moves_left(), 1) if self.ends_budget else (1 - self.age) * self.moves
        aged = (1 - self.age) * min(spent / left, 1.0)
        # As in Lawson's algorithm, samples that stay high count for more.
        excess = self._levels / (_EMPHASIS_FROM * self._levels.max(initial=1e-9))
        self.emphasis += min(_LEARNING * aged, 0.5) * (
            np.maximum(self.emphasis * excess, 1) - self.emphasis
        )
        self.age += aged

    def step(self) -> bool:
        if self.age >= 1:
            if not self._ledger.affordable(2 * self._starting_ns, 1):
                return False
            self._begin()
        wanted = max(min(int(_BATCH_NS / self._each), int(self.moves / _LEAST_BATCH)), _LEAST_BATCH)
        if not (count := self._ledger.affordable(self._each, wanted)):
            return False
        scored, taken = self._walk(count)
        spent = scored + 3 * self._problem.nanoseconds / self._each
        self._ledger.charge(spent * self._each)
        self._cool(scored, taken, spent)
        genome = self._thinning.genome(self.on, self.on_count)
        if (cost := self._problem.evaluate(genome[None])[0, COST]) <= self.best_cost:
            self.best_cost, self.best = float(cost), genome
        if self.age >= 1:
            self._submit(self.best)
            self._submit(genome)
            self.runs += 1
        return True
