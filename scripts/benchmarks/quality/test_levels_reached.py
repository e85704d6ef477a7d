"""The levels that searches of seconds must reach, beside a bound, a record or another method."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import coupled
import islands
import reference
from islands.searchers.polish import levels
from support import AMPLITUDE, GRID, INPUTS, LINE, quick

OWN = {
    "array": {"kind": "linear", "count": 8, "frequency_hz": 1e9},
    "element": {"pattern": "simulated"},
    "vary": {"amplitude": [0.1, 1]},
    "limits": {"main_beam_deg": 40},
}
COARSE = {
    "array": LINE | {"count": 48},
    "vary": AMPLITUDE | {"amplitude_bits": 3, "phase_deg": [-180, 180], "phase_bits": 3},
    "pattern": {"steer_deg": 27},
    "limits": {"main_beam_deg": 9},
}


def _disc(**limits):
    array = GRID | {"shape": [80, 80], "diameter": 40}
    return {"array": array, "vary": {"on": 0.5}, "limits": limits}


@pytest.mark.parametrize("limit", ["fnbw_deg", "hpbw_deg"])
def test_a_limit_on_a_width_does_as_well_as_a_fixed_main_beam(limit):
    fixed = quick(_disc(main_beam_deg=4.7), evaluations=6000, islands="ift").figures
    free = quick(_disc(**{limit: getattr(fixed, limit)}), evaluations=6000, islands="ift").figures
    assert getattr(free, limit) <= getattr(fixed, limit) and free.sll_db < fixed.sll_db + 1.5


@pytest.mark.parametrize(
    ("array", "limits", "record"),
    [
        ({"kind": "free", "count": 400, "length": 300}, {"fnbw_deg": 0.5844}, -30.97),
        ({"kind": "free", "count": 200, "radius": 5.5}, {"main_beam_deg": 16.938}, -33.22),
    ],
)
def test_published_records_fall(array, limits, record):
    result = quick(
        {"array": array, "limits": limits | {"min_spacing": 0.5}},
        evaluations=None,
        time=60,
        target=record,
    )
    assert result.stopped_by == "target" and pdist(result.design.positions).min() >= 0.5 - 1e-9
    if "length" in array:
        assert result.design.positions[[0, -1], 0].tolist() == [-150, 150]
        assert reference.cut_figures(result.design, "elevation")[0] <= record


def _mean_level():
    runs = [quick(COARSE, evaluations=200_000, islands="polish", seed=seed) for seed in range(3)]
    return np.mean([run.figures.sll_db for run in runs])


def test_reworking_beats_rounding_afresh(monkeypatch):
    reworked = _mean_level()
    monkeypatch.setattr(levels, "_REWORK_TIME", 0.0)
    assert reworked < _mean_level() - 0.1


def test_a_long_line_is_proved_to_be_chebyshevs():
    result = quick(
        {"array": LINE | {"count": 256}, "vary": AMPLITUDE, "limits": {"main_beam_deg": 2.2}},
        evaluations=None,
    )
    optimum = reference.chebyshev_db(256, 2.2)
    assert result.stopped_by == "optimal"
    assert optimum - 0.02 < result.bound_db <= optimum <= result.figures.sll_db < optimum + 0.02


def test_among_equals_the_panel_gets_efficient_weights():
    case = {
        "array": GRID | {"shape": [16, 16]},
        "element": {"pattern": "cosine"},
        "vary": AMPLITUDE | {"phase_deg": [-180, 180]},
        "pattern": {"steer_deg": [30, 0]},
        "limits": {"main_beam_deg": 28},
        "nulls": [{"from_deg": [55, 170], "to_deg": [65, 190], "depth_db": -60}],
    }
    result = quick(case, evaluations=None, islands="convex")
    assert result.stopped_by == "optimal" and -38.02 < result.figures.sll_db < -37.57
    assert result.figures.efficiency > 0.6
    free = quick(case | {"nulls": []}, evaluations=None, islands="convex").figures.sll_db
    assert result.limit_costs_db == {
        "nulls[1]": pytest.approx(result.figures.sll_db - free, abs=0.05)
    }


def test_reproduce_one_case_of_each_paper(tmp_path):
    cases = [
        "rings-fig05",
        "circle-20-amplitude-steer0",
        "circle-8-nonuniform",
        "ellipse-8-angles",
        "two-ring-case4",
    ]
    rows = islands.reproduce(cases, tmp_path, evaluations=300_000, backend="local").to_pylist()
    assert [row["case"] for row in rows] == cases
    for row in rows:
        assert row["ours_feasible"] and row["ours_sll_db"] < row["printed_db"] + 0.05
        assert row["paper_sll_db"] < -5
        assert (tmp_path / f"{row['case']}.png").exists()
    assert rows[0]["published_sll_db"] == pytest.approx(-30.6, abs=0.01)


@pytest.mark.parametrize("search", ["polish", "de"])
def test_searches_come_near_the_bound_on_eirp(search):
    envelope = {
        "relative_to": "beam",
        "from_deg": 12,
        "to_deg": 50,
        "upper_db": [-18, -33],
        "shape": "log",
    }
    case = {
        "array": LINE | {"count": 24},
        "vary": AMPLITUDE | {"symmetric": True},
        "masks": [envelope],
    }
    case |= {"pattern": {"scan_deg": [30]}, "objective": {"kind": "eirp"}}
    found, best = quick(case, evaluations=150_000, islands=search), quick(case, evaluations=None)
    assert found.figures.feasible and found.figures.eirp_db > best.bound_eirp_db - 0.1


def test_a_coupled_line_gains_in_70_solves(tmp_path):
    found = islands.run(coupled.scenario("dipoles-14", tmp_path), evaluations=70, cores=2)
    assert found.figures.sll_db < -18.35


def test_a_resumed_search_reaches_its_level(tmp_path):
    first = quick(INPUTS / "13-resume.toml", tmp_path, 7000, seed=2)
    later = islands.resume(tmp_path, evaluations=21_000, backend="local")
    assert later.figures.sll_db <= first.figures.sll_db < -27.55


def test_one_long_run_of_ift_reaches_its_level(monkeypatch):
    monkeypatch.setattr("islands.engine.deadline.Deadline.horizon", lambda *_: 20_000)
    assert quick("thinned-disc-25", evaluations=20_000, islands="ift").figures.sll_db < -30.2


def test_a_simulator_that_is_no_array_is_searched():
    def bowl(design, frequency_hz, theta_deg, phi_deg):
        missed = np.sum((design.amplitude - np.linspace(0.9, 0.3, 8)) ** 2) + 0.01
        return np.exp(-((theta_deg / 5) ** 2)) * (1 - missed) + missed

    assert islands.run(OWN, simulator=bowl, evaluations=150, cores=2).figures.sll_db < -35
