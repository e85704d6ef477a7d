"""The main lobe along rays that leave the steered direction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from af_scenarios import geometry
from af_scenarios.directions import from_uv
from af_scenarios.lowered.regions.chart import zoom
from af_scenarios.measurement.pattern import Pattern

HALF_POWER = 0.5
_STEPS_IN_Q, _TURNS_IN_Q = 16, 240  # across a lobe, and around the beam
_CUT_ZOOMS, _SKY_ZOOMS = (35, 3), (9, 4)  # samples in each round, and rounds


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


def past_main_lobe(pattern: Pattern, unseen_to: float = 0.0) -> Callable[[np.ndarray], np.ndarray]:
    """For a flat array, a test of whether rows of q lie past the first minimum of a straight line.

    Lines end on the horizon. With `unseen_to`, they are the array factor's, and go on to that |q|.
    """
    along, view = geometry.ring(_TURNS_IN_Q, 1.0, 1.0), pattern.view
    inward = along @ view.steer
    lengths = (np.sqrt(inward**2 + view.steer[2] ** 2) - inward) * view.frequency
    lengths = np.full(len(along), unseen_to) if unseen_to else lengths
    edges, rows = np.full(len(along), np.inf), np.arange(len(along))
    step, steps = 1 / (_STEPS_IN_Q * (pattern.aperture.diameter + 1)), 3 * _STEPS_IN_Q
    while len(rows):
        q = (
            np.minimum(np.arange(steps + 1) * step, lengths[rows, None])[..., None]
            * along[rows, None]
        )
        if unseen_to:
            power = pattern.array_factor_power(q.reshape(-1, 3)).reshape(len(rows), -1)
        else:
            power = pattern.power(from_uv(view.steer + q / view.frequency))
        index, found = _first_minima(power, pattern.noise)
        edges[rows[found]] = index[found] * step
        rows, steps = rows[~found & (steps * step < lengths[rows])], 4 * steps
    edges = np.maximum(edges, np.roll(edges, -1))

    def test(q: np.ndarray) -> np.ndarray:
        turn = np.floor(np.arctan2(q[..., 1], q[..., 0]) * _TURNS_IN_Q / (2 * np.pi)).astype(int)
        return np.hypot(q[..., 0], q[..., 1]) >= edges[turn % _TURNS_IN_Q]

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

    def refined(rows: np.ndarray, at: np.ndarray, reach: float, aim: float) -> np.ndarray:
        """Where the power comes nearest to `aim`, within `reach` of these offsets."""
        ends = lengths_deg[rows, None]

        def nearness(offsets: np.ndarray) -> np.ndarray:
            return -np.abs(power(offsets[..., 0].clip(0, ends), rows) - aim)

        zooms = _CUT_ZOOMS if count <= 2 else _SKY_ZOOMS
        return zoom(nearness, at[:, None], np.array([reach]), *zooms)[0].clip(0, ends)[:, 0]

    null[has_null] = refined(has_null, null[has_null], step, 0.0)
    half[has_half] = refined(has_half, half[has_half] - step / 2, step / 2, HALF_POWER)
    return Rays(null, half, has_null, has_half, beyond, beyond_deg)
