import csv
import re
import shutil

import numpy as np
import pytest
from scipy.io import loadmat

import islands
from solvers import solve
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
    assert data["pattern_weights"] == pytest.approx(data["weights"].conj())
    again = islands.evaluate(result.folder / "exports" / "design.mat", CASE)
    assert again.sll_db == pytest.approx(result.figures.sll_db)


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


@pytest.mark.parametrize("frequency_hz", [1e9, 28e9, 3e5])
def test_a_nec_solver_that_reads_80_columns_puts_the_beam_where_we_say(
    result, frequency_hz, tmp_path
):
    deck = islands.export(
        result.folder, "nec", tmp_path / "d.nec", frequency_hz=frequency_hz
    ).read_text()
    assert max(map(len, deck.splitlines())) <= 80
    theta, _, fields = solve(deck)
    assert theta[np.linalg.norm(fields, axis=1).argmax()] == pytest.approx(25, abs=1)


def test_nec_cards_of_an_irregular_array_fit(tmp_path):
    array = {"kind": "free", "count": 12, "radius": 3, "frequency_hz": 28e9}
    design = quick(
        {"array": array, "limits": {"min_spacing": 0.8, "main_beam_deg": 30}}, tmp_path, 3000
    ).design
    wires = [
        c[:80].split()[3:]
        for c in islands.export(tmp_path, "nec").read_text().splitlines()
        if c[:2] == "GW"
    ]
    wires = np.array(wires, dtype=float) / (299_792_458 / 28e9)
    assert (wires[:, :3] + wires[:, 3:6]) / 2 == pytest.approx(design.positions, abs=1e-4)
    assert wires[:, 6] == pytest.approx(1e-3, rel=0.01)


def test_metres_need_a_frequency(finished, tmp_path):
    with pytest.raises(islands.InputError, match="--frequency"):
        islands.export(finished, "cst", tmp_path / "a.tsv")


@pytest.mark.in_full
def test_the_report_is_self_contained_and_keeps_text_as_text(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    for name, old, new in (
        ("scenario.toml", "Non-uniform", "<script>alert(1)</script>"),
        ("run.json", '"circle-12-nonuniform"', r'"$\\bad{$ <b>"'),
    ):
        (folder / name).write_text((folder / name).read_text().replace(old, new))
    page = islands.report(folder).read_text()
    page = re.sub(
        r"<script( type=.application/json.)?>.{200,}?</script>", "", page, flags=re.DOTALL
    )
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert all(
        word in page for word in ("First-null", "meets every limit", "Helped", "90th percentile")
    )
    assert (
        len(list((folder / "figures").glob("*.svg")))
        == len(list((folder / "figures").glob("*.png")))
        == 4
    )
