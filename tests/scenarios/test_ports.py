"""Patterns for each port, against the closed form that made them and against a NEC solver."""

import csv
import shutil

import numpy as np
import pytest

import islands
import reference
import solvers
from af_scenarios.files.solvers import read_single
from solvers import PORTS, coupled_case
from support import AMPLITUDE, LINE, ROOT, quick

ANGLES = np.arange(-90, 90.001, 0.02)


def weights(design):
    return design.amplitude * np.exp(1j * np.radians(design.phase_deg))


def fields(design, angles):
    """(Eθ, Eφ) along the cut, where they are the co-polar and the cross-polar field."""
    return sum(w * solvers.port_field(n, angles, 0 * angles) for n, w in enumerate(weights(design)))


def some_design():
    return islands.Design(
        PORTS, np.array([0.3, 0.7, 1, 0, 0.8, 0.4]), -360 * PORTS[:, 0] * np.sin(np.radians(10))
    )


@pytest.mark.parametrize("kind", ["ffd", "json", "ffs", "ffe"])
def test_every_format_gives_the_closed_form(kind, tmp_path):
    design = some_design()
    figures = islands.evaluate(design, coupled_case(tmp_path, kind))
    power, beam = ((np.abs(fields(design, a)) ** 2).sum(axis=-1) for a in (ANGLES, np.array(10.0)))
    assert figures.sll_db == pytest.approx(
        10 * np.log10(power[np.abs(ANGLES - 10) > 27.999].max() / beam), abs=0.01
    )
    gain = 2 * np.pi * beam / 376.73 / (design.amplitude**2).sum()
    assert figures.gain_dbi == pytest.approx(10 * np.log10(gain), abs=0.01)
    reflections = (
        np.abs(solvers.coupling() @ weights(design))[design.amplitude > 0]
        / design.amplitude[design.amplitude > 0]
    )
    assert figures.active_vswr == pytest.approx(
        (1 + reflections.max()) / (1 - reflections.max()), rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "co", "cross"),
    [
        ("ludwig3-x", [1, 0], [0, 1]),
        ("phi", [0, 1], [1, 0]),
        ("rhcp", [1, 1j], [1, -1j]),
        ("lhcp", [1, -1j], [1, 1j]),
    ],
)
def test_polarisations(name, co, cross, tmp_path):
    figures = islands.evaluate(design := some_design(), coupled_case(tmp_path, polarisation=name))
    level = np.abs(fields(design, ANGLES) @ cross).max() / abs(fields(design, np.array(10.0)) @ co)
    assert figures.cross_polar_db == pytest.approx(20 * np.log10(level), abs=0.02)


def test_real_output_of_nec2c():
    field = read_single(ROOT / "tests" / "inputs" / "nec2c-dipole.out")
    assert field.position_m == pytest.approx([0.3, 0, 0])
    # NEC prints -0.18 dB over the 4.0311 mW that the source gives; 1 V behind 50 Ω sends 2.5 mW.
    assert 10 * np.log10((np.abs(field.fields[0, 0, 0]) ** 2).sum()) == pytest.approx(
        -0.18 + 10 * np.log10(4.0311 / 2.5), abs=0.01
    )


@pytest.mark.parametrize(
    "tables",
    [
        {
            "limits": {"main_beam_deg": 56, "gain_dbi": 11.5},
            "nulls": [{"at_deg": -50, "depth_db": -60}],
        },
        {"limits": {"main_beam_deg": 56, "active_vswr": 1.45}},
        {"limits": {"main_beam_deg": 70, "cross_polar_db": -21.5}},
        {"vary": AMPLITUDE | {"phase_deg": [-180, 180], "amplitude_bits": 3, "phase_bits": 4}},
        {"vary": {"on": 5}},
        {"pattern": {"region": "elevation", "scan_deg": [15]}, "limits": {"fnbw_deg": 70}},
    ],
    ids=["gain and null", "vswr", "cross-polar", "bits", "on", "scan"],
)
def test_searches_keep_their_limits(tables, tmp_path):
    case = coupled_case(tmp_path, polarisation="ludwig3-x") | tables
    result = quick(case, evaluations=1500)
    assert result.figures.feasible and result.figures.sll_db < -12
    if "main_beam_deg" in result._scenario.spec.limits:  # a free main lobe has no bound
        proved = quick(case, evaluations=None, islands="convex")
        level = min(own.figures.sll_db for own in (result, proved) if own.figures.feasible)
        assert level - 10 < proved.bound_db <= level


