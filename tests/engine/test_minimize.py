"""`islands.minimize`: any function, with the folders and pages of an array's run."""

import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import islands
from islands.pages.watching import Watched
from support import ROOT

BOX = [(-5, 5)] * 3


def sphere(x):
    return ((x - 1) ** 2).sum(axis=-1)


def minimum(function=sphere, bounds=BOX, *folder, evaluations=6000, **more):
    return islands.minimize(
        function, bounds, *folder, evaluations=evaluations, backend="local", **more
    )


def test_the_function_is_called_for_the_budget_alone_and_batches_change_nothing():
    calls = []
    found = minimum(lambda x: calls.append(1) or sphere(x))
    assert len(calls) == found.evaluations == 6000 and found.fun == sphere(found.x) < 1e-6
    assert (minimum(vectorized=True).x == found.x).all()


def test_a_run_resumes_exactly_and_has_its_pages(tmp_path, cli, caplog):
    minimum(sphere, BOX, tmp_path / "a", evaluations=2000)
    resumed = islands.resume(tmp_path / "a", objective=sphere, evaluations=6000, backend="local")
    assert (resumed.x == minimum().x).all() and not caplog.records
    for text in (
        cli("status", "a"),
        islands.report("a").read_text(),
        str(Watched(tmp_path / "a").news({})),
    ):
        assert f"{resumed.fun:.10g}" in text
    assert "holds no array" in cli("export", "a", "--format", "csv", code=2)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_point_that_raises_or_gives_nan_costs_one_candidate(vectorized):
    def moody(x):
        if (x[..., 0] < 0).any():
            raise ValueError("out of range")
        return np.where(x[..., 1] < 0, np.nan, sphere(x))

    assert minimum(moody, vectorized=vectorized).x == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x[0] - 0.5,
        {"type": "ineq", "fun": lambda x: 0.5 - x[0]},
        LinearConstraint([[1, 0, 0]], ub=0.5),
    ],
)
def test_constraints_and_whole_numbers(constraints):
    found = minimum(
        bounds=[(-5, 5), (1.5, 7), (0, 1)], integrality=[0, 1, 1], constraints=constraints
    )
    assert found.feasible and found.x == pytest.approx([0.5, 2, 1], abs=0.01) and found.x[0] <= 0.5


def test_what_cannot_be_minimised_is_named():
    with pytest.raises(islands.InputError, match=r"bounds\[1\]"):
        minimum(bounds=[(0, 1), (2, 1)])
    with pytest.raises(islands.RunError, match="raises ZeroDivisionError"):
        minimum(lambda x: 1 / 0, evaluations=50)
    with pytest.raises(islands.RunError, match="one real number"):
        minimum(lambda x: x)
    nearest = minimum(constraints=lambda x: x[0] + 9)
    assert not nearest.feasible and nearest.fun == sphere(nearest.x)


def test_a_stored_run_of_a_function_goes_on(tmp_path):
    def sphere(x):
        return (x**2).sum(axis=1)

    folder = shutil.copytree(ROOT / "tests" / "stored" / "function-4", tmp_path / "run")
    before = islands.status(folder)["fun"]
    assert islands.resume(folder, objective=sphere, evaluations=4000, backend="local").fun < before
