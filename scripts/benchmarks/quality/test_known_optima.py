"""Short searches must reach known optima, and hold every kind of limit."""

import numpy as np
import pytest

import islands
import reference
from af_scenarios.catalogue.literature import best_known_levels
from features import FEATURES
from support import AMPLITUDE, GRID, LINE, quick


@pytest.mark.parametrize(("count", "fnbw_deg"), [(10, 35), (21, 20), (40, 8)])
def test_a_line_reaches_the_dolph_chebyshev_level(count, fnbw_deg):
    x0 = np.cos(np.pi / (2 * (count - 1))) / np.cos(np.pi / 2 * np.sin(np.radians(fnbw_deg / 2)))
    optimum = -20 * np.log10(np.cosh((count - 1) * np.arccosh(x0)))
    case = {"array": LINE | {"count": count}, "vary": AMPLITUDE, "limits": {"fnbw_deg": fnbw_deg}}
    figures = quick(case, evaluations=400_000).figures
    assert figures.feasible
    assert figures.sll_db == pytest.approx(optimum, abs=0.05)


@pytest.mark.parametrize(
    "name",
    [
        "rings-fig03",
        "rings-fig18",
        "rings-fig20",
        "rings-fig21",
        "ellipse-8-angles",
        "two-ring-case1",
        "two-ring-case4",
    ],
)
def test_paper_cases_reach_the_best_known_level(name):
    result = quick(name, evaluations=3_000_000, target=best_known_levels()[name] + 0.05)
    assert result.stopped_by == "target"
    assert result.figures.feasible


@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_is_designed_within_its_limits(name):
    level, case = FEATURES[name]
    result = quick(case, evaluations=None, time=40, target=level)
    assert result.figures.feasible, result.figures.limits
    assert result.figures.sll_db <= level


@pytest.mark.parametrize(("side", "beam_deg", "budget"), [(14, 22, 17_700), (50, 6.6, 4000)])
def test_deep_nulls_cost_swaps_little(side, beam_deg, budget):
    case = {
        "array": GRID | {"shape": [side, side]},
        "vary": {"on": 0.5},
        "limits": {"main_beam_deg": beam_deg},
    }
    nulls = [{"at_deg": [35, 20], "depth_db": -55}, {"at_deg": [50, 100], "depth_db": -45}]
    free, bound = (
        quick(case | {"nulls": n}, evaluations=budget, islands="swap").figures for n in ([], nulls)
    )
    assert bound.feasible
    assert bound.sll_db < free.sll_db + 2


def test_masks_and_deep_nulls_survive_an_independent_check():
    design = quick(FEATURES["cosecant"][1], evaluations=600_000).design
    angles = np.linspace(10, 40, 3001)
    levels = reference.level_db(
        design, reference.cut("elevation", angles), reference.cut("elevation", 10)
    )
    assert (
        np.abs(levels - 20 * np.log10(np.sin(np.radians(10)) / np.sin(np.radians(angles)))).max()
        <= 1
    )
    design = quick("rings-fig18").design
    assert (
        reference.level_db(design, reference.cut("azimuth", 70), reference.cut("azimuth", 0))
        <= -106.9
    )


@pytest.mark.parametrize(("kind", "level"), [("ift", -28.0), ("swap", -28.0)])
def test_each_thinning_refiner_on_a_lattice(kind, level):
    figures = quick("thinned-disc-25", evaluations=20_000, target=level, islands=kind).figures
    assert figures.sll_db <= level
    assert figures.on == 790


@pytest.mark.parametrize("layout", ["irregular", "solid"])
def test_thinning_off_a_lattice(layout, tmp_path):
    rng = np.random.default_rng(0)
    count, size = (1500, 10) if layout == "irregular" else (120, 2.5)
    points = rng.uniform(-size, size, (count, 3)) * [1, 1, 0.2 * (layout == "solid")]
    np.savetxt(tmp_path / "l.txt", points)
    array = {"kind": "file", "path": str(tmp_path / "l.txt")}
    case = {"array": array, "vary": {"on": 0.5}, "limits": {"main_beam_deg": 90 / size}}
    uniform = islands.evaluate(islands.Design(points, np.ones(count), np.zeros(count)), case)
    assert quick(case, evaluations=None, time=40, target=uniform.sll_db - 2).stopped_by == "target"


@pytest.mark.parametrize("seed", range(3))
def test_swap_steers_its_guard_to_a_tight_first_null(seed):
    case = {"array": LINE | {"count": 120}, "vary": {"on": 84}, "limits": {"fnbw_deg": 2.6}}
    result = quick(case, evaluations=None, time=20, target=-21.5, islands="swap", seed=1000 + seed)
    assert result.stopped_by == "target"
    assert result.figures.fnbw_deg <= 2.6
