"""What a run says of more time and more cores."""

import islands
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.results.doubling import Doubling
from islands.results.wording import run_notes
from support import quick


def test_levelling_off_needs_a_flat_curve_and_islands_that_agree():
    doubling = Doubling()
    for seconds, level in ((1, -19), (2, -20), (30, -20.001)):
        doubling.add(seconds, (0, level))
    agreeing = [(0, -20.001), (0, -20)]
    assert doubling.has_levelled_off(40, agreeing)
    assert not doubling.has_levelled_off(12, agreeing)
    assert not doubling.has_levelled_off(40, [(0, -20.001), (0, -19)])
    assert not doubling.has_levelled_off(40, [(0, -20.001), (1, -25)])


def test_a_run_names_the_cores_that_it_cannot_use(tmp_path):
    quick("rings-fig03", tmp_path, 500, islands="de*2", cores=8)
    assert "can use 2 of its 8 cores" in " ".join(run_notes(islands.status(tmp_path)))


def test_a_large_lattice_plans_for_few_of_many_cores():
    problem = problem_of(islands.load_scenario("thinned-disc-100"))
    assert plan_job(problem, Settings(cores=128)).usable_cores == 10
