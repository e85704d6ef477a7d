"""A three-node Ray cluster on loopback, as an example and a check (Linux).

It starts the nodes with token authentication, runs a search with --address, kills a worker node
mid-run, and compares the result with an undisturbed local run. It then tries a wrong token and a
wrong version. --job also submits a run with `ray job submit`, which needs ray[default].
"""

import argparse
import contextlib
import os
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from harness import finish, require_identical, start
from islands.runtime.ray_session import loopback_environment
from offline import go_offline

ADDRESS = "127.0.0.1:6379"
SEARCH = ["circle-12-nonuniform", "--evaluations", "5e6", "--islands", "polish,bsa,de"]
RAY = str(Path(sys.executable).with_name("ray"))


def family(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """A node's processes."""
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def kill(process: subprocess.Popen[bytes]) -> None:
    """End a node without warning."""
    for member in family(process) if process.poll() is None else []:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


def start_node(home: Path, environment: dict[str, str], *flags: str) -> subprocess.Popen[bytes]:
    """`ray start`, in the foreground so that the node is ours to end."""
    log = Path(tempfile.mkstemp(dir=home)[1])
    line = [RAY, "start", "--block", "--num-cpus=1", "--object-store-memory=100000000", *flags]
    node = subprocess.Popen(
        line, env=environment, stdout=log.open("w"), stderr=subprocess.STDOUT, cwd=home
    )
    while "runtime started" not in log.read_text():
        if node.poll() is not None:
            sys.exit(log.read_text())
        time.sleep(0.2)
    return node


def check(home: Path, nodes: list[subprocess.Popen[bytes]], with_job: bool) -> None:
    """Each step stops the script if it fails."""
    environment = (
        os.environ | loopback_environment(home, secrets.token_hex(16)) | {"PYTHONUNBUFFERED": "1"}
    )
    head = ["--head", f"--temp-dir={home}", f"--include-dashboard={with_job}"]
    nodes.append(start_node(home, environment, *head))
    nodes += [start_node(home, environment, f"--address={ADDRESS}") for _ in range(2)]

    finish(start("run", *SEARCH, "--out", home / "calm", "--backend", "local"))
    run = start("run", *SEARCH, "--out", home / "cluster", "--address", ADDRESS, env=environment)
    assert run.stdout is not None
    print(run.stdout.readline(), end="")
    hosts = [sum("ray::Host" in member.name() for member in family(node)) for node in nodes]
    print("islands on each node:", hosts)
    kill(nodes[-1])
    output = finish(run)
    if hosts != [1, 1, 1] or "replaying" not in output:
        sys.exit(f"the islands were not spread, or none was lost:\n{output}")
    require_identical(home / "calm", home / "cluster")

    refused = ["run", *SEARCH, "--out", home / "refused", "--address", ADDRESS]
    (home / "sitecustomize.py").write_text("import ray\nray.__version__ = '2.0.0'\n")
    for change, expected in (
        ({"RAY_AUTH_TOKEN": "wrong"}, "refused the token"),
        ({"RAY_AUTH_TOKEN": "", "RAY_AUTH_MODE": "disabled"}, "refused the token"),
        ({"PYTHONPATH": str(home)}, "Ray or Python differs"),
    ):
        began = time.monotonic()
        output = finish(start(*refused, env=environment | change), code=1)
        print(f"{time.monotonic() - began:.1f} s: {output}", end="")
        if expected not in output or (home / "refused").exists():
            sys.exit(f"expected '{expected}', and no folder")

    if with_job:
        job = [
            sys.executable,
            "-m",
            "islands",
            "run",
            *SEARCH,
            "--out",
            str(home / "job"),
            "--address",
            "auto",
        ]
        submit = [RAY, "job", "submit", "--address", "http://127.0.0.1:8265", "--", *job]
        subprocess.run(submit, env=environment, check=True)
        require_identical(home / "calm", home / "job")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--job", action="store_true")
    with_job = parser.parse_args().job
    go_offline()
    nodes: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        try:
            check(Path(home), nodes, with_job)
        finally:
            for node in nodes[::-1]:
                kill(node)


if __name__ == "__main__":
    main()
