"""The `ift` island: an iterative Fourier technique that rounds gradually.

Keizer's technique (IEEE Trans. Antennas Propag. 56(8), 2008) clips the sidelobes, transforms back
and rounds to on or off at every step, and soon stalls. Here each element has a density between 0
and 1. The clipped excess is a force on it, it keeps its momentum, and a second force toward the
nearer of 0 and 1 grows just fast enough to settle all elements by the end of the run.
"""

from math import exp
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from af_kernels.fourier import FIELD_GAIN, SIDELOBE, clip_excess, glide
from af_scenarios import cost_model
from islands.algorithms.base import Params, Positive, Stateful, Whole
from islands.refiners.base import Refiner
from islands.refiners.starts import density_taper
from islands.refiners.thinning.limits import LinearLimits
from islands.refiners.thinning.states import THINNING_TERMS, Thinning, thinning_objection

_STEP_NS = 5e7
_FIRST_GREY, _LAST_GREY = 0.07, 0.001  # the schedule for the mean of density × (1 - density)
_LEARNING = 0.005  # how fast the samples' weights follow their excess
_BOLDNESS, _BOLDER = 6.0, 1.8  # the most for 2,000 elements, and its growth from run to run
_UNSTABLE_DB = 2.0  # a run that ends this much worse than the last was too bold
_INTEGRAL_GAIN, _PROPORTIONAL_GAIN = 0.1, 0.3  # of the linear limits' push
_STEPS_ON_ONE_SLOPE = 8  # before limits are made linear afresh


class IftParams(Params):
    """Runs grow from `first_steps` by `growth` to `most_steps`, since slower ones end lower.

    The clipping level lies `depth_db` below the present peak; each run varies the best so far.
    """

    first_steps: Whole = 300
    growth: Annotated[float, Field(ge=1)] = 1.5
    most_steps: Whole = 100_000
    depth_db: Positive | None = None
    friction: Positive = 60.0
    per_lobe: Annotated[float, Field(ge=2, le=16)] = 4.0


class Choices(Stateful):
    """What differs from run to run."""

    def __init__(self, depth_db: float, guard: float) -> None:
        self.depth_db, self.guard, self.on_count = depth_db, guard, 0
        self.boldness = 1.0  # the step over the safe one; only the few clipped samples resist


class Anneal(Stateful):
    """One run."""

    def __init__(self, density: np.ndarray, steps: int, limits: int) -> None:
        self.density, self.velocity = density, np.zeros_like(density)
        self.steps, self.done, self.total = steps, 0, float(density.sum())
        self.split = 1e-4  # the force toward the nearer of 0 and 1
        self.bias = 0.0  # the force that holds the count
        self.peak, self.multipliers = 0.0, np.zeros(limits)
        self.push = np.zeros_like(density)  # the force of the linear limits
        self.weights = np.zeros(0, dtype=np.float32)  # of the samples


