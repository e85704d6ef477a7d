"""The main lobe along rays that leave the steered direction."""

from dataclasses import dataclass

import numpy as np

from af_scenarios.measurement.pattern import Pattern, zoom

HALF_POWER = 0.5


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
