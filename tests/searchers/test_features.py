"""Every kind of limit can be held, at a level that is worth having."""

import numpy as np
import pytest

import islands
from af_scenarios.lowered.scoring import Scoring
from features import FEATURES
from islands.searchers.descent import Descent, Stage
from islands.searchers.polish.minimax import Minimax
from islands.searchers.polish.rounding import nearest_levels
from islands.searchers.starts import defocus, near_plain_phases
from support import GRID, LINE, quick

BY_SQP = ("phase only", "scanned", "directivity", "flat top", "cosecant", "plane", "sky nulls")


@pytest.mark.slow
@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_reaches_its_level_within_its_limits(name):
    level_db, case = FEATURES[name]
    result = quick(case, evaluations=None, time=60, target=level_db, cores=1)
    assert result.stopped_by == "target" and result.figures.feasible, result.figures.limits


@pytest.mark.parametrize("name", BY_SQP)
def test_sqp_finishes_a_descent(name):
    problem = Scoring(islands.load_scenario(FEATURES[name][1]))
    encoding, rng = problem.encoding, np.random.default_rng(0)
    genome, bounds = rng.random(encoding.dimension), np.outer([0.0, 1], np.ones(encoding.dimension))
    near_plain_phases(encoding, genome, rng)
    defocus(encoding, genome, rng)
    for stage in (Stage(1, 20.0, 5.0, 3e-3), Stage(3, 100.0, 25.0, 5e-4)):
        genome, level, _ = Descent(encoding, 4.0).run(genome, bounds, 0, stage, 300)
    finished = (minimax := Minimax(encoding)).solve(genome, bounds, 0, level, 40).genome
    assert minimax.practical
    before, after = problem.measure(genome).rank, problem.measure(finished).rank
    assert after < before and after != pytest.approx(before, abs=0.01)


def test_sqp_is_not_tried_on_the_many_rows_of_a_wide_mask():
    case = {"array": GRID | {"shape": [10, 10]}, "vary": {"amplitude": [0, 1]}}
    case |= {"limits": {"main_beam_deg": 48}}
    mask = {"relative_to": "beam", "from_deg": 48, "to_deg": 180, "upper_db": -9}
    plain, masked = (islands.load_scenario(own) for own in (case, case | {"masks": [mask]}))
    assert Minimax(Scoring(plain).encoding).practical
    assert not Minimax(Scoring(masked).encoding).practical


@pytest.mark.parametrize(("side", "beam_deg", "budget"), [(10, 32, 3000), (36, 9, 400)])
def test_swaps_reach_a_deep_null(side, beam_deg, budget):
    case = {"array": GRID | {"shape": [side, side]}, "vary": {"on": 0.5}}
    case |= {
        "limits": {"main_beam_deg": beam_deg},
        "nulls": [{"at_deg": [35, 20], "depth_db": -45}],
    }
    assert quick(case, evaluations=budget, islands="swap").figures.feasible


@pytest.mark.parametrize(("count", "depth"), [(1500, 0), (60, 0.2)], ids=["irregular", "solid"])
def test_thinning_off_a_lattice(count, depth, tmp_path):
    size = count**0.5 / 4
    points = np.random.default_rng(0).uniform(-size, size, (count, 3)) * [1, 1, depth]
    np.savetxt(tmp_path / "l.txt", points)
    array = {"kind": "file", "path": str(tmp_path / "l.txt")}
    case = {"array": array, "vary": {"on": 0.5}, "limits": {"main_beam_deg": 90 / size}}
    found = quick(case, evaluations=300, islands="ift,swap")
    shuffled = np.random.default_rng(0).permutation(found.design.amplitude)
    assert (
        found.figures.sll_db
        < islands.evaluate(islands.Design(points, shuffled, 0 * shuffled), case).sll_db - 2
    )


@pytest.mark.parametrize("kind", ["swap", "ift"])
def test_a_guard_is_steered_to_a_tight_first_null(kind):
    case = {"array": LINE | {"count": 120}, "vary": {"on": 84}, "limits": {"fnbw_deg": 2.6}}
    result = quick(case, evaluations=None, time=20, target=-20, islands=kind)
    assert result.stopped_by == "target" and result.figures.fnbw_deg <= 2.6


def test_phases_that_several_beams_round_are_held_to_no_one_beams_levels():
    case = {"array": LINE, "vary": {"phase_deg": [-180, 180], "phase_bits": 2}}
    alone, scanned = (
        Scoring(islands.load_scenario(case | {"pattern": pattern})).encoding
        for pattern in ({"steer_deg": 10}, {"steer_deg": 10, "scan_deg": [25]})
    )
    genome = np.random.default_rng(0).random(alone.dimension)
    assert nearest_levels(scanned, genome, 0) == pytest.approx(genome)
    assert nearest_levels(alone, genome, 0) != pytest.approx(genome, abs=0.01)
