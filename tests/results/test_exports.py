import csv
import shutil

import numpy as np
import PyNEC
import pytest
from scipy.io import loadmat

import islands
from support import AMPLITUDE, LINE, quick

CASE = {
    "array": LINE | {"count": 10, "frequency_hz": 1e9, "failed": [1]},
    "vary": AMPLITUDE,
    "pattern": {"steer_deg": 25},
    "limits": {"fnbw_deg": 36},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return quick(CASE, tmp_path_factory.mktemp("exports") / "run", 30_000)


def test_csv_is_in_metres_and_reads_back(result):
    path = islands.export(result.folder, "csv")
    assert np.diff(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]) == pytest.approx(0.149896229)
    assert islands.evaluate(path, CASE).sll_db == pytest.approx(result.figures.sll_db)
    with pytest.raises(islands.InputError, match="exists already"):
        islands.export(result.folder, "csv")


def test_matlab(result):
    data = loadmat(islands.export(result.folder, "mat"))
    beam = (
        np.exp(2j * np.pi * data["positions_m"][0] / 0.299792458 * np.sin(np.radians(25)))
        @ data["weights"]
    )
    assert beam == pytest.approx([result.design.amplitude.sum()])


@pytest.mark.parametrize(("kind", "unit", "power"), [("hfss", "W", 2), ("hfss-terminal", "V", 1)])
def test_hfss(result, kind, unit, power):
    path = islands.export(result.folder, kind, source_name="=A,{n}")
    head, *rows = csv.reader(path.read_text().splitlines())
    assert (head, rows[1][0]) == (["Source", "Magnitude", "Phase"], "'=A,2")
    amplitude = result.design.amplitude / result.design.amplitude.max()
    assert [float(row[1].removesuffix(unit)) for row in rows] == pytest.approx(amplitude**power)
    assert [float(row[2].removesuffix("deg")) for row in rows] == pytest.approx(
        result.design.phase_deg
    )


def test_cst(result):
    path = islands.export(result.folder, "cst")
    assert path.read_text().splitlines()[1:4] == [
        "# unit: meters",
        "# design frequency: 1000000000 Hz",
        "# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma",
    ]
    assert np.loadtxt(path, delimiter="\t")[:, 4] == pytest.approx(result.design.amplitude)


def test_a_nec_solver_puts_the_beam_where_we_say(result):
    solver = PyNEC.nec_context()
    for card in islands.export(result.folder, "nec").read_text().splitlines():
        assert len(card) <= 80
        name, *words = card.split()
        f = [] if name == "CM" else [int(w) if w.lstrip("-").isdigit() else float(w) for w in words]
        if name == "GW":
            solver.get_geometry().wire(*f, 1.0, 1.0)
        elif name == "GE":
            solver.geometry_complete(*f)
        elif name == "FR":
            solver.fr_card(f[0], f[1], f[4], f[5])
        elif name == "EX":
            solver.ex_card(*f, 0, 0, 0, 0)
        elif name == "RP":
            solver.rp_card(*f[:3], 1, 0, 0, 0, *f[4:], 0, 0)
    pattern = solver.get_radiation_pattern(0)
    assert pattern.get_theta_angles()[np.argmax(pattern.get_gain())] == pytest.approx(25, abs=1)


def test_metres_need_a_frequency(finished, tmp_path):
    with pytest.raises(islands.InputError, match="--frequency"):
        islands.export(finished, "cst", tmp_path / "a.tsv")


def test_the_report_is_self_contained_and_keeps_text_as_text(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    for name, old, new in (
        ("scenario.toml", "Non-uniform", "<script>alert(1)</script>"),
        ("run.json", '"circle-12-nonuniform"', r'"$\\bad{$ <b>"'),
    ):
        (folder / name).write_text((folder / name).read_text().replace(old, new))
    page = islands.report(folder).read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert all(
        word in page for word in ("fnbw_deg", "meets every limit", "Helped", "90th percentile")
    )
    assert (
        len(list((folder / "figures").glob("*.svg")))
        == len(list((folder / "figures").glob("*.png")))
        == 4
    )
