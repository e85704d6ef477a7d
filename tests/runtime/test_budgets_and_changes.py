"""Any budget gives a design, and a resumed run never ranks old costs with new."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_to_run
from islands.searches import search_alone
from random_scenarios import valid_scenario
from support import AMPLITUDE, INPUTS, LINE, quick

OWN = INPUTS / "runs" / "own-solver"


def test_a_budget_that_ends_on_an_epoch():
    search = {"islands": ["bsa"], "epoch_evaluations": 300}
    less, exact = (quick("rings-fig03", evaluations=n, **search).figures for n in (1499, 1500))
    assert exact.sll_db <= less.sll_db < -21


@pytest.mark.parametrize("name", ["large-with-beams", "focus-with-errors"])
def test_the_shortest_time_gives_a_design(name, monkeypatch):
    monkeypatch.setattr("af_scenarios.measurement.built.affordable_copies", lambda *_: 50)
    monkeypatch.setattr("af_scenarios.judging.figures.scan_reach_deg", lambda *_: None)
    result = quick(path := INPUTS / "runs" / f"{name}.toml", evaluations=None, time=1e-3)
    assert result.stopped_by == "time" and result.evaluations > 0
    assert islands.evaluate(result.design, path).sll_db == pytest.approx(result.figures.sll_db)


@pytest.mark.parametrize("number", range(100, 106))
def test_there_is_always_a_design_and_more_budget_is_no_worse(number):
    rng, case = np.random.default_rng(number), valid_scenario(number)
    search = {"epoch_evaluations": int(rng.integers(1, 300)), "seed": number}
    budgets = np.sort(np.geomspace(1, 1000, 3) * rng.uniform(0.5, 1.5, 3)).astype(int) + 1
    ranks = [quick(case, evaluations=int(n), **search).figures for n in budgets]
    goal = case.get("objective", {}).get("kind", "sidelobe")
    # Among designs that miss the limits, estimates and exact shortfalls may rank differently.
    ranks = [
        (not own.feasible, own.rank[1] * (own.feasible and goal == "sidelobe")) for own in ranks
    ]
    assert ranks == sorted(ranks, reverse=True)


GOALS = {
    "sidelobe": {"limits": {"main_beam_deg": 30}},
    "directivity": {"limits": {"sll_db": -25}},
    "beamwidth": {"limits": {"sll_db": -25}},
    "eirp": {"limits": {"sll_db": -25}},
    "elements": {"limits": {"sll_db": -15}},
    "bbo": {},
    "firefly": {},
}
FRONT = {"front": {"drr": [3, 9]}}


@pytest.mark.parametrize("front", [{}, FRONT], ids=["alone", "front"])
@pytest.mark.parametrize("goal", GOALS)
def test_every_goal_and_front_ends_within_any_budget(goal, front):
    case = {"array": LINE | {"count": 12}, "vary": AMPLITUDE, "objective": {"kind": goal}}
    problem = problem_to_run(islands.load_scenario(case | GOALS[goal] | front), None, None)
    rng = np.random.default_rng(len(goal))
    for budget in np.geomspace(1, 60_000, 6) * rng.uniform(0.7, 1.3, 6) + 1:
        job = plan_job(problem, Settings(evaluations=int(budget)))
        outcome = search_alone(job)
        assert outcome.evaluations <= budget and np.isfinite(outcome.rank).all()


def test_a_budget_that_falls_just_after_an_island_has_finished():
    result = quick(INPUTS / "runs" / "directivity-12.toml", evaluations=50_000)
    assert result.figures.feasible and result.figures.directivity_dbi == pytest.approx(
        10.39, abs=0.01
    )


def test_another_objective_of_the_same_name_is_scored_anew(tmp_path, caplog):
    def weighing(weight):
        return lambda batch: batch.sll_db + weight * (batch.drr + 100)

    case = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 24}}
    more = {"backend": "local", "evaluations": 9000}
    quick(case, tmp_path, 5000, objective=weighing(0))
    islands.resume(tmp_path, objective=weighing(0), backend="local", evaluations=6000)
    assert not caplog.records
    figures = islands.resume(tmp_path, objective=weighing(1), **more).figures
    assert "scored anew" in caplog.text and not islands.status(tmp_path)["kept_designs"]
    assert islands.status(tmp_path)["rank"][1] == pytest.approx(
        figures.sll_db + figures.drr + 100, abs=0.1
    )


def test_an_edited_scenario_is_scored_anew(finished, tmp_path, caplog):
    folder = shutil.copytree(finished, tmp_path / "run")
    with (folder / "scenario.toml").open("a") as file:
        file.write("\n[[nulls]]\nat_deg = 100\ndepth_db = -90\n")
    result = islands.resume(folder, backend="local")
    assert "scenario has changed" in caplog.text
    assert islands.status(folder)["rank"] == pytest.approx(result.figures.rank)
    assert any("null" in limit.name for limit in result.figures.limits)


def test_another_simulator_in_the_same_file_is_refused(tmp_path):
    file = shutil.copy(OWN / "coupled.py", tmp_path / "coupled.py")
    islands.run(OWN / "s.toml", tmp_path / "run", simulator=file, evaluations=4, cores=1)
    file.write_text(text := file.read_text() + "\n# only a remark\n")
    islands.resume(tmp_path / "run", simulator=file, evaluations=6)
    file.write_text(text.replace("0.25j", "0.1j"))
    with pytest.raises(islands.InputError, match="simulator has changed"):
        islands.resume(tmp_path / "run", simulator=file, evaluations=8)


def test_a_start_that_failed_is_solved_again(tmp_path, monkeypatch):
    given = {"simulator": OWN / "coupled.py", "evaluations": 20}
    start = islands.Design(np.outer(np.arange(10) - 4.5, [0.61, 0, 0]), np.ones(10), np.zeros(10))
    monkeypatch.setenv("OUTAGE", str(tmp_path))
    with pytest.raises(islands.RunError, match="no licence"):
        islands.run(OWN / "s.toml", tmp_path / "run", start_from=start, cores=1, **given)
    monkeypatch.delenv("OUTAGE")
    islands.resume(tmp_path / "run", **given)
    solves = pq.read_table(tmp_path / "run" / "solves").to_pylist()
    again = [row["error"] for row in solves if np.allclose(np.diff(row["x"]), 0.61)]
    assert again[0] and again[-1] is None


@pytest.mark.parametrize(
    "command",
    [["sweep", "--limit", "main_beam_deg", "--values", "20"], ["codebook", "--theta", "0"]],
)
def test_experiments_without_their_simulator_are_refused(command, cli):
    assert "error:" in cli(command[0], OWN / "s.toml", *command[1:], code=2)
