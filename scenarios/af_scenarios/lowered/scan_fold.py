"""A cone of steering directions and a band of frequencies, folded into one plane.

A flat array with one element pattern has one array factor, a function of q = f·(direction -
steering). A sweep only widens the region of q that can be seen, and gives each q the highest
element gain of any view that sees it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from af_scenarios import geometry
from af_scenarios.directions import View, from_uv, on_sphere
from af_scenarios.stated.scenario import Scenario

_STEERS, _FREQUENCIES = 7, 7  # tried for each q
_RIM_POINTS = 720
_PAIRS_AT_ONCE = 1_000_000
_BISECTIONS = 24
_INSIDE = 1e-4  # how far within a border its points lie, relatively


class Sweep:
    """`guide` is the design's own beam at the top of the band."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, (low, high) = scenario, scenario.band
        self.guide = replace(scenario.views[0], frequency=high)
        self._cone = scenario.spec.pattern.scan_cone_deg or 0.0
        self._edges = scenario.beam_edges_deg(self.guide)
        self._span = np.sin(np.radians(np.clip(self.guide.span_deg or (-90, 90), -90, 90)))
        self._spanned = bool(np.ptp(self._span) < 2)
        # If it is plain, only the widest reach matters.
        self._plain = scenario.isotropic and not self._edges and not self._spanned
        count = 1 if self._plain or low == high else _FREQUENCIES
        self._frequencies = np.geomspace(high, low, count)
        self._turns = np.arange(0, 360, 180 if self.guide.is_cut else 360 / _RIM_POINTS)
        self._rim = self.guide.ray(self._cone, self._turns)
        self.reach = high * (1 + float(np.hypot(*self._rim[:, :2].T).max()))  # of |q|
        self._around = geometry.ring(_RIM_POINTS, 1.0, 1.0)
        self._supports = self._rim[(self._around @ self._rim.T).argmax(axis=1), :2]
        weakest = scenario.element.field(self._rim).min()
        sky = on_sphere(*np.mgrid[0:91:2, 0:360:5])
        self.most_gain = 1.1 * float(scenario.element.field(sky).max() / weakest)

    def _farthest(self, toward: np.ndarray) -> np.ndarray:
        """The steering direction on the rim that lies farthest along each of `toward` in u–v."""
        index = np.rint(np.arctan2(toward[:, 1], toward[:, 0]) * _RIM_POINTS / (2 * np.pi))
        return self._supports[index.astype(int) % _RIM_POINTS]

    def _candidates(self, q: np.ndarray, fineness: int) -> Iterator[tuple[np.ndarray, float]]:
        """Steering directions in u–v across the cone along each q, and frequencies."""
        for frequency in self._frequencies:
            if not self._cone:
                yield np.broadcast_to(self.guide.steer[:2], q.shape), frequency
                continue
            away = self._farthest(-q - frequency * self.guide.steer[:2])
            toward = self._farthest(q)
            for end in (
                self._span if self._spanned else ()
            ):  # the beam that sees q at the span's end
                axis, ends = self.guide.cut_axes[1, :2], self._rim @ self.guide.cut_axes[1]
                yield (
                    (end - q @ axis / frequency).clip(ends.min(), ends.max())[..., None] * axis,
                    frequency,
                )
            for part in np.linspace(0, 1, 1 if self._plain else _STEERS * fineness):
                yield away + part * (toward - away), frequency

    def _seen(self, q: np.ndarray, steer_uv: np.ndarray, frequency: float) -> np.ndarray:
        """The element's relative field where q is a visible direction outside a fixed beam."""
        uv = steer_uv + q / frequency
        counted = np.hypot(*uv.T) <= 1 + 1e-9
        if self._plain:
            return counted.astype(float)
        direction, steer = from_uv(uv), from_uv(steer_uv)
        if self._spanned:
            along = direction @ self.guide.cut_axes[1]
            counted &= (self._span[0] - 1e-9 <= along) & (along <= self._span[1] + 1e-9)
        if self._edges:
            counted &= (direction * steer).sum(axis=1) <= np.cos(np.radians(self._edges[1]))
        element = self._scenario.element
        return counted * element.field(direction) / np.maximum(element.field(steer), 1e-9)

    def gains(self, q: np.ndarray, fineness: int = 1) -> np.ndarray:
        """The highest relative field of the element at each row of q; 0 if no view counts it."""
        q, best = q[:, :2], np.zeros(len(q))
        for steer, frequency in self._candidates(q, fineness):
            np.maximum(best, self._seen(q, steer, frequency), out=best)
        return best

    def worst_view(self, q: np.ndarray) -> View:
        """The view in which one q has the highest level, among a fine mesh of them."""
        offsets = np.linspace(self._cone, 0, 61)[:, None]
        steers = self.guide.ray(offsets, self._turns[:: max(len(self._turns) // 180, 1)])
        steers = steers.reshape(-1, 3)[:, :2]
        steers = np.vstack([*(s for s, _ in self._candidates(q[None, :2], 8)), steers])
        # Of equal views, the one that sees q farthest from the horizon shows its whole lobe.
        merits = [
            self._seen(q[:2], steers, f) * (1 - 1e-6 * np.hypot(*(steers + q[:2] / f).T))
            for f in self._frequencies
        ]
        band, steer = np.unravel_index(np.argmax(merits), (len(merits), len(steers)))
        direction = from_uv(steers[steer])
        return self.guide.steered_to(direction, float(self._frequencies[band]))

    def beams(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Steering directions and frequencies over the whole sweep, about `step` apart in q."""
        (low, high), rows = self._scenario.band, []
        for offset in np.linspace(0, self._cone, ceil(np.radians(self._cone) * high / step) + 1):
            count = (
                2
                if self.guide.is_cut
                else ceil(2 * np.pi * np.sin(np.radians(offset)) * high / step)
            )
            rows.append(self.guide.ray(offset, np.arange(max(count, 1)) * 360 / max(count, 1)))
        frequencies = np.linspace(low, high, ceil((high - low) * self.reach / high / step) + 1)
        steers = np.vstack(rows)
        return np.tile(steers, (len(frequencies), 1)), np.repeat(frequencies, len(steers))

    def folded(
        self, directions: np.ndarray, weights: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The q at which any beam sees these directions, one in each cell of side `step`.

        Each comes with its relative field times its direction's weight, and its row of `beams`.
        """
        element, (steers, frequencies) = self._scenario.element, self.beams(step)
        weights, own = weights * element.field(directions), element.field(steers)
        q, gains, beams = np.zeros((0, 3)), np.zeros(0), np.zeros(0, dtype=int)
        for part in np.array_split(
            np.arange(len(steers)), ceil(len(steers) * len(directions) / _PAIRS_AT_ONCE)
        ):
            pairs = frequencies[part, None, None] * (directions - steers[part, None]) * [1, 1, 0]
            q, gains = np.vstack([q, *pairs]), np.append(gains, weights / own[part, None])
            beams = np.append(beams, part.repeat(len(directions)))
            order = np.argsort(-gains, kind="stable")
            cells = np.rint(q[order, :2] / step * 2) @ [1, 1e7]
            kept = order[np.unique(cells, return_index=True)[1]]
            q, gains, beams = q[kept], gains[kept], beams[kept]
        return q, gains, beams

    def guide_directions(self, q: np.ndarray) -> np.ndarray:
        """Where the guide view sees each q, or the point of its horizon that is nearest."""
        return from_uv(q / self.guide.frequency + self.guide.steer)

    def _border(self, along: np.ndarray, outer: bool) -> np.ndarray:
        """The largest |q| that counts along each unit vector, or else the smallest."""
        ticks = np.geomspace(1e-4, 1.001, 60) * self.reach
        counted = self.gains((ticks[:, None, None] * along).reshape(-1, along.shape[1])) > 0
        counted = counted.reshape(len(ticks), -1)
        inside = len(ticks) - 1 - counted[::-1].argmax(axis=0) if outer else counted.argmax(axis=0)
        good, bad = ticks[inside], ticks[(inside + (1 if outer else -1)).clip(0, len(ticks) - 1)]
        for _ in range(_BISECTIONS):
            middle = (good + bad) / 2
            counts = self.gains(middle[:, None] * along) > 0
            good, bad = np.where(counts, middle, good), np.where(counts, bad, middle)
        return good

    @cached_property
    def _border_radii(self) -> list[np.ndarray]:
        along = np.outer([1, -1], self.guide.cut_axes[1]) if self.guide.is_cut else self._around
        return [self._border(along, outer) for outer in (True, False)[: 1 + bool(self._edges)]]

    def borders(self, step: float) -> np.ndarray:
        """Points `step` apart on the outer edge of the region of q, and around a fixed beam."""
        points = []
        for radii, inward in zip(self._border_radii, (-_INSIDE, _INSIDE), strict=False):
            if self.guide.is_cut:
                points.append(
                    np.outer(radii * [1, -1] * (1 + 1e-3 * inward), self.guide.cut_axes[1])
                )
                continue
            count = int(2 * np.pi * radii.max() / step) + 16
            between = np.interp(
                np.arange(count) / count, np.arange(len(radii)) / len(radii), radii, period=1
            )
            points.append(geometry.ring(count, 1.0, 1.0) * (between * (1 + inward))[:, None])
        return np.vstack(points)


@lru_cache(maxsize=4)
def sweep_of(scenario: Scenario) -> Sweep:
    """One for each scenario, since its borders take a moment to find."""
    return Sweep(scenario)
