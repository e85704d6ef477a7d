import numpy as np
import pytest
from scipy import stats

from islands.algorithms import cmaes
from islands.algorithms.base import Context


@pytest.mark.parametrize("size", [1, 2, 7, 40, 200])
def test_the_compiled_factor_is_numpys(size):
    points = np.random.default_rng(size).standard_normal((2 * size, size))
    covariance, upper = points.T @ points, np.full((size, size), np.nan)
    assert cmaes._cholesky(covariance, upper)
    np.testing.assert_allclose(upper, np.linalg.cholesky(covariance).T, atol=1e-10)


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan])
def test_a_degenerate_covariance_has_no_factor(corner):
    assert not cmaes._cholesky(np.array([[1.0, 1.0], [1.0, corner]]), np.empty((2, 2)))


def test_steps_are_independent_and_normal():
    search = cmaes.CmaEs(5, cmaes.CmaParams(population=4001), np.random.default_rng(0))
    search.propose()
    assert stats.kstest(search._steps.ravel(), "norm").pvalue > 0.01
    np.testing.assert_allclose(np.cov(search._steps.T), np.eye(5), atol=0.07)


def test_orthogonal_steps_are_at_right_angles_and_each_is_normal():
    params = cmaes.CmaParams(population=4003, orthogonal=True)
    search = cmaes.CmaEs(5, params, np.random.default_rng(0))
    search.propose()
    for rows in (search._steps[:5], search._steps[-3:]):
        np.testing.assert_allclose(rows @ rows.T, np.diag((rows**2).sum(axis=1)), atol=1e-12)
    for first in (0, 4):
        assert stats.kstest(search._steps[first::5].ravel(), "norm").pvalue > 0.01


def test_a_run_that_closes_on_a_poorer_minimum_ends_early():
    def generations(earlier_cost):
        params = cmaes.CmaParams(population=8, growth=2.0)
        search = cmaes.CmaEs.on_island(Context(least_gain=0.0), 4, params, np.random.default_rng(0))
        search.lowest_own = earlier_cost
        while len(trials := search.ask()) == 8:
            search.tell(trials, 1 + ((trials - 0.4) ** 2).sum(axis=1))
        return search.generation

    assert generations(earlier_cost=0.0) < generations(earlier_cost=2.0) / 3
