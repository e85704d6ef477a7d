import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
import reference
from support import ROOT

PANEL = """
[array]
kind = "grid"
shape = [4, 4]
[vary]
amplitude = [0, 1]
phase_deg = [-180, 180]
phase_bits = 3
[pattern]
scan_deg = [[20, 0]]
[limits]
main_beam_deg = 80
"""


def test_each_beam_has_its_own_quantised_weights_and_it_resumes(cli, tmp_path):
    (tmp_path / "s.toml").write_text(PANEL)
    line = ["codebook", "s.toml", "--out", "book", "--evaluations", 8000, "--backend", "local"]
    assert "2/2" in cli(*line)
    assert "2/2" in cli(*line, "--theta", "0:20:2", "--phi", "0,90")
    rows, positions = (
        pq.read_table("book/codebook.parquet").to_pylist(),
        np.loadtxt("book/beams/beam_0_0.csv", delimiter=",", skiprows=1)[:, :3],
    )
    assert len(rows) == 4 and (tmp_path / "book" / "codebook.png").exists()
    for row in rows:
        amplitude, phase = (
            np.array([row[f"{key}_{n}"] for n in range(1, 17)])
            for key in ("amplitude", "phase_deg")
        )
        level = reference.sky_figures(
            islands.Design(positions, amplitude, phase),
            (row["theta_deg"], row["phi_deg"]),
            80,
            0.5,
            180,
        )[0]
        assert (
            (phase % 45 == 0).all()
            and row["sll_db"] == pytest.approx(level, abs=0.05)
            and level < -12
        )
    assert "another experiment" in cli(*line, "--seed", 1, code=2)
    assert "the beam at (95.0, 0.0)" in cli(*line, "--theta", 95, "--phi", 0, code=2)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_experiment_goes_on(version, tmp_path):
    out = shutil.copytree(ROOT / "tests" / "stored" / f"experiment-{version}", tmp_path / "out")
    before = pq.read_table(out / "trials.parquet")
    plan = ["ellipse-12-angles"], {"bsa,de": {"islands": "bsa,de"}, "auto": {}}, out
    budget = max(before["evaluations"].to_pylist())
    with pytest.raises(
        islands.InputError, match="the budget differs" if version < 3 else "differs"
    ):
        islands.compare(*plan, evaluations=3 * budget, backend="local")
    after = islands.compare(*plan, seeds=3, evaluations=budget, backend="local")
    assert after.num_rows == 6 and set(before["objective"].to_pylist()) <= set(
        after["objective"].to_pylist()
    )