class IterativeFourier(Refiner):
    """Anneals from density tapers. A child or a better migrant is blended with one first."""

    name = "ift"
    Params = IftParams
    steers_by = THINNING_TERMS
    objection = staticmethod(thinning_objection)

    def restart(self) -> None:
        p, encoding = self.params, self._encoding
        self._thinning = thinning = self._problem.shared(
            (Thinning, p.per_lobe), lambda: Thinning(encoding, p.per_lobe)
        )
        self._linear = self._problem.shared(
            (LinearLimits, p.per_lobe), lambda: LinearLimits(thinning)
        )
        self._field, self._limits = thinning.sampling.blank_field(), (np.nan, np.zeros(0))
        self._each = cost_model.ift_step(
            thinning.transform.nanoseconds, encoding.size, thinning.sampling.count
        )
        self._each += bool(self._linear.count) * self._linear.nanoseconds / _STEPS_ON_ONE_SLOPE
        self.anneal = Anneal(np.zeros(0, dtype=np.float32), 0, self._linear.count)
        self.most_boldness = max(_BOLDNESS * (encoding.size / 2000) ** 0.5, 4.0)
        self.runs, self.stiffness, self.last_cost = 0, 0.0, np.inf
        # The larger the array, the more its peak is set by a few near lobes and not by noise.
        depth_db = p.depth_db or float(np.clip(2.2 * (2000 / encoding.size) ** 0.27, 0.9, 2.8))
        self.choices, self.best_choices = (Choices(depth_db, thinning.guard) for _ in range(2))

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._thinning.check_length(self.anneal.density, self.anneal.velocity, self.anneal.push)

    def warm_up(self) -> None:
        self._begin()
        self._glide(1)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if cost > min(self.elite.cost, self.migrant.cost) - 0.3:
            return False
        self.migrant.put(genome, cost)
        return True

    def _table(self) -> np.ndarray:
        if self._limits[0] != self.choices.guard:
            self._limits = self.choices.guard, self._thinning.limits(self.choices.guard)
        return self._limits[1]

    def _measure_stiffness(self) -> float:
        """The largest curvature that the clipping can have, by the power method."""
        thinning, table = self._thinning, self._table()
        weights = table[FIELD_GAIN] ** 2 * (table[SIDELOBE] > 0)
        bounded = thinning.sampling.samples
        weights[bounded.bounds_at : bounded.forms_at] = 1
        x = self.rng.standard_normal(thinning.encoding.size, dtype=np.float32)
        for _ in range(10):
            thinning.transform.forward(x / (np.linalg.norm(x) + np.float32(1e-20)), self._field)
            self._field[:2, : len(weights)] *= weights
            x = thinning.transform.adjoint(self._field, real=True)
        return float(np.linalg.norm(x)) + 1e-9

    def _begin(self) -> None:
        p, rng, thinning, choices, best = (
            self.params,
            self.rng,
            self._thinning,
            self.choices,
            self.best_choices,
        )
        choices.depth_db = best.depth_db * exp(0.12 * rng.standard_normal())
        choices.guard = best.guard * exp(0.06 * rng.standard_normal())
        choices.boldness = min(2 * _BOLDER ** min(self.runs, 20), self.most_boldness)
        choices.on_count = thinning.draw_count(rng, best.on_count)
        density = density_taper(thinning.encoding, rng)[: thinning.slots]
        wanted = choices.on_count // thinning.encoding.coding.per_slot
        density = density * wanted / density.sum() + 0.05 * rng.standard_normal(len(density))
        if start := self.child or self.migrant:
            on, choices.on_count = thinning.state(start.pop())
            density = 0.7 * on + 0.3 * density
        self.stiffness = self.stiffness or self._measure_stiffness()
        most = min(p.most_steps, 40 * thinning.slots + 2000)
        steps = int(min(p.first_steps * p.growth ** min(self.runs, 60), most))
        self.anneal = Anneal(density.clip(0, 1).astype(np.float32), steps, self._linear.count)

    def _push_of_limits(self, weights: np.ndarray) -> None:
        """Each limit pushes along its slope, harder for as long as it is missed."""
        anneal, (excess, slopes) = self.anneal, self._linear.at(weights, switched=False)
        if not len(excess):
            return
        slopes -= slopes.mean(axis=1, keepdims=True)
        sizes = np.einsum("ij,ij->i", slopes, slopes) + 1e-30
        needed = (excess + 0.5 * np.sqrt(sizes / self._thinning.slots)) / sizes / len(excess)
        anneal.multipliers = np.maximum(anneal.multipliers + _INTEGRAL_GAIN * needed, 0)
        anneal.push = (
            np.maximum(anneal.multipliers + _PROPORTIONAL_GAIN * needed, 0) @ slopes
        ).astype(np.float32)

    def _glide(self, count: int) -> None:
        thinning, table, field, anneal = self._thinning, self._table(), self._field, self.anneal
        on_count, slots, per_slot = (
            self.choices.on_count,
            thinning.slots,
            thinning.encoding.coding.per_slot,
        )
        wanted = on_count // per_slot
        table[SIDELOBE] = anneal.weights if len(anneal.weights) else table[SIDELOBE] > 0
        beam = float(thinning.weights(np.zeros(slots), on_count).sum()) + wanted * per_slot
        momentum, gain = (
            max(1 - self.params.friction / anneal.steps, 0.9),
            min(60 / anneal.steps, 0.1),
        )
        for step in range(anneal.done, anneal.done + count):
            weights, age = thinning.weights(anneal.density, on_count), step / anneal.steps
            if self._linear.count and step % _STEPS_ON_ONE_SLOPE == 0:
                self._push_of_limits(weights)
            thinning.transform.forward(weights, field)
            depth_db = self.choices.depth_db + max(1 - 4 * age, 0)  # deeper at first
            peak = clip_excess(
                field, table, beam, 10 ** (-depth_db / 20) * anneal.peak, _LEARNING * (step > 60)
            )
            anneal.peak += (peak - anneal.peak) * max(gain, 1 / (1 + step / 4) if step < 60 else 0)
            force = thinning.by_slot(thinning.transform.adjoint(field, real=True))
            force *= self.choices.boldness / self.stiffness
            force += anneal.push
            short = (wanted - anneal.total) / slots
            anneal.bias += 0.02 * short
            anneal.total, grey = glide(
                anneal.density,
                anneal.velocity,
                force,
                momentum,
                anneal.split,
                anneal.bias + 0.5 * short,
            )
            aim = _FIRST_GREY * (1 - age) ** 2 + _LAST_GREY * (1 - age)
            growth = exp(gain * min(grey / slots / aim - 1, 1) / 2)
            anneal.split = min(max(anneal.split * growth, 1e-6), 1.0)
        anneal.done, anneal.weights = anneal.done + count, table[SIDELOBE].copy()

    def _conclude(self) -> None:
        genome = self._thinning.genome(self.anneal.density, self.choices.on_count)
        cost = self._submit(genome)
        self.reached.put(genome, cost)
        if cost > self.last_cost + _UNSTABLE_DB:
            self.most_boldness = max(self.choices.boldness / _BOLDER, 1.0)
        if cost < self.last_cost:
            self.best_choices.restore(self.choices.state())
        self.last_cost = min(cost, self.last_cost + 0.03)
        self.runs += 1

    def step(self) -> bool:
        if self.anneal.done == self.anneal.steps:
            if self._ledger.affordable(self._each, 20) < 20:
                return False
            self._ledger.charge(self._each * (1 if self.stiffness else 11))
            self._begin()
        wanted = min(int(_STEP_NS / self._each) + 1, self.anneal.steps - self.anneal.done)
        if not (count := self._ledger.affordable(self._each, wanted)):
            return False
        self._glide(count)
        self._ledger.charge(count * self._each)
        if self.anneal.done == self.anneal.steps:
            self._conclude()
        return True
