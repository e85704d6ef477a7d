"""Who made a gain, when it came, and what plugins and outside optimisers get."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.optimize import differential_evolution

import islands
import solvers
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.searches import search_alone
from support import AMPLITUDE, LINE, quick

CASE = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 24}}
PLUGINS = """
import islands
from islands.algorithms import Chain, CmaEs, DifferentialEvolution
class Idle(islands.Algorithm):
    name = "idle"
    def propose(self):
        return self.x.copy()
class Bits(islands.Algorithm):
    name = "bits"
    def propose(self):
        return 1.0 * (self.rng.random(self.x.shape) < 0.8)
class Aware(DifferentialEvolution):
    name = "aware"
    def propose(self):
        self.seen = [self.context.island, self.context.used, len(self.context.migrants)]
        return super().propose()
class Both(Chain):
    name = "both"
    stages = [(DifferentialEvolution, 7, {"population": 20}), (CmaEs, 5)]
"""


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "own.py").write_text(PLUGINS)
    return {"plugins": [tmp_path / "own.py"]}


def test_an_island_that_only_copies_earns_no_credit(tmp_path, plugins):
    search = {"islands": "idle,de", "topology": "ring", "migrate_every": 500}
    quick(CASE, tmp_path / "run", 20_000, **search, **plugins)
    history = pq.read_table(tmp_path / "run" / "history").to_pylist()
    migrants = pq.read_table(tmp_path / "run" / "migrations").to_pylist()
    assert {row["epoch"] for row in history if row["improved"] and not row["island"]} <= {0}
    assert any(row["accepted"] for row in migrants) and not any(row["helped"] for row in migrants)
    spreads = [row["diversity"] for row in history if row["island"] == 1]
    assert 0.3 > spreads[0] > 2 * spreads[-1] > 0


def test_the_report_traces_the_design(tmp_path):
    search = {"islands": "de,fpa:population=6", "topology": [[0, 1]], "migrate_every": 300}
    quick(CASE, tmp_path, 6000, start="uniform", **search)
    rows = pq.read_table(tmp_path / "history").to_pylist()
    assert {(row["from_island"], row["island"]) for row in rows if row["from_epoch"]} == {(0, 1)}
    page = islands.report(tmp_path).read_text()
    assert "way through the islands: " in page and "id='diversity-0-0'" in page


@pytest.mark.parametrize("mix", ["de", "bsa,cmaes"])
def test_a_curve_agrees_with_runs_that_stopped(mix):
    def outcome(budget):
        settings = Settings().overridden({"islands": mix, "evaluations": budget})
        return search_alone(plan_job(problem_of(islands.load_scenario(CASE)), settings))

    curve = outcome(20_000).curve
    for budget in (300, 1111, 4000, 13_000):
        read = curve[curve[:, 0] <= budget][-1, 3]
        assert read == pytest.approx(outcome(budget).rank[1], abs=0.1)


def test_plugins_see_their_run_and_chain_ours(tmp_path, plugins):
    from islands.results import checkpoint

    search = {"islands": "both,aware", "topology": "ring", "migrate_every": 640, **plugins}
    whole = quick(CASE, tmp_path / "a", 12_800, **search)
    state = checkpoint.load(tmp_path / "a" / "checkpoints")["planner"]["states"][1]
    assert state["searcher"]["seen"] == [1, pytest.approx(0.9, abs=0.1), 1]
    quick(CASE, tmp_path / "b", 5000, **search)
    resumed = islands.resume(tmp_path / "b", evaluations=12_800, backend="local", **plugins)
    assert resumed.design.to_csv() == whole.design.to_csv()


def test_a_binary_plugin_has_its_own_bits_scored(plugins):
    counts = set()

    def objective(batch):
        counts.update(batch.on)
        return batch.sll_db

    case = {"array": LINE | {"count": 100}, "vary": {"on": [50, 100]}}
    quick(case, None, 31, islands="bits", objective=objective, **plugins)
    first = set(counts)
    quick(case, None, 900, islands="bits", objective=objective, **plugins)
    assert counts - first and all(64 < count < 96 for count in counts - first)


def test_a_uniform_start_is_the_same_for_all_and_knows_no_taper():
    case = {"array": LINE | {"count": 400}, "vary": {"on": 200}}
    first = [
        quick(case, None, 1, islands=name, start=start).design.amplitude
        for name, start in (("de", "uniform"), ("bsa", "uniform"), ("de", "informed"))
    ]
    assert (first[0] == first[1]).all()
    assert abs(first[0][150:250].mean() - 0.5) < 0.12 < first[2][150:250].mean() - 0.5


def test_scipy_runs_on_our_cost():
    cost = islands.problem(CASE)
    options = {"vectorized": True, "updating": "deferred", "maxiter": 60, "polish": False, "rng": 0}
    found = differential_evolution(lambda x: cost(x.T), cost.bounds, **options)
    assert islands.evaluate(cost.design(found.x), CASE).sll_db == pytest.approx(found.fun, abs=0.2)
    with pytest.raises(islands.InputError, match="from 0 to 1"):
        cost(np.full((2, cost.dimension), np.nan))


@pytest.mark.parametrize("ports", [False, True])
def test_the_field_gives_the_measured_level(ports, tmp_path):
    case = solvers.coupled_case(tmp_path) if ports else CASE | {"pattern": {"steer_deg": 10}}
    result = quick(case | {"limits": {"main_beam_deg": 50}}, None, 500)
    field = islands.pattern(
        result.design, case, *np.transpose([(10, 0), result.figures.sidelobe_at_deg])
    )
    beam, lobe = (np.abs(np.atleast_2d(field)) ** 2).sum(axis=0)
    assert 10 * np.log10(lobe / beam) == pytest.approx(result.figures.sll_db, abs=0.01)
