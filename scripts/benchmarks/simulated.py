"""Searches with NEC in the loop, at equal solves: against other optimisers, and against ourselves.

`peers` gives every optimiser our starting design. `cores` counts solves, so it runs on any machine.
`confirm` holds each reported level against a deck that shares no code with the product.
"""

import argparse
import contextlib
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import wilcoxon

import coupled
import islands
from af_scenarios.judging.figures import measure
from af_scenarios.loading import load
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.solution import Grid
from harness import show
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.problems.simulated.problem import uncoupled_optimum
from islands.problems.simulated.solvers import solver_for
from islands.problems.simulated.solves import holding
from islands.searches import search_alone

FIRST_SEED, STEP = 100, 0.05


class Spent(Exception):
    """The budget is used up."""


def pycma(cost, start, seed):
    import cma

    while True:
        options = {"bounds": [0, 1], "seed": seed, "verbose": -9}
        cma.CMAEvolutionStrategy(start, STEP, options).optimize(cost)
        seed += 1


def archipelago(cost, start, seed):
    """pygmo's populations in a ring. They run in turn, so that solves can be counted."""
    import pygmo as pg

    class Problem:
        def fitness(self, x):
            return [cost(x)]

        def get_bounds(self):
            return [0] * len(start), [1] * len(start)

    rng, kinds = np.random.default_rng(seed), (pg.sade, pg.de, pg.pso)
    algorithms = [pg.algorithm(kind(gen=1, seed=seed)) for kind in kinds]
    populations, first = [pg.population(Problem(), seed=seed) for _ in kinds], cost(start)
    for population in populations:
        population.push_back(start, [first])
        for _ in range(7):
            population.push_back((start + STEP * rng.standard_normal(len(start))).clip(0, 1))
    while True:
        populations = [a.evolve(p) for a, p in zip(algorithms, populations, strict=True)]
        for source, target in zip(populations, [*populations[1:], populations[0]], strict=True):
            target.set_xf(target.worst_idx(), source.champion_x, source.champion_f)


def dycors(cost, start, seed):
    """A cubic surrogate with coordinate search (Regis and Shoemaker, Eng. Optim. 45(5), 2013)."""
    rng, size = np.random.default_rng(seed), len(start)
    points = [start, *(start + STEP * rng.standard_normal((size + 1, size))).clip(0, 1)]
    costs, step, streak = [*map(cost, points)], STEP, 0
    while True:
        model = RBFInterpolator(points, costs, kernel="cubic", smoothing=1e-9)
        moved = rng.random((500, size)) < max(1 - np.log(len(points)) / np.log(500), 2 / size)
        tries = (points[np.argmin(costs)] + step * moved * rng.standard_normal(moved.shape)).clip(
            0, 1
        )
        apart = np.linalg.norm(tries[:, None] - points, axis=2).min(axis=1)
        weight, values = (0.3, 0.5, 0.8, 0.95)[len(points) % 4], model(tries)
        scores = weight * values / np.ptp(values) - (1 - weight) * apart / np.ptp(apart)
        points.append(tries[(scores + 1e9 * (apart < 1e-6)).argmin()])
        costs.append(cost(points[-1]))
        streak = max(streak, 0) + 1 if costs[-1] < min(costs[:-1]) else min(streak, 0) - 1
        if streak >= 3 or streak <= -size:
            step, streak = np.clip(step * 2.0 ** np.sign(streak), STEP / 64, 0.2), 0


def peer(optimiser, scenario, seed, solves):
    encoding, solver, levels = Encoding(scenario), solver_for(scenario, None), []
    grid = Grid.covering(scenario.views, encoding.envelope)

    def cost(genome):
        if len(levels) == solves:
            raise Spent
        design, level = encoding.design(np.array(genome)), 0.0
        with contextlib.suppress(ValueError):
            level = sum(
                measure(
                    design, holding(scenario, design, solver(design, grid)), complete=False
                ).rank
            )
        levels.append(level)
        return level

    with contextlib.suppress(Spent):
        cost(start := encoding.genome(uncoupled_optimum(scenario, seed)))
        optimiser(cost, start, seed)
    return min(levels), Counter()


def trial(name, way, seed, solves):
    """The level reached, and the dB that each of our algorithms gained."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        scenario = load(coupled.scenario(name, Path(folder)))
        if callable(way):
            return peer(way, scenario, seed, solves)
    job = plan_job(
        problem_of(scenario), Settings(**{"seed": seed, "evaluations": solves, "cores": 2} | way)
    )
    found, gains = search_alone(job), Counter()
    for finder, gain in zip(found.finders[1:], -np.diff(found.curve[:, 3]), strict=True):
        gains[finder] += gain
    return sum(found.rank), gains


def confirm(names, solves):
    rows = [["Case", "Reported", "By nec2c"]]
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            case = coupled.scenario(name, Path(folder))
            result = islands.run(case, evaluations=solves, seed=FIRST_SEED, backend="local")
        level = coupled.level_db(name, result.design, coupled.by_nec2c)
        rows.append([name, f"{result.figures.sll_db:.2f}", f"{level:.2f}"])
    show(*rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peers", "migration", "cores", "confirm"])
    parser.add_argument("--solves", type=int, default=150, help="for `cores`, each core's in T")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cases", nargs="*", default=list(coupled.CASES))
    given = parser.parse_args()
    if given.what == "confirm":
        confirm(given.cases, given.solves)
        return
    ways = {
        "peers": {"Islands": {}, "pycma": pycma, "pygmo": archipelago, "DYCORS": dycors},
        "migration": {"Migration": {}, "Isolation": {"topology": "none"}},
        "cores": {
            "32 cores for T": {"cores": 32, "evaluations": 32 * given.solves},
            "2 for 12 T": {"evaluations": 24 * given.solves},
        },
    }[given.what]
    rows, shares = [["Case", *ways]], Counter()
    with ProcessPoolExecutor() as pool:
        for name in given.cases:
            seeds = range(FIRST_SEED, FIRST_SEED + given.seeds)
            calls = [
                [pool.submit(trial, name, way, s, given.solves) for s in seeds]
                for way in ways.values()
            ]
            ours, *others = np.array([[call.result()[0] for call in row] for row in calls])
            shares = sum((call.result()[1] for call in calls[0]), shares)
            tests = [
                wilcoxon(ours, other, alternative="less", zero_method="zsplit") for other in others
            ]
            cells = (
                f"{np.median(o):.2f} (p {t.pvalue:.2f})" for o, t in zip(others, tests, strict=True)
            )
            rows.append([name, f"{np.median(ours):.2f}", *cells])
            print(rows[-1], flush=True)
    show(*rows)
    print("Shares of the gains:", {k: f"{v / shares.total():.0%}" for k, v in shares.items()})


if __name__ == "__main__":
    main()
