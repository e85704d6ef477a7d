"""Islands beside pygmo, SciPy, pycma and fcmaes: evaluations a second, and time to a target.

Every search gets one core. pygmo's archipelago and our islands therefore take turns on theirs.
The peers' successes are judged by exact measurement, and the time that takes is not counted.
"""

import argparse
import contextlib
import functools
import importlib
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from af_kernels.cost.objective import COST
from af_scenarios.catalogue.literature import best_known_levels
from af_scenarios.judging.figures import measure
from af_scenarios.loading import load
from af_scenarios.lowered.scoring import Scoring
from harness import ISLANDS, job, show
from islands.executors.machine import usable_cpus
from islands.searches import search_alone
from numpy_objective import NumpyObjective

POSITION_CASES = ["circle-12-nonuniform", "ellipse-20-angles", "circle-20-spacing-steer0"]
CASES = [
    *POSITION_CASES,
    "circle-8-nonuniform",
    "circle-40-amplitude-steer0",
    "rings-fig05",
    "rings-fig20",
]
WITHIN_DB = 0.1


class Referee:
    """Wraps a peer's objective, and raises TimeoutError at the target or the time limit."""

    def __init__(self, problem: Scoring, costs: Callable, target: float, seconds: float) -> None:
        self.problem, self.costs, self.target, self.limit = problem, costs, target, seconds
        self.evaluations, self.judged, self.reached = 0, np.inf, False
        costs(np.full((1, problem.dimension), 0.5))
        self.began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def __call__(self, genomes: np.ndarray) -> np.ndarray:
        costs = self.costs(genomes)
        self.evaluations += len(costs)
        if (lowest := costs.min()) < min(self.target + 0.02, self.judged):
            paused, self.judged = time.perf_counter(), lowest
            design = self.problem.encoding.design(genomes[costs.argmin()])
            self.reached = measure(design, self.problem.scenario, complete=False).rank <= (
                0,
                self.target,
            )
            self.began += time.perf_counter() - paused
        if self.reached or self.seconds > self.limit:
            raise TimeoutError
        return costs


def with_pygmo(referee: Referee, size: int, seed: int) -> None:
    """Four islands of self-adaptive DE on a ring."""
    import pygmo

    class Wrapped:
        def fitness(self, genome: np.ndarray) -> np.ndarray:
            return referee(genome[None])

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return np.zeros(size), np.ones(size)

    class InProcess:  # pygmo's own island for Python problems would use further cores
        def run_evolve(self, algorithm: object, population: object) -> tuple[object, object]:
            with turn:
                return algorithm, algorithm.evolve(population)

    turn = threading.Lock()
    archipelago = pygmo.archipelago(
        4,
        t=pygmo.ring(),
        algo=pygmo.sade(gen=20),
        prob=Wrapped(),
        pop_size=30,
        udi=InProcess(),
        seed=seed,
    )
    with contextlib.suppress(RuntimeError):  # the referee's TimeoutError, from an island's thread
        while True:
            archipelago.evolve()
            archipelago.wait_check()


def with_scipy(referee: Referee, size: int, seed: int) -> None:
    """Vectorised differential evolution, restarted when it converges."""
    from scipy.optimize import differential_evolution

    rng, options = np.random.default_rng(seed), {"updating": "deferred", "vectorized": True}
    while True:
        differential_evolution(
            lambda x: referee(x.T),
            [(0, 1)] * size,
            popsize=5,
            maxiter=10**6,
            tol=1e-5,
            polish=False,
            rng=rng,
            **options,
        )


def with_pycma(referee: Referee, size: int, seed: int) -> None:
    """Restarted CMA-ES with batched evaluation."""
    import cma

    rng = np.random.default_rng(seed)
    while True:
        options = {
            "bounds": [0, 1],
            "popsize": 48,
            "tolfun": 1e-3,
            "verbose": -9,
            "seed": rng.integers(1, 2**31),
        }
        strategy = cma.CMAEvolutionStrategy(rng.random(size), 0.25, options)
        while not strategy.stop():
            genomes = strategy.ask()
            strategy.tell(genomes, referee(np.array(genomes)).tolist())


def _with_fcmaes(referee: Referee, size: int, seed: int, kind: str) -> None:
    """Its C++ optimisers through ask and tell, so that they call our kernel in batches."""
    from fcmaes import cmaescpp, decpp
    from scipy.optimize import Bounds

    rng, bounds = (
        np.random.Generator(np.random.PCG64DXSM(seed)),
        Bounds(np.zeros(size), np.ones(size)),
    )
    while True:
        if kind == "cma":
            solver = cmaescpp.ACMA_C(
                size, bounds, rng.random(size), 0.25, popsize=64, max_evaluations=10**9, rg=rng
            )
        else:
            solver = decpp.DE_C(size, bounds, popsize=128, rg=rng)
        lowest, idle = np.inf, 0
        while idle < (40 + 2 * size) * (1 if kind == "cma" else 3):  # our CMA-ES's restart rule
            costs = referee(solver.ask())
            lowest, idle = (costs.min(), 0) if costs.min() < lowest - 1e-3 else (lowest, idle + 1)
            if solver.tell(costs):
                break


