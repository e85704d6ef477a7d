"""Fronts, and the designs that `keep` adds to a run."""

import numpy as np
import pytest
from click.testing import CliRunner

import islands
from af_scenarios.loading import at_point, load
from islands.cli import main
from islands.results.fronts import read_points
from support import quick

LINE = {"array": {"kind": "linear", "count": 20}, "vary": {"amplitude": [0, 1]}}
SPARSE = {
    "array": {"kind": "free", "count": 8, "length": 6},
    "limits": {"min_spacing": 0.5},
    "front": {"hpbw_deg": [7.5, 8.5, 9.5, 11]},
}
THINNED = {"array": {"kind": "linear", "count": 24}, "limits": {"main_beam_deg": 14}}


def dolph_db(count, fnbw_deg):
    x = np.cos(np.pi / (2 * (count - 1))) / np.cos(np.pi / 2 * np.sin(np.radians(fnbw_deg / 2)))
    return -20 * np.log10(np.cosh((count - 1) * np.arccosh(x)))


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_convex_front_is_dolphs_curve_with_its_bounds():
    widths = [13, 25]
    front = islands.run(LINE | {"front": {"fnbw_deg": widths}}, backend="local").front.to_pydict()
    assert front["sll_db"] == pytest.approx([dolph_db(20, w) for w in widths], abs=0.05)
    assert (np.array(front["bound_db"]) <= front["sll_db"]).all()
    exact = islands.run(LINE | {"front": {"main_beam_deg": widths}}, backend="local").front
    assert exact["bound_db"].to_pylist() == pytest.approx(exact["sll_db"].to_pylist(), abs=0.05)


def test_a_point_beyond_all_weights_is_proved_impossible(tmp_path):
    islands.run(
        LINE | {"front": {"directivity_dbi": [12, 14]}, "limits": {"main_beam_deg": 16}}, tmp_path
    )
    status = {row["directivity_dbi_limit"]: row["status"] for row in read_points(tmp_path)}
    assert status == {14: "impossible", 12: "met"}  # 20 elements give 13.01 dBi at most


def test_each_design_of_a_front_has_its_figures_and_none_dominates_another(tmp_path):
    rows = islands.run(SPARSE, tmp_path, evaluations=20_000, backend="local").front.to_pylist()
    assert len(rows) > 1
    for row in rows:
        scenario = at_point(load(SPARSE), {"hpbw_deg": row["hpbw_deg_limit"]})
        figures = islands.evaluate(tmp_path / row["design"], scenario)
        assert figures.feasible and figures.sll_db == pytest.approx(row["sll_db"], abs=1e-6)
    rows.sort(key=lambda row: row["hpbw_deg"])
    assert (np.diff([row["sll_db"] for row in rows]) < 0).all()
    levels = [row["objective"] for row in read_points(tmp_path) if row["feasible"]]
    assert (np.diff(levels) <= 1e-9).all()


def test_an_extended_front_is_that_of_one_run(tmp_path):
    keys = {"seed": 3, "cores": 3, "backend": "local", "epoch_evaluations": 1500}
    islands.run(SPARSE, tmp_path / "whole", evaluations=30_000, **keys)
    islands.run(SPARSE, tmp_path / "parts", evaluations=16_000, **keys)
    islands.resume(tmp_path / "parts", evaluations=30_000, backend="local")
    assert read_points(tmp_path / "whole") == read_points(tmp_path / "parts")


def test_a_point_is_evaluated_exported_and_reported_as_its_own_scenario(tmp_path):
    run = tmp_path / "run"
    row = islands.run(
        THINNED | {"front": {"on": [12, 18]}}, run, evaluations=4000
    ).front.to_pylist()[0]
    design = run / row["design"]
    assert f"{row['sll_db']:.2f}" in command(
        "evaluate", design, "--scenario", run / "scenario.toml"
    )
    command(
        "export", design, "--format", "csv", "--frequency", "1GHz", "--out", tmp_path / "point.csv"
    )
    exported = np.genfromtxt(tmp_path / "point.csv", delimiter=",", names=True)
    assert np.count_nonzero(exported["amplitude"]) == row["on"]
    command("report", design, "--out", tmp_path / "point.html")
    assert f"{-row['sll_db']:.2f}" in (tmp_path / "point.html").read_text()


def test_two_axes_give_every_combination(tmp_path):
    front = {"fnbw_deg": [14, 20], "drr": [2, 4]}
    islands.run(LINE | {"front": front}, tmp_path, evaluations=20_000, backend="local")
    rows = read_points(tmp_path)
    assert len(rows) == 4
    assert all(r["drr"] <= r["drr_limit"] + 1e-3 and r["feasible"] for r in rows)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"front": {}}, "no points"),
        ({"front": {"fnbw_deg": []}}, "no points"),
        ({"front": {"fnbw_deg": {"from": 20, "to": 14, "points": 3}}}, "reversed"),
        ({"front": {"fnbw_deg": [14]}, "limits": {"fnbw_deg": 14}}, "also fixed"),
        ({"front": {"fnbw": [14]}}, "fnbw_deg"),
        ({"front": {"fnbw_deg": [-1, 14]}}, "fnbw_deg"),
    ],
)
def test_a_bad_front_is_refused_with_its_cause(tables, cause):
    with pytest.raises(islands.InputError, match=cause):
        islands.run(LINE | tables)


def test_kept_designs_are_neither_copies_nor_mirror_images(tmp_path):
    scenario = THINNED | {"array": {"kind": "linear", "count": 60}, "vary": {"on": 36}}
    best = islands.run(scenario, tmp_path, evaluations=200_000, keep=4, backend="local")
    files = sorted(tmp_path.glob("alternatives/*.csv"))
    levels = [islands.evaluate(file, scenario).sll_db for file in files]
    assert len(files) == 4 and levels == sorted(levels)
    assert levels[0] == pytest.approx(best.figures.sll_db)
    rows = [tuple(np.genfromtxt(f, delimiter=",", names=True)["amplitude"] > 0) for f in files]
    assert len({min(row, row[::-1]) for row in rows}) == 4


def test_a_point_that_had_too_little_work_is_marked():
    front = {"front": {"main_beam_deg": [16, 20]}, "array": {"kind": "linear", "count": 16}}
    brief = quick(front | {"vary": {"spacing": [0.4, 0.8]}}, evaluations=2000)
    solved = quick(front | {"vary": {"amplitude": [0, 1]}}, evaluations=400_000)
    assert brief.front["underworked"].to_pylist() == [True, True]
    assert solved.front["underworked"].to_pylist() == [False, False]
