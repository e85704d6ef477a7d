"""Limits and objectives that are stated once and lowered to terms."""

import numpy as np
import pytest

import islands
from support import AMPLITUDE, GRID, LINE, quick


@pytest.mark.parametrize("kind", ["polish", "convex", "de"])
def test_efficiency_binds(kind):
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 30, "efficiency": 0.9}}
    result = quick(case, evaluations=200_000, islands=kind)
    weights = result.design.amplitude
    assert 0.9 <= weights.sum() ** 2 / (16 * weights @ weights) < 0.905
    assert result.figures.efficiency == pytest.approx(weights.sum() ** 2 / (16 * weights @ weights))


@pytest.mark.parametrize(("limit", "met"), [(-20, True), (-35, False)])
def test_a_sidelobe_limit_is_judged(limit, met):
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 18, "sll_db": limit}}
    assert quick(case, islands="polish").figures.feasible == met


def _chebyshev_fnbw_deg(count, level_db):
    x0 = np.cosh(np.arccosh(10 ** (-level_db / 20)) / (count - 1))
    return 2 * np.degrees(np.arcsin(2 / np.pi * np.arccos(np.cos(np.pi / (2 * count - 2)) / x0)))


def test_the_narrowest_beam_is_chebyshevs():
    case = {
        "array": LINE,
        "vary": AMPLITUDE,
        "limits": {"sll_db": -30},
        "objective": {"kind": "beamwidth"},
    }
    figures = quick(
        case, evaluations=None, time=30, target=_chebyshev_fnbw_deg(16, -30) + 0.02
    ).figures
    assert figures.feasible and figures.fnbw_deg == pytest.approx(
        _chebyshev_fnbw_deg(16, -30), abs=0.021
    )


def test_the_highest_directivity_is_that_of_the_cone_programme():
    import cvxpy

    x, u = cvxpy.Variable(16), np.sin(np.radians(np.linspace(12, 90, 2000)))
    waves = np.cos(np.pi * np.outer(u, np.arange(16) - 7.5))
    constraints = [cvxpy.sum(x) == 1, x == x[::-1], cvxpy.abs(waves @ x) <= 10 ** (-28 / 20)]
    best = -10 * np.log10(cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(x)), constraints).solve())
    case = {
        "array": LINE,
        "vary": AMPLITUDE,
        "limits": {"sll_db": -28, "main_beam_deg": 24},
        "objective": {"kind": "directivity"},
    }
    figures = quick(case, evaluations=None, time=30, target=0.01 - best).figures
    assert figures.feasible and figures.directivity_dbi == pytest.approx(best, abs=0.011)


def test_seventeen_free_elements_match_a_chebyshev_line_of_thirty():
    case = {
        "array": {"kind": "free", "count": 30, "length": 14.5},
        "vary": AMPLITUDE,
        "limits": {"sll_db": -30, "main_beam_deg": _chebyshev_fnbw_deg(30, -30)},
        "objective": {"kind": "elements"},
    }
    result = quick(case, evaluations=None, time=60, target=17)
    assert result.figures.feasible and len(result.design.amplitude) <= 17


def test_the_fewest_elements_on_a_grid():
    case = {
        "array": GRID | {"shape": [10, 10]},
        "limits": {"sll_db": -15, "main_beam_deg": 32},
        "objective": {"kind": "elements"},
    }
    figures = quick(case, evaluations=None, time=60, target=30).figures
    assert figures.feasible and figures.on <= 30


@pytest.mark.parametrize("shared_phase", [False, True])
def test_subarrays_share_their_weights(shared_phase, tmp_path):
    (path := tmp_path / "l.csv").write_text(
        "x,panel\n" + "".join(f"{n / 2},P{n // 3}\n" for n in range(12))
    )
    array = {"kind": "file", "path": str(path), "subarrays": "panel", "shared_phase": shared_phase}
    pattern = {"region": "elevation", "steer_deg": 5}
    case = {
        "array": array,
        "vary": AMPLITUDE | {"phase_deg": [-180, 180]},
        "pattern": pattern,
        "limits": {"main_beam_deg": 26},
    }
    design = quick(case, tmp_path / "run", 20_000).design
    assert np.ptp(design.amplitude.reshape(4, 3), axis=1).max() == 0 < np.ptp(design.amplitude)
    assert (np.ptp(design.phase_deg.reshape(4, 3), axis=1).max() < 1e-9) == shared_phase
    assert islands.load_scenario(tmp_path / "run" / "scenario.toml").subarrays.tolist() == [
        n // 3 for n in range(12)
    ]


def test_blocks_switch_as_wholes():
    case = {
        "array": GRID | {"shape": [8, 6], "subarrays": [2, 3]},
        "vary": {"on": 0.75},
        "limits": {"main_beam_deg": 45},
    }
    blocks = quick(case, evaluations=5000).design.amplitude.reshape(4, 2, 2, 3).sum(axis=(1, 3))
    assert sorted(blocks.ravel()) == [0, 0, 6, 6, 6, 6, 6, 6]


def test_fragile_designs_are_warned_of(cli, tmp_path):
    (tmp_path / "d.csv").write_text("x,amplitude\n0,1\n0.05,-1.9\n0.1,1\n")
    output = cli("evaluate", "d.csv", "--scenario", "thinned-line-200")
    assert "superdirective" in output


def test_two_widths_hold_in_their_own_planes():
    import islands

    scenario = {
        "array": {"kind": "grid", "shape": [10, 6]},
        "vary": {"amplitude": [0, 1], "symmetric": True},
        "limits": {"hpbw_deg": [11.5, 21]},
    }
    result = islands.run(scenario, evaluations=60_000, backend="local")
    x, y, _ = result.design.positions.T
    for along, width, most in zip((x, y), result.figures.hpbw_planes_deg, (11.5, 21), strict=True):
        field = result.design.amplitude @ np.exp(2j * np.pi * along * np.sin(np.radians(width / 2)))
        assert abs(field / result.design.amplitude.sum()) ** 2 == pytest.approx(0.5, abs=1e-3)
        assert 0.9 * most < width <= most
