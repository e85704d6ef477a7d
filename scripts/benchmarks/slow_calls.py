"""How many cores `minimize` keeps busy with a function of 0.1 s, and how much sooner it then is.

With --cluster the function only sleeps, on a loopback cluster of 2 CPUs and then of 16.
"""

import sys
import time

import numpy as np
from scipy.optimize import rosen

import islands
from harness import show
from loopback_cluster import STORE, loopback_cluster

SECONDS, CALLS, BOX = 0.1, 300, [(-2, 3)] * 10
FEW, MANY, FEW_SECONDS = 2, 16, 30


def rastrigin(x):
    turned = np.linalg.qr(np.random.default_rng(0).standard_normal((len(x), len(x))))[0] @ x
    return float(np.sum(turned**2 + 10 - 10 * np.cos(2 * np.pi * turned)))


def computing(x):
    end = time.process_time() + SECONDS
    while time.process_time() < end:
        pass
    return rosen(x)


def sleeping(function):
    return lambda x: time.sleep(SECONDS) or function(x)


def busy(found) -> str:
    return f"{SECONDS * found.nfev / found.search_seconds:.2f}"


def on_this_machine() -> None:
    rows = []
    by_calls, by_time = ("evaluations", CALLS), ("time", FEW_SECONDS)
    for mix in ("auto", "cmaes"):
        for backend, (key, budget) in (("local", by_calls), ("auto", by_calls), ("auto", by_time)):
            search = {key: budget, "seed": 1, "islands": mix, "backend": backend}
            found = islands.minimize(computing, BOX, **search)
            rows.append([mix, backend, key, found.fun, busy(found), found.search_seconds])
    show(["Islands", "Backend", "Budget", "Value", "Cores busy", "Seconds"], *rows)


def on_a_cluster() -> None:
    functions = {own.__name__: sleeping(own) for own in (rosen, rastrigin)}
    with loopback_cluster() as (_, cluster):
        search, rows = {"address": cluster.address, "seed": 1, "time": FEW_SECONDS}, []
        cluster.add_node(num_cpus=FEW, **STORE)
        few = {name: islands.minimize(own, BOX, **search) for name, own in functions.items()}
        cluster.add_node(num_cpus=MANY - FEW, **STORE)
        for name, function in functions.items():
            sooner = islands.minimize(function, BOX, target=few[name].fun, **search)
            whole = islands.minimize(function, BOX, **search | {"time": FEW_SECONDS / 2})
            gain = few[name].search_seconds / sooner.search_seconds
            reached = f"{gain:.1f}" if sooner.stopped_by == "target" else "not reached"
            rows.append([name, f"{few[name].fun:.3g}", busy(few[name]), busy(whole), reached])
    show(["Function", "Level", f"Busy of {FEW}", f"Busy of {MANY}", "Times sooner"], *rows)


if __name__ == "__main__":
    (on_a_cluster if "--cluster" in sys.argv else on_this_machine)()
