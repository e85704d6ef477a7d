"""Searches with a field solver in the loop."""

import shutil
import subprocess
import time

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest

import coupled
import islands
import solvers
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.solution import Grid
from islands.nec import solver as nec
from islands.problems.simulated.solvers import solver_for
from support import COMMAND, ROOT

needs_nec2c = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
OWN = {
    "array": {"kind": "linear", "count": 8, "frequency_hz": 1e9},
    "element": {"pattern": "simulated"},
    "vary": {"amplitude": [0.1, 1]},
    "limits": {"main_beam_deg": 40},
}
SIMULATOR = """
import os, subprocess, sys, time
import numpy as np

def simulate(design, frequency_hz, theta_deg, phi_deg):
    assert not os.listdir()
    open("left-over", "w").close()
    with open({calls!r}, "a") as calls:
        print(design.amplitude.tolist(), file=calls)
    luck = int(design.amplitude.sum() * 1e6) % 10
    {body}
    u = np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))
    weights = design.amplitude * np.linspace(0.5, 1.5, 8)
    return np.exp(2j * np.pi * np.outer(u, design.positions[:, 0])) @ weights
"""


def simulator(folder, body="pass"):
    path = folder / "simulator.py"
    path.write_text(SIMULATOR.format(calls=str(folder / "calls"), body=body))
    return path


def solves(folder):
    return pq.read_table(folder / "solves").sort_by("solve").to_pydict()


def any_design(scenario):
    encoding = Encoding(islands.load_scenario(scenario))
    return encoding.design(np.random.default_rng(3).random(encoding.dimension))


@pytest.mark.parametrize("name", coupled.CASES)
def test_a_level_is_that_of_a_deck_written_apart(name, tmp_path):
    design = any_design(scenario := coupled.scenario(name, tmp_path))
    expected = coupled.level_db(name, design, solvers.solve)
    assert islands.evaluate(design, scenario).sll_db == pytest.approx(expected, abs=0.03)


@needs_nec2c
def test_both_engines_agree(tmp_path, monkeypatch):
    scenario = islands.load_scenario(coupled.scenario("plane-25", tmp_path))
    design, solver = any_design(scenario), solver_for(scenario, None)
    grid = Grid.covering(scenario.views, design.positions)
    monkeypatch.chdir(tmp_path)
    first = solver(design, grid)
    monkeypatch.setattr(nec, "engine_name", lambda deck: "PyNEC")
    second = solver(design, grid)
    assert np.abs(first.field - second.field).max() < 5e-3 * np.abs(first.field).max()
    assert first.reflections == pytest.approx(second.reflections, abs=5e-3)


def test_a_lone_dipole_has_the_textbooks_gain_and_match(tmp_path):
    scenario = coupled.scenario("circle-9", tmp_path)
    figures = islands.evaluate(islands.Design(np.zeros((1, 3)), [1.0], [0.0]), scenario)
    assert figures.active_vswr == pytest.approx(72 / 50, abs=0.08)
    assert figures.gain_dbi == pytest.approx(2.14 - 0.15, abs=0.1)


def test_wires_that_touch_are_not_solved(tmp_path):
    design = islands.Design([[0, 0, 0], [0, 0.3, 0]], [1.0, 1.0], [0.0, 0.0])
    with pytest.raises(islands.RunError, match="elements 1 and 2 touch"):
        islands.evaluate(design, coupled.scenario("dipoles-14", tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GE 1", "GM 0 0 0 0 0 1 0 0\nGE 1", "'GM' cannot be copied"),
        ("0.002", "$(id)", "plain numbers"),
        ("0.23500", "0,23500", "decimals with a point"),
        ("EX 0 1 4", "EX 0 1 9", "segment 9 of tag 1"),
        ("EX 0", "EX 1", "one voltage source"),
    ],
)
def test_a_bad_deck_is_refused(old, new, message, tmp_path):
    scenario = coupled.scenario("dipoles-14", tmp_path)
    (tmp_path / "dipole.nec").write_text(coupled.deck("dipole").replace(old, new))
    with pytest.raises(islands.InputError, match=message):
        islands.load_scenario(scenario)


