"""Files that are easy to misread, each with its right result."""

import logging
import tomllib

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import islands
import solvers
from af_scenarios.files.designs import read_design
from af_scenarios.files.gains import read_gains
from af_scenarios.files.layouts import read_layout
from af_scenarios.files.solvers import find_export, read_single
from support import ROOT, quick

INPUTS = ROOT / "tests" / "inputs"
LINE6 = INPUTS / "line6.toml"


def metres(name):
    return read_layout(INPUTS / name, wavelength_m=1.0).positions


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("01-elev-dropped.csv", [3, 3, 0.5]),
        ("02-board-rotation-as-z.pos", [0.010, 0.062, 0]),
        ("04-unknown-unit.csv", [0, 0.062, 0]),
        ("04-unit-twice.csv", [0, 0.062, 0]),
        ("11-four-columns.cfg", [-8, 17, 0]),
    ],
)
def test_headings_and_units_are_honoured(name, last):
    assert metres(name)[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("# units: mm\n0 0\n62 1\n", [0.062, 0.001, 0]),
        ("x (mil),y (mil)\n0,0\n1000,0\n", [0.0254, 0, 0]),
        ("# y, x in cm\n0 0\n1 2\n", [0.02, 0.01, 0]),
        (",0,1\n0,0.0,0.0\n1,2.0,3.0\n", [2, 3, 0]),
    ],
)
def test_more_of_the_same_kinds(text, second, tmp_path):
    (path := tmp_path / "l.txt").write_text(text)
    assert read_layout(path, wavelength_m=1.0).positions[1] == pytest.approx(second)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("02-ids-with-gap.txt", "may be a row number"),
        ("02-latlon.txt", "no x or east column among name, lat, lon"),
        ("02-spherical.txt", "no x or east column among theta"),
        ("03-short-first-row.txt", "line 2: has 3 columns where 2"),
    ],
)
def test_what_cannot_be_known_is_refused(name, message):
    with pytest.raises(islands.InputError, match=message):
        metres(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,depth\n0,0,1\n1,0,2\n", "'depth' is not understood"),
        ("x (yd)\n0\n1\n", "unknown unit 'yd'"),
        ("# unit: furlong\n0\n1\n", "unknown unit 'furlong'"),
        ("mics = (\n { \n mu = ( 0.1, 0, 0 );\n", "ODAS"),
    ],
)
def test_refusals_name_the_cause(text, message, tmp_path):
    (path := tmp_path / "l.txt").write_text(text)
    with pytest.raises(islands.InputError, match=message):
        read_layout(path, wavelength_m=1.0)


def test_the_heading_of_pandas_is_no_element():
    assert len(metres("03-pandas-header.csv")) == 3


def test_earth_centred_coordinates_are_turned():
    layout = read_layout(INPUTS / "06-earth-fixed.txt", wavelength_m=1.0)
    assert np.ptp(layout.positions[:, 2]) < 0.5 < 40 < np.ptp(layout.positions[:, 0])
    assert "east, north and up" in layout.notes[0]


@pytest.mark.parametrize("name", ["04-watts.csv", "04-dbm.csv"])
def test_powers(name):
    assert islands.evaluate(INPUTS / name, LINE6).sll_db == pytest.approx(-21.40, abs=0.01)


@pytest.mark.parametrize("name", ["right-gain", "04-field-db", "04-theta-rad"])
def test_element_tables(name):
    figures = islands.evaluate(INPUTS / "taper.csv", INPUTS / f"{name}.toml")
    assert (figures.sll_db, figures.directivity_dbi) == pytest.approx((-23.50, 13.71), abs=0.01)


def test_solvers_tables(tmp_path):
    assert read_gains(INPUTS / "11-cst.txt").gain_db[:, 0] == pytest.approx([6, 3, -9])
    head = '"Theta [deg]","dB(GainTotal) [] - Phi=\'0deg\'","dB(GainTotal) [] - Phi=\'90deg\'"\n'
    (path := tmp_path / "hfss.csv").write_text(head + "-90,-7,-8\n0,5,5\n90,-9,-10\n")
    gains = read_gains(path)
    assert (gains.phi_deg.tolist(), gains.gain_db[1].tolist()) == (
        [0, 90, 180, 270],
        [-9, -10, -7, -8],
    )


def test_two_cuts_are_mirrored(caplog):
    caplog.set_level(logging.INFO, "islands")
    a, b = (
        islands.evaluate(INPUTS / f"05-design{n}.csv", INPUTS / f"05-steer{n}.toml")
        for n in (90, 270)
    )
    assert a.sll_db == pytest.approx(b.sll_db, abs=0.01) and "mirrored" in caplog.text


@pytest.mark.parametrize(
    ("line", "level"),
    [
        ("07-line-constant-z.csv --frequency 2kHz --wave-speed 343", -37.0),
        ("07-line-along-y.csv --frequency 2.4GHz", -24.5),
    ],
)
def test_any_straight_line_gets_a_cut(cli, line, level, tmp_path):
    name, *flags = line.split()
    assert "x from column" in cli("new", INPUTS / name, *flags, "--out", "s.toml")
    assert tomllib.loads((tmp_path / "s.toml").read_text())["pattern"]["region"] == "elevation"
    assert quick("s.toml").figures.sll_db < level


