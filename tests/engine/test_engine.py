"""The engine on toy functions, with an executor that loses and reorders its work."""

import random
import types
from collections import Counter
from functools import cached_property, partial

import numpy as np
import pytest

from islands import algorithms
from islands.engine import migration
from islands.engine.job import HostedProblem
from islands.engine.ledger import Ledger
from islands.engine.messages import Failure, Report, Verified
from islands.engine.mix import plan_job
from islands.engine.planner import Planner
from islands.engine.scheduler import Scheduler
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.engine.space import Choice, Periodic, Real, Space, Subset
from islands.engine.turns import Verdict
from islands.executors.local import LocalExecutor
from islands.executors.placement import Placement
from islands.executors.shipping import users_modules
from islands.results import checkpoint


class Bowl(HostedProblem):
    def __init__(self, scale=1.0):
        self.scale = scale

    @cached_property
    def space(self):
        return Space([Real("x", 3)])

    def estimate(self, genomes, ceilings=None):
        return self.scale * ((genomes - 0.3) ** 2).sum(axis=1), np.zeros(len(genomes))

    def verify(self, genome, estimate):
        return Verified(genome, estimate, {})


class Guessing(Searcher):
    def __init__(self, ledger, rng):
        super().__init__(ledger, rng)
        self.home, self.cost = np.full(3, 0.9), np.inf

    def prepare(self, order):
        for news in order.news:
            if news.get("cost", np.inf) < self.cost:
                self.home, self.cost = news["genome"], news["cost"]

    def advance(self, order):
        self._guesses = self._ledger.problem.space.neighbours(self.home, np.full(4, 0.2), self.rng)

    def proposals(self):
        return tuple({"genome": guess} for guess in self._guesses)

    def take(self, genome, cost, replacement):
        return False

    def members(self):
        return self.home[None], np.array([self.cost])


class SlowBowl(Bowl):
    """It is its own slow verifier."""

    slow = True

    def searcher(self, job, index, ledger, rng):
        return Guessing(ledger, rng)

    def key(self, genome):
        return hash(tuple(genome))

    def recall(self, genome, failed_too):
        return None

    def task(self, genome):
        return partial(float, self.estimate(genome[None])[0][0])

    def judge(self, genome, answer, turn, island, seconds):
        return Verdict(Verified(genome, (0.0, answer), {}), answer, {})


class Stormy(LocalExecutor):
    """Finishes epochs and tasks in any order, and loses some epochs after they have run."""

    def __init__(self):
        super().__init__()
        self.chance, self.waiting, self.most_waiting = random.Random(1), [], 0

    def collect(self):
        if not self._queue:
            return []
        _, island, order, state = self._queue.pop(self.chance.randrange(len(self._queue)))
        outcome = self._islands[island].epoch(order, state)
        return [(island, Failure("lost", lost=True) if self.chance.random() < 0.1 else outcome)]

    def start_task(self, number, task, at_once):
        self.waiting.append((number, task()))
        self.most_waiting = max(self.most_waiting, len(self.waiting))

    def finished_tasks(self):
        ready = self.waiting and not self._queue
        return [self.waiting.pop(self.chance.randrange(len(self.waiting)))] if ready else []


def job_of(problem, **search):
    keys = {"islands": "bsa:population=6,pso:population=6", "epoch_evaluations": 2000}
    return plan_job(problem, Settings().overridden(keys | search))


def ended(job, executor=None, planner=None, each=lambda epoch: None):
    planner, executor = planner or Planner(job), executor or LocalExecutor()
    executor.open(job)
    verifier = job.problem if job.problem.slow else None
    for epoch in Scheduler(job, planner, executor, verifier=verifier).epochs():
        each(epoch)
    return planner


@pytest.mark.parametrize(("problem", "budget"), [(Bowl(), 777), (SlowBowl(), 40)])
def test_timing_and_losses_change_nothing(problem, budget):
    job = job_of(problem, evaluations=budget)
    calm, stormy = ended(job), ended(job, Stormy())
    assert calm.archive.rank == stormy.archive.rank < (0, 0.1)
    assert sum(calm.evaluations) == sum(stormy.evaluations) == budget


@pytest.mark.parametrize(("problem", "budget"), [(Bowl(), 777), (SlowBowl(), 40)])
def test_a_run_continues_exactly_from_any_checkpoint(problem, budget):
    planner, saved = Planner(job := job_of(problem, evaluations=budget)), []
    ended(
        job,
        None,
        planner,
        lambda own: own.final or saved.append(checkpoint.encode(planner.state())),
    )
    for data in saved[::5]:
        (later := Planner(job)).restore(checkpoint.decode(data, None))
        assert ended(job, None, later).archive.rank == planner.archive.rank


@pytest.mark.parametrize("name", algorithms.NAMES)
def test_no_rule_depends_on_the_scale(name):
    search = {"islands": f"{name}:population=8,de:population=8", "evaluations": 1500}
    plain, tiny = (ended(job_of(Bowl(scale), **search)) for scale in (1.0, 2.0**-40))
    assert (plain.archive.best.genome == tiny.archive.best.genome).all()
    assert plain.evaluations == tiny.evaluations


def test_slow_verifications_overlap_only_as_far_as_the_work_done_allows():
    few, many = Stormy(), Stormy()
    ended(job_of(SlowBowl(), evaluations=50, cores=200), few)
    ended(job_of(SlowBowl(), evaluations=300, cores=200), many)
    assert few.most_waiting == 6 < many.most_waiting <= 24


