"""Small inputs whose figures were once false, each with its right value."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import islands
from af_scenarios.files.msi import read_msi
from af_scenarios.files.nec_deck import parse_deck
from af_scenarios.files.nec_symbols import Symbols
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.lowered.scoring import Scoring
from islands.problems.arrays.classical import chebyshev, classical_designs
from islands.results import tolerance
from islands.results.wording import limit_rows
from support import AMPLITUDE, INPUTS, LINE, quick, steered

FIGURES, PLANET = INPUTS / "figures", INPUTS / "files" / "6-planet"
RADAR, DECKS = INPUTS / "files" / "7-radar", INPUTS / "nec" / "7-4nec2"


def tables(name):
    return tomllib.loads((FIGURES / f"{name}.toml").read_text())


def of_equal_weights(case):
    scenario = islands.load_scenario(case)
    return islands.evaluate(uniform_design(scenario), scenario)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"illumination": {"position": [0, 0, 4]}},
        {"element": {"pattern": "cosine", "axis": "x"}},
        {
            "array": {"kind": "grid", "shape": [8, 8], "subarrays": [2, 2]},
            "pattern": {"steer_deg": [30, 0], "steering": "subarray", "frequency_ratios": [1.05]},
        },
    ],
)
def test_a_flat_panels_mirror_image_is_no_lobe(more):
    assert of_equal_weights(tables("flat-panel") | more).below_horizon_db is None


def test_a_line_that_squints_has_no_lobe_off_its_cut():
    case = {key: own for key, own in tables("cosecant-column").items() if key != "errors"}
    assert of_equal_weights(case).outside_cut_db is None


def levels_db(weights, angles_deg):
    waves = np.exp(1j * np.pi * np.outer(np.arange(16), np.sin(np.radians(angles_deg))))
    return 20 * np.log10(np.abs(weights @ waves / weights.sum(axis=-1, keepdims=True)))


def test_the_yield_of_limits_is_that_of_a_plain_monte_carlo():
    scenario = islands.load_scenario({
        "array": LINE,
        "vary": AMPLITUDE,
        "limits": {"hpbw_deg": 7.98, "drr": 9},
        "masks": [{"from_deg": 20, "to_deg": 60, "upper_db": -26.5}],
        "errors": {"amplitude_db": 0.3, "phase_deg": 3},
    })  # fmt: skip
    taper = chebyshev(16, 30)
    figures = islands.evaluate(steered(scenario.positions, taper, np.eye(3)[2]), scenario)
    gain, phase = np.random.default_rng(1).standard_normal((2, 3000, 16))
    built = taper * 10 ** (0.3 * gain / 20) * np.exp(1j * np.radians(3 * phase))
    masked = levels_db(built, np.linspace(20, 60, 400)).max(axis=1) <= -26.5
    narrow = (levels_db(built, np.arange(-5, 5, 0.004)) > -3.0103).sum(axis=1) * 0.004 <= 7.98
    assert 0.1 < (masked & narrow).mean() < masked.mean() - 0.15
    assert figures.built_limits_yield == pytest.approx((masked & narrow).mean(), abs=0.06)
    verdicts = [row[-1] for row in limit_rows(figures.to_dict())]
    assert verdicts == ["met without errors", "met without errors", "met"]


def test_a_range_of_phases_that_holds_no_state_is_refused():
    with pytest.raises(islands.InputError, match="narrower than the 180° between the states"):
        quick(FIGURES / "states-160.toml")


@pytest.mark.parametrize(
    "more", [{}, {"illumination": None}, {"vary": {"phase_bits": 1} | AMPLITUDE}]
)
def test_each_state_is_written_one_way(more):
    case = tables("states-160") | {"vary": {"phase_deg": [-180, 180], "phase_bits": 1}} | more
    assert set(quick(case, evaluations=20, islands="de").design.phase_deg) == {0, 180}


def test_a_radars_copies_are_judged_in_its_field_of_view():
    scenario = islands.load_scenario(RADAR / "isk.toml")
    design = quick(scenario, evaluations=20).design
    built = tolerance.spread(design, scenario, scenario.views, (0.1, 1.0), 3)
    assert built == pytest.approx(islands.evaluate(design, scenario).sll_db, abs=0.2)


@pytest.mark.in_full
@pytest.mark.parametrize(("width_deg", "level_db"), [(18, -32.56), (22, -42.25), (26, -51.89)])
def test_dolphs_taper_is_set_as_well_as_it_can_be(width_deg, level_db):
    case = {"array": LINE | {"count": 20}, "vary": AMPLITUDE, "limits": {"fnbw_deg": width_deg}}
    found = {own.name: own.rank for own in classical_designs(Scoring(islands.load_scenario(case)))}
    assert found["Dolph–Chebyshev"] == pytest.approx((0, level_db), abs=0.05)


def test_two_twin_beam_antennas_gain_3_db_at_most():
    assert 17 < islands.evaluate(PLANET / "two.csv", PLANET / "twin-beam.toml").gain_dbi <= 18.011


def planet(
    path, peak_deg, tilt_deg, gain="GAIN 15 dBi", headings=("HORIZONTAL 360", "VERTICAL 360")
):
    angles, lines = np.arange(360), [gain]
    for heading, peak, width in zip(headings, (peak_deg, tilt_deg), (60, 12), strict=True):
        losses = np.minimum(12 * (((angles - peak + 180) % 360 - 180) / width) ** 2, 25)
        lines += [heading, *(f"{a} {loss:.2f}" for a, loss in zip(angles, losses, strict=True))]
    path.write_text("\n".join(lines))
    return read_msi(path)


@pytest.mark.parametrize("peak_deg", [0, 30, 90, 180, 300])
@pytest.mark.parametrize("tilt_deg", [0, 6])
def test_a_planet_files_peak_has_its_gain_wherever_it_lies(peak_deg, tilt_deg, tmp_path):
    assert planet(tmp_path / "a.msi", peak_deg, tilt_deg).gain_db.max() == pytest.approx(
        15, abs=0.05
    )


@pytest.mark.parametrize(
    "gain", ["GAIN (dBi) 15", "GAIN\t15dBi", "Gain: 15,0 [dBi]", "GAIN_dBi 15", "GAIN (dBd) 12.85"]
)
def test_a_planet_files_gain_and_headings_as_makers_write_them(gain, tmp_path):
    found = planet(tmp_path / "a.msi", 0, 0, gain, ("HORIZONTAL 360 0", "VERTICAL"))
    assert found.gain_db.max() == pytest.approx(15) and "15.00 dBi" in found.notes[0]


def test_a_gain_that_is_not_understood_is_refused(tmp_path):
    with pytest.raises(islands.InputError, match="GAIN is '15 / 17 dBi'"):
        planet(tmp_path / "a.msi", 0, 0, "GAIN 15 / 17 dBi")


@pytest.mark.parametrize("name", ["isk", "isk-xz", "isk-numbered"])
def test_a_radars_board_as_its_makers_write_it(name):
    figures = islands.evaluate(RADAR / f"{name}.csv", RADAR / "isk.toml")
    assert figures.sll_db == pytest.approx(-2.55, abs=0.005)


def test_a_board_that_is_not_flat_is_refused():
    design = islands.Design(np.eye(3), np.ones(3), np.zeros(3), role=np.array(["tx", "rx", "rx"]))
    with pytest.raises(islands.InputError, match="board is flat"):
        islands.evaluate(design, RADAR / "isk.toml")


@pytest.mark.parametrize(
    ("name", "given", "half_m", "radius_m"),
    [
        ("rescaled", {"half": 0.235}, 0.47, 0.002),
        ("lambda", {}, 0.25, 0.002),
        ("suffix", {}, 0.235, 0.002),
        ("gauge", {}, 0.235, 0.0010263),
        ("feet", {}, 0.77 * 0.3048, 0.005 * 0.3048),
        ("inches", {}, 9.25 * 0.0254, 0.05 * 0.0254),
        ("shorted-stub", {}, 0.235, 0.002),
    ],
)
def test_4nec2s_decks(name, given, half_m, radius_m):
    path = DECKS / f"{name}.nec"
    wire = parse_deck(path.read_text(), path, Symbols(given)).named("GW")[0]
    assert wire.reals == pytest.approx((0, -half_m, 0, 0, half_m, 0, radius_m), rel=1e-4)
    array = {"kind": "linear", "count": 2, "frequency_hz": 299.8e6}
    case = {"array": array, "element": {"pattern": "simulated", "path": str(path)}}
    assert 0 < of_equal_weights(case | {"vary": AMPLITUDE}).gain_dbi < 8


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4), ("2^3^2", 64), ("10^-3*2", 0.002), ("2*-3+1", -5), ("8/2/2", 2),
        ("atn(1)", 45), ("log(exp(2))", 2), ("log10(100)", 2), ("int(2.7)", 2), ("fix(-2.7)", -2),
        ("sgn(-3)", -1), ("7 mod 3", 1), ("mod(7, 4)", 3), ("+00.25", 0.25), ("1.5D2", 150),
        ("12in/ft", 1), ("45 ft", 13.716), ("(1+2)cm", 0.03), ("36pF", 36e-12), ("2uH", 2e-6),
        ("#12/in", 0.040404), ("#00", 0.004633),
    ],
)  # fmt: skip
def test_4nec2s_expressions(text, value):
    assert Symbols({}).number(text) == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("text", ["", "2+", "(2", "2)", "sin", "sin(1,2)", "#", "nan", "sqr(-1)"])
def test_what_is_no_expression(text):
    assert math.isnan(Symbols({}).number(text))


def test_fields_between_tabs_may_hold_spaces_and_counts_may_be_computed():
    cards = (
        "SY if=2, n=if*3.6 'note",
        "GW\t1\tn\t0 0\t0\t0\t0\tif + 1\t2 mm",
        "GE",
        "EX 0 1 (n / 2) 0 1",
    )
    deck = parse_deck("\n".join(cards), Path("a.nec"), Symbols({}))
    assert deck.named("GW")[0][1:] == ((1, 7), (0, 0, 0, 0, 0, 3, 0.002))
    assert deck.named("EX")[0].whole[2] == 3
