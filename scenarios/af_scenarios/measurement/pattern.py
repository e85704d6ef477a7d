"""A design's power pattern in float64, at any directions."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import pi
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_kernels.fields.sums import exact_power, mean_power
from af_kernels.genes.coding import AMPLITUDE, PHASE
from af_kernels.runtime.simd import padded
from af_kernels.runtime.threads import side_by_side, slices
from af_scenarios.design import Design, virtual_array
from af_scenarios.directions import View
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture, quadrature_shape, sphere_quadrature
from af_scenarios.lowered.near_field import focal_field, near_waves
from af_scenarios.lowered.operators.nufft import nufft_nanoseconds, nufft_plan
from af_scenarios.lowered.regions.chart import Chart
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.elements.simulated import Simulated
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.variables import log_factors
from af_scenarios.steering import feed_factors, with_tiles

_DIGITS, _COPY_DIGITS = 9, 4
_CHUNK, _PAIRS_A_THREAD = 600_000, 200_000
_MOST_SEPARABLE_WAVES = 5e8  # past this, a non-uniform FFT is quicker than a matrix product
_GRID_ERROR, _GRID_ERROR_A_TICK = 1e-4, 2.5e-7  # FINUFFT refuses less than float32 can give
_MOST_NODES = 2e7  # of an integral over the sphere; more would take minutes
_MOST_PORT_SHIFT = 0.01  # wavelengths


class NoBeamError(InputError):
    """A design that radiates nothing in the steered direction."""


def decibels(power: float) -> float:
    """Relative power in dB."""
    return float(10 * np.log10(max(power, 1e-40)))


def _check_order(design: Design, positions: np.ndarray, reason: str) -> None:
    wanted = Aperture(positions).points
    refuse_if(
        design.positions.shape != wanted.shape
        or np.abs(Aperture(design.positions).points - wanted).max() > _MOST_PORT_SHIFT,
        f"the design needs one row for each of the {len(wanted)} ports, at its position and in "
        f"its order, since each has {reason} of its own",
    )


def _fed_beam(design: Design, scenario: Scenario) -> Scenario:
    """The scenario with a design's own tiles. Refuses rows that do not fit the feed."""
    if scenario.feed is None:
        return scenario
    if design.tile is not None and scenario.is_tiled:
        return with_tiles(scenario, design)
    if scenario.lighting or scenario.subarrays is not None:
        _check_order(design, scenario.positions, "a feed")
    return scenario


