"""Tiled panels and MIMO boards: a move beside a whole pattern, and what more cores buy."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy import stats

import islands
from af_kernels.moves import walks
from af_scenarios.loading import load
from harness import show
from islands.problems.choosing import problem_of
from islands.searchers.annealer import AnnealerParams, Stretch

STRETCHES, CORES = 20, 16


def dominoes(side, steer_deg=45):
    """The catalogue's panel at another size."""
    return {
        "array": {"kind": "grid", "shape": [side, side], "shared_phase": True},
        "vary": {"tiles": "domino", "amplitude": [0, 1]},
        "pattern": {
            "steer_deg": [steer_deg, 0],
            "scan_deg": [[steer_deg, 45 * n] for n in (1, 2, 3)],
        },
        "limits": {"main_beam_deg": 520 / side},
    }


def speed(name, scenario):
    """The mean move of a whole run, the accepted ones and the sorting of samples included."""
    problem, rng = problem_of(load(scenario)), np.random.default_rng(0)
    params, genome = AnnealerParams(**problem.usual_params), problem.starts(rng, 1)[0]
    walk = problem.anneal(Stretch(genome, 0, genome, np.inf, (-3.5, -2), 0, 0.1, 1e6), rng)
    started, moves = time.process_time(), 0
    for n, acceptance in enumerate(
        np.geomspace(params.first_acceptance, params.last_acceptance, STRETCHES)
    ):
        work_ns = max(15 * problem.estimate_ns, 5e7)
        walk = problem.anneal(
            walk._replace(progress=n / STRETCHES, acceptance=acceptance, work_ns=work_ns), rng
        )
        moves += walk.moves
    move_us, started = 1e6 * (time.process_time() - started) / moves, time.process_time()
    problem.estimate(np.array([walk.genome] * 5))
    whole_us, samples = 2e5 * (time.process_time() - started), problem.blank.blocks[-1, walks.END]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        name,
        samples,
        f"{move_us:.1f}",
        f"{1e3 * move_us / samples:.2f}",
        f"{whole_us / move_us:.0f}×",
        f"{memory:.2f}",
    )


def level(scenario, keys, seed):
    return islands.run(scenario, seed=seed, **keys).figures.sll_db


def cores(side, seconds, seeds):
    """By counted work, so that one machine runs exactly the search of sixteen cores."""
    scenario = dominoes(side, steer_deg=40)
    scenario["vary"]["amplitude_bits"] = 6  # so that all the work is annealing
    scenario["pattern"]["scan_deg"] = [[40, 90]]
    each = int(seconds * 1e9 / problem_of(load(scenario)).estimate_ns)

    def levels(count, length, **keys):
        plan = f"anneal:first_length={int(0.9 * length * each)}"
        keys |= {
            "islands": f"{plan}*{count}",
            "cores": count,
            "epoch_evaluations": max(each // 25, 5),
        }
        keys |= {"evaluations": count * length * each, "backend": "local"}
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            return list(pool.map(partial(level, scenario, keys), seeds))

    found = {"16 cores, T": levels(CORES, 1), "16 isolated, T": levels(CORES, 1, topology="none")}
    found |= {f"1 core, {length} T": levels(1, length) for length in (1, 8)}
    for name, own in found.items():
        test = stats.ranksums(own, found["16 cores, T"])
        yield name, f"{np.mean(own):.2f}", f"{test.pvalue:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["speed", "cores"])
    parser.add_argument("--side", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=1.0, help="T, by the cost model")
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    if given.study == "speed":
        cases = {"board-12x16": "board-12x16"} | {f"{n} × {n}": dominoes(n) for n in (20, 40, 128)}
        heading = (
            "case",
            "samples",
            "µs a move",
            "ns a sample",
            "against a whole pattern",
            "peak GB",
        )
        show(heading, *(speed(*case) for case in cases.items()))
    else:
        rows = cores(given.side, given.seconds, range(101, 101 + given.seeds))
        show(("search", "mean level, dB", "p, against the first"), *rows)
