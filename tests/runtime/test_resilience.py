"""No run ends badly, on any machine."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import islands
from af_scenarios.lowered.encoding import Encoding
from islands.algorithms.bsa import BacktrackingSearch
from islands.executors import machine
from islands.results import checkpoint, storage
from random_scenarios import valid_scenario
from support import ROOT, quick, scenario

CASE = "circle-12-nonuniform"


@pytest.mark.parametrize("number", range(40))
def test_random_scenarios_never_crash(number, caplog):
    result = quick(valid_scenario(number), evaluations=1000, seed=number)
    assert all("no design can remove" in record.message for record in caplog.records)
    if result.figures.feasible and result.bound_db is not None:
        assert result.bound_db <= result.figures.rank[1] + 1e-6
    assert not (result.conflict and result.figures.feasible)


def test_the_minimax_solver_outlives_a_design_without_a_beam():
    import numpy as np

    from islands.searchers.polish.minimax import Minimax

    silent, bounds = (
        np.append(np.zeros(12), np.full(12, 0.5)),
        np.array([np.zeros(24), np.ones(24)]),
    )
    assert (
        Minimax(Encoding(scenario(CASE))).solve(silent, bounds, 0, -10.0, 20)[0] == silent
    ).all()


def _break_bsa(monkeypatch, when):
    propose = BacktrackingSearch.propose

    def faulty(self):
        if when(self):
            raise ZeroDivisionError("a bug")
        return propose(self)

    monkeypatch.setattr(BacktrackingSearch, "propose", faulty)


@pytest.mark.incidents
def test_an_island_that_raises_starts_afresh_and_repeats(tmp_path, monkeypatch, caplog):
    _break_bsa(monkeypatch, lambda self: self.generation == 1500)
    first, second = (
        quick(CASE, tmp_path / name, 150_000, islands="bsa,de", adaptive=False) for name in "ab"
    )
    assert (
        first.design.to_csv() == second.design.to_csv()
        and "island 0 (bsa) starts afresh" in caplog.text
    )
    (incident,) = islands.status(tmp_path / "a")["incidents"]
    assert "ZeroDivisionError: a bug" in incident["error"] and not incident["retired"]


@pytest.mark.incidents
def test_an_island_that_keeps_raising_is_retired(tmp_path, monkeypatch, caplog):
    _break_bsa(monkeypatch, lambda self: True)
    result = quick(CASE, tmp_path / "a", 100_000, islands="bsa,de")
    assert result.evaluations > 99_000 and "is retired" in caplog.text
    assert islands.status(tmp_path / "a")["incidents"][-1]["retired"]
    with pytest.raises(islands.RunError, match=r"every island has been retired.*a bug"):
        quick(CASE, islands="bsa*2")


@pytest.mark.incidents
def test_a_crash_in_the_first_epoch_keeps_the_starting_design(finished, monkeypatch):
    streams = []  # the first island that searches fails, and so does its second try
    _break_bsa(
        monkeypatch,
        lambda self: len(streams) < 2 and self.cost.min() < -9 and not streams.append(1),
    )
    result = quick(CASE, evaluations=3000, islands="bsa", start_from=finished)
    assert result.figures.sll_db <= islands.status(finished)["sll_db"] + 1e-6
    assert "ZeroDivisionError" in result.incidents[0]["error"]


def test_a_checkpoint_that_cannot_be_read_is_left_alone(finished, tmp_path, monkeypatch):
    latest = shutil.copytree(finished, tmp_path / "run") / "checkpoints" / "latest.ckpt"
    before, read, faults = latest.read_bytes(), Path.read_bytes, [1] * 4

    def flaky(path):
        if path == latest and faults and faults.pop():
            raise OSError(5, "Input/output error")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", flaky)
    with pytest.raises(islands.InputError, match="nothing was changed"):
        checkpoint.load(latest.parent)
    assert read(latest) == before
    assert checkpoint.load(latest.parent)["seconds"] == checkpoint.decode(before, latest)["seconds"]


def test_without_ray_a_long_search_stays_in_this_process(monkeypatch, caplog):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("islands.executors.auto._gains", lambda *_: True)
    monkeypatch.setattr("islands.executors.auto._LEAST_WAIT", -1.0)
    assert islands.run(CASE, evaluations=100_000).stopped_by == "evaluations"
    assert "Ray is not installed" in caplog.text


def test_an_error_in_the_users_objective_ends_the_run():
    calls = []

    def objective(batch):
        calls.append(1)
        return batch.sll_db / int(len(calls) < 30) if len(calls) < 30 else {}["their key"]

    with pytest.raises(islands.RunError, match="their key"):
        quick(CASE, objective=objective)


def test_more_budget_is_no_worse(tmp_path):
    first = quick(ROOT / "tests" / "inputs" / "13-resume.toml", tmp_path, 700, seed=2)
    assert (
        islands.resume(tmp_path, evaluations=2100, backend="local").figures.rank
        <= first.figures.rank
    )


def test_a_better_design_of_a_shorter_budget_is_kept(finished, tmp_path, caplog):
    folder = shutil.copytree(finished, tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"rank": [0, -99], "sll_db": -99}))
    (folder / "design.csv").write_text("the lucky design")
    islands.resume(folder, evaluations=450_000, backend="local")
    (kept,) = islands.status(folder)["kept_designs"]
    assert (folder / kept["file"]).read_text() == "the lucky design" and kept["file"] in caplog.text
    assert islands.evaluate(folder, CASE).sll_db == islands.status(folder)["sll_db"]


def test_a_design_held_open_does_not_end_the_run(tmp_path, monkeypatch, caplog):
    replace = Path.replace

    def refuse(self, target):
        if target.name == "design.csv" and target.exists():
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(storage, "_RETRY_SECONDS", ())
    result = quick(CASE, tmp_path)
    assert (tmp_path / "design-new.csv").read_text() == result.design.to_csv()
    assert "holds it open" in caplog.text


def test_no_draft_lies_in_a_dataset_and_renames_are_synced(tmp_path, monkeypatch):
    synced = set()

    def look(folder):
        synced.add(folder.name)
        assert all(path.suffix == ".parquet" for path in tmp_path.glob("*/history/*"))

    monkeypatch.setattr(storage, "sync_folder", look)
    monkeypatch.setattr(storage.os, "fsync", lambda _: look(Path()))
    quick(CASE, tmp_path / "run", 20_000)
    assert {"run", "history", "checkpoints"} <= synced


def test_the_local_backend_needs_nothing_of_unix(tmp_path):
    code = """
