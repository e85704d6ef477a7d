"""A resume, after an edit or with more budget, loses no better design and keeps no stale file."""

import csv
import shutil

import numpy as np
import pytest

import islands
from islands.engine import signals
from support import AMPLITUDE, INPUTS, LINE, quick

FRONT = INPUTS / "runs" / "front-of-four.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def levels(folder):
    points = rows(folder / "points.csv")
    return {float(row["main_beam_deg_limit"]): float(row["objective"]) for row in points}


def edit(folder, old, new):
    text = (folder / "scenario.toml").read_text()
    assert old in text
    (folder / "scenario.toml").write_text(text.replace(old, new))


def resume(folder, evaluations):
    return islands.resume(folder, evaluations=evaluations, backend="local")


def lowest_on_disk(folder, point):
    files = (folder / "front" / f"{point:03d}").glob("design*.csv")
    return min(islands.evaluate(file, FRONT).sll_db for file in files)


@pytest.mark.parametrize("seed", range(3))
def test_a_longer_front_keeps_every_points_better_design(tmp_path, seed):
    quick(FRONT, tmp_path, 2000, seed=seed, islands="polish")
    for budget in (2300, 2900, 9000):
        before = [lowest_on_disk(tmp_path, point) for point in range(1, 5)]
        resume(tmp_path, budget)
        after = [lowest_on_disk(tmp_path, point) for point in range(1, 5)]
        assert (np.array(after) <= np.array(before) + 1e-9).all()
        kept = {own["file"] for own in islands.status(tmp_path)["kept_designs"]}
        assert kept == {str(own.relative_to(tmp_path)) for own in tmp_path.rglob("design-at-*")}


def test_a_front_uses_its_budget_or_says_why_not(cli):
    output = cli("run", FRONT, "--evaluations", "2e4", "--backend", "local", "--out", "run")
    assert islands.status("run")["evaluations"] > 19_600 and "used up" in output


def test_a_budget_that_no_step_fits_is_not_called_used_up(cli):
    output = cli("run", FRONT, "--evaluations", 900, "--islands", "convex", "--backend", "local")
    assert "used up" not in output and "could pay for no further step" in output


def test_points_may_be_added_to_a_front_and_removed(tmp_path):
    quick(FRONT, tmp_path, 20_000)
    before = levels(tmp_path)
    edit(tmp_path, "    20,\n", "    20,\n    22,\n")
    resume(tmp_path, 40_000)
    after = levels(tmp_path)
    assert list(after) == [20, 22, 25, 30, 35] and after[22] < -13
    assert all(after[width] <= level + 1e-9 for width, level in before.items())
    edit(tmp_path, "    22,\n    25,\n", "")
    resume(tmp_path, 60_000)
    assert all(levels(tmp_path)[width] <= after[width] + 1e-9 for width in (20, 30, 35))
    assert sorted(own.name for own in (tmp_path / "front").iterdir()) == ["001", "002", "003"]


def test_alternatives_that_miss_a_new_limit_go(tmp_path):
    quick(INPUTS / "runs" / "thin-40.toml", tmp_path, 20_000, keep=5)
    first = [float(row["objective"]) for row in rows(tmp_path / "alternatives.csv")]
    resume(tmp_path, 21_000)
    second = [float(row["objective"]) for row in rows(tmp_path / "alternatives.csv")]
    assert len(first) > 1 and all(b <= a + 1e-9 for a, b in zip(first, second, strict=False))
    with (tmp_path / "scenario.toml").open("a") as file:
        file.write("\n[limits]\nfnbw_deg = 3\n")
    assert not resume(tmp_path, 30_000).figures.feasible
    assert not list(tmp_path.glob("alternatives*"))


def test_a_beam_that_is_renamed_leaves_no_file_and_the_users_own_stay(tmp_path):
    beams = [{"name": "one"}, {"name": "two", "pattern": {"steer_deg": 20}}]
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 24}, "beams": beams}
    quick(case, tmp_path, 500, islands="de")
    (tmp_path / "beams" / "mine.csv").touch()
    edit(tmp_path, '"two"', '"three"')
    resume(tmp_path, 1000)
    assert {own.stem for own in (tmp_path / "beams").iterdir()} == {"one", "three", "mine"}


def test_a_design_that_is_kept_aside_keeps_its_beams(tmp_path):
    beams = [{"name": "one"}, {"name": "two", "pattern": {"steer_deg": 20}}]
    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 24}, "beams": beams}
    good = quick(case, tmp_path / "good", 20_000, islands="polish").figures.sll_db
    quick(case, folder := tmp_path / "run", 100, islands="de")
    for name in ("design.csv", "summary.json", "beams/one.csv", "beams/two.csv"):
        shutil.copy(tmp_path / "good" / name, folder / name)
    assert resume(folder, 200).figures.sll_db > good
    (kept,) = islands.status(folder)["kept_designs"]
    assert islands.evaluate(folder / kept["file"], case).sll_db == pytest.approx(good)


def test_beams_of_two_runs_are_no_design(tmp_path):
    case = INPUTS / "runs" / "tiles-10.toml"
    for seed in (1, 2):
        assert quick(case, tmp_path / str(seed), 30, seed=seed).figures.feasible
    shutil.copy(tmp_path / "2" / "beams" / "scan-2.csv", tmp_path / "1" / "beams")
    missed = {own.name for own in islands.evaluate(tmp_path / "1", case).limits if not own.met}
    assert missed == {"beams with other tiles", "beams with other amplitudes"}


@pytest.mark.parametrize(
    ("vary", "part"),
    [
        ({"on": 10}, "elements on"),
        (AMPLITUDE | {"shared": "amplitude"}, "amplitudes"),
        ({"phase_deg": [-40, 40], "shared": "phase_deg"}, "phases"),
    ],
)
def test_all_that_beams_share_is_judged(vary, part, tmp_path):
    beams = [{"name": "one"}, {"name": "two", "pattern": {"steer_deg": 20}}]
    case = {"array": LINE, "vary": vary, "beams": beams}
    for seed in (1, 2):
        search = {"seed": seed, "islands": "de", "start": "uniform"}
        assert quick(case, tmp_path / str(seed), 50, **search).figures.feasible
    shutil.copy(tmp_path / "2" / "beams" / "two.csv", tmp_path / "1" / "beams")
    missed = [own.name for own in islands.evaluate(tmp_path / "1", case).limits if not own.met]
    assert missed == [f"beams with other {part}"]


def test_the_hint_for_resuming_is_the_whole_command(cli, tmp_path, monkeypatch):
    (tmp_path / "my own.py").write_text(
        "import islands\nclass Own(islands.Algorithm):\n    name = 'own'\n"
        "    def propose(self):\n        return self.rng.random((4, self.dimension))\n"
    )
    monkeypatch.setattr("islands.results.recorder.Recorder.add", lambda *_: signals._received.set())
    flags = "--plugin", "my own.py", "--backend", "local"
    output = cli("run", "rings-fig03", "--out", "run", "--islands", "de", *flags, code=130)
    assert "islands resume run --plugin 'my own.py' --backend local" in output
    assert "islands resume run --plugin 'my own.py'" in cli("status", "run")


def test_too_many_trials_or_beams_are_refused_at_once(cli):
    assert "100,000 trials" in cli("compare", "rings-fig03", "--seeds", 10**9, "--time", 1, code=2)
    many = "--theta", "0:60:9999", "--phi", "0:360:9999"
    assert "10,000 beams" in cli("codebook", "rings-fig03", *many, code=2)
