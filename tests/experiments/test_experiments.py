import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import islands
from islands.experiments import papers, statistics
from islands.results import tables
from support import AMPLITUDE, LINE

PLAN = """
scenarios = ["rings-fig03"]
seeds = 4
evaluations = 20000
[configurations.default]
[configurations."=a_b & c"]
islands = ["firefly:population=20"]
"""


def test_holm():
    assert statistics.holm([0.01, 0.04, 0.03, 0.5]) == pytest.approx([0.04, 0.09, 0.09, 0.5])


def test_the_summary_of_known_trials():
    levels = {"a": [-20, -19.95, -19, -18], "b": [-17, -16, -15, -30]}
    trials = [
        {
            "scenario": "s",
            "configuration": name,
            "feasible": level > -30,
            "objective": level,
            "shortfall": 1.0,
            "evaluations": 100,
            "curve_evaluations": [40] * (level > -30),
            "curve_seconds": [2.0] * (level > -30),
            "curve_objective": [level] * (level > -30),
        }
        for name, group in levels.items()
        for level in map(float, group)
    ]
    a, b = statistics.summarise(pa.Table.from_pylist(trials), None).to_pylist()
    assert (a["best_db"], a["median_db"], a["success_rate"], a["mean_rank"]) == (
        -20,
        -19.475,
        0.5,
        1,
    )
    assert (b["feasible"], b["median_db"], b["mean_db"], b["seconds_to_target"]) == (
        3,
        -15.5,
        -16,
        np.inf,
    )
    assert (a["ert_evaluations"], b["ert_evaluations"]) == ((40 + 40 + 100 + 100) / 2, np.inf)
    assert b["p_holm"] == pytest.approx(stats.mannwhitneyu([1, 2, 3, 4], [5, 6, 7, 8]).pvalue)


def test_compare_from_a_file_resumes_and_refuses_another_plan(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    line = ["compare", "plan.toml", "--out", "out", "--backend", "local"]
    assert "8/8" in cli(*line)
    output = cli(*line, "--seeds", 5)
    assert "2/2" in output and "Mean rank" in output
    trials = pq.read_table("out/trials.parquet")
    assert trials.num_rows == 10 and max(trials["evaluations"].to_pylist()) == 20000
    assert "'=a_b & c" in (tmp_path / "out/summary.csv").read_text()
    assert r"=a\_b \& c" in (tmp_path / "out/results.tex").read_text()
    assert (tmp_path / "out/rings-fig03.png").exists()
    assert "another experiment" in cli(*line, "--time", "1s", code=2)


def test_compare_from_flags(cli):
    flags = ["--islands", "bsa,de", "--topology", "ring", "--topology", "none", "--seeds", 2]
    output = cli("compare", "rings-fig03", *flags, "--time", "50ms", "--backend", "local")
    assert "bsa,de ring" in output and "bsa,de none" in output
    assert "either --evaluations or --time" in cli("compare", "rings-fig03", code=2)


def test_markdown_keeps_its_columns():
    assert tables.markdown([["a|b"], ["<i>"]]).splitlines()[::2] == [r"| a\|b |", r"| \<i> |"]


def test_a_sweep_is_monotonic_and_saves_its_designs(tmp_path):
    case = {"array": LINE, "vary": AMPLITUDE}
    table = islands.sweep(
        case, "fnbw_deg", [30, 18, 24], tmp_path, backend="local", evaluations=150_000
    )
    assert table["value"].to_pylist() == [18, 24, 30]
    assert (np.diff(table["sll_db"]) < -3).all()
    assert islands.evaluate(tmp_path / "fnbw_deg-24.csv", case).sll_db == table["sll_db"][1].as_py()


def test_a_sweep_of_the_on_count(cli):
    output = cli(
        "sweep",
        "two-ring-case1",
        "--limit",
        "on",
        "--values",
        "50:70:2",
        "--evaluations",
        9000,
        "--backend",
        "local",
    )
    assert "| 50 " in output and "| 70 " in output


def test_every_paper_case_belongs_to_one_paper():
    cases = [case for paper in papers.PAPERS for case in papers.cases_of(paper)]
    assert len(cases) == len(set(cases)) == 37


def test_reproduce_one_case_of_each_paper(tmp_path):
    cases = [
        "rings-fig05",
        "circle-20-amplitude-steer0",
        "circle-8-nonuniform",
        "ellipse-8-angles",
        "two-ring-case4",
    ]
    rows = islands.reproduce(cases, tmp_path, evaluations=3000, backend="local").to_pylist()
    assert [row["case"] for row in rows] == cases
    for row in rows:
        assert max(row["ours_sll_db"], row["paper_sll_db"], row["printed_db"]) < 0
        assert (tmp_path / f"{row['case']}.png").exists()
    assert rows[0]["published_sll_db"] == pytest.approx(-30.6, abs=0.01)
