"""A Ray cluster whose nodes each have a network namespace, on a bridge that leads nowhere (Linux).

The head and the script share the first namespace. No namespace has a route off the bridge.
"""

import contextlib
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from islands.executors.ray_session import loopback_environment
from islands.executors.reaper import reap
from offline import go_offline

_SUBNET, _PORT = "192.0.2", 6379  # kept for examples by RFC 5737
_BRIDGE = "hub"
# `ray start` asks for a route to a public address to learn its own, even when it is given one.
# Its agents do not, if they take themselves to be on one machine.
_RAY_START = """
import os, sys
from ray._private import services
from ray.scripts.scripts import cli
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
services.node_ip_address_from_perspective = lambda address=None: sys.argv[1]
cli(["start", "--block", f"--node-ip-address={sys.argv[1]}", *sys.argv[2:]])
"""
_SMALL = ["--object-store-memory=100000000", "--num-gpus=0", "--disable-usage-stats"]
_LOOK_SECONDS = 0.05


def _ip(command: str, inside: Sequence[str] = ()) -> None:
    subprocess.run([*inside, "ip", *command.split()], check=True)


def _started(address: str, flags: list[str], inside: Sequence[str] = ()) -> subprocess.Popen[bytes]:
    command = [*inside, sys.executable, "-c", _RAY_START, address, *_SMALL, *flags]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


class Node:
    """One machine: a `ray start` and all that it has started."""

    def __init__(self, process: subprocess.Popen[bytes], link: str = "") -> None:
        self._started, self._process, self._link = process, psutil.Process(process.pid), link

    def _processes(self) -> list[psutil.Process]:
        return [self._process, *self._process.children(recursive=True)]

    def count(self, name: str) -> int:
        """How many of its processes have this in their name."""
        count = 0
        for process in self._processes():
            with contextlib.suppress(psutil.NoSuchProcess):  # an actor that has just moved
                count += name in process.name()
        return count

    def await_start(self) -> None:
        """Until its agents run, which Ray starts last."""
        while not self.count("ray::"):
            if self._started.poll() is not None:
                sys.exit("a node did not start")
            time.sleep(_LOOK_SECONDS)

    def kill(self) -> None:
        """As in a crash."""
        for process in self._processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    @contextlib.contextmanager
    def cut_off(self) -> Iterator[None]:
        """Its packets vanish, and neither end is told."""
        _ip(f"link set dev {self._link} nomaster")
        yield
        _ip(f"link set dev {self._link} master {_BRIDGE}")


class Cluster:
    """It starts as a head with no cores."""

    def __init__(self, folder: Path, dashboard: bool) -> None:
        self.address, self.nodes = f"{_SUBNET}.1:{_PORT}", list[Node]()
        _ip(f"link add name {_BRIDGE} type bridge")
        _ip(f"address add {_SUBNET}.1/24 dev {_BRIDGE}")
        _ip(f"link set dev {_BRIDGE} up")
        flags = ["--head", f"--port={_PORT}", "--num-cpus=0"]
        flags += [f"--include-dashboard={dashboard}", f"--temp-dir={folder}/ray"]
        self.head = Node(_started(f"{_SUBNET}.1", flags))
        self.head.await_start()

    def add_node(self, cpus: int, megabytes: int | None = None) -> Node:
        """A machine with a namespace and an address of its own."""
        number = len(self.nodes) + 2
        address, link = f"{_SUBNET}.{number}", f"link{number}"
        flags = [f"--address={self.address}", f"--num-cpus={cpus}"]
        flags += [f"--memory={megabytes * 10**6}"] if megabytes else []
        when_linked = 'until ip route | grep -q .; do sleep 0.05; done; exec "$@"'
        process = _started(address, flags, ["unshare", "--net", "sh", "-c", when_linked, "sh"])
        while os.readlink(f"/proc/{process.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
            time.sleep(_LOOK_SECONDS)
        inside = ["nsenter", "--net", f"--target={process.pid}"]
        _ip(f"link add name {link} type veth peer name eth0 netns {process.pid}")
        _ip(f"link set dev {link} master {_BRIDGE} up")
        _ip("link set dev lo up", inside)
        _ip("link set dev eth0 up", inside)
        _ip(f"address add {address}/24 dev eth0", inside)
        self.nodes.append(node := Node(process, link))
        node.await_start()
        return node


@contextlib.contextmanager
def networked_cluster(dashboard: bool = False, **settings: str) -> Iterator[tuple[Path, Cluster]]:
    """A passing folder, and the cluster. It restarts the script, so enter it first."""
    go_offline()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.environ.update(loopback_environment(Path(folder), secrets.token_hex(16)), **settings)
        os.environ.update(RAY_TMPDIR=folder, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1")
        cluster = Cluster(Path(folder), dashboard)
        try:
            yield Path(folder), cluster
        finally:
            for node in (*cluster.nodes, cluster.head):
                node.kill()
            reap(f"{folder}/ray")
