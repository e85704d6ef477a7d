"""Skirts, the cut of a line, and how far a beam can scan."""

import numpy as np
import pytest

import islands
import reference
from support import GRID, LINE, ROOT, steered

CLAIMS = ROOT / "tests" / "inputs" / "claims"

pytestmark = pytest.mark.in_full


def test_a_skirt_is_no_sidelobe():
    assert islands.evaluate(CLAIMS / "03-design.csv", CLAIMS / "03-skirt.toml").sll_db is None
    band = islands.evaluate(CLAIMS / "04-design.csv", CLAIMS / "04-band.toml")
    assert band.sll_db == pytest.approx(-3.53, abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_array_has_no_sidelobe_wherever_it_points(seed):
    rng = np.random.default_rng(seed)
    steer = [rng.uniform(5, 70), rng.uniform(0, 360)]
    positions = rng.uniform(0, [0.2, 0.07, 0], (6, 3))
    case = {"array": GRID, "pattern": {"steer_deg": steer}}
    assert (
        islands.evaluate(steered(positions, np.ones(6), reference.sphere(*steer)), case).sll_db
        is None
    )


def test_a_line_in_a_file_gets_its_cut_unless_angles_are_polar():
    assert islands.load_scenario(CLAIMS / "05-line.toml").region == "elevation"
    array = {"kind": "file", "path": str(CLAIMS / "05-line.csv")}
    polar = islands.load_scenario({"array": array, "pattern": {"steer_deg": [0, 0]}})
    assert polar.region == "hemisphere"


@pytest.mark.parametrize("element", ["isotropic", "cosine"])
@pytest.mark.parametrize(
    ("array", "steer", "limits"),
    [
        (LINE | {"spacing": 0.7}, 5, {}),
        (GRID | {"shape": [7, 6], "spacing": 0.65}, [8, 30], {}),
        (GRID | {"shape": [8, 8], "spacing": 0.6}, [0, 0], {"main_beam_deg": 30}),
    ],
)
def test_a_cone_of_the_scan_reach_costs_3_db(array, steer, limits, element):
    case = {"array": array, "element": {"pattern": element}, "limits": limits}
    scenario = islands.load_scenario(case | {"pattern": {"steer_deg": steer}})
    design = steered(scenario.positions, np.ones(len(scenario.positions)), scenario.views[0].steer)
    own = islands.evaluate(design, scenario)
    within, past = (
        islands.evaluate(
            design, case | {"pattern": {"steer_deg": steer, "scan_cone_deg": cone}}
        ).sll_db
        for cone in own.scan_reach_deg + np.array([-0.3, 0.6])
    )
    assert within < own.sll_db + 3 < past


def test_a_short_reach_is_pointed_out(cli):
    output = cli(
        "run", "thinned-disc-25", "--evaluations", 3000, "--islands", "ift", "--backend", "local"
    )
    assert "can be steered by only" in output and "scan_cone_deg" in output


def test_the_reach_of_a_very_wide_array():
    array = GRID | {"shape": [241, 241], "spacing": 0.6, "diameter": 144}
    scenario = islands.load_scenario({"array": array})
    design = steered(scenario.positions, np.ones(len(scenario.positions)), scenario.views[0].steer)
    grating_lobe_deg = np.degrees(np.arcsin(1 / 0.6 - 1))
    reach_deg = islands.evaluate(design, scenario).scan_reach_deg
    assert reach_deg == pytest.approx(grating_lobe_deg, abs=1.2)
