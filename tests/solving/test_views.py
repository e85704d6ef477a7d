"""A solver in the loop over scans and frequencies, with the element's own parameters."""

import shutil

import numpy as np
import pytest

import islands
from af_scenarios.directions import on_sphere
from af_scenarios.files.nec_symbols import Symbols

SCENARIO = {
    "array": {"kind": "linear", "count": 6, "frequency_hz": 3e8},
    "element": {"pattern": "simulated"},
    "vary": {"amplitude": [0.1, 1], "parameters": {"length": [0.4, 0.52]}},
    "pattern": {"scan_deg": [25], "frequency_ratios": [1.1]},
    "limits": {"main_beam_deg": 60},
}
DECK = "SY length=0.47, half=length/2\nGW 1 7 0 -half 0 0 half 0 0.005\nGE 0\nEX 0 1 4 0 1 0\nEN\n"


def simulate(design, frequency_hz, theta_deg, phi_deg):
    rays, weights = (
        on_sphere(theta_deg, phi_deg),
        design.amplitude * np.exp(1j * np.radians(design.phase_deg)),
    )
    element = 1 + design.parameters["length"] * frequency_hz / 3e8 * rays[:, 2]
    return element * (np.exp(2j * np.pi * rays @ design.positions.T) @ weights)


def test_the_level_is_the_worst_over_every_scan_and_frequency(tmp_path):
    result = islands.run(
        SCENARIO, tmp_path, simulator=simulate, evaluations=10, backend="local", cores=1
    )
    design, angles, worst = result.design, np.linspace(-90, 90, 18_001), 0.0
    for ratio, steer in [(1, 0), (1, 25), (1.1, 0), (1.1, 25)]:
        places = design.positions * ratio
        own = islands.Design(
            places,
            design.amplitude,
            -360 * places @ on_sphere(steer, 0),
            parameters=design.parameters,
        )
        field = abs(
            simulate(own, 3e8 * ratio, np.append(angles[abs(angles - steer) >= 30], steer), 0)
        )
        worst = max(worst, field[:-1].max() / field[-1])
    assert result.figures.sll_db == pytest.approx(20 * np.log10(worst), abs=0.01)
    assert islands.status(tmp_path)["parameters"] == design.parameters
    again = islands.evaluate(tmp_path, SCENARIO, simulator=simulate)
    assert again.sll_db == pytest.approx(result.figures.sll_db, abs=1e-3)
    assert "Parameter length" in islands.report(tmp_path).read_text()
    longer = islands.resume(tmp_path, simulator=simulate, evaluations=14, backend="local")
    assert longer.figures.sll_db <= result.figures.sll_db


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_a_decks_symbols_are_tuned_stored_and_exported(tmp_path):
    (path := tmp_path / "dipole.nec").write_text(DECK)
    scenario = SCENARIO | {"element": {"pattern": "simulated", "path": str(path)}}
    result = islands.run(scenario, tmp_path / "run", evaluations=4, backend="local")
    cards = islands.export(tmp_path / "run", "nec").read_text().splitlines()
    wire = next(card.split() for card in cards if card.startswith("GW"))
    assert float(wire[7]) - float(wire[4]) == pytest.approx(
        result.design.parameters["length"], abs=1e-4
    )
    with pytest.raises(islands.InputError, match="no SY symbol"):
        islands.load_scenario(scenario | {"vary": {"parameters": {"width": [1, 2]}}})


def test_sums_of_symbols_are_arithmetic_and_nothing_else():
    symbols = Symbols({"A": 3.0})
    symbols.define("a=1, B=a^2+sin(30)", "here")
    assert symbols.number("-b/2") == pytest.approx(-4.75)
    assert all(
        np.isnan(symbols.number(text)) for text in ("c", "a.real", "1/0", "9^(9^9)", "print(a)")
    )
