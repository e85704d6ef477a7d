"""The coupled array factor against a plain solve, and its fit to fields that it can give."""

import numpy as np
import pytest

from islands.problems.simulated.coupling import Arrays, Coupling


def _designs(rng, count, is_flat):
    positions = np.zeros((count, 7, 3))
    positions[..., 0] = rng.uniform(0.3, 0.8, (count, 7)).cumsum(axis=1)
    positions[..., 1] = is_flat * rng.random((count, 7))
    present = rng.random((count, 7)) > 0.2
    return Arrays(positions, present * (rng.normal(size=(count, 7, 2)) @ [1, 1j]), present)


def _directions(rng):
    rows = rng.normal(size=(30, 3))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _plain(positions, weights, present, coefficients, directions):
    matrix = np.eye(len(weights), dtype=complex)
    for i, j in np.argwhere(present[:, None] & ~np.eye(len(weights), dtype=bool)):
        apart = complex(*(positions[i] - positions[j])[:2])
        twice, nearness = 2 * np.angle(apart), 0.25 / np.hypot(abs(apart), 0.25)
        terms = np.outer([1, np.cos(twice), np.sin(twice)], nearness ** np.arange(1, 5)).ravel()
        matrix[i, j] = terms[: len(coefficients)] @ coefficients * np.exp(-2j * np.pi * abs(apart))
    return np.exp(2j * np.pi * directions @ positions.T) @ np.linalg.solve(matrix, weights)


@pytest.mark.parametrize("is_flat", [False, True])
def test_the_factors_are_those_of_a_plain_solve_and_the_fit_finds_them(is_flat):
    rng = np.random.default_rng(0)
    arrays, directions = _designs(rng, 19, is_flat), _directions(rng)
    true, fitted = Coupling(arrays), Coupling(arrays)
    true.coefficients = rng.normal(0, 0.3, (len(true.coefficients), 2)) @ [1, 1j]
    fields = np.array(
        [_plain(*own, true.coefficients, directions) for own in zip(*arrays, strict=True)]
    )
    assert true.factors(arrays, directions)[:, 0] == pytest.approx(fields, abs=2e-4)
    for _ in range(6):
        fitted.fit(arrays, directions, fields[:, None])
    assert fitted.factors(arrays, directions)[:, 0] == pytest.approx(fields, abs=5e-3)
