"""An array factor with mutual coupling, fitted to a solver's fields.

Currents solve (1 + Z)·a = w. Z between two elements is a series in their distance and bearing, and
each direction has one element pattern. Nothing is assumed about the element itself.
"""

from typing import NamedTuple

import numpy as np

_POWERS, _CORE = np.arange(1, 5), 0.25  # of 1 / distance, which is softened within this distance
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


def _turned(turns: np.ndarray) -> np.ndarray:
    angles = (2 * np.pi * turns).astype(np.float32, copy=False)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def _places(arrays: Arrays) -> np.ndarray:
    """One layout if all have the same, so that its tables are made once."""
    same = (arrays.positions == arrays.positions[0]).all()
    return arrays.positions[: 1 if same else None].astype(np.float32)


def radiated(arrays: Arrays, currents: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """[design, set, direction] from currents[design, set, element]."""
    waves = _turned(_places(arrays) @ directions.T.astype(np.float32))
    currents = currents.astype(np.complex64)
    if len(waves) > 1:
        return currents @ waves
    return (currents.reshape(-1, currents.shape[2]) @ waves[0]).reshape(*currents.shape[:2], -1)


class Coupling:
    """The series' coefficients, which start at 0."""

    def __init__(self, layouts: Arrays) -> None:
        self._flat = np.ptp(layouts.positions[..., 1]) > 1e-9
        self._coupled = layouts.weights.shape[1] <= _MOST_COUPLED
        self.coefficients = np.zeros(len(_POWERS) * (3 if self._flat else 1), complex)

    def _terms(self, arrays: Arrays) -> np.ndarray:
        """[layout, element, element, term]."""
        places = _places(arrays)
        apart = places[:, :, None] - places[:, None]
        square = (apart**2).sum(axis=-1)
        nearness = _CORE / np.sqrt(square + _CORE**2)
        terms = np.cumprod(nearness[..., None].repeat(len(_POWERS), -1), axis=-1)
        if self._flat:
            x, y = apart[..., :1], apart[..., 1:2]
            scaled = terms / (square[..., None] + np.float32(1e-12))
            terms = np.concatenate([terms, scaled * (x * x - y * y), scaled * 2 * x * y], axis=-1)
        return terms * (_turned(-np.sqrt(square)) * (square > 0))[..., None]

    @staticmethod
    def _matrices(arrays: Arrays, terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        mutual = (terms.reshape(-1, len(coefficients)) @ coefficients.astype(np.complex64)).reshape(
            terms.shape[:3]
        )
        return mutual * arrays.present[..., None] + np.eye(terms.shape[1], dtype=np.complex64)

    def currents(self, arrays: Arrays) -> np.ndarray:
        """[design, 1, element]."""
        if not self.coefficients.any():
            return arrays.weights[:, None]
        matrices = self._matrices(arrays, self._terms(arrays), self.coefficients)
        return np.linalg.solve(matrices, arrays.weights[..., None]).transpose(0, 2, 1)

    def fit(self, arrays: Arrays, directions: np.ndarray, fields: np.ndarray) -> None:
        """One damped Gauss–Newton step toward fields[design, part, direction]."""
        if not self._coupled:
            return

        def misfit() -> float:
            factors = radiated(arrays, self.currents(arrays), directions)
            return float(np.linalg.norm(fields - element_pattern(factors, fields) * factors))

        terms, start, least = self._terms(arrays), self.coefficients, misfit()
        inverse = np.linalg.inv(self._matrices(arrays, terms, start))
        currents = (inverse @ arrays.weights[..., None]).transpose(0, 2, 1)
        pushed = (currents[:, None] @ terms)[:, :, 0] * arrays.present[..., None]
        factors = radiated(arrays, currents, directions)
        slopes = radiated(arrays, -(inverse @ pushed).transpose(0, 2, 1), directions)
        slopes -= element_pattern(factors, slopes) * factors  # the pattern takes up this part
        pattern = element_pattern(factors, fields)
        size = np.linalg.norm(pattern, axis=0) + 1e-30
        misses = (pattern.conj() * (fields - pattern * factors)).sum(axis=1) / size
        rows = (slopes * size).transpose(0, 2, 1).reshape(-1, len(start)).astype(complex)
        normal, pull = rows.conj().T @ rows, rows.conj().T @ misses.ravel()
        for damping in _DAMPINGS:
            ridge = np.diag(damping * normal.diagonal().real + 1e-9 * normal.trace().real + 1e-30)
            self.coefficients = start + np.linalg.solve(normal + ridge, pull)
            if misfit() < least:
                return
        self.coefficients = start


def element_pattern(factors: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """[part, direction]: the best multiple of factors[design, 1, direction] for the fields."""
    power = (np.abs(factors) ** 2).sum(axis=0)
    return (factors.conj() * fields).sum(axis=0) / (power + np.float32(1e-6) * power.mean())
