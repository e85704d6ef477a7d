"""Optima and bounds, against formulas, CVXPY and exhaustive search."""

import itertools

import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
import reference
from support import AMPLITUDE, GRID, LINE, quick

COMPLEX = AMPLITUDE | {"phase_deg": [-180, 180]}


def solved(case, **more):
    return quick(case, evaluations=None, islands="convex", **more)


def test_a_line_is_proved_to_be_chebyshevs():
    result = quick(
        {"array": LINE | {"count": 48}, "vary": AMPLITUDE, "limits": {"main_beam_deg": 9}},
        evaluations=None,
    )
    optimum = reference.chebyshev_db(48, 9)
    assert result.stopped_by == "optimal"
    assert optimum - 0.02 < result.bound_db <= optimum <= result.figures.sll_db < optimum + 0.02


def test_a_limit_costs_what_lifting_it_gains():
    case = {"array": GRID | {"shape": [6, 6]}, "vary": COMPLEX, "limits": {"main_beam_deg": 56}}
    case |= {"element": {"pattern": "cosine"}, "pattern": {"steer_deg": [30, 0]}}
    result = solved(
        case | {"nulls": [{"from_deg": [55, 170], "to_deg": [65, 190], "depth_db": -60}]}
    )
    cost_db = result.figures.sll_db - solved(case).figures.sll_db
    assert result.stopped_by == "optimal" and result.figures.efficiency > 0.3
    assert result.limit_costs_db == {"nulls[1]": pytest.approx(cost_db, abs=0.05)}


def test_impossible_limits_are_named(cli, tmp_path):
    text = '[array]\nkind = "linear"\ncount = 10\n[vary]\namplitude = [0, 1]\n'
    text += "[limits]\nmain_beam_deg = 20\n"
    nulls = (
        "[[nulls]]\nfrom_deg = 14\nto_deg = 60\ndepth_db = -50\n[[nulls]]\nat_deg = "
        "85\ndepth_db = -3\n"
    )
    for name, more, conflict in (
        ("a", "efficiency = 0.9\n" + nulls, "nulls[1]"),
        ("b", "sll_db = -30\n", "limits.sll_db together with limits.main_beam_deg"),
    ):
        (tmp_path / "s.toml").write_text(text + more)
        output = cli("run", "s.toml", "--out", name, "--backend", "local", code=3)
        assert (
            "limits are proved impossible" in output
            and conflict in output
            and "nulls[2]" not in output
        )


def _by_cvxpy(case):
    scenario, limits = islands.load_scenario(case), case["limits"]
    x, steer = scenario.positions[:, 0], case["pattern"]["steer_deg"]
    real, half = "phase_deg" not in case["vary"], limits["main_beam_deg"] / 2

    def waves(angles):
        return np.exp(
            2j * np.pi * np.outer(np.sin(np.radians(angles)) - np.sin(np.radians(steer)), x)
        )

    w, angles = (
        cvxpy.Variable(len(x), complex=not real),
        np.append(np.linspace(-90, steer - half, 300), np.linspace(steer + half, 90, 300)),
    )
    constraints = [cvxpy.sum(w) == 1, cvxpy.norm(w) <= (limits["efficiency"] * len(x)) ** -0.5]
    constraints += [
        cvxpy.abs(waves([null["at_deg"]]) @ w) <= 10 ** (null["depth_db"] / 20)
        for null in case["nulls"]
    ]
    if real:
        constraints.append(cvxpy.max(w) <= limits["drr"] * cvxpy.min(w))
    return 20 * np.log10(
        cvxpy.Problem(cvxpy.Minimize(cvxpy.max(cvxpy.abs(waves(angles) @ w))), constraints).solve(
            cvxpy.CLARABEL
        )
    )


@settings(max_examples=6)
@given(st.integers(0, 999), st.booleans(), st.booleans())
def test_the_bound_agrees_with_cvxpy(tmp_path_factory, seed, real, even):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "line.txt"
    np.savetxt(path, np.cumsum(np.full(12, 0.5) if even else rng.uniform(0.35, 0.65, 12)))
    case = {
        "array": {"kind": "file", "path": str(path)},
        "vary": AMPLITUDE if real else COMPLEX,
        "pattern": {"region": "elevation", "steer_deg": int(rng.integers(0, 3)) * 10},
        "limits": {"main_beam_deg": rng.uniform(22, 40), "efficiency": 0.7}
        | ({"drr": 6} if real else {}),
        "nulls": [{"at_deg": -45, "depth_db": -35}] * (seed % 2),
    }
    result, optimum = solved(case), _by_cvxpy(case)
    bound = result.all_on_bound_db or result.bound_db
    assert bound == pytest.approx(optimum, abs=0.025)
    assert bound <= result.figures.sll_db < bound + 0.02


