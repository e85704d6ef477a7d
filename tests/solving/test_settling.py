"""Every port's pattern from one NEC solve, and the weights that are settled from those."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from af_scenarios.design import complex_weights
from islands.nec import solver as nec
from islands.problems.choosing import problem_of

DECK = (
    "SY length=0.47\nGW 1 7 0 -length/2 0.25 0 length/2 0.25 0.005\nGE 1\nGN 1\n{load}"
    "EX 0 1 4 0 0.6 0.8\nEN\n"
)


def scenario(folder, load="LD 4 1 4 4 100 0\n", **more):
    (folder / "dipole.nec").write_text(DECK.format(load=load))
    return {
        "array": {"kind": "linear", "count": 6, "frequency_hz": 3e8},
        "element": {"pattern": "simulated", "path": str(folder / "dipole.nec")},
        "vary": {"amplitude": [0.1, 1], "phase_deg": [-40, 40]},
        "pattern": {"scan_deg": [25], "frequency_ratios": [1.05]},
        "limits": {"main_beam_deg": 60},
    } | more


@pytest.mark.parametrize("load", ["LD 4 1 4 4 100 20\n", ""])
@pytest.mark.parametrize("engine", ["PyNEC", *["nec2c"] * bool(shutil.which("nec2c"))])
def test_the_ports_give_what_a_solve_of_those_weights_does(engine, load, tmp_path, monkeypatch):
    monkeypatch.setattr(nec, "engine_name", lambda deck: engine)
    problem = problem_of(islands.load_scenario(scenario(tmp_path, load)))
    design = problem.design_of(np.random.default_rng(0).random(12))
    solver, scans = problem.solver.nec(design, 3e8), problem.solver.scans(design)[1.0]
    ports, together = solver.ports(design, problem.grid), solver.solutions(scans, problem.grid)
    for own, joint in zip(scans, together, strict=True):
        (alone,), weights = solver.solutions([own], problem.grid), complex_weights(own)
        for found in (ports.solution(weights), joint):
            assert np.abs(found.field - alone.field).max() < 1e-3 * np.abs(alone.field).max()
            assert found.reflections == pytest.approx(alone.reflections, abs=1e-3)
        reflected = np.abs(ports.scattering(weights) @ weights / weights)
        assert reflected == pytest.approx(alone.reflections, abs=1e-3)


def test_one_solve_settles_the_weights_and_a_resumed_run_repeats_none(tmp_path):
    case = scenario(tmp_path)
    case["vary"]["parameters"] = {"length": [0.42, 0.5]}
    whole = islands.run(case, evaluations=4, backend="local", cores=1)
    islands.run(case, folder := tmp_path / "run", evaluations=2, backend="local", cores=1)
    for path in sorted((folder / "checkpoints").iterdir())[1:]:
        path.unlink()
    resumed, log = (
        islands.resume(folder, evaluations=4, backend="local"),
        pq.read_table(folder / "solves"),
    )
    assert resumed.design.to_csv() == whole.design.to_csv() and log.num_rows == 4
    assert log["key"].to_pylist()[0] != log["proposed_key"].to_pylist()[0]
    assert islands.evaluate(folder, case).sll_db == pytest.approx(whole.figures.sll_db, abs=0.02)
