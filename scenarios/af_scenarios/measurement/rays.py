"""The main lobe along rays that leave the steered direction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from af_scenarios import geometry
from af_scenarios.directions import from_uv
from af_scenarios.measurement.pattern import Pattern, zoom

HALF_POWER = 0.5
_STEPS_IN_Q, _TURNS_IN_Q = 16, 120  # across a lobe, and around the beam


@dataclass(frozen=True, eq=False)
class Rays:
    """For each ray, angles from the beam. A ray without the feature gives its own length."""

    null_deg: np.ndarray
    half_power_deg: np.ndarray
    has_null: np.ndarray
    has_half_power: np.ndarray
    beyond: np.ndarray  # the highest power sampled just past the null, or 0
    beyond_deg: np.ndarray


def _first_minima(power: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """The sample of each row's first minimum after any first rise, and whether it has one."""
    change = np.diff(power, axis=1)
    noise = rounding * power[:, 1:] + rounding**2
    fallen = np.logical_or.accumulate(change < -noise, axis=1)
    turning = fallen & ((change > noise) | (power[:, 1:] == 0) & (change == 0))
    return turning.argmax(axis=1), turning.any(axis=1)


def _falls_straight(pattern: Pattern, ends: np.ndarray, step_deg: float) -> np.ndarray:
    """Whether the level has no minimum on the straight line in u–v from the beam to each end."""
    start, along = pattern.view.steer, np.linspace(0, 1, int(np.degrees(2) / step_deg) + 2)
    lines = from_uv(start + along[:, None] * (ends - start)[:, None])
    return ~_first_minima(pattern.power(lines), pattern.noise)[1]


def _lobe_edges_q(pattern: Pattern, along: np.ndarray, reach: float) -> np.ndarray:
    """The array factor's first minimum in |q| along each unit vector; infinite if past `reach`."""
    edges, rows = np.full(len(along), np.inf), np.arange(len(along))
    step, steps = 1 / (_STEPS_IN_Q * (pattern.aperture.diameter + 1)), 3 * _STEPS_IN_Q
    while len(rows):
        q = np.arange(steps + 1)[:, None] * step * along[rows, None]
        power = pattern.array_factor_power(q.reshape(-1, 3)).reshape(len(rows), -1)
        index, found = _first_minima(power, pattern.noise)
        edges[rows[found]] = index[found] * step
        rows, steps = rows[~found & (steps * step < reach)], 4 * steps
    return edges


def past_main_lobe(pattern: Pattern, reach: float) -> Callable[[np.ndarray], np.ndarray]:
    """For a flat array, a test of whether rows of q lie outside the array factor's main lobe."""
    edges = _lobe_edges_q(pattern, geometry.ring(_TURNS_IN_Q, 1.0, 1.0), reach)
    edges = np.maximum(edges, np.roll(edges, -1))

    def test(q: np.ndarray) -> np.ndarray:
        turn = np.floor(np.arctan2(q[:, 1], q[:, 0]) * _TURNS_IN_Q / (2 * np.pi)).astype(int)
        return np.hypot(q[:, 0], q[:, 1]) > edges[turn % _TURNS_IN_Q]

    return test


def trace(pattern: Pattern, turns_deg: np.ndarray, lengths_deg: np.ndarray, per_lobe: int) -> Rays:
    """Follow each ray outward in steps of 1/`per_lobe` of the narrowest lobe."""
    step, count = pattern.step_deg(per_lobe), len(turns_deg)

    def power(offsets: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return pattern.power(pattern.view.ray(offsets, turns_deg[rows, None]))

    null, half = lengths_deg.copy(), lengths_deg.copy()
    has_null, has_half = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    beyond, beyond_deg = np.zeros(count), np.zeros(count)
    rows, steps = np.arange(count), max(4 * per_lobe, 1024 // count)
    while len(rows):
        offsets = np.minimum(np.arange(steps + 1) * step, lengths_deg[rows, None])
        values = power(offsets, rows)
        index, found = _first_minima(values, pattern.noise)
        below, line = values <= HALF_POWER, np.arange(len(rows))
        done = (found & (index < steps - per_lobe) & below.any(axis=1)) | (
            offsets[:, -1] >= lengths_deg[rows]
        )
        past = np.where((np.arange(steps + 1) > index[:, None]) & found[:, None], values, 0.0)
        beyond[rows], beyond_deg[rows] = past.max(axis=1), offsets[line, past.argmax(axis=1)]
        has_null[rows], has_half[rows] = found, below.any(axis=1)
        null[rows] = np.where(found, offsets[line, index], lengths_deg[rows])
        half[rows] = np.where(
            has_half[rows], offsets[line, below.argmax(axis=1)], lengths_deg[rows]
        )
        rows, steps = rows[~done], steps * 4

    if pattern.aperture.planar and not pattern.view.is_cut:
        # In u–v a ray bends along the horizon, where it may climb the main lobe's own skirt.
        rising = np.flatnonzero(has_null & (beyond_deg >= lengths_deg - step))
        ends = pattern.view.ray(lengths_deg[rising], turns_deg[rising])
        skirt = rising[_falls_straight(pattern, ends, step)] if len(rising) else rising
        null[skirt], has_null[skirt], beyond[skirt] = lengths_deg[skirt], False, 0.0
    rounds, points = (3, 33) if count <= 2 else (4, 9)
    if (dipped := np.flatnonzero(has_null)).size:
        bracket = null[dipped] - step, np.minimum(null[dipped] + step, lengths_deg[dipped])
        null[dipped] = zoom(lambda at: -power(at, dipped), *bracket, rounds, points)[0]
    if (fell := np.flatnonzero(has_half)).size:
        bracket = np.maximum(half[fell] - step, 0), half[fell]
        half[fell] = zoom(
            lambda at: -np.abs(power(at, fell) - HALF_POWER), *bracket, rounds, points
        )[0]
    return Rays(null, half, has_null, has_half, beyond, beyond_deg)
