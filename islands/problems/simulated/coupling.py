"""An array factor with mutual coupling, fitted to a solver's fields.

Currents solve (1 + Z)·a = w. Z between two elements is a series in their distance and bearing, and
each direction has one element pattern. Nothing is assumed about the element itself.
"""

from typing import NamedTuple

import numpy as np

from af_kernels.fields import coupling as k
from af_kernels.runtime.simd import LANES, padded

_NUDGE = 0.02  # of a coefficient, to find the field's slope by it
_MOST_COUPLED = 160  # elements; past that, inverting Z would cost as much as many a solve
_DAMPINGS = (1e-7, 1e-4, 1e-2, 1.0, 100.0)


class Arrays(NamedTuple):
    """Several designs: [design, element] and then the axis. Positions are in wavelengths."""

    positions: np.ndarray
    weights: np.ndarray
    present: np.ndarray

    def rows(self, which: np.ndarray) -> "Arrays":
        """Some of them."""
        return Arrays(*(part[which] for part in self))


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    """From [design, element, row] to the kernels' order."""
    filled = np.zeros((padded(len(rows)), *rows.shape[1:]), np.float32)
    filled[: len(rows)] = rows
    return filled.reshape(-1, LANES, *rows.shape[1:]).transpose(0, 2, 3, 1).copy()


def _factors(arrays: Arrays, coefficients: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The array factors of the currents, as [design, 1, direction]."""
    (count, size), weights = arrays.weights.shape, arrays.weights
    places = _in_lanes(np.dstack([arrays.positions, arrays.present]))
    currents = _in_lanes(np.dstack([weights.real, weights.imag]))
    if coefficients.any():
        k.couple(places, coefficients, np.empty((size, size, 2, LANES), np.float32), currents)
    fields = np.empty((len(places), len(directions), 2, LANES), np.float32)
    k.radiate(places, currents, np.array(directions, np.float32, order="C"), fields)
    by_design = fields.transpose(0, 3, 1, 2).copy().view(np.complex64)
    return by_design.reshape(-1, 1, len(directions))[:count]


class Coupling:
    """The series' coefficients, which start at 0."""

    def __init__(self, layouts: Arrays) -> None:
        is_flat = np.ptp(layouts.positions[..., 1]) > 1e-9
        self._coupled = layouts.weights.shape[1] <= _MOST_COUPLED
        self.coefficients = np.zeros(k.POWERS * (3 if is_flat else 1), complex)

    def factors(self, arrays: Arrays, directions: np.ndarray) -> np.ndarray:
        """The coupled array factors, as [design, 1, direction]."""
        return _factors(arrays, np.array(self.coefficients), directions)

    def _slopes(self, arrays: Arrays, directions: np.ndarray) -> np.ndarray:
        """Of the factors, as [design, coefficient, direction]."""
        nudges = _NUDGE * np.eye(len(self.coefficients))
        up, down = (
            np.hstack([_factors(arrays, self.coefficients + own, directions) for own in side])
            for side in (nudges, -nudges)
        )
        return (up - down) / (2 * _NUDGE)

    def fit(self, arrays: Arrays, directions: np.ndarray, fields: np.ndarray) -> None:
        """One damped Gauss–Newton step toward fields[design, part, direction]."""
        if not self._coupled:
            return

        def misfit(factors: np.ndarray) -> float:
            return float(np.linalg.norm(fields - element_pattern(factors, fields) * factors))

        factors, slopes = self.factors(arrays, directions), self._slopes(arrays, directions)
        slopes -= element_pattern(factors, slopes) * factors  # the pattern takes up this part
        start, least, pattern = self.coefficients, misfit(factors), element_pattern(factors, fields)
        size = np.linalg.norm(pattern, axis=0) + 1e-30
        misses = (pattern.conj() * (fields - pattern * factors)).sum(axis=1) / size
        rows = (slopes * size).transpose(0, 2, 1).reshape(-1, len(start)).astype(complex)
        normal, pull = rows.conj().T @ rows, rows.conj().T @ misses.ravel()
        for damping in _DAMPINGS:
            ridge = np.diag(damping * normal.diagonal().real + 1e-9 * normal.trace().real + 1e-30)
            self.coefficients = start + np.linalg.solve(normal + ridge, pull)
            if misfit(self.factors(arrays, directions)) < least:
                return
        self.coefficients = start


def element_pattern(factors: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """[part, direction]: the best multiple of factors[design, 1, direction] for the fields."""
    power = (np.abs(factors) ** 2).sum(axis=0)
    return (factors.conj() * fields).sum(axis=0) / (power + np.float32(1e-6) * power.mean())