def test_a_folder_is_self_contained_and_exports_keep_the_names(cli, tmp_path):
    solvers.write_export(tmp_path / "solver", "ffd")
    assert "S-matrix" in cli("new", "solver", "--out", "s.toml")
    first = quick("s.toml", tmp_path / "run", 50)
    shutil.rmtree(tmp_path / "solver")
    assert islands.resume(tmp_path / "run", backend="local").figures == first.figures
    rows = list(csv.reader(islands.export(tmp_path / "run", "hfss").read_text().splitlines()))
    assert [row[0] for row in rows[1:3]] == ["A0:1", "A1:1"]
    assert "A5:1" in islands.report(tmp_path / "run").read_text()


def _rewrite(path, text):
    path.write_text(text)


FAULTS = {
    "port 10 is missing": lambda folder: (folder / "p[10].ffs").unlink(),
    "5 of 6 ports": lambda folder: (folder / "p[13].ffs").unlink(),
    r"p\[9\].ffs: its grid": lambda folder: _rewrite(
        folder / "p[9].ffs", solvers.WRITERS["ffs"](1, 3.0, solvers.HERTZ)
    ),
    r"p\[9\].ffs: has fields at 1000 MHz": lambda folder: _rewrite(
        folder / "p[9].ffs", solvers.WRITERS["ffs"](1, 4.0, 1e9)
    ),
    r"p\[9\].ffs: .*cut off": lambda folder: _rewrite(
        folder / "p[9].ffs", (folder / "p[9].ffs").read_text()[:9000]
    ),
    "ffs: a grid of 20° is too coarse": lambda folder: solvers.write_export(folder, "ffs", 20.0),
    "ffs: its phases do not fit": lambda folder: _rewrite(
        folder / "layout.csv", "x\n2.5\n2\n1.5\n1\n0.5\n0\n"
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_name_the_file_and_the_cause(message, tmp_path):
    case = coupled_case(tmp_path, "ffs")
    FAULTS[message](tmp_path)
    with pytest.raises(islands.InputError, match=message):
        islands.load_scenario(case)


def test_moving_elements_are_refused(tmp_path):
    with pytest.raises(
        islands.InputError, match=r"vary\.move: each element has a pattern of its own"
    ):
        islands.load_scenario(coupled_case(tmp_path) | {"vary": {"move": 0.1}})


def test_one_pattern_turned_outward_on_a_cylinder(tmp_path):
    solvers.write_export(tmp_path, "ffd")
    element = {"pattern": "table", "path": str(tmp_path / "p[8].ffd"), "orientation": "outward"}
    case = {
        "array": {"kind": "circle", "count": 4},
        "element": element,
        "vary": AMPLITUDE,
        "pattern": {"steer_deg": 110},
    }
    positions = islands.load_scenario(case).positions
    gain = islands.evaluate(
        islands.Design(positions, np.array([0, 1.0, 0, 0]), np.zeros(4)), case
    ).gain_dbi
    own = (np.abs(solvers.port_field(0, np.array(20.0), np.array(90.0))) ** 2).sum()
    assert gain == pytest.approx(10 * np.log10(2 * np.pi * own / 376.73), abs=0.02)
    del element["orientation"]
    shared = islands.load_scenario(case).element.field(reference.sphere(20, 90))
    assert shared**2 == pytest.approx(2 * np.pi * own / 376.73, rel=0.01)


def test_the_closed_loop_through_nec(tmp_path):
    tables = {
        "vary": AMPLITUDE | {"phase_deg": [-180, 180]},
        "pattern": {"region": "elevation", "steer_deg": 20},
        "limits": {"main_beam_deg": 32},
        "nulls": [{"at_deg": -35, "depth_db": -60}],
    }
    quick({"array": LINE | {"count": 12, "frequency_hz": 3e8}, **tables}, tmp_path / "ideal", None)
    ports = islands.export(tmp_path / "ideal", "nec-ports", ground=0.25)
    solvers.solve_folder(ports)
    array = {"kind": "file", "path": str(ports), "frequency_hz": 3e8}
    result = quick(
        {"array": array, "element": {"pattern": "embedded", "path": str(ports)}, **tables},
        tmp_path / "real",
        None,
    )

    def levels(deck):
        lines = [
            card if card[:2] != "RP" else "RP 0 1801 1 1000 -90 0 0.1 0"
            for card in deck.read_text().splitlines()
        ]
        theta, _, fields = solvers.solve("\n".join(lines))
        level = 20 * np.log10(np.linalg.norm(fields, axis=1) + 1e-30)
        return level[np.abs(theta - 20) > 15.999].max() - level[1100], level[550] - level[1100]

    sidelobes, null = levels(islands.export(tmp_path / "real", "nec"))
    assert (
        result.figures.feasible
        and sidelobes == pytest.approx(result.figures.sll_db, abs=0.1)
        and null < -59
    )
    assert levels(islands.export(tmp_path / "ideal", "nec", ground=0.25, load_ohms=50))[1] > -55
