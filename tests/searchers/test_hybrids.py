import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from af_scenarios.lowered.encoding import Encoding
from islands import algorithms
from islands.engine.island import Island
from islands.engine.messages import Order
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.searchers.hybrid.geometry import Geometry
from support import AMPLITUDE, LINE, quick, scenario

PLUGIN = """
import islands

class Walker(islands.Algorithm):
    name = "walker"

    def propose(self):
        return self.x + 0.2 * self.rng.standard_normal(self.x.shape)
"""


@pytest.mark.parametrize("name", algorithms.NAMES)
def test_every_population_breeds_local_optima(name):
    line = {"array": LINE | {"count": 6}, "vary": AMPLITUDE, "limits": {"main_beam_deg": 60}}
    job = plan_job(problem_of(islands.load_scenario(line)), Settings(islands=(f"{name}+polish",)))
    island, epoch = Island(job, 0), 0
    while (population := island.state()["searcher"]["population"])["generation"] <= 3:
        epoch += 1
        assert epoch < 200
        island.run_epoch(Order(epoch, 5000 * epoch))
    assert np.median(population["cost"]) < -20


@pytest.mark.parametrize(
    ("case", "kind", "budget"),
    [
        ("thinned-line-200", "bbo+swap", 8000),
        ("thinned-line-200", "fpa+ift", 8000),
        ("disc", "walker+layout", 3000),
    ],
)
def test_hybrids_resume_exactly(case, kind, budget, tmp_path):
    (plugin := tmp_path / "walker.py").write_text(PLUGIN)
    search = {"islands": f"{kind}*2", "plugins": [plugin]}
    whole = quick(scenario(case), tmp_path / "whole", budget, **search)
    quick(scenario(case), tmp_path / "part", budget // 2, **search)
    resumed = islands.resume(
        tmp_path / "part", evaluations=budget, plugins=[plugin], backend="local"
    )
    assert resumed.design.to_csv() == whole.design.to_csv() and whole.figures.feasible
    assert set(pq.read_table(tmp_path / "whole" / "history")["algorithm"].to_pylist()) == {kind}


def test_crossover_ignores_order_and_takes_one_patch():
    encoding = Encoding(
        islands.load_scenario({"array": {"kind": "free", "count": 60, "radius": 5}})
    )
    geometry, rng = Geometry(encoding), np.random.default_rng(0)
    parent = rng.random(120)
    shuffled = parent.reshape(2, 60)[:, rng.permutation(60)].ravel()
    assert geometry.aligned(shuffled, parent) == pytest.approx(parent)
    moved = (geometry.crossed(parent, rng.random(120), rng) != parent).reshape(2, 60)
    points = encoding.design(parent).positions
    assert (moved[0] == moved[1]).all() and 1 < moved[0].sum() <= 32
    reaches = np.linalg.norm(points[:, None] - points[moved[0]], axis=-1)
    assert (reaches[moved[0]].max(axis=0) < reaches[~moved[0]].min(axis=0)).any()


@pytest.mark.parametrize("name", ["polish+bsa", "bsa+convex", "bsa+de"])
def test_a_hybrid_is_a_population_and_a_refiner(name):
    with pytest.raises(islands.InputError, match="a population and then"):
        quick("rings-fig03", islands=name)


def test_a_large_array_s_walk_follows_only_a_lower_one():
    job = plan_job(problem_of(scenario("thinned-disc-25")), Settings(islands=("swap*2",)))
    ahead, behind = Island(job, 0), Island(job, 1)
    lower, higher = ahead.run_epoch(Order(0, 3500)), behind.run_epoch(Order(0, 1200))
    assert lower.current_cost < higher.current_cost
    assert not ahead.run_epoch(Order(1, 0, ((1, higher.emigrants[0]),))).arrivals[0][1]
    behind.run_epoch(Order(1, 0, ((0, lower.emigrants[0]),)))
    assert (behind.state()["searcher"]["on"] == (lower.emigrants[0] > 0.5)).all()
