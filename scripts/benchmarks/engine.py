"""How well the engine uses cores: with a paused worker, short solves, short trials and annealers.

`solves` and `crowd` run under 363cbd6 too. Run them all where only loopback is reachable.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

import coupled
import islands

CASE, CORES = "circle-12-nonuniform", 2
LINE = {
    "array": {"kind": "linear", "count": 10, "frequency_hz": 1e9},
    "element": {"pattern": "simulated"},
    "vary": {"spacing": [0.3, 0.9]},
    "limits": {"main_beam_deg": 24},
}
SOLVE_SECONDS, SEEDS = 0.1, range(101, 113)


def paused(folder):
    """One of the two actors is stopped for good, a third of the way through."""
    keys, times, stopped = {"evaluations": 6_000_000, "seed": 101}, [], []

    def pause(progress):
        times.append(time.perf_counter())
        if progress.fraction > 0.3 and not stopped:
            children = psutil.Process().children(recursive=True)
            stopped.append(next(own for own in children if "ray::Host" in own.name()))
            stopped[0].suspend()

    shaken = islands.run(CASE, backend="ray", progress=pause, **keys)
    same = shaken.design.to_csv() == islands.run(CASE, backend="local", **keys).design.to_csv()
    print(f"The run went on after {np.diff(times).max():.1f} s. The same design: {same}")


def simulate(design, frequency_hz, theta_deg, phi_deg, computes):
    """It keeps one core busy, or else waits as for a solver on another machine."""
    ends, x = time.process_time() + SOLVE_SECONDS, design.positions[:, 0]
    while computes and time.process_time() < ends:
        pass
    time.sleep(0 if computes else SOLVE_SECONDS)
    u = np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))
    return np.exp(2j * np.pi * np.outer(u, x)) @ (1 + 0.3 * np.cos(5 * np.gradient(x)))


def solves(folder):
    for name, computes in (("compute", True), ("wait", False)):
        solver = partial(simulate, computes=computes)
        islands.run(LINE, folder / name, simulator=solver, evaluations=300, cores=CORES)
        ends = np.sort(pq.read_table(folder / name / "solves")["search_seconds"])
        ends = ends[20:]  # once all have started
        print(f"Solves that {name}: {SOLVE_SECONDS * (len(ends) - 1) / np.ptp(ends):.2f} at a time")


def crowd(folder):
    """300 solves of 14 dipoles, planned for two cores and for 200."""
    folder.mkdir()
    case, keys = coupled.scenario("dipoles-14", folder), {"evaluations": 300, "max_solvers": CORES}
    for cores in (CORES, 200):
        runs = (islands.run(case, cores=cores, seed=n, backend="local", **keys) for n in SEEDS)
        levels = np.array([run.figures.sll_db for run in runs])
        print(f"{cores} cores: {levels.mean():.2f} dB, the mean of {levels.round(1)}", flush=True)


def trials(folder):
    """1,000 trials of about 50 ms, from the first one's end to the last one's."""
    times, plan = [], {"de": {"islands": "de"}, "bsa": {"islands": "bsa"}}
    table = islands.compare(
        [CASE], plan, folder, seeds=500, evaluations=50_000, backend="ray",
        progress=lambda line: times.append((time.perf_counter(), sum(psutil.cpu_times()[:3]))),
    )  # fmt: skip
    seconds, busy = np.subtract(times[-1], times[1]) * CORES / [1, CORES]
    searching = sum(table["search_seconds"].to_pylist())
    print(f"The cores were {busy / seconds:.0%} busy, and searched for {searching / seconds:.0%}")


def outside(folder):
    """`islands.problem` on batches of a population's size, beside that population's island."""
    for case in (CASE, "circle-40-amplitude-steer0"):
        run = islands.run(case, islands="bsa:population=50", time=2, backend="local")
        cost, calls = islands.problem(case), 4000
        cost(x := np.random.default_rng(0).random((50, cost.dimension)))
        began = time.perf_counter()
        for _ in range(calls):
            cost(x)
        rate = calls * len(x) / (time.perf_counter() - began)
        print(f"{case}: {rate * run.search_seconds / run.evaluations:.0%} of the island's speed")


def annealers(folder):
    """Sixteen annealers on this machine's cores, through Ray and in one process."""
    keys = {"cores": 16, "evaluations": 16 * 600, "seed": 101}
    here, there = (islands.run("dominoes-20", backend=own, **keys) for own in ("local", "ray"))
    same = here.design.to_csv() == there.design.to_csv()
    ratio = here.search_seconds / there.search_seconds
    print(f"Ray is {ratio:.2f} times as quick on {CORES} cores. The same design: {same}")


STUDIES = {own.__name__: own for own in (paused, solves, crowd, trials, outside, annealers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    with tempfile.TemporaryDirectory() as scratch:
        for name in parser.parse_args().studies:
            STUDIES[name](Path(scratch, name))
