"""Our algorithms and the mix of `minimize` beside pygmo's, on the BBOB functions.

Instances 1 to 3 are for tuning (`--tuning`), and 101 to 105 for the report.
"""

import argparse
import multiprocessing

import numpy as np
from scipy import stats

import islands
from harness import show
from islands.experiments.bbob import SOLVED, Bbob

DIMENSION, MEMBERS, MIGRATIONS = 10, 50, 10
OURS = {"mix": {}} | {name: {"islands": name} for name in ("de", "cmaes", "lshade")}
PAIRS = [
    ("de", "pygmo de"),
    ("cmaes", "pygmo cmaes"),
    ("lshade", "pygmo de1220"),
    ("mix", "pygmo archipelago"),
]


class ForPygmo:
    def __init__(self, function):
        self.function = function

    def fitness(self, x):
        return self.function(x[None])

    def get_bounds(self):
        return [-5] * DIMENSION, [5] * DIMENSION

    def get_name(self):
        return "bbob"


def by_pygmo(name, function, budget, seed):
    """With no tolerance, so that each uses its whole budget."""
    import pygmo

    def algorithm(kind, generations):
        more = {"force_bounds": True} if kind == "cmaes" else {}
        keep = {} if kind == "de" else {"memory": True}
        return getattr(pygmo, kind)(gen=generations, ftol=0, xtol=0, seed=seed, **more, **keep)

    problem = pygmo.problem(ForPygmo(function))
    if name != "archipelago":
        first = pygmo.population(problem, MEMBERS, seed=seed)
        return pygmo.algorithm(algorithm(name, budget // MEMBERS - 1)).evolve(first).champion_f[0]
    group = pygmo.archipelago(t=pygmo.ring())
    for kind in ("cmaes", "de1220"):
        own = algorithm(kind, budget // (2 * MEMBERS * MIGRATIONS))
        island = pygmo.mp_island()
        group.push_back(algo=own, prob=problem, size=MEMBERS, seed=seed, udi=island)
    group.evolve(MIGRATIONS)
    group.wait_check()
    return np.min(group.get_champions_f())


def trial(name, number, instance, budget):
    function = Bbob(number, DIMENSION, instance)
    if name.startswith("pygmo"):
        return by_pygmo(name.split()[1], function, budget, instance)
    search = {"evaluations": budget, "target": SOLVED, "seed": instance, "backend": "local"}
    return islands.minimize(
        function, [(-5, 5)] * DIMENSION, vectorized=True, **search, **OURS[name]
    ).fun


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=30_000)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    instances = range(1, 4) if options.tuning else range(101, 106)
    names, found = list(dict.fromkeys(name for pair in PAIRS for name in pair)), {}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name in names:
            work = [(name, f, i, options.evaluations) for f in range(1, 25) for i in instances]
            values = (
                [trial(*own) for own in work]
                if "archipelago" in name
                else pool.starmap(trial, work)
            )
            found[name] = np.log10(np.maximum(values, SOLVED)).reshape(24, -1).mean(axis=1)
    ranks = stats.rankdata([found[name] for name in names], axis=0).mean(axis=1)
    show(
        ["Method", "Mean rank", "Mean log10"],
        *([n, f"{r:.2f}", f"{found[n].mean():.2f}"] for n, r in zip(names, ranks, strict=True)),
    )
    gaps = {pair: found[pair[0]] - found[pair[1]] for pair in PAIRS}
    rows = (
        [*pair, (gap < 0).sum(), (gap > 0).sum(), f"{stats.wilcoxon(gap).pvalue:.3f}"]
        for pair, gap in gaps.items()
    )
    show(["Ours", "Against", "Lower on", "Higher on", "p"], *rows)