PEERS = {
    "pygmo": with_pygmo,
    "SciPy DE": with_scipy,
    "pycma": with_pycma,
    "fcmaes CMA": functools.partial(_with_fcmaes, kind="cma"),
    "fcmaes DE": functools.partial(_with_fcmaes, kind="de"),
}


def trial(
    who: str, case: str, seed: int, target: float, seconds: float
) -> tuple[float, bool, float]:
    """Seconds (the limit, on failure), success, and evaluations a second."""
    if who not in PEERS:
        run = search_alone(job(case, islands=who, seed=seed, time=seconds, target=target))
        return min(run.seconds, seconds), run.rank <= (0, target), run.evaluations / run.seconds
    problem = Scoring(load(case))
    costs = (
        (lambda x: problem.evaluate(x)[:, COST].copy())
        if "fcmaes" in who
        else NumpyObjective(problem)
    )
    referee = Referee(problem, costs, target, seconds)
    with contextlib.suppress(TimeoutError):
        PEERS[who](referee, problem.dimension, seed)
    return min(referee.seconds, seconds), referee.reached, referee.evaluations / referee.seconds


def import_peers() -> None:
    """So that no trial pays for it."""
    for module in ("pygmo", "cma", "fcmaes.cmaescpp", "fcmaes.decpp", "scipy.optimize"):
        importlib.import_module(module)


def run_all(
    pool: ProcessPoolExecutor,
    names: list[str],
    cases: list[str],
    seeds: int,
    seconds: float,
    offset_db: float,
) -> np.ndarray:
    """Results by case, searcher and seed."""
    known = best_known_levels()
    calls = [
        [
            [
                pool.submit(trial, who, case, seed, known[case] + offset_db, seconds)
                for seed in range(seeds)
            ]
            for who in names
        ]
        for case in cases
    ]
    return np.array([[[call.result() for call in row] for row in block] for block in calls])


def rates(pool: ProcessPoolExecutor) -> None:
    """Through a whole island: its own steps, the objective, and our exact measurements."""
    names = ["de", "cmaes", "bsa", "pygmo", "fcmaes CMA", "fcmaes DE"]
    found = np.median(run_all(pool, names, POSITION_CASES, 3, 1.0, -100)[..., 2], axis=2)
    rows = [
        [case, *(f"{rate:,.0f}" for rate in row)]
        for case, row in zip(POSITION_CASES, found, strict=True)
    ]
    means = np.exp(np.log(found).mean(axis=0))
    rows += [
        [f"Ratio to {names[i]}", *(f"{mean / means[i]:.1f}×" for mean in means[:3]), "", "", ""]
        for i in (3, 4, 5)
    ]
    show(["Evaluations/s", *names], *rows)


def times(pool: ProcessPoolExecutor, seeds: int, seconds: float) -> None:
    """Medians over the seeds, and their geometric mean over the cases."""
    names = ["auto", *PEERS]
    found = run_all(pool, names, CASES, seeds, seconds, WITHIN_DB)
    medians, wins = np.median(found[..., 0], axis=2), found[..., 1].sum(axis=2)
    rows = [
        [case, *(f"{t:.3g} ({n:.0f})" for t, n in zip(medians[i], wins[i], strict=True))]
        for i, case in enumerate(CASES)
    ]
    means = np.exp(np.log(medians).mean(axis=0))
    show(
        ["Seconds (successes)", "Islands", *PEERS],
        *rows,
        ["Ratio", *(f"{mean / means[0]:.1f}×" for mean in means)],
    )


def start_ups() -> None:
    """For the peers an import; for us a whole command that makes one evaluation."""
    lines = {
        name: [sys.executable, "-c", f"import {name}"]
        for name in ("pygmo", "scipy.optimize", "cma", "fcmaes.cmaescpp")
    }
    for backend in ("auto", "ray"):
        lines[f"islands, {backend}"] = [
            *ISLANDS,
            "run",
            CASES[0],
            "--evaluations",
            "1",
            "--backend",
            backend,
        ]
    with tempfile.TemporaryDirectory() as folder:
        for name, line in lines.items():
            began = time.perf_counter()
            subprocess.run(line, capture_output=True, cwd=folder)
            print(f"Start-up of {name}: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--seconds", type=float, default=10, help="the time limit; 0 for rates only"
    )
    options = parser.parse_args()
    with ProcessPoolExecutor(usable_cpus(), initializer=import_peers) as workers:
        rates(workers)
        if options.seconds:
            times(workers, options.seeds, options.seconds)
    if options.seconds:
        start_ups()
