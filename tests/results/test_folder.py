import errno
import json
import os
import re
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from islands.results import checkpoint, history
from support import AMPLITUDE, ROOT, quick

CASE, BUDGET = "circle-12-nonuniform", 200_000


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def epochs(folder):
    table = pq.read_table(folder / "history")
    return list(zip(table["epoch"].to_pylist(), table["island"].to_pylist(), strict=True))


@pytest.mark.in_full
def test_the_summary_and_history_describe_the_design(finished):
    summary = json.loads((finished / "summary.json").read_text())
    figures = json.loads(
        json.dumps(islands.evaluate(finished / "design.csv", finished / "scenario.toml").to_dict())
    )
    assert summary | figures == summary
    assert (summary["format_version"], summary["seed"], summary["status"]) == (1, 0, "finished")
    rows = pq.read_table(finished / "history").to_pylist()
    best = min(
        (row for row in rows if row["improved"] and row["feasible"]), key=lambda row: row["sll_db"]
    )
    assert best["sll_db"] == summary["sll_db"]
    assert (
        best["x"] == np.loadtxt(finished / "design.csv", delimiter=",", skiprows=1)[:, 0].tolist()
    )


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-50], lambda data: data[:-1] + b"?", lambda data: b""]
)
def test_a_damaged_checkpoint_falls_back(damage, folder, finished, caplog):
    latest = folder / "checkpoints" / "latest.ckpt"
    latest.write_bytes(damage(latest.read_bytes()))
    islands.resume(folder, backend="local")
    assert "falling back" in caplog.text
    assert (folder / "design.csv").read_bytes() == (finished / "design.csv").read_bytes()
    assert epochs(folder) == epochs(finished)


def test_with_both_checkpoints_damaged_nothing_is_touched(folder, finished):
    for path in (folder / "checkpoints").iterdir():
        path.write_bytes(b"junk")
    with pytest.raises(islands.InputError, match="--start-from"):
        islands.resume(folder, backend="local")
    assert epochs(folder) == epochs(finished)


@pytest.mark.parametrize("name", ["run.json", "checkpoints/latest.ckpt", "scenario.toml"])
def test_a_newer_format_is_refused_by_name(name, folder):
    data = (folder / name).read_bytes()
    (folder / name).write_bytes(re.sub(rb'(version(":| =)) \d', rb"\1 7", data, count=1))
    with pytest.raises(islands.InputError, match=r"format.version:? 7.*upgrade"):
        islands.resume(folder, backend="local")


def test_a_checkpoint_cannot_hold_objects(tmp_path):
    with pytest.raises(islands.RunError, match="cannot be saved"):
        checkpoint.encode({"a": np.array([print])})
    assert checkpoint.decode(checkpoint.encode([2**100, np.inf]), tmp_path) == [2**100, np.inf]


def test_a_forged_checkpoint_does_not_reach_the_kernels(folder):
    state = checkpoint.load(folder / "checkpoints")
    state["planner"]["states"][0]["ledger"]["leader"] = np.zeros(9999)
    checkpoint.save(folder / "checkpoints", state)
    with pytest.raises(islands.RunError, match="'leader' does not fit"):
        islands.resume(folder, backend="local")


def test_links_in_a_folder_are_not_written_through(folder, tmp_path):
    (mine := tmp_path / "mine").write_text("mine")
    (folder / ".summary.json.draft").symlink_to(mine)
    islands.resume(folder, backend="local")
    assert mine.read_text() == "mine"
    (folder / "figures").symlink_to(tmp_path)
    with pytest.raises(islands.InputError, match="is a link"):
        islands.report(folder)


def test_a_full_disk_leaves_a_resumable_folder(tmp_path, finished, monkeypatch):
    def fill(progress):
        def refuse(_):
            raise OSError(errno.ENOSPC, "No space left on device")

        if progress.fraction > 0.3:
            monkeypatch.setattr(os, "fsync", refuse)

    with pytest.raises(islands.RunError, match="the disk is full") as caught:
        quick(CASE, tmp_path / "run", BUDGET, progress=fill)
    monkeypatch.undo()
    islands.resume(caught.value.folder, backend="local")
    assert (tmp_path / "run" / "design.csv").read_bytes() == (finished / "design.csv").read_bytes()
    assert epochs(tmp_path / "run") == epochs(finished)


def test_a_smaller_budget_is_refused(folder):
    with pytest.raises(islands.InputError, match="give a larger one"):
        islands.resume(folder, evaluations=10, backend="local")


def test_reopening_a_dataset_drops_later_rows_and_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "_PART_ROWS", 4)
    dataset, cursors = history.Dataset(tmp_path, history.MIGRATIONS), []
    for epoch in range(11):
        dataset.rows.append({"epoch": epoch})
        cursors.append(dataset.flush())
    assert len(list(tmp_path.iterdir())) == 3
    history.Dataset(tmp_path, history.MIGRATIONS, cursors[5])
    assert pq.read_table(tmp_path)["epoch"].to_pylist() == list(range(6))


def test_a_folder_keeps_the_files_that_its_scenario_names(tmp_path):
    (tmp_path / "l.csv").write_text("x;y\n0;0\n0,06;0\n0,13;0,01\n0,19;0\n")
    (tmp_path / "e.csv").write_text("theta,gain_db\n0,5\n90,-9\n")
    case = {
        "array": {"kind": "file", "path": str(tmp_path / "l.csv"), "frequency_hz": 2.4e9},
        "element": {"pattern": "table", "path": str(tmp_path / "e.csv")},
        "vary": AMPLITUDE,
        "pattern": {"region": "elevation"},
        "limits": {"hpbw_deg": 28},
    }
    first = quick(case, tmp_path / "run", 20_000)
    for name in ("l.csv", "e.csv"):
        (tmp_path / name).unlink()
    assert islands.resume(tmp_path / "run", backend="local").figures == first.figures


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests" / "stored").glob("version-*")), ids=lambda path: path.name
)
def test_folders_of_released_formats_still_open(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    before, rows = islands.status(folder), epochs(folder)
    more = min(before["evaluations"] // 3 + 2, 100_000)
    result = islands.resume(folder, evaluations=before["evaluations"] + more, backend="local")
    assert result.figures.sll_db <= before["sll_db"] + 0.01
    assert result.evaluations > before["evaluations"] + 0.9 * more
    assert not islands.status(folder)["incidents"]
    assert epochs(folder)[: len(rows)] == rows
