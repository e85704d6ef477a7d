"""Tiling by gradual rounding."""

import numpy as np
import pytest

import islands
from islands.problems.choosing import problem_of
from support import quick

PANEL = {
    "array": {"kind": "grid", "shape": [12, 10], "shared_phase": True},
    "vary": {"tiles": "domino", "amplitude": [0.1, 1]},
    "pattern": {"steer_deg": [40, 0], "scan_deg": [[40, 90]]},
    "limits": {"main_beam_deg": 44},
}
SEARCH = {"islands": "dominoes:first_steps=200"}


@pytest.fixture(scope="module")
def problem():
    return problem_of(islands.load_scenario(PANEL))


def test_a_cover_has_the_level_that_is_measured(problem):
    genome, model = problem.starts(np.random.default_rng(0), 1)[0], problem.densities
    design = problem.design_of(genome)
    black, white = model.pairs.T
    weights = (design.tile[black] == design.tile[white]) * design.amplitude[black]
    level_db = 20 * np.log10(model.pull(weights, np.inf)[1])
    assert level_db == pytest.approx(islands.evaluate(design, PANEL).sll_db, abs=1)


def test_the_pull_follows_the_peaks_own_slope(problem):
    model, rng = problem.densities, np.random.default_rng(1)
    weights = rng.random(len(model.pairs))
    peak = model.pull(weights, np.inf)[1]
    pull = model.pull(weights, 0.9999 * peak)[0]
    slopes = [model.pull(weights + 0.02 * own, np.inf)[1] - peak for own in np.eye(len(weights))]
    assert np.corrcoef(pull, slopes)[0, 1] > 0.99


def test_projected_densities_cover_each_element_once(problem):
    model, prices = problem.densities, np.zeros(120)
    wanted = np.random.default_rng(2).random(len(model.pairs))
    for _ in range(300):
        density = model.projected(wanted, prices)
    assert model.over_elements(density) == pytest.approx(1, abs=1e-3)
    assert (np.bincount(model.rounded(density)) == 2).all()


def test_a_run_resumes_exactly_and_beats_a_random_tiling(problem, tmp_path):
    whole = quick(PANEL, None, 1500, **SEARCH)
    quick(PANEL, tmp_path, 60, **SEARCH)
    resumed = islands.resume(tmp_path, evaluations=1500, backend="local")
    assert resumed.figures.sll_db == whole.figures.sll_db and whole.figures.feasible
    assert (
        whole.figures.sll_db
        < problem.estimate(problem.starts(np.random.default_rng(0), 9))[0].min() - 3
    )


def test_other_shapes_are_left_to_the_annealer():
    with pytest.raises(islands.InputError, match="cannot search this layout"):
        quick(PANEL | {"vary": {"tiles": "domino"}}, None, 10, **SEARCH)


@pytest.mark.parametrize(
    ("change", "second"),
    [
        ({}, "dominoes"),
        ({"pattern": {"steer_deg": [40, 0]}}, "anneal"),
        ({"limits": {"main_beam_deg": 10, "efficiency": 0.6}}, "anneal"),
    ],
)
def test_annealers_stay_where_rounding_falls_short(change, second):
    case = PANEL | {"array": PANEL["array"] | {"shape": [50, 50]}} | change
    mix = problem_of(islands.load_scenario(case)).default_mix(2)
    assert [name for name, _ in mix] == ["dominoes", second]