class Pattern:
    """Power relative to the steered direction, for one view of a design.

    Other views re-steer by true time delay, so each element keeps its phase apart from steering.
    """

    noise = 1e-11  # a relative change of power smaller than this is rounding, not a slope

    def __init__(self, design: Design, scenario: Scenario, view: View) -> None:
        if not (design.amplitude > 0).any():
            raise NoBeamError("every amplitude is 0, so the design has no pattern")
        self.scenario, self.view = scenario, view
        self._all = on = self._radiating(design)
        self._positions, self.aperture = design.positions[on], Aperture(design.positions[on])
        self._size = size = int(on.sum())
        self._el = np.zeros((5, padded(size)))
        self._el[:3, :size] = self.aperture.points.T
        self._el[AMPLITUDE, :size] = design.amplitude[on] / design.amplitude.max()
        steering = scenario.views[0].delays(self._positions if view.focus else self.aperture.points)
        self._el[PHASE, :size] = design.phase_deg[on] / 360 + steering
        self._log_factors = log_factors(design, scenario, view.frequency)[on]
        self._el[PHASE, :size] += self._log_factors.imag / (2 * pi)
        self._el[AMPLITUDE, :size] *= np.exp(self._log_factors.real)
        self._set = self._el[AMPLITUDE, :size] * np.exp(2j * pi * self._el[PHASE, :size])
        self._design, self._fed_beam = design, _fed_beam(design, scenario)
        self._fed = feed_factors(design, self._fed_beam, view)
        self._drive(self._set * self._fed[on])
        self._beam = 1.0
        self._beam = float(self.lobes[1].max() if scenario.is_difference else self.power(view.aim))
        self._element_power = self._one_element() ** 2
        if not self._beam > max(1e-20, self.noise**2) * self._element_power:
            raise NoBeamError("the design has a null in the steered direction; check steer_deg")

    def _drive(self, weights: np.ndarray) -> None:
        """Give the elements these weights, which hold no steering."""
        self._weights, self._el = weights, self._el.copy()
        self._el[AMPLITUDE, : self._size] = np.abs(weights)
        self._el[PHASE, : self._size] = np.angle(weights) / (2 * pi)

    def _radiating(self, design: Design) -> np.ndarray:
        return design.amplitude > 0 if self.scenario.element.shared else design.amplitude >= 0

    def _one_element(self) -> float:
        return float(self.scenario.element.field(self.view.steer, self.view.frequency))

    @cached_property
    def lobes(self) -> tuple[np.ndarray, np.ndarray]:
        """The directions of a difference beam's two peaks, and their powers on any one scale."""
        view, half = self.view, self.scenario.limit("main_beam_deg") / 2
        if view.is_cut:
            sides = (0.0, min(half, view.ends_deg[1])), (max(-half, view.ends_deg[0]), 0.0)
            charts = [Chart([a], [b], [self.step_deg(2)], view.ray) for a, b in sides]
        else:
            turns = view.lobe_turn_deg + np.array([[-90.0, 90.0], [90.0, 270.0]])
            widths = [self.step_deg(1), np.degrees(self.step_deg(1) / half)]
            charts = [Chart([0.0, a], [half, b], widths, view.ray, view.sees) for a, b in turns]
        powers, directions = zip(*(chart.highest(self.power) for chart in charts), strict=True)
        return np.array(directions), np.array(powers)

    @property
    def is_even(self) -> bool:
        """Whether its region and its levels are the same at φ and at φ + 180°."""
        view, scenario = self.view, self.scenario
        is_real = max(self.aperture.extent[2], np.abs(self._weights.imag).max()) < self.noise
        is_plain = scenario.element.shared and not (scenario.is_mimo or view.mains or view.focus)
        is_broadside = view.steer[2] == 1 and not view.is_cut
        return bool(is_plain and is_broadside and is_real and scenario.element.even)

    @property
    def gain(self) -> float:
        """In the steered direction, if the element's field squared is its own gain."""
        return self._beam / float(np.vdot(self._set, self._set).real)

    @property
    def gain_over_element(self) -> float:
        """|Σw|² / Σ|w|², toward the beam."""
        return self.gain / self._element_power / float(np.mean(np.abs(self._fed) ** 2))

    def _in_phase(self) -> float:
        return float(np.abs(self._fed).sum()) * self._one_element()

    @property
    def eirp(self) -> float:
        """The beam's power over that of all elements in phase at the largest amplitude."""
        return self._beam / self._in_phase() ** 2

    @property
    def squint_loss(self) -> float:
        """Squint loss, as a ratio of powers."""
        if (feed := self.scenario.feed) is None:
            return 1.0
        lit = np.broadcast_to(feed.lit(feed.frequency), self._all.shape)[self._all]
        delayed = copy.copy(self)
        delayed._drive(self._set * lit * np.exp(-1j * self._log_factors.imag))
        return float(delayed.power(self.view.steer))

    def resteering(self, view: View) -> np.ndarray:
        """The factors on its `waves` that steer it as another view of its frequency."""
        fed = feed_factors(self._design, self._fed_beam, view) * self._fed.conj()
        turns = view.frequency * self.aperture.points @ (self.view.steer - view.steer)
        return np.exp(1j * (np.angle(fed[self._all]) + 2 * pi * turns))

    def seen_as(self, view: View) -> "Pattern":
        """The same beam, judged over another region."""
        other = copy.copy(self)
        other.view = view
        return other

    @cached_property
    def _sources(self) -> np.ndarray:
        """The elements' places in radians, along the axes on which they differ."""
        return np.ascontiguousarray(2 * pi * self.aperture.points.T[self.aperture.extent > 1e-9])

    def _plan(self, q: np.ndarray, digits: int) -> Any:
        return nufft_plan(self._sources, q[self.aperture.extent > 1e-9], +1, digits)

    def _array_power(self, q: np.ndarray) -> np.ndarray:
        pairs = self._size * len(q)
        if (
            pairs > 3e6
            and nufft_nanoseconds(self.aperture, q.T, _DIGITS) < cost_model.EXACT_PAIR_NS * pairs
        ):
            plan = self._plan(q.T, _DIGITS)
            field = plan.execute(self._weights)
            return field.real**2 + field.imag**2
        power, q = np.empty(len(q)), np.ascontiguousarray(q)
        parts = slices(len(q), _PAIRS_A_THREAD // self._size + 1)
        side_by_side(lambda part: exact_power(self._el, q[part], power[part]), parts)
        return power

    def array_factor_power(self, q: np.ndarray) -> np.ndarray:
        """Without the element's pattern, at rows of q."""
        return self._array_power(q) * (self._element_power / self._beam)

    def array_factor_on_grid(self, ticks: np.ndarray) -> np.ndarray:
        """The same for a flat array, in float32, at every qx and qy of an even row about 0."""
        turns = 2 * pi * self.aperture.points[:, :2].T
        if self._size * len(ticks) ** 2 < _MOST_SEPARABLE_WAVES:
            x, y = (np.exp(1j * np.outer(ticks, axis)).astype(np.complex64) for axis in turns)
            field = (x * self._weights.astype(np.complex64)) @ y.T
        else:
            import finufft

            x, y = (turns * (ticks[1] - ticks[0])).astype(np.float32, order="C")
            weights, shape = self._weights.astype(np.complex64), (len(ticks),) * 2
            error = max(_GRID_ERROR, _GRID_ERROR_A_TICK * len(ticks))
            field = finufft.nufft2d1(x, y, weights, shape, eps=error, nthreads=1, upsampfac=1.25)
        return (field.real**2 + field.imag**2) * np.float32(self._element_power / self._beam)

    def _absolute_power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        element = self.scenario.element
        field = element.cross_field if cross_polar else element.field
        gain = 1.0 if self.scenario.isotropic else field(directions) ** 2
        return self._array_power(self.view.q(directions)) * gain

    def power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        """At unit vectors along the last axis."""
        flat = directions.reshape(-1, 3)
        power = np.empty(len(flat))
        for start in range(0, len(flat), _CHUNK):
            part = slice(start, start + _CHUNK)
            power[part] = self._absolute_power(flat[part], cross_polar)
        return power.reshape(directions.shape[:-1]) / self._beam

    def waves(self, points: np.ndarray) -> np.ndarray:
        """[part, point, element]: what each element that radiates adds to the relative field."""
        weights = (self._weights / self._beam**0.5).astype(np.complex64)
        return (self._unweighted(points) * weights).astype(np.complex64, copy=False)

    def transform(self, points: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        """From factors[copy, element] to fields[copy, point], for one array factor; else None."""
        q = self.view.q(points).T
        plain = self.scenario.element.shared and not self.view.focus
        if not plain or nufft_nanoseconds(self.aperture, q, _COPY_DIGITS) == np.inf:
            return None
        plan = self._plan(q, _COPY_DIGITS)
        gains = (self.scenario.element.field(points) / self._beam**0.5).astype(np.float32)
        return lambda factors: (
            gains
            * np.array(
                [
                    plan.execute(row)
                    for row in (factors * self._weights).astype(plan.dtype, order="C")
                ]
            )
        )

    def _unweighted(self, points: np.ndarray) -> np.ndarray:
        turns = self.view.q(points) @ self.aperture.points.T
        angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * pi)
        waves = np.empty(angles.shape, dtype=np.complex64)
        waves.real, waves.imag = np.cos(angles), np.sin(angles)
        return (waves * self.scenario.element.field(points).astype(np.float32)[:, None])[None]

    def reflections(self) -> np.ndarray | None:
        """Each port's active reflection coefficient, where that is known."""
        return None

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
        if nodes > _MOST_NODES:
            return None
        directions, weights = sphere_quadrature(points, self.scenario.isotropic)
        total = sum(self.power(directions, cross) for cross in self.scenario.polarisations)
        return -decibels(float((total * weights).sum()))


class PortPattern(Pattern):
    """The pattern of ports that each have their own. Those that are off still scatter."""

    noise = 2e-6  # the ports' table is float32

    def __init__(self, design: Design, scenario: Scenario, view: View) -> None:
        assert isinstance(scenario.element, Embedded)
        self.element, ports = scenario.element, Aperture(scenario.positions).points
        if self.element.can_move and design.positions.shape == ports.shape:
            ports = Aperture(design.positions).points
        _check_order(design, ports, "a pattern")
        self._ports = ports
        super().__init__(replace(design, positions=ports), scenario, view)

    def _absolute_power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        fields = self.element.waves(directions, self.view, self._ports, self._weights, cross_polar)
        return (np.abs(fields[..., 0]).astype(float) ** 2).sum(axis=0)

    def _unweighted(self, points: np.ndarray) -> np.ndarray:
        return self.element.waves(points, self.view, self._ports)

    def _in_phase(self) -> float:
        toward_beam = np.linalg.norm(self._unweighted(self.view.steer[None]), axis=0)
        return float((toward_beam * np.abs(self._fed)).sum())

    def cross_power(self, directions: np.ndarray) -> np.ndarray:
        """The cross-polar power, relative to the co-polar beam."""
        return self.power(directions, cross_polar=True)

    def reflections(self) -> np.ndarray | None:
        """Each port's active reflection coefficient, 0 if it is off. None without an S-matrix."""
        if (
            self.scenario.lighting
            or (matrix := self.element.scattering(self.view.frequency)) is None
        ):
            return None
        drive = self._weights * np.exp(-2j * pi * self.view.delays(self._ports))
        return np.abs(matrix @ drive) / np.where(drive != 0, np.abs(drive), np.inf)


class TwoWayPattern(Pattern):
    """A radar's beam at broadside, from its virtual array. The element counts on both ways."""

    def _absolute_power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        back = self.scenario.relative_field(directions, self.view) ** 2
        return super()._absolute_power(directions) * back


class NearPattern(Pattern):
    """Power at points near the array, relative to the focus."""

    def _one_element(self) -> float:
        return focal_field(self.scenario, self.view, self._positions)

    def _absolute_power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        parts = np.array_split(directions, len(directions) * self._size // _CHUNK + 1)
        waves = (near_waves(self.scenario, self.view, part, self._positions) for part in parts)
        return np.abs(np.concatenate([part @ self._weights for part in waves])) ** 2

    def _unweighted(self, points: np.ndarray) -> np.ndarray:
        return near_waves(self.scenario, self.view, points, self._positions)[None]

    def directivity_dbi(self) -> float | None:
        return None


class SolvedPattern(Pattern):
    """The power that a field solver gave, between its samples."""

    noise = 1e-4  # NEC prints five digits

    def __init__(self, design: Design, scenario: Scenario, view: View) -> None:
        assert isinstance(scenario.element, Simulated)
        self._solution = scenario.element.solution_of(design).of_view(
            scenario.views.index(view), len(scenario.views)
        )
        self._between, self._top = self._solution.power(), np.abs(self._solution.field).max()
        super().__init__(design, scenario, view)

    def _one_element(self) -> float:
        return float(self._top)  # so that a null in the beam is told on the solver's own scale

    def _absolute_power(self, directions: np.ndarray, cross_polar: bool = False) -> np.ndarray:
        return np.maximum(self._between(directions), 0.0)

    @property
    def gain(self) -> float:
        return self._beam

    @property
    def gain_over_element(self) -> float:
        return float(abs(self._weights.sum()) ** 2 / np.vdot(self._weights, self._weights).real)

    def reflections(self) -> np.ndarray | None:
        return self._solution.reflections

    def directivity_dbi(self) -> float | None:
        return None


def pattern_of(design: Design, scenario: Scenario, view: View) -> Pattern:
    """The kind of pattern that suits the scenario's elements and region."""
    if scenario.element.is_solved:
        return SolvedPattern(design, scenario, view)
    if scenario.is_mimo:
        return TwoWayPattern(virtual_array(design), scenario, view)
    if view.focus:
        return NearPattern(design, scenario, view)
    return (Pattern if scenario.element.shared else PortPattern)(design, scenario, view)
