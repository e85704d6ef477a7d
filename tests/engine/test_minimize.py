"""`islands.minimize`: any function, with the folders and pages of an array's run."""

import contextlib
import shutil
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

import islands
from islands.engine.island import Island
from islands.engine.messages import Order, Report
from islands.engine.mix import plan_job
from islands.engine.planner import Planner
from islands.engine.settings import Settings
from islands.executors.local import LocalExecutor
from islands.executors.spreading import SpreadingExecutor
from islands.pages.watching import Watched
from islands.problems.functions.problem import FunctionProblem
from support import ROOT

BOX = [(-5, 5)] * 3


def sphere(x):
    return ((x - 1) ** 2).sum(axis=-1)


def minimum(function=sphere, bounds=BOX, *folder, evaluations=6000, **more):
    return islands.minimize(
        function, bounds, *folder, evaluations=evaluations, backend="local", **more
    )


def test_the_function_is_called_for_the_budget_alone_and_batches_change_nothing():
    calls = []
    found = minimum(lambda x: calls.append(1) or sphere(x))
    assert len(calls) == found.evaluations == 6000 and found.fun == sphere(found.x) < 1e-6
    assert (minimum(vectorized=True).x == found.x).all()


def test_a_run_resumes_exactly_and_has_its_pages(tmp_path, cli, caplog):
    minimum(sphere, BOX, tmp_path / "a", evaluations=2000)
    resumed = islands.resume(tmp_path / "a", objective=sphere, evaluations=6000, backend="local")
    assert (resumed.x == minimum().x).all() and not caplog.records
    for text in (
        cli("status", "a"),
        islands.report("a").read_text(),
        str(Watched(tmp_path / "a").news({})),
    ):
        assert f"{resumed.fun:.10g}" in text
    assert "holds no array" in cli("export", "a", "--format", "csv", code=2)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_point_that_raises_or_gives_nan_costs_one_candidate(vectorized):
    def moody(x):
        if (x[..., 0] < 0).any():
            raise ValueError("out of range")
        return np.where(x[..., 1] < 0, np.nan, sphere(x))

    assert minimum(moody, vectorized=vectorized).x == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x[0] - 0.5,
        {"type": "ineq", "fun": lambda x: 0.5 - x[0]},
        LinearConstraint([[1, 0, 0]], ub=0.5),
    ],
)
def test_constraints_and_whole_numbers(constraints):
    found = minimum(
        bounds=[(-5, 5), (1.5, 7), (0, 1)], integrality=[0, 1, 1], constraints=constraints
    )
    assert found.feasible and found.x == pytest.approx([0.5, 2, 1], abs=0.01) and found.x[0] <= 0.5


def test_what_cannot_be_minimised_is_named():
    with pytest.raises(islands.InputError, match=r"bounds\[1\]"):
        minimum(bounds=[(0, 1), (2, 1)])
    with pytest.raises(islands.RunError, match="raises ZeroDivisionError"):
        minimum(lambda x: 1 / 0, evaluations=50)
    with pytest.raises(islands.RunError, match="one real number"):
        minimum(lambda x: x)
    nearest = minimum(constraints=lambda x: x[0] + 9)
    assert not nearest.feasible and nearest.fun == sphere(nearest.x)


def test_a_stored_run_of_a_function_goes_on(tmp_path):
    def sphere(x):
        return (x**2).sum(axis=1)

    folder = shutil.copytree(ROOT / "tests" / "stored" / "function-4", tmp_path / "run")
    before = islands.status(folder)["fun"]
    assert islands.resume(folder, objective=sphere, evaluations=4000, backend="local").fun < before


def unbudgeted(function, bounds, **more):
    return islands.minimize(function, bounds, backend="local", **more)


def equal(function):
    return {"type": "eq", "fun": function}


@pytest.mark.parametrize("variables", [1, 4])
def test_without_a_budget_it_stops_once_it_has_converged(variables):
    found = unbudgeted(sphere, [(-5, 5)] * variables)
    assert found.success and found.fun < 1e-12 and found.nfev < 600 * variables