@settings(max_examples=6)
@given(
    st.integers(0, 999),
    st.sampled_from(["on", "amplitude", "phase"]),
    st.sampled_from(["main_beam_deg", "fnbw_deg"]),
)
def test_the_bound_never_passes_the_exhaustive_optimum(seed, kind, limit):
    rng = np.random.default_rng(seed)
    count, vary, levels = {
        "on": (9, {"on": 6}, [0, 1]),
        "amplitude": (5, AMPLITUDE | {"amplitude_bits": 2}, [0, 1 / 3, 2 / 3, 1]),
        "phase": (5, {"phase_deg": [-180, 180], "phase_bits": 2}, [1, 1j, -1, -1j]),
    }[kind]
    steer, width = int(rng.integers(0, 2)) * 15, rng.uniform(40, 70)
    array = LINE | {"count": count, "spacing": rng.uniform(0.4, 0.7)}
    case = islands.load_scenario(
        {"array": array, "vary": vary, "pattern": {"steer_deg": steer}, "limits": {limit: width}}
    )
    steering = (
        np.exp(-2j * np.pi * case.positions @ reference.cut("elevation", steer))
        if kind != "phase"
        else 1
    )
    best = np.inf
    for weights in map(np.array, itertools.product(levels, repeat=count)):
        design = islands.Design(case.positions, weights * steering, np.zeros(count))
        if (kind != "on" or weights.sum() == 6) and abs(
            reference.field(design, reference.cut("elevation", steer))
        ) > 0.1:
            main_beam = width if limit == "main_beam_deg" else None
            level, fnbw, _ = reference.cut_figures(
                design, "elevation", steer, main_beam=main_beam, step=0.25
            )
            best = min(best, level) if level is not None and (main_beam or fnbw <= width) else best
    assert solved(case).bound_db <= best + 0.01


def test_a_solve_resumes_exactly(tmp_path):
    case = {
        "array": GRID | {"shape": [6, 6]},
        "vary": AMPLITUDE,
        "limits": {"main_beam_deg": 60, "drr": 5},
    }
    whole = quick(case, tmp_path / "whole", 10**7, islands="convex")
    quick(case, tmp_path / "part", whole.evaluations // 2, islands="convex")
    resumed = islands.resume(tmp_path / "part", evaluations=10**7, backend="local")
    assert (resumed.design.to_csv(), resumed.bound_db) == (whole.design.to_csv(), whole.bound_db)
    assert "The proof assumes" in islands.report(tmp_path / "part").read_text()


def test_moving_elements_have_no_bound():
    assert quick("circle-8-nonuniform", evaluations=2000).bound_db is None


def test_the_most_directive_design_under_a_deep_mask_is_found_and_proved():
    scenario = {
        "array": {"kind": "grid", "shape": [12, 12], "diameter": 6},
        "vary": {"amplitude": [0, 1], "symmetric": True},
        "objective": {"kind": "directivity"},
        "limits": {"main_beam_deg": 32, "sll_db": -17},
        "masks": [{"from_deg": [35, 0], "to_deg": [90, 360], "upper_db": -35}],
    }
    result = islands.run(scenario, islands="convex", backend="local")
    assert result.figures.feasible
    assert result.figures.directivity_dbi == pytest.approx(result.bound_dbi, abs=0.02)


@pytest.mark.parametrize(("count", "main_beam_deg"), [(12, 39.2), (17, 27.6)])
def test_polish_ends_on_the_optimum_of_a_deep_taper(count, main_beam_deg):
    """Its first sidelobe is thin, and lies close to the beam's skirt."""
    case = {"array": LINE | {"count": count}, "vary": AMPLITUDE}
    case |= {"limits": {"main_beam_deg": main_beam_deg}}
    solved = quick(case, evaluations=10**6, islands="convex")
    case |= {"masks": [{"from_deg": 50, "to_deg": 90, "upper_db": solved.figures.sll_db - 2}]}
    solved = quick(case, evaluations=10**6, islands="convex")
    assert quick(case, islands="polish").figures.sll_db < solved.bound_db + 0.02
