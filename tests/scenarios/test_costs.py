import numpy as np
import pytest

import reference
from af_kernels.cost.objective import COST
from af_scenarios.loading import changed
from af_scenarios.lowered.scoring import Scoring
from support import scenario


def _cost(name, objective, **limits):
    case = changed(scenario(name), objective=objective, limits=limits)
    problem = Scoring(case)
    genome = np.random.default_rng(4).uniform(0.3, 0.9, problem.dimension)
    design, view = problem.encoding.design(genome), case.views[0]
    figures = reference.cut_figures(design, case.region, 0, view.span_deg, step=0.01)
    return problem.evaluate(genome[None])[0, COST], design, *figures


def _excess(design, desired_db):
    angles = np.arange(0, 360, 0.02)
    levels = reference.level_db(design, reference.cut("azimuth", angles), reference.sphere(90, 0))
    first, last = np.argmax(np.diff(levels) > 0), np.argmax(np.diff(levels[::-1]) > 0)
    return np.maximum(levels[first:-last] - desired_db, 0).sum() * np.radians(0.02)


def test_bsa_rings():
    objective = {"kind": "bsa-rings", "desired_db": -30, "weights": {"null": 0.01, "drr": 5}}
    cost, design, _, fnbw, _ = _cost("rings-fig18", objective, fnbw_deg=40, drr=1.5)
    null = reference.level_db(design, reference.cut("azimuth", 70), reference.sphere(90, 0)) + 106.9
    drr = design.amplitude.max() / design.amplitude.min()
    assert cost == pytest.approx(
        5 * _excess(design, -30) + fnbw - 40 + 5 * (drr - 1.5) + 0.01 * null**2, rel=0.02
    )


def test_bsa_ellipse():
    cost, design, _, _, hpbw = _cost(
        "ellipse-12-angles", {"kind": "bsa-ellipse", "desired_db": -15}, hpbw_deg=10
    )
    assert cost == pytest.approx(5 * _excess(design, -15) + hpbw - 10, rel=0.02)


def test_bbo():
    cost, _, sll, _, hpbw = _cost("circle-8-nonuniform", {"kind": "bbo"})
    assert cost == pytest.approx(70 * 10 ** (sll / 20) + hpbw, abs=0.05)


def test_fpa():
    cost, _, sll, _, _ = _cost("circle-20-amplitude-steer0", {"kind": "fpa", "desired_db": -25})
    assert cost == pytest.approx(25 + sll, abs=0.02)


def test_firefly():
    assert _cost("two-ring-case4", {"kind": "firefly"}, fnbw_deg=2)[0] == 100
    objective = {"kind": "firefly-thinning", "thinning_percent": 50}
    cost, design, sll, _, _ = _cost("two-ring-case4", objective, fnbw_deg=60)
    assert cost == pytest.approx(sll + (100 * (design.amplitude == 0).mean() - 50) ** 2, abs=0.02)
