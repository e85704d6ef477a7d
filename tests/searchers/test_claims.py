"""Nothing that is called proved may be refuted by a design that `evaluate` accepts."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
import reference
from islands.searchers.convex.certificate import certify
from islands.searchers.convex.cones import Inequalities, Norms
from islands.searchers.convex.island import Convex
from solvers import coupled_case
from support import AMPLITUDE, LINE, ROOT, quick

CLAIMS = ROOT / "tests" / "inputs" / "claims"
# The least t with |x| ≤ t, |y| ≤ t and x + y ≥ 1 is a half.
BLOCKS = [
    Inequalities("beam", np.ones((1, 2)), -1.0),
    Norms("level", np.eye(2)[:, None], 0.0, (0.0, 1.0)),
]


def test_the_right_multipliers_certify_the_optimum():
    found = certify(BLOCKS, [np.array([[0.5]]), np.array([[0.5, -0.5], [0.5, -0.5]])], 10.0)
    assert 0.4999 < found.least <= 0.5
    assert found.pulls == pytest.approx({"beam": 0.5, "level": 1.0})


@settings(max_examples=300)
@given(
    st.integers(0, 9999), st.sampled_from([1e-3, 0.1, 10]), st.sampled_from([1.0, np.full(2, 0.9)])
)
def test_no_multipliers_certify_more(seed, noise, reach):
    rng = np.random.default_rng(seed)
    beam, level = 0.5 + noise * rng.normal(size=(1, 1)), -0.5 + noise * rng.normal(size=(2, 2))
    level[0, 1] = np.nan if seed % 7 == 0 else level[0, 1]
    assert certify(BLOCKS, [beam, level], reach).least <= 0.5


def test_a_dynamic_range_does_not_bind_elements_that_are_off(cli):
    witness = islands.evaluate(CLAIMS / "01-witness.csv", CLAIMS / "01-drr.toml")
    assert witness.feasible and witness.sll_db == pytest.approx(-15.53, abs=0.01)
    output = cli("run", CLAIMS / "01-drr.toml", "--out", "run", "--backend", "local")
    summary = islands.status("run")
    assert summary["stopped_by"] == "settled" and summary["bound_db"] < witness.sll_db
    assert summary["all_on_bound_db"] == pytest.approx(-13.8, abs=0.02) and "vary.on" in output


def test_nothing_is_claimed_where_larger_weights_would_do_better():
    witness = islands.evaluate(CLAIMS / "02-witness.csv", CLAIMS / "02-superdirective.toml")
    result = quick(CLAIMS / "02-superdirective.toml", evaluations=None, islands="convex")
    assert witness.feasible and not result.conflict
    assert result.bound_db is None or result.bound_db <= witness.sll_db


@settings(max_examples=8)
@given(st.integers(0, 9999))
def test_no_design_with_elements_off_refutes_a_proof(seed):
    rng = np.random.default_rng(seed)
    array, width = LINE | {"count": 10, "spacing": rng.uniform(0.15, 0.5)}, rng.uniform(30, 80)
    limits = {"main_beam_deg": width, "drr": rng.uniform(1.0, 1.2)}
    x, angles = np.arange(10) * array["spacing"], np.linspace(width / 2, 90, 2000)
    states = np.array([*itertools.product([0.0, 1.0], repeat=10)][1:])
    fields = np.abs(states @ np.exp(2j * np.pi * np.outer(x, np.sin(np.radians(angles)))))
    best = 20 * np.log10((fields.max(axis=1) / states.sum(axis=1)).min())
    limits |= {"sll_db": min(best + 0.01, -0.01)} if seed % 2 else {}
    case = {"array": array, "vary": AMPLITUDE, "limits": limits}
    result = quick(case, evaluations=None, islands="convex")
    assert result.bound_db <= best + 1e-3 and not result.conflict


@settings(max_examples=12)
@given(st.integers(0, 9999))
def test_no_superdirective_design_refutes_a_proof(seed):
    """The witness is Riblet's: a Chebyshev polynomial stretched over the visible sidelobes."""
    rng = np.random.default_rng(seed)
    half, spacing, width = int(rng.integers(2, 5)), rng.uniform(0.07, 0.3), rng.uniform(25, 60)
    ends = np.cos(2 * np.pi * spacing * np.array([1, np.sin(np.radians(width / 2))]))
    polynomial = np.polynomial.Chebyshev.basis(half, domain=ends).convert(domain=[-1, 1]).coef
    weights = np.concatenate([polynomial[:0:-1] / 2, polynomial[:1], polynomial[1:] / 2])
    case = {
        "array": LINE | {"count": len(weights), "spacing": spacing},
        "vary": AMPLITUDE | {"phase_deg": [-180, 180]},
        "limits": {"main_beam_deg": width},
    }
    witness = islands.Design(islands.load_scenario(case).positions, weights, 0 * weights)
    level = reference.cut_figures(witness, "elevation", main_beam=width, step=0.02)[0]
    case["limits"]["sll_db"] = min(level + 0.01, -1e-3)
    result = quick(case, evaluations=None, islands="convex")
    assert not result.conflict and (result.bound_db or -np.inf) <= level + 0.01


@pytest.mark.incidents
@pytest.mark.parametrize("claim", [{"bound_db": -1.0}, {"conflict": ["limits.drr"]}])
def test_a_claim_that_a_measured_design_refutes_is_withdrawn(claim, monkeypatch):
    monkeypatch.setattr(Convex, "proof", lambda self: claim)
    result = quick(
        {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 20}}, evaluations=20_000
    )
    assert result.bound_db is None and not result.conflict
    assert "refuted" in result.incidents[0]["error"]


def test_ports_with_several_views_get_a_bound(tmp_path):
    case = coupled_case(tmp_path, polarisation="ludwig3-x")
    case["pattern"]["scan_deg"] = [-15]
    result = quick(case, evaluations=None, islands="convex")
    searched = quick(case, evaluations=800, islands="polish")
    level = min(result.figures.sll_db, searched.figures.sll_db)
    assert level - 1.5 < result.bound_db <= level
