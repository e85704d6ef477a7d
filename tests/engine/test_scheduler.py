"""The scheduler alone, with fake islands that overshoot, finish early and answer in any order."""

import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from islands.engine.job import HostedProblem
from islands.engine.messages import Report, Verified
from islands.engine.mix import plan_job
from islands.engine.planner import Planner
from islands.engine.scheduler import Scheduler
from islands.engine.settings import Settings
from islands.engine.space import Real, Space


class Empty(HostedProblem):
    space = Space([Real("x", 1)])


class FakeIslands:
    """Each works in steps of its own size, and has finished after its own amount of work."""

    def __init__(self, habits, seed):
        self.habits, self.chance, self.waiting = habits, random.Random(seed), []

    def submit(self, island, order, state, hosted):
        assert island not in [own[0] for own in self.waiting]
        self.waiting.append((island, order, state.get("done", 0)))

    def collect(self):
        island, order, done = self.waiting.pop(self.chance.randrange(len(self.waiting)))
        step, enough = self.habits[island]
        while done < min(order.quota, enough):
            done += min(step, order.quota - done) if order.final else step
        found = Verified(np.zeros(1), (0.0, -float(done)), {})
        arrivals = ((0.0, False),) * len(order.migrants)
        report = Report(
            done, found.rank, improved=found, arrivals=arrivals, finished=done >= enough
        )
        return [(island, ({"done": done}, report))]

    def abandon(self):
        self.waiting.clear()

    def regroup(self, outlook):
        return False


def ending(habits, budget, epoch, seed):
    keys = {"islands": f"de*{len(habits)}", "evaluations": budget, "epoch_evaluations": epoch}
    job = plan_job(Empty(), Settings().overridden(keys))
    scheduler = Scheduler(job, Planner(job), FakeIslands(habits, seed))
    numbers = [next(iter(own.orders.values())).epoch for own in scheduler.epochs()]
    assert numbers == list(range(len(numbers)))
    return scheduler.planner.evaluations, scheduler.planner.finished, scheduler.stopped_by


HABIT = st.tuples(st.sampled_from([1, 7, 300]), st.sampled_from([1, 40, 400, 900, 10**9]))


@settings(max_examples=400)
@given(st.lists(HABIT, min_size=1, max_size=4), st.integers(1, 2500), st.integers(500, 20_000))
def test_every_budget_ends_alike_in_any_order_and_is_never_passed(habits, budget, epoch):
    evaluations, finished, stopped_by = calm = ending(habits, budget, epoch, 0)
    assert ending(habits, budget, epoch, 1) == calm
    assert sum(evaluations) <= budget
    if stopped_by == "settled":
        assert all(finished)
    if not any(finished):
        assert (sum(evaluations), stopped_by) == (budget, "evaluations")


def test_an_epoch_past_the_budget_hides_the_cheaper_ones_after_it():
    """An island that finishes hands back its quota, so that a later epoch asks for less."""
    for budget in range(50, 1500, 7):
        evaluations, _, _ = ending([(1, 10**9), (1, 40)], budget, 20_000, 0)
        assert 0 < sum(evaluations) <= budget
