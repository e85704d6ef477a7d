"""A simulator that only sleeps, on a loopback cluster that declares 16 CPUs (Linux).

It measures how busy they are, then loses a node, kills the run and resumes it. The design must be
that of an undisturbed local run. Run it where only loopback is reachable.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from harness import finish, start
from loopback_cluster import STORE, loopback_cluster

CPUS, SOLVES = 16, 320
SCENARIO = """
array = {kind = "linear", count = 10, frequency_hz = 1e9}
element = {pattern = "simulated"}
vary = {spacing = [0.3, 0.9]}
limits = {main_beam_deg = 24}
"""
SIMULATOR = """
import time
import numpy as np

def simulate(design, frequency_hz, theta_deg, phi_deg):
    x = design.positions[:, 0]
    time.sleep(SECONDS * 10 ** (x[0] * 1e6 % 1))  # solves differ tenfold
    u = np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))
    return np.exp(2j * np.pi * np.outer(u, x)) @ (1 + 0.3 * np.cos(5 * np.gradient(x)))
"""


def busy_share(folder: Path) -> float:
    """From the first solve's start to the last one's end."""
    table = pq.read_table(folder / "solves", columns=["seconds", "search_seconds"])
    seconds, ends = (np.array(column) for column in table.columns)
    return seconds.sum() / CPUS / (ends.max() - (ends - seconds).min())


def wait_for(folder: Path, parts: int) -> None:
    while len(list(folder.glob("solves/*.parquet"))) < parts:
        time.sleep(0.1)


def check(home: Path, cluster) -> None:
    (home / "case.toml").write_text(SCENARIO)
    for name, seconds in (("slow", 1.0), ("quick", 0.05), ("instant", 0.0)):
        (home / f"{name}.py").write_text(SIMULATOR.replace("SECONDS", str(seconds)))
    nodes = [cluster.add_node(num_cpus=CPUS // 2, **STORE) for _ in range(2)]
    search = ["run", home / "case.toml", "--evaluations", SOLVES, "--cores", CPUS, "--out"]

    def on_cluster(name: str) -> list[object]:
        return ["--simulator", home / f"{name}.py", "--address", cluster.address]

    finish(start(*search, home / "calm", "--simulator", home / "instant.py"))
    finish(start(*search, home / "busy", *on_cluster("slow")))
    print(f"{busy_share(home / 'busy'):.0%} of {CPUS} CPUs were solving", flush=True)
    run = start(*search, home / "shaken", *on_cluster("quick"))
    wait_for(home / "shaken", 10)
    cluster.remove_node(nodes[0], allow_graceful=False)
    wait_for(home / "shaken", 25)
    run.kill()
    run.wait()
    finish(start("resume", home / "shaken", *on_cluster("quick")))
    names = ("calm", "busy", "shaken")
    if len({(home / name / "design.csv").read_bytes() for name in names}) > 1:
        sys.exit("the designs differ")
    print("identical designs; solves logged:", pq.read_table(home / "shaken/solves").num_rows)


def main() -> None:
    with loopback_cluster() as (home, cluster):
        check(home, cluster)


if __name__ == "__main__":
    main()