def test_a_sloping_line_gets_a_beam_at_its_broadside(cli, tmp_path):
    np.savetxt(tmp_path / "l.txt", np.outer(np.arange(8) * 0.5, [0.48, -0.36, 0.8]))
    cli("new", "l.txt")
    assert quick("l.toml").figures.sll_db < -24


def test_what_is_implausible_is_said(cli):
    assert "343 m/s" in cli("new", INPUTS / "08-mics.csv", "--frequency", "3kHz", code=2)
    assert "elements 3 and 4 stand in one place" in cli(
        "new", INPUTS / "09-duplicate.csv", "--frequency", "2GHz"
    )
    assert "cut short" in cli(
        "evaluate", INPUTS / "12-endfire.csv", "--scenario", INPUTS / "12-endfire.toml"
    )
    assert "x from column 2" in cli("new", INPUTS / "02-ids-with-gap.txt", "--columns", "2,3")


def test_the_api_takes_signed_weights_and_refuses_nan():
    positions, weights = (
        islands.load_scenario(LINE6).positions,
        np.array([-0.2, 0.6, 1, 1, 0.6, -0.2]),
    )
    assert islands.evaluate(
        islands.Design(positions, weights, 0 * weights), LINE6
    ).sll_db == pytest.approx(-11.40, abs=0.01)
    with pytest.raises(islands.InputError, match="NaN"):
        islands.Design(positions, weights * np.nan, weights)
    case = tomllib.loads(LINE6.read_text()) | {"limits": {"fnbw_deg": 50}}
    with pytest.raises(islands.RunError, match="finite cost"):
        quick(case, evaluations=5000, objective=lambda batch: batch.sll_db * np.nan)


def test_workbooks_and_numpy_and_matlab_files(tmp_path):
    rng = np.random.default_rng(0)
    positions, weights = rng.normal(size=(7, 3)), rng.normal(size=7) + 1j * rng.normal(size=7)
    book = openpyxl.Workbook()
    for row in [
        ["A title"],
        ["x", "y", "z", "real", "imag"],
        *np.column_stack([positions, weights.real, weights.imag]).tolist(),
    ]:
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    np.save(tmp_path / "l.npy", positions)
    np.save(tmp_path / "w.npy", weights)
    savemat(tmp_path / "l.mat", {"P": positions.T})
    savemat(tmp_path / "d.mat", {"positions": positions.T, "w": weights})
    for name in ("d.xlsx", "l.npy", "l.mat", "d.mat"):
        assert read_layout(tmp_path / name).positions == pytest.approx(positions)
    for name in ("d.xlsx", "w.npy", "d.mat"):
        design = read_design(tmp_path / name, positions=positions)
        assert design.amplitude * np.exp(1j * np.radians(design.phase_deg)) == pytest.approx(
            weights
        )


def _index(path):
    return list(find_export(path).far_fields(None))


SAMPLES = [
    *((path.suffix, path.read_text(), read_layout) for path in sorted(INPUTS.glob("0[1236]-*"))),
    *(
        (".csv", (INPUTS / name).read_text(), read_design)
        for name in ("04-dbm.csv", "12-endfire.csv")
    ),
    *(
        (".csv", (INPUTS / name).read_text(), read_gains)
        for name in ("05-two-cuts.csv", "11-cst.txt")
    ),
    *((f".{kind}", write(0, 45.0, 1e9), read_single) for kind, write in solvers.WRITERS.items()),
    (".out", (INPUTS / "nec2c-dipole.out").read_text(), read_single),
    (".xml", '<MicArray><pos x="1" y="2"/><pos x="3" y="4"/></MicArray>', read_layout),
    (".txt", "Source Name File Name X Y Z\nA:1 f 0 0 0\n", _index),
    (".json", '{"element_pattern": {"a": {"file_name": "f", "location": [0, 0, 0]}}}', _index),
    (".toml", LINE6.read_text(), islands.load_scenario),
]
PIECES = [
    "",
    "\n",
    ",",
    ";",
    "\t",
    " ",
    '"',
    "#",
    "(",
    "]",
    "-",
    "0",
    "9e999",
    "1e9",
    "nan",
    "x",
    "1j",
    "²",
    "\x00",
    ".",
    "()",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES)), max_size=4
)


@settings(max_examples=1500)
@given(st.sampled_from(range(len(SAMPLES))), EDITS, st.booleans())
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path_factory, which, edits, cut_off):
    suffix, text, read = SAMPLES[which]
    for part, length, piece in edits:
        at = int(part**3 * len(text))
        text = text[:at] + piece + text[at + length * (length < 12) :]
    (path := tmp_path_factory.getbasetemp() / f"fuzz{suffix}").write_text(
        text[: len(text) // 2] if cut_off else text
    )
    try:
        assert read(path) is not None
    except islands.InputError as error:
        assert "fuzz" in str(error) or "array" in str(error)


def test_a_workbook_may_hold_numbers_as_text_and_names_with_spaces(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "x", "y"], ["mic 1", "0", "0.5"], ["mic 2", "1.5", "2"]):
        book.active.append(row)
    book.save(tmp_path / "l.xlsx")
    assert read_layout(tmp_path / "l.xlsx").positions.tolist() == [[0, 0.5, 0], [1.5, 2, 0]]
