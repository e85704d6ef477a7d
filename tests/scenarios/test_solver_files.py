"""Solvers' files whose right figures are known by other means. The `.out` files are nec2c's."""

import re
import shutil

import numpy as np
import pytest
import skrf

import islands
from af_scenarios.files.touchstone import read_scattering
from af_scenarios.lowered.scoring import Scoring
from solvers import HERTZ, PORTS, coupled_case, port_field
from support import AMPLITUDE, ROOT

INPUTS = ROOT / "tests" / "inputs" / "solvers"
PAIR = {"kind": "linear", "count": 2, "frequency_hz": 3e8}


def warnings_of(case):
    return [note for note in islands.load_scenario(case).notes if note.startswith("warning")]


@pytest.mark.parametrize(
    ("case", "figure", "right"),
    [
        ("01-touchstone-reference/s", "active_vswr", 5.33),
        ("02-touchstone-y/s", "active_vswr", 1.67),
        ("03-feko-gain/s", "gain_dbi", 5.16),
        ("04-nec-no-load/s", "gain_dbi", 5.13),
        ("05-nec-absolute-segment/s", "gain_dbi", 5.65),
        ("06-nec-shared-tag/s", "gain_dbi", 5.65),
        ("07-cst-unknown-power/s", "gain_dbi", 4.77),
        ("08-hfss-complex-csv/s", "directivity_dbi", 5.49),
        ("08-hfss-complex-csv/both-parts", "directivity_dbi", 5.49),
        ("09-nec-comment/s", "gain_dbi", 4.98),
        ("10-design-both-forms/s", "directivity_dbi", 2.04),
    ],
)
def test_the_right_figures(case, figure, right):
    path = INPUTS / f"{case}.toml"
    figures = islands.evaluate(path.parent / "design.csv", path)
    assert getattr(figures, figure) == pytest.approx(right, abs=0.015) and not warnings_of(path)


def test_an_assumed_power_and_an_impossible_balance_are_named():
    assumed, balance = warnings_of(INPUTS / "07-cst-unknown-power" / "all-unknown.toml")
    assert "1 W is assumed" in assumed and "radiates 101 times" in balance


def test_an_s_matrix_of_another_antenna_is_noticed(tmp_path):
    folder = shutil.copytree(INPUTS / "01-touchstone-reference", tmp_path / "pair")
    (folder / "pair.s2p").write_text("# MHz S RI R 300\n299.8 0 0 0 0 0 0 0 0\n")
    assert "the S-matrix says it accepts" in warnings_of(folder / "s.toml")[0]


@pytest.mark.parametrize("kind", "SYZHG")
def test_touchstone_parameters_agree_with_scikit_rf(kind, tmp_path):
    z = np.array([[[1.4 + 0.3j, 0.2 - 0.5j], [0.2 - 0.5j, 0.9 - 0.1j]]])
    h = skrf.network.z2h(z)
    given = {
        "S": skrf.network.z2s(z, 1),
        "Z": z,
        "Y": np.linalg.inv(z),
        "H": h,
        "G": np.linalg.inv(h),
    }
    row = " ".join(f"{x.real:.12g} {x.imag:.12g}" for x in given[kind][0].T.ravel())
    (path := tmp_path / "a.s2p").write_text(f"# Hz {kind} RI R 50\n1 {row}\n")
    loads = np.array([[300, 20 + 5j]])
    expected = skrf.network.z2s(50 * z, loads, s_def="power")
    assert read_scattering(path, [1], "ab", loads) == pytest.approx(expected)


def test_two_forms_of_a_weight_must_agree(tmp_path):
    folder = INPUTS / "10-design-both-forms"
    figures = islands.evaluate(folder / "no-magnitude.csv", folder / "s.toml")
    assert figures.directivity_dbi == pytest.approx(2.04, abs=0.01)
    (tmp_path / "d.csv").write_text("real,imag,phase\n1,0,0\n0.6,0.8,10\n")
    with pytest.raises(islands.InputError, match="line 3: column 'phase' disagrees"):
        islands.evaluate(tmp_path / "d.csv", folder / "s.toml")


