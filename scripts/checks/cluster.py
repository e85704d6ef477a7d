"""A three-node Ray cluster on loopback, as an example and a check (Linux).

It starts the nodes with token authentication, runs a search with --address, kills a worker node
mid-run, and compares the result with an undisturbed local run. It then tries a wrong token and a
wrong version. --job also submits a run with `ray job submit`, which needs ray[default].
"""

import argparse
import os
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from harness import ISLANDS, finish, require_identical, start
from islands.runtime.ray_session import loopback_environment
from islands.runtime.reaper import reap
from offline import go_offline

SEARCH = ["circle-12-nonuniform", "--evaluations", "5e6", "--islands", "polish,bsa,de"]


def islands_on(node: Any) -> int:
    """How many island actors a node hosts."""
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    return sum("ray::Host" in worker.name() for worker in raylet.children(recursive=True))


def survive_a_lost_node(home: Path, cluster: Any, nodes: list[Any]) -> None:
    """The result must equal that of an undisturbed local run."""
    finish(start("run", *SEARCH, "--out", home / "calm", "--backend", "local"))
    run = start("run", *SEARCH, "--out", home / "cluster", "--address", cluster.address, cwd=home)
    assert run.stdout is not None
    print(run.stdout.readline(), end="")
    print("islands on each node:", spread := [islands_on(node) for node in nodes])
    cluster.remove_node(nodes[-1], allow_graceful=False)
    output = finish(run)
    if spread != [1, 1, 1] or "replaying" not in output:
        sys.exit(f"the islands were not spread, or none was lost:\n{output}")
    require_identical(home / "calm", home / "cluster")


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
    ray = Path(sys.executable).with_name("ray")
    job = [*ISLANDS, "run", *SEARCH, "--out", str(home / "job"), "--address", "auto"]
    subprocess.run(
        [ray, "job", "submit", "--address", "http://127.0.0.1:8265", "--", *job], check=True
    )
    require_identical(home / "calm", home / "job")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--job", action="store_true")
    with_job = parser.parse_args().job
    go_offline()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        home = Path(folder)
        os.environ.update(loopback_environment(home, secrets.token_hex(16)), RAY_TMPDIR=folder)
        from ray.cluster_utils import Cluster  # only now: Ray reads its environment at import

        cluster, size = Cluster(), {"num_cpus": 1, "object_store_memory": 10**8}
        try:
            nodes = [cluster.add_node(**size, include_dashboard=with_job)]
            nodes += [cluster.add_node(**size) for _ in range(2)]
            survive_a_lost_node(home, cluster, nodes)
            be_refused(home, cluster.address)
            if with_job:
                submit_a_job(home)
        finally:
            cluster.shutdown()
            reap(f"{folder}/ray")


if __name__ == "__main__":
    main()
