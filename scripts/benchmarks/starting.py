"""Whole commands from start to finish, beside a short local search and beside a bare Ray."""

import subprocess
import sys
import tempfile
import time

from harness import ISLANDS, show

RUN = [*ISLANDS, "run", "circle-12-nonuniform"]
BARE_RAY = """
from islands.executors.ray_session import connect
with connect(None):
    import ray
    @ray.remote(num_cpus=0)
    class Empty:
        def ping(self): pass
    ray.get([actor.ping.remote() for actor in (Empty.remote(), Empty.remote())])
"""
LINES = {
    "A local search of 3 s": [*RUN, "--backend", "local", "--time", "3s"],
    "The default": RUN,
    "A bare Ray with two empty actors": [sys.executable, "-c", BARE_RAY],
    "On Ray, hardly searching": [*RUN, "--backend", "ray", "--evaluations", "3000"],
}

if __name__ == "__main__":
    seconds = dict.fromkeys(LINES, float("inf"))
    with tempfile.TemporaryDirectory() as scratch:
        for name, line in [*LINES.items()] * 3:
            started = time.perf_counter()
            output = subprocess.run(line, cwd=scratch, capture_output=True, text=True).stdout
            seconds[name] = min(seconds[name], time.perf_counter() - started)
            if line is RUN:
                print(
                    *(row for row in output.splitlines() if "Stopped" in row or "Sidelobe" in row)
                )
    show(
        ["Command", "Seconds, best of three"],
        *([name, f"{value:.1f}"] for name, value in seconds.items()),
    )