@pytest.mark.parametrize("path", sorted(INPUTS.glob("11-*/*.toml")), ids=lambda p: p.parent.name)
def test_sheets_variables_and_rows_of_units(path):
    scenario = islands.load_scenario(path)
    assert scenario.positions[:, 0] * scenario.wavelength_m == pytest.approx([0, 0.5, 1])


def test_a_sheet_or_a_variable_can_be_named(cli):
    book, matlab = (
        INPUTS / "11-xlsx-two-sheets/layout.xlsx",
        INPUTS / "11-mat-many-variables/layout.mat",
    )
    assert "3 elements" in cli("new", book, "--sheet", "layout", "--frequency", "3e8")
    assert "'cable'" not in cli("run", "layout.toml", "--evaluations", 100, "--out", "run")
    assert "sheet" not in (islands.load_scenario("run/scenario.toml").spec.array.model_fields_set)
    assert "it has Layout, Cables" in cli("new", book, "--sheet", "Plan", code=2)
    assert "4 elements" in cli(
        "new",
        matlab,
        "--variable",
        "frequencies",
        "--out",
        "b.toml",
        "--unit",
        "um",
        "--frequency",
        "1e6",
    )


@pytest.mark.parametrize(
    "text",
    [
        'name,x,y\n"first\nmast",0,0\nb,0.5,0\nc,1,0\n',
        "x,y\n0 m,0 m\n0.5 m,0 m\n1 m,0 m\n",
        "0 mm 0 mm\n500 mm 0 mm\n1000 mm 0 mm\n",
        "no x y\n# cm cm\n1 0 0\n2 50 0\n3 100 0\n",
    ],
)
def test_breaks_in_names_and_units_in_cells(text, tmp_path):
    (path := tmp_path / "layout.csv").write_text(text)
    array = {"kind": "FILE", "path": str(path), "frequency_hz": HERTZ}
    assert islands.load_scenario({"array": array}).positions[:, 0] == pytest.approx([0, 0.5, 1])


def test_a_column_in_two_units_is_refused(tmp_path):
    (path := tmp_path / "layout.csv").write_text("x\n0 m\n50 cm\n")
    with pytest.raises(islands.InputError, match="line 3: '50 cm' is not in m"):
        islands.load_scenario({"array": {"kind": "file", "path": str(path), "frequency_hz": 1e9}})


def _gain_dbi(case):
    scenario = islands.load_scenario(case)
    ones = np.ones(len(scenario.positions))
    return islands.evaluate(islands.Design(scenario.positions, ones, 0 * ones), scenario).gain_dbi


def test_a_real_file_of_openems():
    """openEMS gave 6.143e-23 W incident and 5.995e-23 W radiated; its P_rad gives 2.356 dBi."""
    element = {"pattern": "table", "path": str(INPUTS / "openems-dipole.h5")}
    case = {"array": PAIR, "element": element}
    assert _gain_dbi(case) == pytest.approx(2.356 + 3.01, abs=0.01)
    assert "only the radiated power" in warnings_of(case)[0]
    known = case | {"element": element | {"incident_power_w": 6.143e-23}}
    assert _gain_dbi(known) - _gain_dbi(case) == pytest.approx(-0.106, abs=0.01)
    assert not warnings_of(known)


def test_the_printout_of_nec2plusplus(tmp_path):
    folder = shutil.copytree(INPUTS / "09-nec-comment", tmp_path / "dipole")
    text = (folder / "dipole.out").read_text().replace("  DATA CARD No:", "*****  DATA CARD N0.")
    (folder / "dipole.out").write_text(re.sub(r"FREQUENCY : (\S+) MHz", r"FREQUENCY= \1 MHZ", text))
    assert _gain_dbi(folder / "s.toml") == pytest.approx(4.98, abs=0.015)


