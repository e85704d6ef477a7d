"""How far a design can be re-steered before its sidelobes rise by 3 dB."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View, from_uv, on_sphere
from af_scenarios.measurement.lobes import sidelobe, slowness
from af_scenarios.measurement.pattern import NoBeamError, Pattern, pattern_of
from af_scenarios.measurement.rays import past_main_lobe
from af_scenarios.stated.scenario import Scenario

_RISE = 10**0.3
_LADDER_DEG = (1, 3, 6, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 120, 150, 180)
_RESOLUTION_DEG, _RELATIVE_RESOLUTION = 0.05, 0.01
_FLAT_STEERS, _CURVED_STEERS = 36, 8  # on the rim of a cone
_PER_LOBE = 4
_NEAR_CONE_DEG = 6  # up to here, only the q that such a cone sees is sampled
_MOST_CURVED_WAVES = 3e5  # elements × samples; past this, measuring each beam takes too long
_MOST_FLAT_SAMPLES = 3e7


def _rim(view: View, cone_deg: float, count: int) -> np.ndarray:
    return view.ray(cone_deg, np.arange(count) * 360 / count)


def _with_peaks(ticks: np.ndarray, power: np.ndarray, least: float) -> tuple[np.ndarray, ...]:
    """The samples of a square grid that pass `least`, each peak raised to its parabola's top."""
    i, j = np.nonzero(power[1:-1, 1:-1] > least)
    i, j = i + 1, j + 1
    middle, rise, is_peak = np.sqrt(power[i, j]), 0.0, True
    for di, dj in ((1, 0), (0, 1)):
        before, after = np.sqrt(power[i - di, j - dj]), np.sqrt(power[i + di, j + dj])
        is_peak &= (middle >= before) & (middle >= after)
        rise += (after - before) ** 2 / np.maximum(8 * (2 * middle - before - after), 1e-30)
    return np.column_stack([ticks[i], ticks[j], 0.0 * i]), (middle + rise * is_peak) ** 2


class _FlatSky:
    """A flat array's factor is one function of q, of which each beam sees a part."""

    def __init__(self, pattern: Pattern, allowed: float) -> None:
        self._pattern, self._view, self._allowed = pattern, pattern.view, allowed
        self._element, self._sampled_deg = pattern.scenario.element, 0.0
        self._edges = pattern.scenario.beam_edges_deg(pattern.view)
        self._outside = None if self._edges else past_main_lobe(pattern, 2 * self._view.frequency)
        self._step = 1 / (_PER_LOBE * max(pattern.aperture.diameter, 6))
        self._strongest = self._element.field(on_sphere(*np.mgrid[0:91:2, 0:360:10])).max()

    def _sample(self, cone_deg: float) -> None:
        if cone_deg > self._sampled_deg:
            self._sampled_deg = _NEAR_CONE_DEG if cone_deg <= _NEAR_CONE_DEG else 90
            farthest = np.sin(np.radians(min(self._view.steer_deg[0] + self._sampled_deg, 90)))
            count = ceil(self._view.frequency * (1 + farthest) / self._step) + 1
            self._ticks = ticks = np.arange(-count, count + 1) * self._step
            self._power = self._pattern.array_factor_on_grid(ticks)

    def _passes(self, q: np.ndarray, power: np.ndarray, steer: np.ndarray) -> bool:
        """Whether the beam at `steer` sees any of these q as too high a sidelobe."""
        uv = steer + q / self._view.frequency
        counted = np.hypot(uv[:, 0], uv[:, 1]) <= 1 + 1e-9
        directions = from_uv(uv[counted])
        levels = power[counted] * self._element.field(directions) ** 2
        if self._outside:
            levels *= self._outside(q[counted])
        elif self._edges:
            levels *= directions @ steer <= np.cos(np.radians(self._edges[1])) + 1e-12
        return bool(levels.max(initial=0) > self._allowed * self._element.field(steer) ** 2)

    def _borders(self, steer: np.ndarray, away: np.ndarray) -> np.ndarray:
        """The q on the arc of the horizon that this beam uncovers, and around a fixed beam."""
        view, half = self._view.steered_to(steer, self._view.frequency), 360 / _FLAT_STEERS
        count = ceil(4 * np.radians(half) * view.frequency / self._step)
        phi = np.degrees(np.arctan2(away[1], away[0])) + np.linspace(-half, half, count)
        rim = _rim(view, self._edges[1], 48) if self._edges else np.zeros((0, 3))
        return view.q(np.vstack([on_sphere(90.0, phi), rim[rim[:, 2] >= 0]])) * [1, 1, 0]

    def too_high(self, cone_deg: float) -> bool:
        """Whether a beam on this cone's rim passes the allowed power."""
        self._sample(cone_deg)
        steers = _rim(self._view, cone_deg, _FLAT_STEERS)
        weakest = self._element.field(steers).min() / self._strongest
        q, power = _with_peaks(self._ticks, self._power, 0.6 * self._allowed * weakest**2)
        if any(self._passes(q, power, steer) for steer in steers):
            return True
        borders = [self._borders(steer, self._view.steer - steer) for steer in steers]
        power = self._pattern.array_factor_power(np.vstack(borders))
        powers = np.split(power, np.cumsum([len(border) for border in borders])[:-1])
        return any(map(self._passes, borders, powers, steers))


