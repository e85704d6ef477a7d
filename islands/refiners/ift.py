"""The `ift` island: an iterative Fourier technique that rounds gradually.

Keizer's technique (IEEE Trans. Antennas Propag. 56(8), 2008) clips the sidelobes, transforms back
and rounds to on or off at every step, and soon stalls. Here each element has a density between 0
and 1. The clipped excess is a force on it, it keeps its momentum, and a second force toward the
nearer of 0 and 1 grows just fast enough to settle all elements by the end of the run.
"""

from math import exp
from typing import Annotated

import numpy as np
from pydantic import Field

from af_kernels.fourier import FIELD_GAIN, SIDELOBE, clip_excess, glide
from islands.algorithms.base import Params, Positive, Whole
from islands.refiners.base import Refiner
from islands.refiners.starts import density_taper
from islands.refiners.thinning import Thinning, thinning_objection

_STEP_NS = 5e7
_FIRST_GREY, _LAST_GREY = 0.08, 0.001  # the schedule for the mean of density × (1 - density)
_DEPTH, _GUARD, _COUNT = range(3)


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


class IterativeFourier(Refiner):
    """Anneals from density tapers; a better migrant is melted a little and annealed again."""

    name = "ift"
    Params = IftParams
    objection = staticmethod(thinning_objection)

    def restart(self) -> None:
        p, encoding = self.params, self._problem.encoding
        self._thinning = self._problem.shared(
            (Thinning, p.per_lobe), lambda: Thinning(encoding, p.per_lobe)
        )
        sampling = self._thinning.sampling
        self._field, self._limits = sampling.blank_field(), (np.nan, np.zeros(0))
        self._each = 6e3 + 2 * self._thinning.transform.nanoseconds + 0.7 * sampling.count
        self._each += 4 * encoding.size
        self.density = self.velocity = np.zeros(0, dtype=np.float32)
        self.steps = self.done = self.runs = 0
        self.split = self.lift = self.peak = self.stiffness = self.total = 0.0
        # The larger the array, the more its peak is set by a few near lobes and not by noise.
        depth_db = p.depth_db or float(np.clip(2.2 * (2000 / encoding.size) ** 0.27, 0.9, 2.8))
        self.recipe = np.array([depth_db, self._thinning.guard_deg, 0.0])
        self.best_recipe, self.last_cost = self.recipe.copy(), np.inf
        self.guest, self.guest_cost, self.melted = np.zeros(0), np.inf, False

    def warm_up(self) -> None:
        self._begin()
        self._glide(1)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if cost > min(self.elite_cost, self.guest_cost) - 0.3:
            return False
        self.guest, self.guest_cost = genome.copy(), cost
        return True

    def _table(self) -> np.ndarray:
        if self._limits[0] != self.recipe[_GUARD]:
            self._limits = self.recipe[_GUARD], self._thinning.limits(self.recipe[_GUARD])
        return self._limits[1]

    def _measure_stiffness(self) -> float:
        """The largest curvature that the clipping can have, by the power method."""
        thinning, table = self._thinning, self._table()
        weights = table[FIELD_GAIN] ** 2 * (table[SIDELOBE] > 0)
        bounded = thinning.sampling.samples
        weights[bounded.bounds_at : bounded.quadrature_at] = 1
        x = self.rng.standard_normal(thinning.encoding.size, dtype=np.float32)
        for _ in range(10):
            thinning.transform.forward(x / (np.linalg.norm(x) + np.float32(1e-20)), self._field)
            self._field[:2, : len(weights)] *= weights
            x = thinning.transform.adjoint(self._field, real=True)
        return float(np.linalg.norm(x)) + 1e-9

    def _begin(self) -> None:
        p, rng, thinning = self.params, self.rng, self._thinning
        self.recipe = self.best_recipe * np.exp(rng.standard_normal(3) * [0.15, 0.06, 0])
        self.recipe[_COUNT] = thinning.draw_count(rng, int(self.best_recipe[_COUNT]))
        density = density_taper(thinning.encoding, rng)[: thinning.slots]
        wanted = self.recipe[_COUNT] // thinning.encoding.coding.per_slot
        density = density * wanted / density.sum() + 0.05 * rng.standard_normal(len(density))
        self.melted = len(self.guest) > 0
        if self.melted:
            on, self.recipe[_COUNT] = thinning.state(self.guest)
            density, self.guest = 0.7 * on + 0.3 * density, np.zeros(0)
        self.density = density.clip(0, 1).astype(np.float32)
        self.velocity, self.total = np.zeros_like(self.density), float(self.density.sum())
        self.stiffness = self.stiffness or self._measure_stiffness()
        most = min(p.most_steps, 40 * thinning.slots + 2000)
        self.steps = int(min(p.first_steps * p.growth ** min(self.runs, 60), most))
        self.done, self.split, self.lift, self.peak = 0, 1e-4, 0.0, 0.0

    def _glide(self, count: int) -> None:
        p, thinning, table, field = self.params, self._thinning, self._table(), self._field
        on_count, slots = int(self.recipe[_COUNT]), thinning.slots
        wanted = on_count // thinning.encoding.coding.per_slot
        beam = float(thinning.weights(np.zeros(slots), on_count).sum())
        beam += wanted * thinning.encoding.coding.per_slot
        momentum = max(1 - p.friction / self.steps, 0.9)
        gain = min(60 / self.steps, 0.1)
        total = self.total
        for step in range(self.done, self.done + count):
            thinning.transform.forward(thinning.weights(self.density, on_count), field)
            age = step / self.steps
            depth_db = self.recipe[_DEPTH] + max(1 - 4 * age, 0)  # deeper at first
            peak = clip_excess(field, table, beam, 10 ** (-depth_db / 20) * self.peak)
            self.peak += (peak - self.peak) * max(gain, 1 / (1 + step / 4) if step < 60 else 0)
            force = thinning.by_slot(thinning.transform.adjoint(field, real=True))
            force *= 1 / self.stiffness
            short = (wanted - total) / slots
            self.lift += 0.02 * short
            total, grey = glide(
                self.density, self.velocity, force, momentum, self.split, self.lift + 0.5 * short
            )
            aim = _FIRST_GREY * (1 - age) ** 2 + _LAST_GREY * (1 - age)
            self.split = min(
                max(self.split * exp(gain * min(grey / slots / aim - 1, 1) / 2), 1e-6), 1.0
            )
        self.done, self.total = self.done + count, total

    def step(self) -> bool:
        if self.done == self.steps:
            if self._ledger.affordable(self._each, 20) < 20:
                return False
            self._ledger.charge(self._each * (1 if self.stiffness else 11))
            self._begin()
        wanted = min(int(_STEP_NS / self._each) + 1, self.steps - self.done)
        if not (count := self._ledger.affordable(self._each, wanted)):
            return False
        self._glide(count)
        self._ledger.charge(count * self._each)
        if self.done == self.steps:
            cost = self._submit(self._thinning.genome(self.density, int(self.recipe[_COUNT])))
            if cost < self.last_cost:
                self.best_recipe = self.recipe.copy()
            self.last_cost = min(cost, self.last_cost + 0.03)
            self.runs += 1
        return True