def _write_tables(folder, style):
    theta, phi = (angles.ravel() for angles in np.mgrid[0:180.1:6, 0:360:6])
    for port in range(6):
        e = port_field(port, theta, phi)
        polar = np.column_stack([np.abs(e), np.angle(e, deg=True)])[:, [0, 2, 1, 3]]
        if style == "hfss":
            names = ["Freq [MHz]", "Phi [deg]", "Theta [deg]"]
            names += [
                f"{part}(rE{axis}) [mV]" for axis in ("Theta", "Phi") for part in ("re", "im")
            ]
            head, mark = ",".join(f'"{name}"' for name in names), ","
            rows = np.column_stack([0 * phi + HERTZ / 1e6, phi, theta, 1e3 * e.view(float)])
        else:
            head = "Theta [deg.]  Phi   [deg.]  Abs(E   )[V/m   ]   Abs(Theta)[V/m   ]"
            head += "  Phase(Theta)[deg.]"
            head, mark = (
                head + "  Abs(Phi  )[V/m   ]  Phase(Phi  )[deg.]  Ax.Ratio[      ]\n" + "-" * 99,
                " ",
            )
            rows = np.column_stack([theta, phi, np.linalg.norm(e, axis=1), polar, 0 * phi])
        np.savetxt(folder / f"t{port}.txt", rows, "%.9e", mark, header=head, comments="")
    return {"path": str(folder / "t*.txt"), "incident_power_w": 1.0}


def _write_xml(folder, style):
    sources = (
        f'<Source name="A{n}:1"><Filename>p[{n + 8}].ffd</Filename><ReferenceLocation>{x}, {y}, {z}'
        '</ReferenceLocation><PowerInfo><Power Freq="0.299792458GHz"><IncidentPower>1'
        "</IncidentPower></Power></PowerInfo></Source>"
        for n, (x, y, z) in enumerate(PORTS)
    )
    (folder / "e.xml").write_text(f"<A><ElementPatterns>{''.join(sources)}</ElementPatterns></A>")
    return {"path": str(folder / "e.xml")}


@pytest.mark.parametrize(
    ("style", "write"), [("hfss", _write_tables), ("cst", _write_tables), ("", _write_xml)]
)
def test_tables_and_xml_give_what_ffd_files_give(style, write, tmp_path):
    case = coupled_case(tmp_path, step=6.0)
    other = case | {"element": case["element"] | write(tmp_path, style)}
    assert _gain_dbi(other) == pytest.approx(_gain_dbi(case), abs=0.005)
    assert "is assumed" in "".join(warnings_of(case)) and "is assumed" not in "".join(
        warnings_of(other)
    )


@pytest.mark.parametrize("pattern", ["embedded", "table"])
def test_directivity_counts_the_cross_polar_power(pattern, tmp_path):
    case = coupled_case(tmp_path) | {"vary": AMPLITUDE, "pattern": {"region": "elevation"}}
    if pattern == "table":
        case["element"] = {"pattern": "table", "path": str(tmp_path / "p[8].ffd")}
    design = islands.Design(PORTS, np.ones(6), np.zeros(6))
    total = islands.evaluate(design, case).directivity_dbi
    case["element"]["polarisation"] = "rhcp"  # the beam is linear, so this is half of it
    case |= {"limits": {"sll_db": -1}, "objective": {"kind": "directivity"}}
    assert islands.evaluate(design, case).directivity_dbi == pytest.approx(total - 3.01, abs=0.02)
    cost = Scoring(islands.load_scenario(case)).evaluate(np.ones((1, 6)))[0, 0]
    assert -cost == pytest.approx(total - 3.01, abs=0.05)
    result = islands.run(case, tmp_path / "run", evaluations=50, backend="local", islands="de")
    stored = islands.evaluate(result.design, tmp_path / "run" / "scenario.toml")
    assert stored.directivity_dbi == pytest.approx(result.figures.directivity_dbi)
