"""A mask in dBi is searched against the design's own peak."""

import pytest

import islands
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.stated.limits.masks import own_peaks
from support import AMPLITUDE, GRID, LINE, quick

ENVELOPE = {"relative_to": "beam", "from_deg": 40, "to_deg": 90}
TAPER = {"array": LINE | {"count": 12}, "vary": AMPLITUDE, "limits": {"main_beam_deg": 26}}
TAPER |= {"masks": [ENVELOPE | {"upper_dbi": -20}]}


def test_convex_uses_it_to_the_full():
    case = {"array": GRID | {"shape": [8, 8]}, "vary": AMPLITUDE, "objective": {"kind": "eirp"}}
    case |= {"masks": [ENVELOPE | {"from_deg": 28, "to_deg": 180, "upper_dbi": -5}]}
    (verdict,) = quick(case, evaluations=50_000, islands="convex").figures.limits
    assert -0.06 < verdict.value <= 0


@pytest.mark.parametrize(("name", "margins_db"), [("polish", 0.02), ("cmaes", 0.06)])
def test_other_islands_reach_what_convex_does(name, margins_db):
    """The peak of equal weights would leave 0.6 dB of the mask unused, and cost 0.13 dB."""
    solved = quick(TAPER, evaluations=10**6, islands="convex").figures
    found = quick(TAPER, evaluations=10**6, islands=name).figures
    assert -0.06 < found.limits[0].value <= 0
    assert found.sll_db < solved.sll_db + margins_db


def test_a_run_resumes_exactly_after_its_peak_has_moved(tmp_path):
    whole = quick(TAPER, evaluations=600_000, islands="de")
    quick(TAPER, tmp_path, evaluations=400_000, islands="de")
    resumed = islands.resume(tmp_path, evaluations=600_000, backend="local")
    assert resumed.design.to_csv() == whole.design.to_csv()
    assert whole.figures.limits[0].value > -0.1


def test_each_view_has_the_designs_own_peak():
    case = TAPER | {"array": GRID | {"shape": [6, 6]}, "limits": {"main_beam_deg": 60}}
    steered = case | {"pattern": {"steer_deg": [45, 0]}}
    scenario = islands.load_scenario(case | {"pattern": {"scan_deg": [[45, 0]]}})
    encoding = Encoding(scenario)
    genome = [0.2 + 0.8 * n / encoding.dimension for n in range(encoding.dimension)]
    design = encoding.design(genome)
    (bound,) = Encoding(scenario, peaks=own_peaks(design, scenario)).terms.of(LevelBound)
    peaks = [-20 - bound.levels_db(view, view.steer[None])[0] for view in scenario.views]
    turned = Encoding(islands.load_scenario(steered)).design(genome)
    expected = islands.evaluate(design, case), islands.evaluate(turned, steered)
    assert peaks == pytest.approx([own.directivity_dbi for own in expected], abs=0.02)
