"""A Ray cluster on loopback, as an example and a check (Linux).

It starts a head with no cores and token authentication, and a search that must wait for workers.
Two nodes join one after the other, one is killed, and the result must equal a local run's. It then
tries a caller's own `ray.init`, a wrong token and a wrong version, and last kills the head.
--job also submits a run with `ray job submit`, which needs ray[default].
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil

import islands
from harness import ISLANDS, finish, require_identical, start
from loopback_cluster import STORE, loopback_cluster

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
# Ray would take 15 s to notice a lost node.
QUICK_CHECKS = {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "0"}


def evaluations_in(folder: Path) -> int:
    """As of a run's last checkpoint."""
    return json.loads((folder / "summary.json").read_text())["evaluations"]


def islands_on(node: Any) -> int:
    """How many island actors a node hosts."""
    count = 0
    for worker in psutil.Process(node.all_processes["raylet"][0].process.pid).children(True):
        with contextlib.suppress(psutil.NoSuchProcess):  # an actor that has just moved
            count += "ray::Host" in worker.name()
    return count


def read_until(run: subprocess.Popen[str], words: str) -> None:
    """Show a run's output up to the line with these words."""
    assert run.stdout is not None
    while words not in (line := run.stdout.readline()):
        if not line:
            sys.exit(f"the run ended without saying '{words}'")
    print(line, end="")


def grow_and_shrink(home: Path, cluster: Any) -> None:
    """The run goes on until it has lost a node, and must then equal an undisturbed local one."""
    (home / "work" / "scenarios").mkdir(parents=True)
    (home / "work" / "scenarios" / "private.txt").write_text("must not be sent")
    (home / "sleepy.py").write_text(SLEEPY)
    (home / "case.toml").write_text(SHORT_EPOCHS)
    search = [home / "case.toml", "--islands", "sleepy*2", "--plugin", home / "sleepy.py"]
    joined = os.environ | {"RAY_ADDRESS": cluster.address}
    endless = [*search, "--evaluations", "1e9", "--out", home / "cluster"]
    run = start("run", *endless, cwd=home / "work", env=joined)
    read_until(run, "waiting for a node")
    nodes = [cluster.add_node(num_cpus=1, **STORE)]
    read_until(run, "evaluations")
    nodes.append(cluster.add_node(num_cpus=1, **STORE))
    read_until(run, "idle nodes")
    while not (spread := [islands_on(node) for node in nodes])[1] and run.poll() is None:
        time.sleep(0.1)
    print("islands on each node:", spread)
    cluster.remove_node(nodes[0], allow_graceful=False)
    read_until(run, "replaying")
    lost_at = evaluations_in(home / "cluster")
    while evaluations_in(home / "cluster") <= lost_at and run.poll() is None:
        time.sleep(0.2)
    run.terminate()
    finish(run, code=130)
    if list(home.glob("ray/**/private.txt")):
        sys.exit("a user's file was sent")
    budget, plugins = evaluations_in(home / "cluster") + 1000, [home / "sleepy.py"]
    local = {"evaluations": budget, "plugins": plugins, "backend": "local"}
    islands.resume(home / "cluster", **local)
    islands.run(home / "case.toml", home / "calm", islands="sleepy*2", **local)
    require_identical(home / "calm", home / "cluster")


def use_the_callers_ray(home: Path, cluster: Any) -> None:
    """A run must count the cluster's cores, not this machine's."""
    cluster.add_node(num_cpus=2, **STORE)
    code = (
        f"import ray, islands; ray.init({cluster.address!r}); "
        f"islands.run({SEARCH[0]!r}, 'own', time=0.3); assert islands.status('own')['cores'] == 3"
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


def lose_the_head(home: Path, cluster: Any) -> None:
    """The run must say at once how to go on, and then go on."""
    folder, search = home / "headless", [home / "case.toml", "--islands", "de*2"]
    run = start("run", *search, "--time", "1h", "--out", folder, "--address", cluster.address)
    read_until(run, "evaluations")
    cluster.head_node.kill_gcs_server()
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
    with loopback_cluster(given.job, **QUICK_CHECKS) as (home, cluster):
        grow_and_shrink(home, cluster)
        if not given.short:
            use_the_callers_ray(home, cluster)
            be_refused(home, cluster.address)
        if given.job:
            submit_a_job(home)
        lose_the_head(home, cluster)


if __name__ == "__main__":
    main()