def test_the_local_island_resumes_exactly_in_the_middle_of_a_solve(tmp_path):
    box, search = [(-2, 3)] * 6, {"islands": "local", "epoch_evaluations": 40}
    minimum(rosen, box, tmp_path, evaluations=100, **search)
    resumed = islands.resume(tmp_path, objective=rosen, evaluations=250, backend="local")
    assert (resumed.x == minimum(rosen, box, evaluations=250, **search).x).all()


def test_the_local_island_does_not_replay_the_values_of_another_solver(tmp_path, monkeypatch):
    box, search = [(-2, 3)] * 6, {"islands": "local", "epoch_evaluations": 40}
    minimum(rosen, box, tmp_path, evaluations=100, **search)
    monkeypatch.setattr("islands.searchers.local._OPENING_STEP", 0.3)
    calls, fresh = [], []
    again = {"objective": lambda x: calls.append(x) or rosen(x), "backend": "local"}
    islands.resume(tmp_path, evaluations=250, **again)
    minimum(lambda x: fresh.append(x) or rosen(x), box, evaluations=100, **search)
    assert {x.tobytes() for x in fresh[20:]} <= {x.tobytes() for x in calls}


def test_the_local_island_solves_a_round_bowl_in_a_few_gradients():
    middle = np.linspace(-4, 3, 20)
    found = minimum(lambda x: sphere(x - middle), [(-5, 5)] * 20, evaluations=150, islands="local")
    assert found.fun < 1e-8


def test_an_equality_holds_at_any_scale():
    found = unbudgeted(
        lambda x: 1e9 * (x[0] + 2 * x[1]),
        [(1e-10, 1e-8)] * 2,
        constraints=equal(lambda x: x[0] + x[1] - 3e-9),
    )
    assert found.feasible and found.fun == pytest.approx(3.1, abs=1e-4)


