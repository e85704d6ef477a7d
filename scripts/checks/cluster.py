"""A Ray cluster of separate network namespaces, as an example and a check (Linux, with `ip`).

It starts a head with no cores and token authentication, and a search that must wait for workers.
Three nodes join, the later ones mid-run. One is cut off for 40 s, one is killed, and the result
must equal a local run's. It then tries a node with little memory, a caller's own `ray.init`, a
wrong token and a wrong version, and last kills the head.
--job also submits a run with `ray job submit`, which needs ray[default].
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import islands
from harness import ISLANDS, finish, require_identical, start
from networked_cluster import Cluster, Node, networked_cluster

SEARCH = ["circle-12-nonuniform", "--evaluations", "7e6", "--islands", "polish,bsa+polish"]
# On a cluster it mostly sleeps, so that the run lasts while nodes come and go.
SLEEPY = """
import sys, time, islands

class Sleepy(islands.Algorithm):
    name = "sleepy"

    def propose(self):
        time.sleep(0.005 * ("islands.executors.ray_actor" in sys.modules))
        return self.x + 0.05 * self.rng.standard_normal(self.x.shape)
"""
SHORT_EPOCHS = """
array = {kind = "linear", count = 12}
vary = {amplitude = [0, 1]}
search = {epoch_evaluations = 600, checkpoint_every = 0.5}
"""
CUT_SECONDS, SMALL_NODE_MB = 40, 700  # the latter holds two islands
AFTER_A_LOSS = 10_000  # evaluations, which are more than the epochs under way hold
# Ray would take 15 s to notice a lost node.
QUICK_CHECKS = {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "0"}


def evaluations_in(folder: Path) -> int:
    """As of a run's last checkpoint."""
    return json.loads((folder / "summary.json").read_text())["evaluations"]


def islands_on(node: Node) -> int:
    """How many island actors a node hosts."""
    return node.count("ray::Host")


def read_until(run: subprocess.Popen[str], words: str) -> None:
    """Show a run's output up to the line with these words."""
    assert run.stdout is not None
    while words not in (line := run.stdout.readline()):
        if not line:
            sys.exit(f"the run ended without saying '{words}'")
    print(line, end="")


def wait_for(is_so: Callable[[], object], run: subprocess.Popen[str]) -> None:
    """Stop if the run ends first."""
    while not is_so():
        if run.poll() is not None:
            sys.exit(f"the run ended early:\n{run.communicate()[0]}")
        time.sleep(0.1)


def join_late(cluster: Cluster, run: subprocess.Popen[str]) -> None:
    """A new node must get an island."""
    node = cluster.add_node(cpus=1)
    wait_for(lambda: islands_on(node), run)
    print("islands on each node:", [islands_on(own) for own in cluster.nodes])


def cut_a_link(node: Node, folder: Path) -> None:
    """The run must go on while a node is silent."""
    with node.cut_off():
        counts = []
        for _ in range(CUT_SECONDS):
            counts.append(evaluations_in(folder))
            time.sleep(1)
    stall = max(len([*same]) for _, same in groupby(counts))
    print(f"a link was cut for {CUT_SECONDS} s, and the run stood still for about {stall} s")
    if stall > CUT_SECONDS / 2:
        sys.exit("the run waited for the silent node")


def grow_and_shrink(home: Path, cluster: Cluster, is_short: bool) -> None:
    """The run goes on until it has lost a node, and must then equal an undisturbed local one."""
    (home / "work" / "scenarios").mkdir(parents=True)
    (home / "work" / "scenarios" / "private.txt").write_text("must not be sent")
    (home / "sleepy.py").write_text(SLEEPY)
    (home / "case.toml").write_text(SHORT_EPOCHS)
    mix, folder = f"sleepy*{2 if is_short else 3}", home / "cluster"
    search = [home / "case.toml", "--islands", mix, "--plugin", home / "sleepy.py"]
    joined = os.environ | {"RAY_ADDRESS": cluster.address}
    run = start(
        "run", *search, "--evaluations", "1e9", "--out", folder, cwd=home / "work", env=joined
    )
    read_until(run, "waiting for a node")
    first = cluster.add_node(cpus=1)
    read_until(run, "evaluations")
    join_late(cluster, run)
    if not is_short:
        join_late(cluster, run)
        cut_a_link(cluster.nodes[1], folder)
    first.kill()
    lost_at = evaluations_in(folder)
    wait_for(lambda: evaluations_in(folder) > lost_at + AFTER_A_LOSS, run)
    run.terminate()
    print(finish(run, code=130), end="")
    if list(home.glob("ray/**/private.txt")):
        sys.exit("a user's file was sent")
    budget, plugins = evaluations_in(folder) + 1000, [home / "sleepy.py"]
    local = {"evaluations": budget, "plugins": plugins, "backend": "local"}
    islands.resume(folder, **local)
    islands.run(home / "case.toml", home / "calm", islands=mix, **local)
    require_identical(home / "calm", folder)


