"""A comparison's statistics and files, as a paper needs them."""

import csv
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import islands
from islands.experiments import significance

LOCAL = {"backend": "local", "seeds": 2}


def trials_of(levels):
    rows = [
        {"scenario": scenario, "configuration": name, "feasible": True, "objective": float(level)}
        for scenario, groups in levels.items()
        for name, group in groups.items()
        for level in group
    ]
    return pa.Table.from_pylist(rows)


def test_a_tiny_but_certain_difference_is_called_so():
    a = -20 + np.random.default_rng(0).random(12).round(2)
    rows = significance.paired_tests(trials_of({"s": {"a": a, "b": a + 0.0095, "c": a - 1}}))
    assert rows[0]["p_value"] == pytest.approx(2 / 2**12) and rows[0]["p_holm"] == pytest.approx(
        6 / 2**12
    )
    assert [row["verdict"] for row in rows[:2]] == [
        "a is better, by too little to matter",
        "c is better",
    ]
    assert rows[1]["a12"] == 0 and rows[1]["median_difference"] == pytest.approx(1)


def test_levels_within_the_resolution_tie():
    a = -20.0 - np.arange(10)
    (row,) = significance.paired_tests(trials_of({"s": {"a": a, "b": a + 1e-9}}))
    assert (row["wins"], row["ties"], row["losses"], row["a12"]) == (0, 10, 0, 0.5)


@pytest.mark.parametrize("configurations", [2, 3, 7])
def test_winning_every_seed_is_significant_from_the_fewest_pairs_on(configurations):
    def verdicts(seeds):
        groups = {str(n): n * (1.0 + np.arange(seeds)) for n in range(configurations)}
        rows = significance.paired_tests(trials_of(dict.fromkeys("stu", groups)))
        return {row["verdict"] for row in rows if row["scenario"] == "s" and row["first"] == "0"}

    fewest = significance.fewest_pairs(configurations)
    assert verdicts(fewest) == {"0 is better"}
    assert verdicts(fewest - 1) == {"too few seeds to tell"}


def test_a_third_configuration_does_not_change_a_pairs_test():
    rng = np.random.default_rng(0)
    levels = {f"s{n}": dict(zip("abc", rng.random((3, 5)), strict=True)) for n in range(8)}
    pair = {name: {"a": own["a"], "b": own["b"]} for name, own in levels.items()}
    among, alone = (significance.paired_tests(trials_of(own))[0] for own in (levels, pair))
    assert (among["p_value"], among["a12"]) == (alone["p_value"], alone["a12"])


def test_iohinspector_keeps_trials_of_several_islands_and_those_that_missed(tmp_path, caplog):
    import iohinspector

    never = {"array": {"kind": "linear", "count": 8}, "vary": {"amplitude": [0.9, 1]}}
    never["limits"] = {"sll_db": -40}
    mixes = {"pair": {"islands": "de,bsa"}, "one": {"islands": "de"}}
    islands.compare(["bbob-f1-d3", never], mixes, tmp_path, evaluations=600, **LOCAL)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    assert manager.load(True, True)["data_id"].n_unique() == 8
    assert "give 6 or more" in caplog.text and (tmp_path / "ecdf.pdf").exists()
    tex = (tmp_path / "results.tex").read_text()
    assert "baseline, 'pair'" in tex and r"\textbf{" in tex and "pair & 1 bsa & " in tex


def test_friedman_and_the_critical_difference():
    levels = 100 * (np.random.default_rng(1).random((14, 4)) + np.arange(4) / 5)
    table = trials_of(
        {f"s{n}": dict(zip("abcd", row[:, None], strict=True)) for n, row in enumerate(levels)}
    )
    ranking = significance.friedman(table)
    assert ranking.p_value == pytest.approx(stats.friedmanchisquare(*levels.T).pvalue)
    assert ranking.critical_difference == pytest.approx(2.569 * (20 / 84) ** 0.5, abs=1e-3)


def test_test_functions_on_a_grid_are_read_back_by_iohinspector(tmp_path):
    import iohinspector

    names, grid = ["bbob-f1-d3", "bbob-f1-d3-i2", "bbob-f8-d2"], {"de.population": [10, 20]}
    configurations = {"de": {"islands": "de"}, "bsa": {"islands": "bsa"}}
    trials = islands.compare(names, configurations, tmp_path, grid=grid, evaluations=600, **LOCAL)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    assert set(manager.overview["algorithm_name"]) == {
        "de de.population=10",
        "de de.population=20",
        "bsa",
    }
    assert sorted(manager.overview["best_y"]) == pytest.approx(
        sorted(trials["objective"].to_pylist())
    )
    assert manager.load(monotonic=True)["raw_y"].min() == pytest.approx(
        min(trials["objective"].to_pylist())
    )
    assert "1 × de (population = 10, " in (tmp_path / "configurations.md").read_text()
    shares = [float(row["share"]) for row in csv.DictReader((tmp_path / "ecdf.csv").open())][:100]
    assert shares == sorted(shares) and 0.2 < shares[-1] <= 1


def test_designs_are_kept_a_kill_repeats_nothing_and_no_migration_is_said(tmp_path):
    plan = ["rings-fig05"], {"ring": {"islands": "bsa*4", "topology": "ring"}}, tmp_path
    (first, _) = islands.compare(*plan, evaluations=2000, **LOCAL).to_pylist()
    assert islands.evaluate(tmp_path / first["design"], "rings-fig05").sll_db == first["objective"]
    assert "no migration happened in 2 trial" in (tmp_path / "results.md").read_text()
    Path(tmp_path, "trials.parquet").unlink()
    Path(tmp_path, "trials.jsonl").write_text(f'\n{json.dumps(first)}\n{{"scenario": "ri')
    lines = []
    islands.compare(*plan, evaluations=2000, progress=lines.append, **LOCAL)
    assert len(lines) == 1 and "seed 1" in lines[0]
