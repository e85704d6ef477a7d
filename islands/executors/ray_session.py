"""Starts an embedded Ray that stays on loopback, or joins a cluster. See docs/clusters.md."""

import contextlib
import ipaddress
import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata, util
from pathlib import Path
from typing import Any

from af_kernels.runtime.jit import cache_root
from islands.errors import RunError
from islands.executors.environment import changed as _environment
from islands.executors.head_watch import watching
from islands.executors.machine import ONE_THREAD, usable_cpus

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` makes Ray upload the working folder
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # 0 binds to loopback, on Linux too
# Ray reads the token once a process, so every embedded Ray of this process shares one.
_TOKEN = secrets.token_hex(32)
_CONNECT_SECONDS = 4
_GUARDED_VERSIONS = ("2.61.",)


def _import_ray() -> Any:
    """Ray reads two switches at import, and the caller's program may have imported it already."""
    import ray
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = os.environ.get(_CLUSTER_SWITCH, "1") != "0"
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    return ray


def loopback_environment(home: Path, token: str) -> dict[str, str]:
    """The environment that keeps Ray's processes to this machine and this user.

    Unless its home holds a bootstrap file, Ray queries cloud metadata addresses at every start,
    even with usage statistics off.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        **_QUIET,
        **ONE_THREAD,
        _CLUSTER_SWITCH: "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": token,
        # Nothing reads these here, and gathering them takes a few percent of each core.
        "RAY_enable_metrics_collection": "0",
        "RAY_task_events_report_interval_ms": "0",
        "RAY_event_stats": "0",
        "RAY_worker_niceness": "0",  # else any other program starves the islands
        "NUMBA_CACHE_DIR": str(cache_root()),
        "PYTHONUSERBASE": site.getuserbase(),
        "HOME": str(home),
    }


def _require_known_ray() -> None:
    """Start no Ray that has not been seen to stay on loopback."""
    if sys.platform == "win32":
        raise RunError("Islands starts no Ray on Windows; use --backend local, WSL, or --address")
    if not (version := metadata.version("ray")).startswith(_GUARDED_VERSIONS):
        raise RunError(
            "Islands can keep only Ray "
            f"{' and '.join(v + 'x' for v in _GUARDED_VERSIONS)} off the network, and this "
            f"is {version}; install that, or use --backend local or --address"
        )


@contextlib.contextmanager
def _embedded() -> Iterator[None]:
    _require_known_ray()
    # Ray's socket paths must stay under 108 bytes.
    folder = None if len(tempfile.gettempdir()) < 20 or not os.access("/tmp", os.W_OK) else "/tmp"
    home = Path(tempfile.mkdtemp(prefix="islands-", dir=folder)).resolve()
    environment = loopback_environment(home, _TOKEN)
    only_children = {"HOME": environment.pop("HOME")}
    script = str(Path(__file__).with_name("reaper.py"))
    reaper = subprocess.Popen(
        [sys.executable, "-P", script, str(home)], stdin=subprocess.PIPE, start_new_session=True
    )
    with reaper, _environment(environment):
        ray = _import_ray()
        try:
            with _environment(only_children):
                ray.init(
                    address="local",
                    num_cpus=usable_cpus(),
                    num_gpus=0,
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=str(home),
                )
            # It would poll log files that nothing reads, and ray.init has no switch for it.
            ray._private.worker._global_node.kill_log_monitor(check_alive=False)
            yield
        finally:
            ray.shutdown(wait_for_processes=True)


def _probe(address: str) -> bool:
    """Fail fast where Ray would retry for minutes. Returns whether the address is loopback."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS) as link:
            return ipaddress.ip_address(link.getpeername()[0]).is_loopback
    except OSError as error:
        raise RunError(
            f"no Ray cluster answers at {address} ({error.strerror or 'timed out'}); check the "
            "address and that `ray start --head` is running"
        ) from None


def _explain(address: str, error: Exception) -> RunError:
    text = " ".join(str(error).split())
    if "version" in text.lower() and "mismatch" in text.lower():
        return RunError(f"Ray or Python differs between here and {address}; match them. {text}")
    if "auth" in (type(error).__name__ + text).lower():
        return RunError(
            f"the cluster at {address} refused the token; set RAY_AUTH_MODE=token, and "
            "RAY_AUTH_TOKEN to the cluster's token"
        )
    return RunError(f"cannot join {address}; run this on one of the cluster's nodes. {text}")


@contextlib.contextmanager
def _joined(address: str, folder: Path | None) -> Iterator[None]:
    environment = {**_QUIET, "RAY_NUM_REDIS_GET_RETRIES": "1"}
    if address != "auto" and _probe(address):
        environment[_CLUSTER_SWITCH] = os.environ.get(_CLUSTER_SWITCH, "0")
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        environment["RAY_AUTH_MODE"] = os.environ.get("RAY_AUTH_MODE", "token")
    with _environment(environment):
        ray = _import_ray()
        try:
            try:
                ray.init(
                    address=address,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                )
            except Exception as error:
                raise _explain(address, error) from None
            # Else each lost node prints pages of its log, which read as the run's own crash.
            ray._private.worker._worker_logs_enabled = False
            with watching(ray.get_runtime_context().gcs_address, folder):
                yield
        finally:
            ray.shutdown()


def connect(
    address: str | None, folder: Path | None = None
) -> contextlib.AbstractContextManager[None]:
    """A Ray for the length of a `with` block. One that the caller started is used as it is."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return contextlib.nullcontext()
    if util.find_spec("ray") is None:
        raise RunError("Ray is not installed, as it has no wheel here; use --backend local")
    return _embedded() if address is None else _joined(address, folder)