def test_g13_of_cec_2006():
    def equalities(x):
        return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]

    box = [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3
    found = minimum(lambda x: np.exp(x.prod()), box, constraints=equal(equalities), seed=1)
    assert found.fun == pytest.approx(0.05394, abs=1e-4)


def test_the_objective_is_never_called_where_an_inequality_fails():
    seen = []
    found = unbudgeted(
        lambda x: seen.append(x.min()) or -np.log(x - 4).sum(),
        [(-5, 5)] * 6,
        constraints=lambda x: 4.001 - x,
    )
    assert min(seen) >= 4.001 and found.fun == pytest.approx(0, abs=1e-6)
    assert found.nfev == len(seen)


def test_silent_misreadings_are_errors():
    with pytest.raises(islands.RunError, match="transpose"):
        minimum(rosen, [(-5, 5)] * 10, vectorized=True, islands="cmaes")
    with pytest.raises(islands.RunError, match="truth value"):
        minimum(constraints=lambda x: x[0] >= 1)


def test_failed_calls_and_noise_are_reported():
    assert minimum(lambda x: None if x[0] < 0 else sphere(x), evaluations=2000).failed_calls > 0
    rng = np.random.default_rng(0)
    assert "another value" in minimum(lambda x: sphere(x) + rng.normal(), evaluations=500).message


def test_few_whole_points_are_each_tried_once():
    seen = []
    found = minimum(lambda x: seen.append(tuple(x)) or sphere(x), [(0, 3)] * 3, integrality=True)
    assert found.fun == 0 and len(set(seen)) == 64 >= len(seen) - 1


def test_scipys_keywords():
    seen = []
    found = unbudgeted(
        lambda x, shift: sphere(x - shift),
        BOX,
        args=(2,),
        x0=[3, 3, 3],
        callback=lambda x: seen.append(x) or True,
    )
    assert found.stopped_by == "callback" and len(seen) == 1 and found.fun < 1e-20


def test_many_cores_get_few_wide_islands_only_if_calls_are_dear(monkeypatch):
    problem = FunctionProblem(lambda x: x @ x, [(-1, 2)] * 4)
    settings = Settings().overridden({"time": 1})
    assert len(plan_job(problem, settings, cpus=16).islands) == 16
    monkeypatch.setattr("islands.problems.functions.problem._DEAR_SECONDS", 0.0)
    local, cmaes, _ = plan_job(problem, settings, cpus=16).islands
    assert local.params["ahead"] and cmaes.params["population"] == 11  # the cores that are left


def planned_work(cpus, **budget):
    problem = FunctionProblem(lambda x: x @ x, [(-1, 2)] * 10)
    job = plan_job(problem, Settings().overridden(budget), cpus=cpus)
    return np.array([order.part for order in Planner(job).orders[-1].values()]) > 0


def test_cores_that_the_local_solver_cannot_use_go_to_others_unless_calls_are_counted(monkeypatch):
    monkeypatch.setattr("islands.problems.functions.problem._DEAR_SECONDS", 0.0)
    assert planned_work(2, evaluations=1000).tolist() == [True, False, False]
    assert planned_work(1, time=10).tolist() == [True, False, False]
    assert planned_work(2, time=10).tolist() == [True, True, False]
    assert planned_work(16, time=10).tolist() == [True, True, True]


@pytest.mark.parametrize("name", ["local", "cmaes"])
def test_no_batch_of_calls_is_begun_once_the_time_is_up(name):
    problem = FunctionProblem(rosen, [(-1, 2)] * 4)
    island = Island(plan_job(problem, Settings().overridden({"time": 9, "islands": name})), 0)
    assert island.run_epoch(Order(0, 100, until=time.time() - 1)).evaluations == 0
    assert island.run_epoch(Order(1, 100, until=time.time() + 1000)).evaluations > 90


def test_the_local_solver_is_sent_only_migrants_that_lie_lower():
    keys = {"evaluations": 999, "islands": "local,de,de", "topology": "full"}
    planner = Planner(plan_job(FunctionProblem(sphere, BOX), Settings().overridden(keys)))
    reports = {i: Report(current_cost=c, emigrants=(np.zeros(3),)) for i, c in enumerate([2, 1, 3])}
    planner.complete({}, reports)
    heard = [[source for source, _ in order.migrants] for order in planner.orders[-1].values()]
    assert heard == [[1], [0, 2], [0, 1]]


class OneAtATime(LocalExecutor):
    """Four cores, of which the call that began first is the next to end."""

    def __init__(self):
        self.running, self.ended, self.most = [], [], 0
        super().__init__()

    def cpus(self):
        return 4

    def start_task(self, number, task, at_once):
        self.running.append((number, task))
        self.most = max(self.most, len(self.running))

    def collect(self):
        self.ended += [(number, task()) for number, task in self.running[:1]]
        del self.running[:1]

    def finished_tasks(self):
        ended, self.ended = self.ended, []
        return ended


def test_the_island_that_is_furthest_behind_is_served_first():
    problem, backend = FunctionProblem(rosen, [(-1, 2)] * 3), OneAtATime()
    keys = {"evaluations": 999, "islands": "de:population=30,local:ahead=true"}
    executor = SpreadingExecutor(backend)
    executor.open(plan_job(problem, Settings().overridden(keys)))
    executor.submit(0, Order(1, 31), {}, hosted=True)
    executor.submit(1, Order(0, 12), {}, hosted=True)
    calls = 0
    while not (ended := executor.collect()):
        calls += 1
    executor.abandon()
    assert ended[0][0] == 1 and calls < 12 and backend.most == 4


@pytest.mark.parametrize("mix", ["auto", "local:ahead=true,de:population=8"])
def test_islands_whose_batches_overlap_give_the_same_result(mix, monkeypatch):
    search = {"evaluations": 900, "seed": 2, "islands": mix, "backend": "local"}
    alone = islands.minimize(rosen, [(-2, 3)] * 5, **search)
    spreading = SpreadingExecutor(LocalExecutor(4))
    monkeypatch.setattr("islands.runs.open_backend", lambda *_: contextlib.nullcontext(spreading))
    spread = islands.minimize(rosen, [(-2, 3)] * 5, **search)
    assert (spread.x == alone.x).all() and spread.nfev == alone.nfev and alone.fun < 1e-6


def test_the_local_solver_looks_along_each_axis_of_a_separable_function():
    def rastrigin(x):
        return float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))

    found = islands.minimize(rastrigin, [(-5, 5)] * 8, evaluations=1600, islands="local")
    assert found.fun < 1e-8
