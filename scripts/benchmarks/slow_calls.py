"""How many cores `minimize` keeps busy with a function of 0.1 s, beside a run on one core."""

import time

from scipy.optimize import rosen

import islands
from harness import show

SECONDS, CALLS, BOX = 0.1, 300, [(-2, 3)] * 10


def slow(x):
    end = time.process_time() + SECONDS
    while time.process_time() < end:
        pass
    return rosen(x)


if __name__ == "__main__":
    rows = []
    for backend in ("local", "auto"):
        started = time.perf_counter()
        found = islands.minimize(slow, BOX, evaluations=CALLS, seed=1, backend=backend)
        times = found.search_seconds, time.perf_counter() - started
        rows.append([backend, found.fun, *(f"{SECONDS * found.nfev / own:.2f}" for own in times)])
    show(["Backend", "Value", "Cores busy", "With Ray's start"], *rows)