def test_shares_decide_whose_turn_it_is():
    job = job_of(SlowBowl(), islands="bsa:share=3,de", evaluations=40, adaptive=False)
    assert ended(job).evaluations == [30, 10]


def test_a_planner_alone_orders_two_epochs_ahead():
    planner = Planner(job_of(Bowl(), topology="ring"))
    reports = {i: Report(20, emigrants=(np.full(3, i),)) for i in (0, 1)}
    planner.complete({}, reports)
    assert [[len(order.migrants) for order in own.values()] for own in planner.orders] == [
        [0, 0],
        [1, 1],
    ]
    assert planner.orders[1][0].migrants[0][0] == 1


def test_nan_is_never_best_and_feasible_comes_first():
    problem = Bowl()
    problem.estimate = lambda *_: (np.array([np.nan, -50, -10]), np.array([0, 0.1, 0]))
    costs = (ledger := Ledger(problem)).evaluate(np.eye(3))
    assert ledger.leader[2] == 1 and costs.argmax() == 0


def test_each_block_moves_in_its_own_way():
    space = Space([Real("a", 2), Periodic("b", 2), Subset("c", 5), Choice("d", 1)])
    rng = np.random.default_rng(0)
    genome = rng.random(space.dimension)
    moved = space.neighbours(genome, np.full(200, 0.5), rng)
    walls, phases, keys, choice = space.split(moved)
    assert (walls == 1).any() and not (phases == 1).any() and 0 <= moved.min() <= moved.max() <= 1
    assert (np.sort(keys) == np.sort(genome[4:9])).all() and 20 < (choice != genome[9]).sum() < 100


def test_islands_leave_a_slow_node_and_stay_among_equal_ones():
    cpus, placement = {"fast": 4.0, "slow": 4.0}, Placement()
    for island in range(8):
        placement.measured(island, "de", 100, 1.0, cpus[placement.place(island, 1.0, cpus)])
    assert placement.rebalance(cpus) == []
    for island, node in [*placement.nodes.items()] * 30:
        placement.measured(island, "de", 100, 4.0 if node == "slow" else 1.0, 4.0)
    assert placement.rebalance(cpus) and [*placement.nodes.values()].count("slow") < 4


def routes_taken(job):
    routes = []

    def note(epoch):
        routes.extend((m[0], i) for i, order in epoch.orders.items() for m in order.migrants)

    ended(job, each=note)
    return Counter(routes)


@pytest.mark.parametrize("every", ["10 generations", 60])
@pytest.mark.parametrize("epoch", [25, 2000])
def test_migration_as_papers_state_it(every, epoch):
    search = {"topology": "0>1,1>2", "migrate_every": every, "epoch_evaluations": epoch}
    job = job_of(Bowl(), islands="bsa:population=6*3", evaluations=3 * 6 * 210, **search)
    taken = routes_taken(job)
    assert taken == {(0, 1): 20, (1, 2): 20}


def test_a_torus_and_a_hypercube():
    def heard(topology, count):
        return [sorted(own) for own in migration.sources(topology, "a" * count, range(count), 0, 0)]

    assert heard("torus", 9)[4] == [1, 3, 5, 7] and heard("torus", 9)[0] == [1, 2, 3, 6]
    assert heard("hypercube", 8)[5] == [1, 4, 7] and heard("hypercube", 3) == [[1, 2], [0], [0]]


@pytest.mark.parametrize(
    "search", [{"topology": [[0, 2]]}, {"topology": "rink"}, {"migrate_every": 0}]
)
def test_bad_migration_is_refused(search):
    with pytest.raises(ValueError, match=f"search.{next(iter(search))}"):
        job_of(Bowl(), **search)


def test_a_plugin_says_whom_to_send_where_and_when():
    source = """
import islands
class Upward(islands.Migration):
    name = "upward"
    def routes(self, epoch, islands, rng):
        return [(1, 0)] if epoch == 3 else []
    def select(self, x, cost, rng):
        return cost.argsort()[-3:]
"""
    search = {"islands": "bsa,pso", "epoch_evaluations": 2000, "evaluations": 900}
    job = plan_job(Bowl(), Settings().overridden(search | {"topology": "upward"}), {"p.py": source})
    assert routes_taken(job) == {(1, 0): 3}


def test_the_gain_of_the_last_doubling_counts_only_designs_within_the_limits():
    from islands.results.doubling import Doubling

    doubling = Doubling()
    for seconds, rank in (
        (1, (2.0, -30.0)),
        (3, (0.0, -20.0)),
        (5, (0.0, -21.0)),
        (9, (0.0, -21.5)),
    ):
        doubling.add(seconds, rank)
    assert [doubling.gain(seconds) for seconds in (4, 9, 10, 18)] == [None, 1.5, 0.5, 0.0]


def test_no_node_gets_more_islands_than_its_memory_holds():
    placement, cpus = Placement(), {"small": 16.0, "large": 2.0}
    placement.places = {"small": 2.5, "large": 4.0}
    nodes = [placement.place(island, 1.0, cpus) for island in range(6)]
    assert nodes.count("small") == 2 and not placement.with_room(cpus)
    assert not placement.rebalance(cpus)


def test_debians_packages_are_not_the_users_code():
    module = types.ModuleType("theirs")
    module.__file__ = "/usr/lib/python3/dist-packages/theirs.py"
    assert users_modules(module) == []
    module.__file__ = "/project/theirs.py"
    assert users_modules(module) == [module]
