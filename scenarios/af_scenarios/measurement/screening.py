"""Finds the worst views of a sweep that does not fold, by a plain sum over a mesh of beams.

That is so where the weights change with the view: behind tiles, subarrays, rounded phases, an
illumination or ports. The few views that come out worst are then measured exactly.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.areas import AboutBeam, Angles
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.regions.footprints import Footprint
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.lobes import sidelobes_of, whole_view, widths
from af_scenarios.measurement.pattern import Pattern, pattern_of
from af_scenarios.stated.scenario import Scenario

_BEAMS_A_LOBE, _PER_LOBE, _AREA_PER_LOBE = 3.0, 3.5, 6.0
_MOST_VIEWS, _LEAST_VIEWS, _MOST_PRODUCTS = 900, 40, 3e9
_MOST_FREQUENCIES = 9
_NUMBERS_AT_ONCE = 2_000_000
_WORST_VIEWS, _CLOSER = 3, 2  # the latter: the steps to each side in a finer look at the worst
_MOST_SUMMED_ELEMENTS = 1500  # past this, a non-uniform FFT for each beam is quicker


def _frequencies(scenario: Scenario) -> list[float]:
    """Steps through the band that move no lobe by more than a third of its width."""
    low, high = scenario.band
    count = ceil((high - low) * _BEAMS_A_LOBE * Aperture(scenario.positions).diameter) + 1
    band = np.linspace(low, high, min(count, _MOST_FREQUENCIES))
    return sorted({*band.tolist(), *(view.frequency for view in scenario.listed_views)})


def _waves_a_view(scenario: Scenario) -> int:
    count = Aperture(scenario.positions).sample_count(scenario.listed_views[0], _PER_LOBE)
    return count * len(scenario.positions)


def mesh_of(scenario: Scenario) -> tuple[np.ndarray, float]:
    """The steering directions that are screened, and about how many radians lie between them."""
    listed = np.unique([view.steer for view in scenario.listed_views], axis=0)
    step = 1 / (_BEAMS_A_LOBE * (Aperture(scenario.positions).diameter + 1))
    if scenario.scan is None:
        return listed, step
    most = np.clip(_MOST_PRODUCTS / _waves_a_view(scenario), _LEAST_VIEWS, _MOST_VIEWS)
    while len(mesh := scenario.scan.mesh(step)) > max(most / len(_frequencies(scenario)), 12):
        step *= 1.1
    return np.vstack([listed, mesh]), step


def notes_on_grid(scenario: Scenario) -> list[str]:
    """How finely a sweep is judged, where its verdict does not hold between the beams."""
    if not scenario.swept or scenario.is_folded:
        return []
    steers, step = mesh_of(scenario)
    if scenario.scan and step * Aperture(scenario.positions).diameter > 1:
        return [
            f"The scan is judged at {len(steers)} directions, about {np.degrees(step):.2g}° apart, "
            "and more finely about the worst. A null may be passed between them."
        ]
    if not (scenario.resteers and scenario.spec.vary.phase_bits):
        return []
    return [
        f"Phases are rounded anew for each direction, so the scan is judged at {len(steers)} "
        f"directions, about {np.degrees(step):.2g}° apart."
    ]


def _fields(
    pattern: Pattern, points: np.ndarray, factors: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the points at a time, with their fields as [part, point, beam]."""
    size, beams = factors.shape
    if size > _MOST_SUMMED_ELEMENTS and pattern.scenario.element.shared:
        for part in np.array_split(points, len(points) * beams // (10 * _NUMBERS_AT_ONCE) + 1):
            transform = pattern.transform(part)
            yield part, transform(factors.T).T[None] if transform else pattern.waves(part) @ factors
        return
    for part in np.array_split(points, len(points) * max(size, beams) // _NUMBERS_AT_ONCE + 1):
        yield part, pattern.waves(part) @ factors


class Screen:
    """A design's beams over the mesh."""

    def __init__(self, design: Design, scenario: Scenario) -> None:
        self._scenario, own = scenario, scenario.listed_views[0]
        views = (replace(own, frequency=frequency) for frequency in _frequencies(scenario))
        self._patterns = [pattern_of(design, scenario, view) for view in views]
        self._steers, self._step = mesh_of(scenario)

    def _factors(self, pattern: Pattern, steers: np.ndarray) -> np.ndarray:
        """[element, beam]."""
        views = (self._view(pattern, steer) for steer in steers)
        return np.array([pattern.resteering(view) for view in views], np.complex64).T

    def _view(self, pattern: Pattern, steer: np.ndarray) -> View:
        is_own = (steer == pattern.view.steer).all()
        return pattern.view if is_own else pattern.view.steered_to(steer, pattern.view.frequency)

    @cached_property
    def _mesh_factors(self) -> list[np.ndarray]:
        return [self._factors(pattern, self._steers) for pattern in self._patterns]

    @cached_property
    def _widths_deg(self) -> dict[Pattern, float]:
        return {pattern: widths(pattern).fnbw_deg for pattern in self._patterns}

    def _in_main_beam(self, pattern: Pattern, points: np.ndarray, steers: np.ndarray) -> np.ndarray:
        """[point, beam]. A free main lobe is taken to keep its size in u–v."""
        view = pattern.view
        if self._scenario.spec.pattern.beam_deg:  # then only the frequency varies
            return ~sidelobes_of(pattern).holds(points)[:, None]
        if edges := self._scenario.beam_edges_deg(view):
            return (points @ steers.T > np.cos(np.radians(edges[1]))) | view.in_mains(points)[
                :, None
            ]
        axes = 2 if pattern.aperture.planar and view.region != "azimuth" else 3
        apart = np.linalg.norm((points[:, None] - steers)[..., :axes], axis=-1)
        return apart < np.radians(self._widths_deg[pattern]) / 2

    def _allowed_db(
        self,
        pattern: Pattern,
        bound: LevelBound,
        lower: bool,
        points: np.ndarray,
        steers: np.ndarray,
    ) -> np.ndarray:
        """[point, beam or 1]; NaN where the bound does not apply."""
        levels = bound.lower_db if lower else bound.upper_db
        assert levels
        peaks_dbi = bound.peaks.fitted(steers, pattern.view.frequency) if bound.peaks else 0.0
        if not isinstance(area := bound.area, AboutBeam):
            return levels(area.angles(pattern.view, points))[:, None] - peaks_dbi
        offsets = np.degrees(np.arccos((points @ steers.T).clip(-1, 1)))
        inside = (area.start_deg <= offsets) & (offsets <= area.stop_deg)
        return np.where(inside, levels(offsets) - peaks_dbi, np.nan)

    def _excesses_db(
        self,
        pattern: Pattern,
        steers: np.ndarray,
        factors: np.ndarray,
        bound: LevelBound | None,
        lower: bool,
    ) -> np.ndarray:
        """For each beam, how far its samples pass a bound, or else its highest sidelobe."""
        if bound and isinstance(bound.area, Angles | Footprint):
            points = cover_of(bound.area.charts(pattern.view, pattern.step_deg(1)), _AREA_PER_LOBE)
        else:
            points = cover_of(whole_view(pattern).charts(), _PER_LOBE)
        beams = (np.abs((pattern.waves(steers) * factors.T).sum(axis=2)) ** 2).sum(axis=0)
        if self._scenario.is_difference:  # its lobes follow the element's pattern
            beams = self._scenario.element.field(steers, pattern.view.frequency) ** 2
        worst = np.full(len(steers), -np.inf)
        for part, fields in _fields(pattern, points, factors):
            levels_db = 10 * np.log10((fields.real**2 + fields.imag**2).sum(axis=0) + 1e-30)
            levels_db -= 10 * np.log10(beams + 1e-30)
            if bound:
                excesses = levels_db - self._allowed_db(pattern, bound, lower, part, steers)
                excesses = -excesses if lower else excesses
            else:
                excesses = np.where(self._in_main_beam(pattern, part, steers), np.nan, levels_db)
            worst = np.fmax(worst, np.fmax.reduce(excesses, axis=0))
        return worst

    def _around(self, pattern: Pattern, steer: np.ndarray) -> np.ndarray:
        """A finer mesh of the scan about one of its directions."""
        assert self._scenario.scan
        offsets = np.linspace(-self._step, self._step, 2 * _CLOSER + 1)
        _, first, second = self._view(pattern, steer).frame
        near = steer + offsets[:, None] * first
        if not pattern.view.is_cut:
            near = (near + offsets[:, None, None] * second).reshape(-1, 3)
        return self._scenario.scan.nearest(near / np.linalg.norm(near, axis=1, keepdims=True))

    def worst_views(self, bound: LevelBound | None, lower: bool) -> list[View]:
        """The few in which a bound is nearest to being passed, or sidelobes are highest."""
        scenario = self._scenario

        def ranked(pattern: Pattern, steers: np.ndarray, factors: np.ndarray) -> list[Any]:
            excesses = self._excesses_db(pattern, steers, factors, bound, lower)
            return [
                (excess, pattern, steer) for excess, steer in zip(excesses, steers, strict=True)
            ]

        found = []
        for pattern, factors in zip(self._patterns, self._mesh_factors, strict=True):
            found += ranked(pattern, self._steers, factors)
        found.sort(key=lambda entry: -entry[0])
        worst = found[:_WORST_VIEWS]
        if scenario.scan and not scenario.spec.vary.phase_bits:
            _, pattern, steer = worst[0]
            near = self._around(pattern, steer)
            worst.append(
                max(ranked(pattern, near, self._factors(pattern, near)), key=lambda e: e[0])
            )
        return list(dict.fromkeys(self._view(pattern, steer) for _, pattern, steer in worst))
