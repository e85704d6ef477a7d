"""The share of BBOB's 51 targets that `minimize` reaches, beside its members, pycma and SLSQP.

Instances up to 24 are for tuning (`--tuning` takes three), and 107 to 109 for the report.
"""

import argparse
import contextlib
import logging
import multiprocessing

import numpy as np
from scipy import optimize, stats

import islands
from harness import show
from islands.experiments.bbob import SOLVED, Bbob

BUDGETS = (30, 100, 500, 2000)  # calls a variable
TARGETS = np.logspace(2, -8, 51)
OURS = {"mix": {}, "mix, isolated": {"topology": "none"}}
OURS |= {name: {"islands": name} for name in ("local", "cmaes", "lshade:population=60")}


class Done(BaseException):
    """The budget is used, or the last target is reached."""


class Counted:
    """A function that keeps every value that it gives."""

    def __init__(self, function, budget):
        self.function, self.budget, self.values = function, budget, []

    def __call__(self, points):
        if len(self.values) >= self.budget or min(self.values[-100:], default=1) < SOLVED:
            raise Done
        self.values.extend(found := self.function(np.asarray(points)))
        return found


def by_pycma(function, dimension, rng):
    """With doubling populations."""
    import cma

    size = 4 + int(3 * np.log(dimension))
    while True:
        options = {"bounds": [-5, 5], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        search = cma.CMAEvolutionStrategy(
            rng.uniform(-4, 4, dimension), 2, options | {"popsize": size}
        )
        while not search.stop():
            search.tell(points := search.ask(), list(function(points)))
        size *= 2


def by_slsqp(function, dimension, rng):
    """From the centre, and then from random starts."""
    start, options = np.zeros(dimension), {"ftol": 1e-12, "maxiter": 1000}
    while True:
        box = [(-5, 5)] * dimension
        optimize.minimize(
            lambda x: function(x[None])[0], start, method="SLSQP", bounds=box, options=options
        )
        start = rng.uniform(-5, 5, dimension)


def trial(name, number, dimension, instance):
    """The share of the targets that is reached within each budget."""
    logging.getLogger("islands").setLevel(logging.ERROR)
    function = Counted(Bbob(number, dimension, instance), BUDGETS[-1] * dimension)
    with contextlib.suppress(Done):
        if name in OURS:
            search = {"evaluations": function.budget, "seed": instance, "backend": "local"}
            islands.minimize(
                function, [(-5, 5)] * dimension, vectorized=True, **search, **OURS[name]
            )
        else:
            peer = by_pycma if name == "pycma" else by_slsqp
            peer(function, dimension, np.random.default_rng(instance))
    return [np.mean(min(function.values[: calls * dimension]) <= TARGETS) for calls in BUDGETS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=[*OURS, "pycma", "SLSQP"])
    parser.add_argument("--dimension", type=int, default=10)
    parser.add_argument("--tuning", action="store_true")
    options, found = parser.parse_args(), {}
    instances = range(1, 4) if options.tuning else range(107, 110)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name in options.methods:
            work = [(name, f, options.dimension, i) for f in range(1, 25) for i in instances]
            found[name] = np.reshape(pool.starmap(trial, work, 3), (24, -1, len(BUDGETS))).mean(
                axis=1
            )
    rows = ([name, *(f"{share:.3f}" for share in own.mean(axis=0))] for name, own in found.items())
    show(["Method", *BUDGETS], *rows)
    if {"cmaes", "pycma"} <= found.keys():
        gaps = (found["cmaes"] - found["pycma"])[:, -1]
        print(f"cmaes against pycma: {gaps.mean():+.3f}, p = {stats.wilcoxon(gaps).pvalue:.2f}")