def keep_to_memory(home: Path, cluster: Cluster) -> None:
    """A node with most of the cores and little memory must get only the islands that fit."""
    small = cluster.add_node(cpus=8, megabytes=SMALL_NODE_MB)
    search = [home / "case.toml", "--islands", "de*5", "--cores", 128, "--time", "1h"]
    run = start("run", *search, "--out", home / "crowded", "--address", cluster.address)
    read_until(run, "evaluations")
    print(f"of 5 islands, {(hosted := islands_on(small))} on the node of {SMALL_NODE_MB} MB")
    run.terminate()
    finish(run, code=130)
    small.kill()
    if not 0 < hosted <= 2:
        sys.exit("expected one or two")


def use_the_callers_ray(home: Path, cluster: Cluster) -> None:
    """A run must count the cluster's cores, not this machine's."""
    cluster.add_node(cpus=2)
    code = (
        f"import ray, islands; ray.init({cluster.address!r}); "
        f"islands.run({SEARCH[0]!r}, 'own', time=0.3); "
        "assert islands.status('own')['cores'] == ray.cluster_resources()['CPU'] > 2"
    )
    subprocess.run([sys.executable, "-c", code], cwd=home, check=True)


def be_refused(home: Path, address: str) -> None:
    """A wrong token, no token and a wrong version must each get their own message."""
    (home / "sitecustomize.py").write_text("import ray\nray.__version__ = '2.0.0'\n")
    for change, expected in (
        ({"RAY_AUTH_TOKEN": "wrong"}, "refused the token"),
        ({"RAY_AUTH_TOKEN": "", "RAY_AUTH_MODE": "disabled"}, "refused the token"),
        ({"PYTHONPATH": str(home)}, "Ray or Python differs"),
    ):
        began = time.monotonic()
        line = ["run", *SEARCH, "--out", home / "refused", "--address", address]
        output = finish(start(*line, env=os.environ | change), code=1)
        print(f"{time.monotonic() - began:.1f} s: {output}", end="")
        if expected not in output or (home / "refused").exists():
            sys.exit(f"expected '{expected}', and no folder")


def submit_a_job(home: Path) -> None:
    """The same search through Ray's job server."""
    finish(start("run", *SEARCH, "--out", home / "local", "--backend", "local"))
    ray = Path(sys.executable).with_name("ray")
    job = [*ISLANDS, "run", *SEARCH, "--out", str(home / "job"), "--address", "auto"]
    subprocess.run(
        [ray, "job", "submit", "--address", "http://127.0.0.1:8265", "--", *job], check=True
    )
    require_identical(home / "local", home / "job")


def lose_the_head(home: Path, cluster: Cluster) -> None:
    """The run must say at once how to go on, and then go on."""
    folder, search = home / "headless", [home / "case.toml", "--islands", "de*2"]
    run = start("run", *search, "--time", "1h", "--out", folder, "--address", cluster.address)
    read_until(run, "evaluations")
    cluster.head.kill()
    began, output = time.monotonic(), finish(run, code=1)
    print(f"{time.monotonic() - began:.1f} s: {output}", end="")
    if f"islands resume {folder}" not in output.splitlines()[-1]:
        sys.exit("expected a last line that says how to resume")
    islands.resume(folder, time=islands.status(folder)["search_seconds"] + 0.2, backend="local")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--job", action="store_true")
    parser.add_argument("--short", action="store_true", help="only lose a node and the head")
    given = parser.parse_args()
    with networked_cluster(given.job, **(QUICK_CHECKS if given.short else {})) as (home, cluster):
        grow_and_shrink(home, cluster, given.short)
        if not given.short:
            use_the_callers_ray(home, cluster)
            be_refused(home, cluster.address)
            keep_to_memory(home, cluster)
        if given.job:
            submit_a_job(home)
        lose_the_head(home, cluster)


if __name__ == "__main__":
    main()