import os, sys, tempfile
import filelock, psutil  # they choose their own ways by the system
for name in ("resource", "fcntl", "pwd", "grp", "termios", "ray"):
    sys.modules[name] = None
for name in ("getuid", "sched_getaffinity", "fork", "killpg"):
    delattr(os, name)
import islands
islands.run("rings-fig03", "run", backend="local", evaluations=3000)
import islands.results.tolerance as tolerance
tolerance._MOST_CUT_TRIALS = 10
islands.report("run")
islands.export("run", "mat")
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "run" / "report.html").exists()


def test_no_ray_is_started_on_windows(monkeypatch):
    from islands.executors import ray_session

    monkeypatch.setattr(ray_session.sys, "platform", "win32")
    with pytest.raises(islands.RunError, match="no Ray on Windows"):
        ray_session._require_known_ray()


def test_nested_container_limits(tmp_path, monkeypatch):
    (inner := tmp_path / "pod" / "box").mkdir(parents=True)
    for path, text in {
        "own": "0::/pod/box",
        "pod/cpu.max": "50000 100000",
        "pod/memory.max": "123456",
    }.items():
        (tmp_path / path).write_text(text)
    (inner / "memory.max").write_text("max")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    assert (machine.usable_cpus(), machine.available_bytes()) == (1, 123456)


def test_cores_shape_the_mix_and_a_counted_run_plans_for_two(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "islands")
    monkeypatch.setattr("islands.runs.usable_cpus", lambda: 8)
    for name, search, cores in (
        ("a", {"evaluations": 9000}, 2),
        ("b", {"evaluations": 9000, "cores": 5}, 5),
        ("c", {"time": 0.1}, 8),
    ):
        islands.run(CASE, tmp_path / name, **search)
        found = islands.status(tmp_path / name)["islands"]
        assert (
            len(found) == cores == pytest.approx(sum(island["cores"] for island in found), abs=0.01)
        )
    assert caplog.text.count("--cores all") == 1


def test_a_search_without_a_budget_stops_once_it_has_settled(tmp_path):
    search = {"settle": True, "epoch_evaluations": 5000, "seed": 1}  # whose last gain is early
    result = quick("circle-8-nonuniform", tmp_path, 2_000_000, **search)
    assert (
        result.stopped_by == "settled"
        and result.evaluations < 0.6 * islands.status(tmp_path)["budget"]["evaluations"]
    )
    assert (
        checkpoint.load(tmp_path / "checkpoints")["planner"]["gained_at"] < result.evaluations / 2
    )
