import json
import subprocess
import sys

import pytest

LOCAL = ["--backend", "local", "--evaluations", "2e4"]


def test_help_imports_nothing_heavy():
    code = "import sys, islands.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "ray", "pydantic", "rich", "pyarrow"} & set(loaded.stdout.split())


def test_run_status_and_evaluate_agree(cli):
    output = cli("run", "rings-fig18", "--out", "a", *LOCAL, "--evaluations", "1e5")
    assert "null at 70 deg" in output and "MISSED" not in output and "\x1b" not in output
    summary = json.loads(cli("status", "a", "--json"))
    figures = json.loads(cli("evaluate", "a/design.csv", "--scenario", "rings-fig18", "--json"))
    assert summary | figures == summary
    assert "finished" in cli("status", "a")
    assert "rings-fig18" in cli("list")


def test_unmet_limits_exit_3_with_the_nearest_design_saved(cli, tmp_path):
    text = '[array]\nkind = "linear"\ncount = 8\n[vary]\namplitude = [0.5, 1]\n'
    text += "[limits]\nhpbw_deg = 2\n"
    (tmp_path / "s.toml").write_text(text)
    assert "MISSED" in cli("run", "s.toml", "--out", "a", *LOCAL, code=3)
    assert json.loads((tmp_path / "a/summary.json").read_text())["feasible"] is False
    assert (tmp_path / "a/design.csv").exists()


def test_nothing_is_overwritten(cli, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/notes").write_text("mine")
    (tmp_path / "linear.toml").write_text("mine")
    for line in (
        ["run", "rings-fig03", "--out", "a"],
        ["new", "linear"],
        ["reproduce", "bbo", "--out", "a"],
    ):
        assert "exists already" in cli(*line, code=2)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine", "mine"]


def test_flags_override_the_search_table_and_lift_its_budget(cli, tmp_path):
    cli("new", "linear")
    with (tmp_path / "linear.toml").open("a") as file:
        file.write(
            'evaluations = 10\nislands = [{algorithm = "de", population = 10, copies = 2}]\n'
        )
    cli("run", "linear.toml", "--out", "a", "--seed", 5, "--time", "0.2s", "--backend", "local")
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert (summary["seed"], summary["budget"], len(summary["islands"])) == (5, {"time": 0.2}, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run circle-12-nonunifrom", "did you mean 'circle-12-nonuniform'"),
        ("run rings-fig03 --time 3x", "not a duration"),
        ("run rings-fig03 --evaluations 0", "search.evaluations"),
        ("run rings-fig03 --target nan", "finite"),
        ("run rings-fig03 --address nowhere", "HOST:PORT"),
        ("run rings-fig03 --plugin none.py", "cannot be read"),
        ("run rings-fig03 --start-from none.csv", "cannot be read"),
        ("resume .", "not a run folder"),
        ("status .", "not a run folder"),
        ("export . --format step", "is unknown"),
        ("reproduce ringz", "neither a paper"),
        ("sweep rings-fig03 --limit drr --values 0.5", "at drr = 0.5"),
        ("new cirle", "did you mean 'circle'"),
    ],
)
def test_bad_input_exits_2(cli, line, message):
    assert message in cli(*line.split(), code=2)


@pytest.mark.parametrize(
    "source", ["linear", "circle", "rings", "ellipse", "grid", "free", "layout.csv"]
)
def test_new_scenarios_run(cli, source, tmp_path):
    (tmp_path / "layout.csv").write_text(
        "x,y\n" + "".join(f"{i % 3 / 16},{i // 3 / 16}\n" for i in range(9))
    )
    cli("new", source, "--out", "folder/s.toml", "--frequency", "2.4GHz")
    assert "MISSED" not in cli("run", "folder/s.toml", *LOCAL, "--target", 0)
