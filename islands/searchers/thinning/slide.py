"""The `slide` island: simulated annealing of thinned arrays that must keep `min_spacing`.

Their grid is finer than the spacing, so a move to the next site changes the pattern only a little,
and elements can settle into an order that switching at random would never find.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.cost.objective import COST
from af_kernels.moves import slides
from af_kernels.moves import walks as k
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.main_lobe import MainLobe
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.lowered.walk_field import WalkField
from islands.algorithms.base import Params, Whole
from islands.engine.messages import Order
from islands.searchers.annealer import Annealer, AnnealerParams
from islands.searchers.base import ArraySearcher, measured_cost
from islands.searchers.thinning.chain import SMOOTHING_STEPS, Chain
from islands.searchers.thinning.states import Thinning, thinning_objection
from islands.searchers.walks import Walks

_NEARBY_PER_AXIS = 4  # sites that a slide may reach
_COOLING = AnnealerParams(first_acceptance=0.2, last_acceptance=0.005)
_BELLS, _SMOOTH_STARTS = 60, 6  # tried for a start
# A bell's width, which for half of them is the array's own; its pedestal; and its steepness.
_WIDTHS, _EDGES, _POWERS = (0.25, 1.75), (0.0, 0.4), (1.0, 4.0)
_LEAST_ROOM = 1.3  # the highest density allowed, over the mean
_FIELD_CALLS, _SAMPLE_NS = 20, 20.0  # what a field costs, besides its transforms


class SlideParams(Params):
    """Runs grow from `first_sweeps` moves for each element by `growth`."""

    first_sweeps: Whole = 100
    growth: Annotated[float, Field(ge=1)] = 2.0
    per_lobe: Annotated[float, Field(ge=2, le=16)] = 5.0


class Slides(Walks):
    """Each run starts from an even sampling of a good density."""

    squarings = (3, 4)  # one move changes the pattern too much for a higher norm

    def __init__(self, scoring: Scoring, per_lobe: float) -> None:
        encoding = scoring.encoding
        self._scoring, self._per_slot = scoring, encoding.coding.per_slot
        self._thinning = thinning = scoring.shared(
            (Thinning, per_lobe), lambda: Thinning(encoding, per_lobe)
        )
        self._chain = scoring.shared((Chain, per_lobe), lambda: Chain(thinning))
        lobe = MainLobe(Aperture(encoding.envelope), [encoding])
        self._samples = WalkField(encoding, per_lobe, lobe)

    @cached_property
    def _sites(self) -> slides.Sites:
        from scipy.spatial import KDTree

        thinning = self._thinning
        members = thinning.members[np.argsort(thinning.slot_of, kind="stable")]
        places = thinning.encoding.waves.places[members].reshape(thinning.slots, -1, 3)
        first = places[:, 0]
        axes = max(int(np.count_nonzero(np.ptp(first, axis=0))), 1)
        ranks = range(2, min(_NEARBY_PER_AXIS * axes + 2, len(first) + 1))
        nearby = np.ascontiguousarray(KDTree(first).query(first, [*ranks])[1].T)
        return slides.Sites(places, thinning.neighbours, nearby)

    @cached_property
    def blank(self) -> k.Field:
        field = self._samples.blank(patterns=1, atoms=2 * self._sites.places.shape[1])
        field.table[k.PATTERNS], field.gains[:] = field.table[-1], 1.0
        return field

    @cached_property
    def field_ns(self) -> float:
        own_ns = _FIELD_CALLS * cost_model.CALL_NS + _SAMPLE_NS * self.blank.table.shape[1]
        return self._samples.nanoseconds + own_ns

    @property
    def sweep_ns(self) -> float:
        """About what one move of each element costs."""
        moves = self._thinning.encoding.coding.on_high
        return moves * cost_model.slide(self.blank.table.shape[1], 1)

    def fill(self, field: k.Field, genome: np.ndarray) -> float:
        weights = self._thinning.weights(*self._thinning.state(genome))
        field.tally[0, k.DRIVE] = weights @ weights
        self._samples.put(field, [weights] * len(self._samples.views))
        return 0.0

    def walk(
        self, field: k.Field, genome: np.ndarray, work_ns: float
    ) -> tuple[np.ndarray, np.ndarray]:
        on, count = self._thinning.state(genome)
        states = np.array([on, on])
        if on.any():
            slides.walk(field, self._sites, np.flatnonzero(on), states, work_ns)
        return self._thinning.genome(states[0], count), self._thinning.genome(states[1], count)

    def _sampled(self, density: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """A slot is on wherever the density's running sum passes a whole number."""
        sums = np.cumsum(density, dtype=float) * (count // self._per_slot) / (density.sum() + 1e-30)
        passes = np.diff(np.floor(sums + rng.random()), prepend=0)
        return self._thinning.genome(passes + 0.5 * density, count)

    def _bell(self, rng: np.random.Generator) -> np.ndarray:
        width, edge, power = (rng.uniform(*span) for span in (_WIDTHS, _EDGES, _POWERS))
        places = self._sites.places[:, 0] - self._thinning.encoding.origin
        radius = np.linalg.norm(places / (np.abs(places).max(axis=0) + 1e-9), axis=1)
        radius /= radius.max() * min(width, 1.0)
        bell = edge + (1 - edge) * (1 - np.minimum(radius, 1) ** 2) ** power
        return bell * (radius <= 1) * self._thinning.allowed

    def first_genome(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Many elements do best on the best smooth density, and few on a narrower bell."""
        thinning, count = self._thinning, self._thinning.draw_count(rng, 0)
        fill = count / self._per_slot / thinning.slots
        room = min(max(1 / (1 + len(thinning.neighbours) / 2), _LEAST_ROOM * fill), 1.0)
        smooth = self._chain.smoothed(fill * thinning.allowed, room, count)
        densities = [self._bell(rng) for _ in range(_BELLS)] + [smooth] * _SMOOTH_STARTS
        starts = np.array([self._sampled(density, count, rng) for density in densities])
        work_ns = SMOOTHING_STEPS * self._chain.nanoseconds + 2 * _BELLS * self._scoring.nanoseconds
        return starts[self._scoring.evaluate(starts)[:, COST].argmin()], work_ns


class SlideSearch(ArraySearcher):
    """The annealer, with slides as its moves."""

    Params = SlideParams

    @staticmethod
    def objection(encoding: Encoding) -> str | None:
        spaced = len(encoding.coding.neighbours) and encoding.slots > 2
        return thinning_objection(encoding) or (None if spaced else "needs limits.min_spacing")

    def restart(self) -> None:
        p, problem = self.params, self._problem
        walks = problem.shared((Slides, p.per_lobe), lambda: Slides(problem, p.per_lobe))
        length = int(p.first_sweeps * walks.sweep_ns / problem.nanoseconds) + 1
        params = _COOLING.model_copy(update={"first_length": length, "growth": p.growth})
        self.annealer = Annealer(walks, params, self._ledger, self.rng)

    def rehearse(self) -> None:
        self.annealer.warm_up()

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def step(self) -> bool:
        ledger, each_ns = self._ledger, self._problem.nanoseconds
        if not ledger.affordable(each_ns, 1):
            return False
        self.annealer.step(ledger.left_ns() / each_ns)
        self._note_elite()
        return True

    def advance(self, order: Order) -> None:
        self.annealer.advance(order)
        self._note_elite()

    def _note_elite(self) -> None:
        if len(self._ledger.best):
            self.elite.put(self._ledger.best, measured_cost(tuple(self._ledger.best_rank)))
