"""No search ends behind what an engineer would try first."""

import numpy as np
import pytest

import islands
from af_scenarios.lowered.copies_of_the_beam import highest_copy
from islands.problems.choosing import problem_of
from islands.searchers.thinning.states import Thinning
from support import AMPLITUDE, GRID, LINE, quick

DISC = GRID | {"shape": [14, 14], "diameter": 7}
ENVELOPE = {"relative_to": "beam", "from_deg": 20, "to_deg": 180}
ONE_BIT = {"array": GRID | {"shape": [8, 8]}, "illumination": {"incident_deg": [10, 90]}}
ONE_BIT |= {"vary": {"phase_deg": [-180, 180], "phase_bits": 1}, "pattern": {"steer_deg": [30, 0]}}


def test_greedy_removal_keeps_the_power_that_an_envelope_allows(tmp_path):
    case = {"array": DISC, "vary": {"on": [0.4, 1.0]}, "objective": {"kind": "eirp"}}
    case |= {"masks": [ENVELOPE | {"upper_db": -24}]}
    figures = quick(case, tmp_path, evaluations=4).figures
    assert figures.feasible and 0.8 * figures.elements < figures.on < figures.elements
    assert "greedy removal" in islands.report(tmp_path).read_text()
    assert quick(case, evaluations=4, start="uniform").figures.rank > (0, -np.inf)


@pytest.mark.parametrize(("limit", "share"), [({"efficiency": 0.8}, 0.8), ({"eirp_db": -2}, 0.794)])
def test_thinning_leaves_on_what_a_limit_on_power_needs(limit, share):
    case = {"array": DISC, "vary": {"on": [0.4, 1.0]}, "limits": limit}
    encoding = problem_of(islands.load_scenario(case)).encoding
    assert 0 <= Thinning(encoding, 4.0).least_on - share * encoding.size < 1.5


def test_a_mirror_lobe_is_named_and_costs_no_gain(caplog):
    figures = quick(ONE_BIT, evaluations=300).figures
    assert "mirror of the beam of 0.0 dB" in caplog.text and figures.eirp_db > -4.2
    copy = highest_copy(scenario := islands.load_scenario(ONE_BIT))
    settings = 180.0 * np.random.default_rng(0).integers(2, size=64)
    design = islands.Design(scenario.positions, np.ones(64), settings)
    theta, phi = np.degrees([np.arccos(copy.direction[2]), np.arctan2(*copy.direction[1::-1])])
    fields = np.abs(islands.pattern(design, scenario, [30, theta], [0, phi]))
    assert fields[0] == pytest.approx(fields[1])


@pytest.mark.parametrize(("steer_deg", "is_seen"), [(10, False), (30, True)])
def test_a_grating_lobe_is_named_once_it_is_in_view(steer_deg, is_seen):
    case = {
        "array": LINE | {"spacing": 0.8},
        "vary": AMPLITUDE,
        "pattern": {"steer_deg": steer_deg},
    }
    copy = highest_copy(islands.load_scenario(case))
    assert (copy is not None) == is_seen
    assert not is_seen or copy.direction[0] == pytest.approx(0.5 - 1 / 0.8)


def test_a_fronts_convex_points_are_solved_first():
    case = {"array": LINE | {"count": 12}, "vary": AMPLITUDE}
    front = quick(
        case | {"front": {"main_beam_deg": [20, 35]}}, evaluations=400_000, start="uniform"
    )
    assert sorted(front.front["sll_db"].to_pylist()) == pytest.approx([-40.89, -20.39], abs=0.02)
