"""A new kind of variable or of term is one class and one line of a registry.

Each is defined here, and must then work from the scenario file to the export.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import islands
import reference
from af_kernels.genes.coding import AMPLITUDE as AMPLITUDE_ROW
from af_kernels.genes.coding import X
from af_scenarios.lowered.terms import Constraint
from af_scenarios.stated import limits, variables
from af_scenarios.stated.limits.base import Limit, verdict
from af_scenarios.stated.variables.base import Setting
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


@dataclass(frozen=True)
class Spread(Constraint):
    most: float

    def excesses(self, el):
        return np.log([el[AMPLITUDE_ROW] @ el[X] ** 2 / el[AMPLITUDE_ROW].sum() / self.most])

    def add_gradient(self, el, factors, d_el):
        moment, total = el[AMPLITUDE_ROW] @ el[X] ** 2, el[AMPLITUDE_ROW].sum()
        d_el[AMPLITUDE_ROW] += factors * (el[X] ** 2 / moment - 1 / total)
        d_el[X] += factors * 2 * el[AMPLITUDE_ROW] * el[X] / moment


class Inertia(Limit):
    """The mean of x² over the amplitudes, as for a boom that has to turn."""

    key, Value = "inertia", float

    def terms(self):
        yield Spread(self.place, self.value * 0.999)

    def verdicts(self, measured):
        yield verdict(self.key, inertia(measured.design), "<=", self.value)


def inertia(design):
    x = design.positions[:, 0] - design.positions[:, 0].mean()
    return float(np.average(x**2, weights=design.amplitude))


@pytest.mark.parametrize(
    ("mix", "count", "vary"),
    [
        ("de:population=20", 16, AMPLITUDE),
        ("polish", 16, AMPLITUDE),
        ("auto", 16, AMPLITUDE),
        ("swap", 160, {"on": 100}),
        ("ift", 160, {"on": 100}),
    ],
)
def test_a_new_term_binds_in_every_search(mix, count, vary, monkeypatch, request):
    monkeypatch.setattr(limits, "KINDS", (*limits.KINDS, Inertia))
    monkeypatch.setitem(limits.KEYS, Inertia.key, Inertia)
    limits._table.cache_clear()
    request.addfinalizer(limits._table.cache_clear)
    case = {"array": LINE | {"count": count}, "vary": vary}
    beam = {"main_beam_deg": 300 / count}
    free = quick(case | {"limits": beam}, evaluations=3000, islands=mix)
    most = 0.9 * inertia(free.design)
    bound = quick(case | {"limits": beam | {"inertia": most}}, evaluations=4000, islands=mix)
    assert bound.figures.feasible and 0.96 * most < inertia(bound.design) <= most
    assert bound.stopped_by != "optimal" and bound.figures.sll_db < -13
