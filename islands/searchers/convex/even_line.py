"""The best shaped beam of an evenly spaced line, exactly.

Its power is linear in the weights' autocorrelation, so the best power pattern solves a linear
programme (Wu, Boyd and Vandenberghe, Proc. 35th IEEE Conf. Decision and Control, 1996). Each pair
of that pattern's roots then offers two choices of weights.
"""

import numpy as np

from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.terms import Power, QuadraticForm
from islands.searchers.convex.model import Model
from islands.searchers.convex.regions import regions_of

_MOST_ELEMENTS = 160  # roots of a longer line are too inexact
_PER_LOBE, _PER_LOBE_OF_A_BOUND, _PER_LOBE_AROUND = 10, 4, 12
_SIDELOBE_SCALE = 1e3  # keeps deep sidelobes above the solver's tolerance
_DIP_ROUNDS, _MOST_REFINED = 3, 48  # solves that forbid power below 0 between samples; elements
_OFF_THE_CIRCLE = 1e-2
_CHOICES_TRIED = 12
_RANGE_WEIGHT = 0.5  # of ln(dynamic range) against ln(peak over mean power)


def _step(model: Model) -> np.ndarray | None:
    """The vector from each element to the next, if the method applies."""
    freedoms, steps = model.freedoms, np.diff(model.encoding.envelope, axis=0)
    even = np.ptp(steps, axis=0).max() < 1e-6 and model.encoding.size <= _MOST_ELEMENTS
    free = not (model.real or freedoms.has_failed or freedoms.is_paired or freedoms.has_subarrays)
    return steps[0] if even and free and model.waves.is_plain else None


def _power_rows(turns: np.ndarray, count: int) -> np.ndarray:
    """Power by r₀ and the real and imaginary parts of the other lags."""
    angles = 2 * np.pi * np.outer(turns, np.arange(1, count))
    return np.column_stack([np.ones(len(turns)), 2 * np.cos(angles), -2 * np.sin(angles)])


def _power_around(lags: np.ndarray) -> np.ndarray:
    """At many even steps of the phase between neighbours."""
    return 2 * np.fft.ifft(lags, 256 * len(lags), norm="forward").real - lags[0].real


def _solved(limits: list[tuple[np.ndarray, float, float]], count: int) -> np.ndarray | None:
    from scipy.optimize import linprog

    found = linprog(
        np.eye(2 * count)[-1],
        np.vstack([np.column_stack([rows, np.full(len(rows), by_t)]) for rows, by_t, _ in limits]),
        np.concatenate([np.full(len(rows), constant) for rows, _, constant in limits]),
        np.pad(_power_rows(np.zeros(1), count), ((0, 0), (0, 1))),
        [1.0],
        bounds=(None, None),
        method="highs-ipm",
    )
    return (
        np.append(found.x[0], found.x[1:count] + 1j * found.x[count:-1]) if found.success else None
    )


def _autocorrelation(model: Model, step: np.ndarray) -> np.ndarray | None:
    count, waves = model.encoding.size, model.waves
    around = _power_rows(np.arange(_PER_LOBE_AROUND * count) / (_PER_LOBE_AROUND * count), count)
    limits = [(-_SIDELOBE_SCALE * around, 0.0, 0.0)]  # rows·r + by_t·t ≤ constant
    for region in regions_of(model, None, lower=True):
        at = cover_of(region.charts, _PER_LOBE_OF_A_BOUND if region.bound else _PER_LOBE)
        gains = (waves.gains(region.view, at) / region.allowed(at)) ** 2
        rows, sign = (
            _power_rows(region.view.q(at) @ step, count) * gains[:, None],
            1 - 2 * region.lower,
        )
        limits.append(
            (sign * rows, 0.0, sign) if region.bound else (_SIDELOBE_SCALE * rows, -1.0, 0.0)
        )
    for form in model.encoding.terms.of(QuadraticForm):
        if form.price and form.power is Power.DRIVEN:
            limits.append((np.eye(1, 2 * count - 1) * form.factor(waves.views[0]), 0.0, 1.0))
    for _ in range(_DIP_ROUNDS if count <= _MOST_REFINED else 1):
        if (lags := _solved(limits, count)) is None:
            return None
        power = _power_around(lags)
        dips = np.flatnonzero(
            power < np.minimum(np.minimum(np.roll(power, 1), np.roll(power, -1)), 0)
        )
        limits.append((-_SIDELOBE_SCALE * _power_rows(dips / len(power), count), 0.0, 0.0))
    return lags


def _inner_roots(lags: np.ndarray) -> np.ndarray:
    """One of each pair, once the power has been lifted just clear of 0 between the samples."""
    lifted = lags[0].real + max(-1.02 * _power_around(lags).min(), 0.0) + 1e-13
    roots = np.roots(np.concatenate([lags[:0:-1], [lifted], lags[1:].conj()]))
    return roots[np.argsort(np.abs(roots))[: len(lags) - 1]]


def _best_weights(roots: np.ndarray, most_range: float, rng: np.random.Generator) -> np.ndarray:
    """Reflecting a root in the unit circle keeps the power. Seek even weights by such changes."""
    circle = np.exp(2j * np.pi * np.arange(len(roots) + 1) / (len(roots) + 1))
    inner, outer = circle - roots[:, None], 1 - circle * roots.conj()[:, None]
    choices = np.flatnonzero(np.abs(roots) < 1 - _OFF_THE_CIRCLE)

    def weights(flips: np.ndarray) -> np.ndarray:
        return np.fft.fft(np.where(flips[..., None], outer, inner).prod(axis=-2))

    def unevenness(flips: np.ndarray) -> np.ndarray:
        sizes = np.abs(weights(flips)) + 1e-300
        spread = np.log(sizes.max(axis=-1) / sizes.min(axis=-1))
        peak = np.log(sizes.max(axis=-1) ** 2 / (sizes**2).mean(axis=-1))
        return peak + _RANGE_WEIGHT * spread + 100 * np.maximum(spread - np.log(most_range), 0)

    changes, ends = np.vstack([np.zeros(len(roots)), np.eye(len(roots))[choices]]) > 0, []
    for _ in range(_CHOICES_TRIED):
        flips = changes.any(axis=0) & (rng.random(len(roots)) < 0.5)
        while best := unevenness(flips ^ changes).argmin():
            flips = flips ^ changes[best]
        ends.append(flips)
    return weights(min(ends, key=lambda flips: float(unevenness(flips))))


def exact_weights(model: Model, rng: np.random.Generator) -> np.ndarray | None:
    """With a beam of 1. None if the array is no even line, or the masks cannot be met."""
    if (step := _step(model)) is None or (lags := _autocorrelation(model, step)) is None:
        return None
    weights = _best_weights(_inner_roots(lags), model.freedoms.dynamic_range or np.inf, rng)
    return weights / weights.sum() if len(weights) == model.encoding.size else None
