"""A Ray cluster in this machine's own network namespace, which has only loopback (Linux)."""

import contextlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from islands.executors.ray_session import loopback_environment
from islands.executors.reaper import reap
from offline import go_offline

STORE = {"object_store_memory": 10**8}


@contextlib.contextmanager
def loopback_cluster() -> Iterator[tuple[Path, Any]]:
    """A passing folder, and a head with no cores. It restarts the script, so enter it first."""
    go_offline()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.environ.update(loopback_environment(Path(folder), secrets.token_hex(16)))
        os.environ["RAY_TMPDIR"] = folder
        from ray.cluster_utils import Cluster  # only now: Ray reads its environment at import

        cluster = Cluster()
        try:
            cluster.add_node(num_cpus=0, include_dashboard=False, **STORE)
            yield Path(folder), cluster
        finally:
            cluster.shutdown()
            reap(f"{folder}/ray")
