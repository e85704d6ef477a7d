"""A new kind of variable or of term is one class and one line of a registry.

Each is defined here, and must then work from the scenario file to the export.
"""

import ast
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import islands
import reference
from af_kernels.cost.objective import PER_FORM_DB
from af_kernels.genes.coding import AMPLITUDE as AMPLITUDE_ROW
from af_kernels.genes.coding import X
from af_scenarios.design import virtual_array
from af_scenarios.directions import on_sphere
from af_scenarios.lowered.terms import Constraint, Power, QuadraticForm
from af_scenarios.stated import limits, variables
from af_scenarios.stated.limits.base import Limit, verdict
from af_scenarios.stated.variables.base import Setting
from islands import searchers
from support import AMPLITUDE, GRID, LINE, quick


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


_SECTOR_DEG = np.linspace(35, 55, 81)


def _sector(view):
    return on_sphere(_SECTOR_DEG, 0.0)


class MeanSidelobe(Limit):
    """The mean power over a sector of sidelobes, as toward clutter."""

    key, Value = "mean_sll_db", float

    def terms(self):
        def quadrature(view, envelope):
            return _sector(view), np.full(len(_SECTOR_DEG), 1 / len(_SECTOR_DEG))

        factor = 10 ** (-self.value / 10)
        yield QuadraticForm(
            self.place, Power.RADIATED, lambda view: factor, PER_FORM_DB, quadrature
        )

    def verdicts(self, measured):
        power = max(own.power(_sector(own.view)).mean() for own in measured.patterns)
        yield verdict(self.key, 10 * np.log10(power), "<=", self.value, PER_FORM_DB)


@pytest.fixture
def new_limits(monkeypatch):
    monkeypatch.setattr(limits, "KINDS", (*limits.KINDS, Inertia, MeanSidelobe))
    for kind in (Inertia, MeanSidelobe):
        monkeypatch.setitem(limits.KEYS, kind.key, kind)
    limits._table.cache_clear()
    yield
    limits._table.cache_clear()


_TAPER = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 20}}
_THINNED = {"array": LINE | {"count": 80}, "vary": {"on": 52}, "limits": {"main_beam_deg": 4}}
_SPACED = _THINNED | {"array": LINE | {"count": 160, "spacing": 0.25}}
_SPACED |= {"limits": {"main_beam_deg": 4, "min_spacing": 0.5}, "vary": {"on": 40}}
_FREE = {"array": {"kind": "free", "count": 12, "length": 8}}
_FREE |= {"limits": {"main_beam_deg": 15, "min_spacing": 0.4}}
_TILED = {"array": GRID | {"shape": [8, 4]}, "limits": {"main_beam_deg": 50}}
_TILED |= {"vary": {"tiles": "domino", "amplitude": [0.1, 1]}}
_RADAR = {"array": {"kind": "mimo", "transmit": 3, "receive": 5, "length": 8}}
_RADAR |= {"limits": {"main_beam_deg": 9}}


_BUDGETS = {"convex": 200_000} | dict.fromkeys(["layout", "swap", "ift", "slide"], 40_000)


def mean_db(result, case):
    design = virtual_array(result.design) if case is _RADAR else result.design
    levels = reference.level_db(design, _sector(None), np.array([0, 0, 1]))
    return 10 * np.log10(np.mean(10 ** (levels / 10)))


@pytest.mark.parametrize(
    ("mix", "case"),
    [
        ("de:population=20", _TAPER),
        ("polish", _TAPER),
        ("convex", _TAPER),
        ("local", _TAPER),
        ("layout", _FREE),
        ("swap", _THINNED),
        ("ift", _THINNED),
        ("slide", _SPACED),
        ("anneal", _TILED),
        ("dominoes:first_steps=30", _TILED),
        ("anneal", _RADAR),
    ],
)
def test_a_new_term_on_the_pattern_binds_in_every_search(mix, case, new_limits):
    budget = 300 if case in (_TILED, _RADAR) else _BUDGETS.get(mix, 4000)
    most_db = mean_db(quick(case, evaluations=budget, islands=mix), case) - 3
    limited = case | {"limits": case["limits"] | {"mean_sll_db": most_db}}
    bound = quick(limited, evaluations=budget, islands=mix)
    assert bound.figures.feasible and most_db - 3 < mean_db(bound, case) <= most_db
    if mix == "convex":
        assert 0 <= bound.figures.sll_db - bound.bound_db < 0.03


def test_a_term_that_no_island_steers_by_is_named(new_limits, caplog):
    limited = _SPACED | {"limits": _SPACED["limits"] | {"inertia": 90.0}}
    quick(limited, evaluations=50, islands="slide,ift")
    assert "steers by" not in caplog.text
    quick(limited, evaluations=50, islands="slide")
    assert "No island of this run steers by limits.inertia" in caplog.text
    with pytest.raises(islands.InputError, match=r"vary\.tiles takes no limits\.inertia"):
        islands.load_scenario(_TILED | {"limits": {"inertia": 1.0}})


def test_no_searcher_reads_a_scenario():
    for path in Path(searchers.__file__).parent.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not [n for n in nodes if isinstance(n, ast.Attribute) and n.attr == "scenario"], path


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
def test_a_new_term_binds_in_every_search(mix, count, vary, new_limits):
    case = {"array": LINE | {"count": count}, "vary": vary}
    beam = {"main_beam_deg": 300 / count}
    free = quick(case | {"limits": beam}, evaluations=3000, islands=mix)
    most = 0.9 * inertia(free.design)
    bound = quick(case | {"limits": beam | {"inertia": most}}, evaluations=4000, islands=mix)
    assert bound.figures.feasible and 0.96 * most < inertia(bound.design) <= most
    assert bound.stopped_by != "optimal" and bound.figures.sll_db < -13