def test_a_coupled_line_is_searched_and_needs_no_solver_afterwards(tmp_path, monkeypatch):
    result = islands.run(
        coupled.scenario("dipoles-14", tmp_path), tmp_path / "run", evaluations=10, cores=2
    )
    level = result.figures.sll_db
    assert level == pytest.approx(
        coupled.level_db("dipoles-14", result.design, solvers.solve), abs=0.05
    )
    assert result.evaluations == len(set(solves(result.folder)["key"])) == 10
    monkeypatch.setattr(nec, "engine_name", None)
    assert f"{level:.2f} dB" in islands.report(result.folder).read_text()
    theta, _, fields = solvers.solve(
        islands.export(result.folder, "nec").read_text().replace("CE\n", "")
    )
    power = (np.abs(fields) ** 2).sum(axis=1)
    assert 10 * np.log10(power[abs(theta) > 11].max() / power.max()) == pytest.approx(
        level, abs=0.1
    )


def test_a_resumed_run_repeats_no_solve_and_ends_as_an_undisturbed_one(tmp_path):
    given = {"simulator": simulator(tmp_path, "time.sleep(luck / 200)"), "evaluations": 18}

    def interrupt(progress):
        if progress.evaluations == 9:
            raise KeyboardInterrupt

    with pytest.raises(islands.Interrupted):
        islands.run(OWN, tmp_path / "run", cores=2, max_solvers=1, progress=interrupt, **given)
    resumed = islands.resume(tmp_path / "run", **given)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 18
    assert resumed.design.to_csv() == islands.run(OWN, cores=2, **given).design.to_csv()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise OSError('no licence')", "no licence"),
        ("return theta_deg * np.nan", "finite"),
        ("os._exit(1)", "ended without"),
        ("time.sleep(60)", "no answer in"),
    ],
)
def test_a_bad_solve_costs_one_candidate(fault, message, tmp_path):
    third = f"len(open({str(tmp_path / 'calls')!r}).readlines()) == 3"
    own = simulator(tmp_path, f"if {third}: {fault}")
    result = islands.run(
        OWN, tmp_path / "run", simulator=own, evaluations=6, solve_timeout=1, cores=1
    )
    errors = [*filter(None, solves(result.folder)["error"])]
    assert result.evaluations == 6
    assert len(errors) == islands.status(result.folder)["failed_solves"] > 0
    assert all(message in error for error in errors)


def test_a_run_stops_early_if_every_solve_fails(tmp_path):
    with pytest.raises(islands.RunError, match="no licence"):
        islands.run(OWN, simulator=simulator(tmp_path, "raise OSError('no licence')"))
    assert len((tmp_path / "calls").read_text().splitlines()) < 20


def test_a_simulator_that_is_no_array_is_searched():
    def bowl(design, frequency_hz, theta_deg, phi_deg):
        missed = np.sum((design.amplitude - np.linspace(0.9, 0.3, 8)) ** 2) + 0.01
        return np.exp(-((theta_deg / 5) ** 2)) * (1 - missed) + missed

    assert islands.run(OWN, simulator=bowl, evaluations=40, cores=1).figures.sll_db < -20


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_the_solvers_processes_end_with_the_run(how, tmp_path):
    import tomli_w

    (tmp_path / "own.toml").write_text(tomli_w.dumps(OWN))
    own = simulator(
        tmp_path, "subprocess.run([sys.executable, '-c', 'import time; time.sleep(99)'])"
    )
    run = psutil.Popen(
        [*COMMAND, "run", "own.toml", "--simulator", own, "--max-solvers", "1"], cwd=tmp_path
    )
    while not (tmp_path / "calls").exists() and run.poll() is None:
        time.sleep(0.1)
    time.sleep(0.5)
    family = run.children(recursive=True)
    assert len(family) >= 2
    getattr(run, how)()
    run.wait(20)
    for _ in range(100):  # a zombie has ended, though nothing may be there to reap it
        alive = psutil.wait_procs(family, timeout=0.1)[1]
        if not (alive := [own for own in alive if own.status() != psutil.STATUS_ZOMBIE]):
            break
    assert not alive


def test_compare_counts_solves(tmp_path):
    configurations = {"all": {}, "bsa": {"islands": "bsa"}}
    given = {"seeds": 1, "evaluations": 8, "simulator": simulator(tmp_path), "backend": "local"}
    trials = islands.compare([OWN], configurations, tmp_path / "out", **given)
    assert trials["evaluations"].to_pylist() == [8, 8]


@needs_nec2c
def test_the_example_starts_an_outside_program(tmp_path):
    own = ["examples/outside.toml", "--simulator", "examples/nec2c_simulator.py"]
    subprocess.run(
        [*COMMAND, "run", *own, "--evaluations", "30", "--out", tmp_path / "run"],
        cwd=ROOT,
        check=True,
    )
    levels = solves(tmp_path / "run")["sll_db"]
    assert min(levels) < levels[0] - 1