def _by_measuring(
    design: Design, scenario: Scenario, view: View, allowed: float
) -> Callable[[float], bool]:
    def too_high(cone_deg: float) -> bool:
        steers = _rim(view, cone_deg, 2 if view.is_cut else _CURVED_STEERS)
        views = (view.steered_to(steer, view.frequency) for steer in steers)
        try:
            return any(sidelobe(pattern_of(design, scenario, v)).power > allowed for v in views)
        except NoBeamError:
            return True

    return too_high


def _widest(too_high: Callable[[float], bool], most_deg: float) -> float:
    good = 0.0
    for bad in [*(step for step in _LADDER_DEG if step < most_deg), most_deg * (1 - 1e-9)]:
        if too_high(bad):
            while bad - good > max(_RESOLUTION_DEG, _RELATIVE_RESOLUTION * good):
                middle = (good + bad) / 2
                good, bad = (good, middle) if too_high(middle) else (middle, bad)
            return good
        good = bad
    return most_deg


def _can_be_steered(scenario: Scenario) -> bool:
    """Shaped beams, rounded phases and shared phases are made for one direction."""
    spec = scenario.spec
    shaped = spec.pattern.beam_deg or any(mask.lower_db for mask in spec.masks)
    return not (shaped or spec.pattern.focus or spec.vary.phase_bits or spec.array.shared_phase)


def scan_reach_deg(design: Design, scenario: Scenario, sidelobe_power: float) -> float | None:
    """None if the design has no sidelobe, cannot be re-steered, or would take too long."""
    if not sidelobe_power or not _can_be_steered(scenario):
        return None
    own, allowed = scenario.views[0], _RISE * sidelobe_power
    reach = min(-own.ends_deg[0], own.ends_deg[1]) if own.is_cut else 90 - own.steer_deg[0]
    if not reach:  # the beam lies on the border of its region
        return None
    for frequency in sorted(
        {*(view.frequency for view in scenario.views), *scenario.band}, reverse=True
    ):
        pattern = pattern_of(design, scenario, view := replace(own, frequency=frequency))
        samples = pattern.aperture.sample_count(view, _PER_LOBE)
        if not view.is_cut and pattern.aperture.planar and scenario.is_plain and not scenario.feed:
            if (4 * _PER_LOBE * frequency * pattern.aperture.diameter) ** 2 > _MOST_FLAT_SAMPLES:
                return None
            reach = _widest(_FlatSky(pattern, allowed).too_high, reach)
        elif (
            view.is_cut or samples * len(design.amplitude) * slowness(scenario) < _MOST_CURVED_WAVES
        ):
            reach = _widest(_by_measuring(design, scenario, view, allowed), reach)
        else:
            return None
    return round(reach, 2)
