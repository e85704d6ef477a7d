"""A new kind of variable or of term is one class and one line of a registry.

Each is defined here, and must then work from the scenario file to the export.
"""

import numpy as np
import pytest

import islands
import reference
from af_scenarios import variables
from af_scenarios.variables.base import Setting
from support import AMPLITUDE, LINE, quick


class Tilt(Setting):
    """An equaliser behind each element, in dB for each doubling of the frequency."""

    key = "tilt_db"

    def rate(self, frequency):
        return np.log2(frequency) * np.log(10) / 20


def test_a_new_variable(monkeypatch, tmp_path):
    monkeypatch.setitem(variables.SETTINGS, Tilt.key, Tilt)
    plain = {
        "array": LINE | {"spacing": 0.3, "frequency_hz": 1e9},
        "vary": AMPLITUDE,
        "pattern": {"frequency_ratios": [2]},
        "limits": {"main_beam_deg": 30},
        "masks": [{"from_deg": -4, "to_deg": 4, "lower_db": -1.5}],
    }
    case = plain | {"vary": AMPLITUDE | {"tilt_db": [-30, 30]}}
    quick(case, tmp_path, 1000, islands="polish")
    found = islands.resume(tmp_path, evaluations=3000, backend="local")
    assert found.figures.feasible
    assert found.figures.rank < quick(plain, evaluations=3000, islands="polish").figures.rank

    table = np.genfromtxt(path := islands.export(tmp_path, "csv"), delimiter=",", names=True)
    outside, ahead = reference.cut("elevation", np.linspace(15, 90, 5000)), [0, 0, 1]
    gains = {1: 1, 2: 10 ** (table["tilt_db"] / 20)}
    designs = (
        islands.Design(f * found.design.positions, table["amplitude"] * gain, table["phase_deg"])
        for f, gain in gains.items()
    )
    level = max(reference.level_db(own, outside, np.array(ahead)).max() for own in designs)
    assert found.figures.sll_db == pytest.approx(level, abs=0.01)
    assert islands.evaluate(path, case).sll_db == pytest.approx(level, abs=0.01)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(islands.InputError, match=r"vary\.delay: unknown key.*'delay_s'"):
        islands.load_scenario({"array": LINE, "vary": {"delay": [0, 1]}})
