"""The `dominoes` island: a whole tiling at once, by gradual rounding.

Every possible domino has a density, and those over an element sum to 1. The clipped sidelobes push
densities and amplitudes, both keep their momentum, and a growing force drives each density to 0
or 1. A matching then gives the cover, and a descent its amplitudes.
"""

from math import log
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import Field

from islands.algorithms.base import Params, Whole
from islands.engine.ledger import Ledger
from islands.engine.messages import OUTSIDE, Order
from islands.engine.searcher import Searcher

NAME = "dominoes"
_MOMENTUM, _DENSITY_STRIDE, _AMPLITUDE_STRIDE = 0.98, 2.0, 0.4
_DEPTHS_DB, _TRACKING = (4.5, 3.0), 0.1  # of the clip below the peak, first and last
_GREYS = (0.16, 0.002)  # the schedule for the mean of density × (1 - density)
_PUSH_NOW, _PUSH_KEPT = 0.02, 0.001  # for each neper by which the mean lags that schedule
_START_NOISE, _TAPER_POWERS, _LEAST_AMPLITUDE = 0.1, (0.4, 0.8), 0.1
_STEPS_AT_ONCE = 10


class DominoParams(Params):
    """Runs grow from `first_steps` by `growth` to `most_steps`."""

    first_steps: Whole = 600
    growth: Annotated[float, Field(ge=1, le=100)] = 3.0
    most_steps: Whole = 6000


class Panel(Protocol):
    """What the island needs of its problem."""

    @property
    def densities(self) -> Any:
        """Its `Densities`."""

    @property
    def cosine_taper(self) -> np.ndarray:
        """Each element's amplitude."""

    @property
    def least_amplitude(self) -> float:
        """As a part of the highest."""

    @property
    def polish_stages(self) -> int:
        """How many follow a run."""

    def genome_of_tiles(self, labels: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        """From each element's tile, and its part of the highest amplitude."""

    def polished(self, genome: np.ndarray, stage: int) -> tuple[np.ndarray, float]:
        """A better genome, and the work that it took."""


class DominoRounding(Searcher):
    """Makes independent runs, so it takes no migrants."""

    Params = DominoParams
    _checks_state = False

    def __init__(
        self, panel: Panel, params: DominoParams, ledger: Ledger, rng: np.random.Generator
    ) -> None:
        super().__init__(ledger, rng)
        self._panel, self._params, self._model = panel, params, panel.densities
        self.best, self.best_cost = np.zeros(0), np.inf
        self.genome = np.zeros(0)  # once the run is rounded
        self._begin(params.first_steps)

    def _begin(self, steps: int) -> None:
        count, size, rng = len(self._model.pairs), self._model.size, self.rng
        self.steps, self.done, self.stage = steps, 0, 0
        self.density = (0.25 + _START_NOISE * rng.standard_normal(count)).clip(0, 1)
        taper = self._panel.cosine_taper ** rng.uniform(*_TAPER_POWERS)
        least = max(self._panel.least_amplitude, _LEAST_AMPLITUDE)
        self.amplitude = least + (1 - least) * taper
        self.speed, self.amplitude_speed = np.zeros(count), np.zeros(size)
        self.prices, self.push, self.peak = np.zeros(size), 0.0, 0.0

    def _polarising(self, age: float) -> float:
        """The force toward 0 and 1 that keeps the densities to their schedule."""
        grey = float(np.mean(self.density * (1 - self.density)))
        lag = log(grey / np.interp(age, (0, 1), _GREYS) + 1e-9)
        self.push = max(self.push + _PUSH_KEPT * lag, 0.0)
        return max(self.push + _PUSH_NOW * lag, 0.0)

    def _step(self) -> None:
        model, age = self._model, self.done / self.steps
        sizes = (self.amplitude[model.pairs[:, 0]] + self.amplitude[model.pairs[:, 1]]) / 2
        clip = self.peak * 10 ** (-np.interp(age, (0, 1), _DEPTHS_DB) / 20) or np.inf
        pull, peak = model.pull(self.density * sizes, clip)
        self.peak += (peak - self.peak) * (_TRACKING if self.done else 1.0)
        # Faint dominoes would else settle last, and at random.
        force = -_DENSITY_STRIDE * pull * sizes / np.maximum(sizes, _LEAST_AMPLITUDE) ** 2
        force += self._polarising(age) * (self.density - 0.5)
        density = model.projected(self.density + _MOMENTUM * self.speed + force, self.prices)
        amplitude = self.amplitude + _MOMENTUM * self.amplitude_speed
        amplitude -= _AMPLITUDE_STRIDE * model.over_elements(pull * self.density / 2)
        amplitude = amplitude.clip(self._panel.least_amplitude, 1)
        self.speed, self.amplitude_speed = density - self.density, amplitude - self.amplitude
        self.density, self.amplitude, self.done = density, amplitude, self.done + 1

    def _rounded(self) -> np.ndarray:
        return self._panel.genome_of_tiles(self._model.rounded(self.density), self.amplitude)

    def _polish(self) -> None:
        ledger, params = self._ledger, self._params
        if self.stage < self._panel.polish_stages:
            start = self.genome if self.stage else self._rounded()
            self.genome, work_ns = self._panel.polished(start, self.stage)
            self.stage += 1
            ledger.charge(work_ns)
            return
        if (cost := float(ledger.evaluate(self.genome[None])[0])) < self.best_cost:
            self.best, self.best_cost = self.genome, cost
        ledger.submit(self.genome)
        self._begin(min(int(self.steps * params.growth), params.most_steps))

    def advance(self, order: Order) -> None:
        ledger = self._ledger
        while ledger.evaluations < order.quota:
            if self.done == self.steps:
                self._polish()
                continue
            count = min(_STEPS_AT_ONCE, self.steps - self.done)
            for _ in range(count):
                self._step()
            ledger.charge(count * self._model.step_ns)
        if order.final or self.stage or not len(self.best):  # the time may be up at any moment
            ledger.evaluate_unfinished(self.genome if self.stage else self._rounded(), order.final)

    def score(self, source: int, genome: np.ndarray) -> float:
        return super().score(source, genome) if source == OUTSIDE else np.nan

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.best[None], np.array([self.best_cost])
