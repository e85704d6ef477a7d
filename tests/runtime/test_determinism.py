import random

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from islands import algorithms
from islands.engine import migration
from islands.engine.island import Island
from islands.engine.messages import Failure, Order
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.executors.local import LocalExecutor
from islands.executors.opening import one_thread
from islands.problems.choosing import problem_of
from islands.searches import search
from support import AMPLITUDE, LINE, quick, scenario

CASES = {
    "circle-12-nonuniform": 60_000,
    "two-ring-case4": 20_000,
    "thinned-line-200": 6000,
    "thinned-disc-25": 600,
    "disc": 3000,
    "subarrays": 20_000,
}


class Unreliable(LocalExecutor):
    """Finishes epochs in any order, and loses some after they have run."""

    def __init__(self, seed):
        super().__init__()
        self.chance = random.Random(seed)

    def collect(self):
        _, island, order, state = self._queue.pop(self.chance.randrange(len(self._queue)))
        outcome = self._islands[island].epoch(order, state)
        return [(island, Failure("lost", lost=True) if self.chance.random() < 0.15 else outcome)]


def rows(folder):
    history = pq.read_table(folder / "history").drop_columns("search_seconds")
    return history.to_pylist(), pq.read_table(folder / "migrations").to_pylist()


@pytest.mark.parametrize("name", CASES)
def test_timing_and_lost_epochs_change_nothing(name):
    job = plan_job(problem_of(scenario(name)), Settings(evaluations=CASES[name], topology="random"))
    with one_thread():
        calm, stormy = (search(job, backend) for backend in (LocalExecutor(), Unreliable(1)))
    assert calm.design.to_csv() == stormy.design.to_csv()
    assert calm.evaluations == stormy.evaluations
    assert 0.97 * CASES[name] <= calm.evaluations <= CASES[name]


@pytest.mark.parametrize("name", CASES)
def test_an_extended_and_moved_run_equals_one_never_stopped(name, tmp_path):
    quick(scenario(name), tmp_path / "whole", CASES[name])
    quick(scenario(name), tmp_path / "part", CASES[name] // 3)
    moved = (tmp_path / "part").rename(tmp_path / "moved")
    islands.resume(moved, evaluations=CASES[name], backend="local")
    assert (moved / "design.csv").read_bytes() == (tmp_path / "whole" / "design.csv").read_bytes()
    assert rows(moved) == rows(tmp_path / "whole")


@pytest.mark.parametrize("budget", [1, 77, 12_345])
def test_the_count_of_evaluations_is_exact(budget):
    counted = []

    def objective(batch):
        counted.append(len(batch.sll_db))
        return batch.sll_db

    result = quick("rings-fig03", evaluations=budget, objective=objective, islands="bsa,de")
    assert result.evaluations == budget
    assert sum(counted) == budget + 2  # each kind of island warms up with one more


def test_a_tiny_budget_still_gives_a_design():
    assert quick("thinned-line-200", evaluations=1).figures.on == 154
    assert quick("circle-12-nonuniform", evaluations=5).evaluations <= 5


def test_every_population_island_thins(tmp_path):
    quick(
        {"array": LINE | {"count": 40}, "vary": {"on": 28}},
        tmp_path,
        60_000,
        islands=algorithms.NAMES,
    )
    history = pq.read_table(tmp_path / "history").to_pylist()
    assert {row["algorithm"] for row in history if row["feasible"]} == set(algorithms.NAMES)
    for row in history:
        assert row["amplitude"] is None
        assert (row["on_bits"] is not None) == row["improved"]
        assert (
            not row["improved"]
            or np.unpackbits(np.frombuffer(row["on_bits"], np.uint8)).sum() == 28
        )


def _sources(topology, count, epoch=0):
    return migration.sources(topology, ["a"] * count, range(count), 0, epoch)


def test_topologies():
    assert _sources("ring", 3) == [[2], [0], [1]]
    assert _sources("star", 3) == [[1, 2], [0], [0]]
    assert _sources("full", 3) == [[1, 2], [0, 2], [0, 1]]
    assert _sources("none", 2) == [[], []]
    assert {_sources("random", 4, epoch)[0][0] for epoch in range(40)} == {1, 2, 3}


def test_islands_hear_from_the_leaders_of_their_kin():
    heard = [source for epoch in range(20) for (source,) in _sources("leaders", 17, epoch)]
    assert np.bincount(heard)[:2] / len(heard) == pytest.approx([0.47, 0.28], abs=0.07)
    assert migration.sources("leaders", [*"aab"], [1, 2, -9], 0, 0) == [[1, 2], [0], [1]]


def test_selection_decides_who_emigrates():
    def mean_rank(selection):
        settings = Settings(islands=("bsa",), selection=selection)
        island, ranks = Island(plan_job(problem_of(scenario("rings-fig03")), settings), 0), []
        for epoch in range(60):
            (emigrant,) = island.run_epoch(Order(epoch, 30)).emigrants
            members = island.state()["searcher"]
            ranks.append(
                (members["cost"] < members["cost"][(members["x"] == emigrant).all(axis=1)]).sum()
            )
        return np.mean(ranks)

    assert [*map(mean_rank, ("best", "tournament", "random"))] == pytest.approx(
        [0, 6.75, 14.5], rel=0.3
    )


@pytest.mark.parametrize("selection", ["best", "tournament", "random"])
def test_migration_follows_its_settings(selection, tmp_path):
    quick(
        "rings-fig03",
        tmp_path,
        40_000,
        islands="bsa,fpa",
        interval=3,
        migrants=2,
        selection=selection,
    )
    log = pq.read_table(tmp_path / "migrations").to_pylist()
    assert {row["epoch"] % 3 for row in log} == {1}
    assert sum(row["epoch"] == 4 for row in log) == 4
    assert {(row["source_algorithm"], row["target_algorithm"]) for row in log} == {
        ("bsa", "fpa"),
        ("fpa", "bsa"),
    }


@pytest.mark.parametrize("adaptive", [True, False])
def test_effort_moves_and_stagnant_islands_restart(adaptive, tmp_path):
    mix = "firefly:generations=0,firefly:generations=0,firefly:generations=0,cmaes"
    quick(
        "rings-fig03",
        tmp_path,
        500_000,
        islands=mix,
        adaptive=adaptive,
        topology="none",
        epoch_evaluations=3000,
    )
    history = pq.read_table(tmp_path / "history").to_pylist()
    assert any(row["restarted"] for row in history) == adaptive
    share = history[-1]["evaluations"] / history[-1]["total_evaluations"]
    assert share > 0.4 if adaptive else share == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("kind", ["bsa", "cmaes", "polish"])
def test_a_start_is_never_lost(kind, finished):
    start = islands.evaluate(finished, "circle-12-nonuniform")
    result = quick(
        "circle-12-nonuniform", evaluations=500, islands=kind, start_from=finished / "design.csv"
    )
    assert result.figures.feasible
    assert result.figures.sll_db <= start.sll_db + 1e-4


def test_a_time_budget_only_picks_the_last_epoch(tmp_path):
    case = {"array": LINE, "vary": AMPLITUDE}
    assert quick(case, tmp_path / "a", None, time=0.2).stopped_by == "time"
    timed = rows(tmp_path / "a")[0]
    quick(case, tmp_path / "b", 2 * timed[-1]["total_evaluations"])
    assert rows(tmp_path / "b")[0][: len(timed)] == timed
