import numpy as np
import pytest

import islands
import reference
from af_kernels.cost import objective as k
from af_scenarios.judging.figures import measure
from af_scenarios.lowered.scoring import Scoring
from support import AMPLITUDE, ENCODINGS, LINE, scenario


def _keep(batch):
    return batch.sll_db


@pytest.mark.parametrize(
    "name", ["circle-12-nonuniform", "rings-fig21", "two-ring-case2", "angles", "complex"]
)
def test_cut_figures_match_brute_force(name):
    problem = Scoring(case := scenario(name), objective=_keep)  # an objective gets every figure
    genomes, view = np.random.default_rng(1).random((12, problem.dimension)), case.views[0]
    errors = []
    for genome, row in zip(genomes, problem.evaluate(genomes), strict=True):
        design = problem.encoding.design(genome)
        exact = reference.cut_figures(
            design, case.region, view.steer_deg[0], view.span_deg, step=0.01
        )
        errors.append(np.abs(row[[k.SLL, k.FNBW, k.HPBW]] - exact))
    # The coarse grid may miss a very shallow dip; exact measurement then decides.
    assert (np.quantile(errors, 0.85, axis=0) < 0.03).all()


@pytest.mark.parametrize(
    "name", [*ENCODINGS, "thinned-line-200", "thinned-rings-279", "thinned-disc-25"]
)
def test_search_and_exact_measurement_agree(name):
    problem = Scoring(case := scenario(name))
    genomes = np.random.default_rng(2).random((5, problem.dimension))
    exact = np.array(
        [measure(problem.encoding.design(g), case, complete=False).rank for g in genomes]
    )
    figures = problem.evaluate(genomes)
    assert np.median(np.abs(figures[:, k.SLL] - exact[:, 1])) < (
        0.3 if case.region == "hemisphere" or case.swept else 0.03
    )
    assert ((figures[:, k.VIOLATION] > 0) == (exact[:, 0] > 0)).all()


def test_a_score_does_not_depend_on_the_batch():
    problem = Scoring(scenario("circle gaps"))
    genomes = np.random.default_rng(3).random((9, problem.dimension))
    alone = [problem.evaluate(genome[None])[0, k.COST] for genome in genomes[::-1]]
    assert problem.evaluate(genomes)[:, k.COST].tolist() == alone[::-1]


def test_loopholes_lose_to_an_ordinary_design():
    problem = Scoring(scenario("circle-12-nonuniform"))
    ordinary, collapsed, silent = np.full((3, 24), 0.5)
    collapsed[12:], silent[:12] = 0, 0
    costs = problem.evaluate(np.array([ordinary, collapsed, silent]))[:, k.COST]
    assert costs[0] < 0 < min(costs[1:])


def test_the_edge_of_a_fixed_beam_counts():
    case = islands.load_scenario(
        {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 9.1}}
    )
    problem = Scoring(case)
    design = problem.encoding.design(np.ones(16))
    edge = reference.level_db(
        design, reference.cut("elevation", 4.55), reference.cut("elevation", 0)
    )
    assert problem.evaluate(np.ones((1, 16)))[0, k.SLL] == pytest.approx(edge, abs=0.01)


@pytest.mark.parametrize(
    "name", ["circle-12-nonuniform", "circle-20-spacing-steer0", "rings-fig21", "free"]
)
def test_only_candidates_that_would_lose_are_dropped_early(name):
    problem = Scoring(scenario(name))
    genomes = np.random.default_rng(5).random((2000, problem.dimension))
    figures = problem.evaluate(genomes)
    costs, ceilings = figures[:, k.COST], figures[::-1, k.SLL]
    early = problem.evaluate(genomes, ceilings)[:, k.COST]
    dropped = early == np.inf
    assert dropped.any() and not dropped.all()
    assert (costs[dropped] > ceilings[dropped] - 1e-4).all()
    assert (early[~dropped] == costs[~dropped]).all()


@pytest.mark.parametrize("key", ["fnbw_deg", "hpbw_deg"])
def test_a_width_is_judged_closely_from_both_sides(key):
    case = {"array": LINE, "vary": AMPLITUDE, "pattern": {"steer_deg": 40}}
    design = Scoring(islands.load_scenario(case)).encoding.design(np.ones(16))
    width = reference.cut_figures(design, "elevation", 40)[1 if key == "fnbw_deg" else 2]
    for factor, met in ((1.002, True), (0.998, False)):
        limited = islands.load_scenario(case | {"limits": {key: width * factor}})
        assert (Scoring(limited).evaluate(np.ones((1, 16)))[0, k.VIOLATION] == 0) == met
        assert islands.evaluate(design, limited).feasible == met
