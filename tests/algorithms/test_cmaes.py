import numpy as np
import pytest
from scipy import stats

from islands.algorithms import cmaes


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
