"""A design's power pattern in float64, at any directions."""

import copy
from collections.abc import Callable
from math import pi

import numpy as np

from af_kernels.coding import AMPLITUDE, PHASE
from af_kernels.fields import exact_power, mean_power
from af_kernels.simd import padded
from scenarios.aperture import Aperture, quadrature_shape, sphere_quadrature
from scenarios.design import Design
from scenarios.directions import View
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scenarios.transforms import nufft_nanoseconds, nufft_plan

_DIGITS = 9
_CHUNK = 600_000
_PAIR_NS = 1.5
Levels = Callable[[np.ndarray], np.ndarray]


def decibels(power: float) -> float:
    """Relative power in dB."""
    return float(10 * np.log10(max(power, 1e-40)))


class Pattern:
    """Power relative to the steered direction, for one view of a design.

    Other views re-steer by true time delay, so each element keeps its phase apart from steering.
    """

    def __init__(self, design: Design, scenario: Scenario, view: View) -> None:
        on = design.amplitude > 0
        if not on.any():
            raise InputError("every amplitude is 0, so the design has no pattern")
        self.scenario, self.view = scenario, view
        self.aperture = Aperture(design.positions[on])
        self._size = size = int(on.sum())
        self._el = np.zeros((5, padded(size)))
        self._el[:3, :size] = self.aperture.points.T
        self._el[AMPLITUDE, :size] = design.amplitude[on] / design.amplitude.max()
        steering = (self.aperture.points * scenario.views[0].steer).sum(axis=1)
        self._el[PHASE, :size] = design.phase_deg[on] / 360 + steering
        self._beam = 1.0
        self._beam = float(self.power(view.steer))
        if self._beam < 1e-20 * scenario.element_field(view.steer) ** 2:
            raise InputError("the design has a null in the steered direction; check steer_deg")

    def seen_as(self, view: View) -> "Pattern":
        """The same beam, judged over another region."""
        other = copy.copy(self)
        other.view = view
        return other

    def _array_power(self, q: np.ndarray) -> np.ndarray:
        points, pairs = self.aperture.points, self._size * len(q)
        if pairs > 3e6 and nufft_nanoseconds(points, q.T, _DIGITS) < _PAIR_NS * pairs:
            used = self.aperture.extent > 1e-9
            weights = self._el[AMPLITUDE] * np.exp(2j * pi * self._el[PHASE])
            plan = nufft_plan(2 * pi * points.T[used], q.T[used], +1, _DIGITS)
            field = plan.execute(weights[: self._size])
            return field.real**2 + field.imag**2
        power = np.empty(len(q))
        exact_power(self._el, q, power)
        return power

    def power(self, directions: np.ndarray) -> np.ndarray:
        """At unit vectors along the last axis."""
        flat = directions.reshape(-1, 3)
        power = np.empty(len(flat))
        for start in range(0, len(flat), _CHUNK):
            part = flat[start : start + _CHUNK]
            q = np.ascontiguousarray(self.view.frequency * (part - self.view.steer))
            gain = 1.0 if self.scenario.isotropic else self.scenario.element_field(part) ** 2
            power[start : start + _CHUNK] = self._array_power(q) * (gain / self._beam)
        return power.reshape(directions.shape[:-1])

    def step_deg(self, per_lobe: float) -> float:
        """A step that resolves this design's lobes, and its elements' pattern."""
        return min(self.aperture.step_deg(self.view, per_lobe), 8 / per_lobe)

    def directivity_dbi(self) -> float | None:
        """In the steered direction, over the whole sphere. None if that would take minutes."""
        points = self.aperture.points * self.view.frequency
        _, along, around = quadrature_shape(points, self.scenario.isotropic)
        nodes = 2 * along * around
        if self.scenario.isotropic and (self._size**2 < 30 * nodes or self._size < 1000):
            el = self._el.copy()
            el[:3] *= self.view.frequency
            el[PHASE] -= (el[:3].T * self.view.steer).sum(axis=1)
            return decibels(self._beam / mean_power(el, self._size))
        if nodes > 2e7:
            return None
        directions, weights = sphere_quadrature(points, self.scenario.isotropic)
        return -decibels(float((self.power(directions) * weights).sum()))


def zoom(
    levels: Levels, low: np.ndarray, high: np.ndarray, rounds: int, points: int = 9
) -> tuple[np.ndarray, np.ndarray]:
    """Where `levels` peaks in each bracket, and its value there, by ever finer sampling."""
    rows, ticks = np.arange(len(low)), np.linspace(0, 1, points)
    for _ in range(rounds):
        at = low[:, None] + (high - low)[:, None] * ticks
        values = levels(at)
        best = values.argmax(axis=1)
        low, high = at[rows, np.maximum(best - 1, 0)], at[rows, np.minimum(best + 1, points - 1)]
    return at[rows, best], values[rows, best]


def highest_along(levels: Levels, low: float, high: float, step: float) -> tuple[float, float]:
    """The highest of `levels` from `low` to `high`, ends included, and where it lies."""
    at = np.linspace(low, high, int(np.ceil((high - low) / step)) + 2)
    values = levels(at)
    walls = np.concatenate([[-np.inf], values, [-np.inf]])
    summits = (values > walls[:-2]) & (values >= walls[2:])
    peaks = np.flatnonzero(summits & (values >= values.max() - 0.2 * abs(values.max())))
    brackets = at[np.maximum(peaks - 1, 0)], at[np.minimum(peaks + 1, len(at) - 1)]
    places, tops = zoom(levels, *brackets, rounds=3, points=13)
    return float(tops.max()), float(places[tops.argmax()])
