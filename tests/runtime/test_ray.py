"""Tests on a real, embedded Ray."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pyarrow.parquet as pq
import pytest

import islands
from islands.executors.machine import usable_cpus
from islands.executors.opening import open_backend
from support import COMMAND, ROOT, quick

CASE = "circle-12-nonuniform"
SEARCH = {"islands": "polish,bsa", "seed": 3}
OFFLINE = [sys.executable, str(ROOT / "scripts" / "support" / "offline.py")]
CAN_GO_OFFLINE = not subprocess.run([*OFFLINE, "true"], capture_output=True).returncode
LINKING = [*OFFLINE, "ip", "link", "add", "name", "link", "type", "veth"]
CAN_LINK = not subprocess.run(LINKING, capture_output=True).returncode
CAN_TRACE = CAN_GO_OFFLINE and bool(shutil.which("strace"))
PLUGIN = """
import os, time
import islands

class Moody(islands.Algorithm):
    name = "moody"

    def propose(self):
        if self.generation == 200 and os.path.exists({flag!r}):
            {mood}
        return self.x + 0.05 * self.rng.standard_normal(self.x.shape)
"""


def same_run(first, second):
    assert (first / "design.csv").read_bytes() == (second / "design.csv").read_bytes()
    a, b = (pq.read_table(f / "history").drop_columns("search_seconds") for f in (first, second))
    assert a.to_pylist() == b.to_pylist()


@pytest.mark.skipif(not CAN_LINK, reason="needs network namespaces, and ip to link them")
@pytest.mark.slow
def test_a_cluster_that_starts_empty_grows_and_shrinks():
    done = subprocess.run(
        [sys.executable, "-P", ROOT / "scripts" / "checks" / "cluster.py", "--short"],
        env=os.environ | {"PYTHONPATH": str(ROOT / "scripts" / "support")},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "identical" in done.stdout


@pytest.mark.slow
def test_an_unreachable_address(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening
        with pytest.raises(islands.RunError, match="no Ray cluster answers"):
            islands.run(CASE, tmp_path / "run", address=f"127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_signals_and_kills_leave_no_process_and_change_nothing(tmp_path):
    folder, evaluations = tmp_path / "run", 0
    flags = ["--islands", SEARCH["islands"], "--seed", SEARCH["seed"], "--evaluations", 10**9]
    line = ["run", CASE, "--out", folder, *flags]
    for sent, code, backend in (
        (signal.SIGINT, 130, "ray"),
        (signal.SIGKILL, -9, "ray"),
        (signal.SIGTERM, 130, "local"),
    ):
        process = subprocess.Popen(
            [*COMMAND, *map(str, line), "--backend", backend],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        assert "evaluations" in process.stdout.readline()  # the search is under way
        assert islands.status(folder)["status"] == "running"
        with pytest.raises(islands.InputError, match="another process"):
            islands.resume(folder, backend="local")
        assert pq.read_table(folder / "history").num_rows > 0
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == code, errors
        assert ("islands resume" in errors) == (code == 130) and "Traceback" not in errors
        deadline = time.monotonic() + (0 if code == 130 else 15)
        while (
            left := [c for c in children if c.is_running() and c.status() != "zombie"]
        ) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not left
        summary = islands.status(folder)
        assert summary["status"] == ("interrupted" if code == 130 else "killed")
        # A kill loses the work since the last checkpoint, but none that was saved before it.
        assert summary["evaluations"] > evaluations - (code != 130)
        evaluations = summary["evaluations"] * (code == 130) or evaluations
        line = ["resume", folder]
    islands.resume(folder, evaluations=(budget := evaluations + 50_000), backend="local")
    quick(CASE, tmp_path / "calm", budget, **SEARCH)
    same_run(folder, tmp_path / "calm")


def test_auto_moves_to_a_ray_on_loopback_with_the_same_result(tmp_path):
    for name in ("scenarios.py", "islands/notes.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("raise SystemExit('a file of the user was run')")
    code = (
        "import islands; from islands.executors import auto as a; a._RAY_SECONDS = 0; "
        "a._LEAST_WAIT = 0; a.usable_cpus = lambda: 2; "
        "import logging; logging.basicConfig(level='INFO'); "
        f"islands.run({CASE!r}, 'auto', evaluations=100_000, islands='polish,de')"
    )
    trace = [*OFFLINE, "strace", "-fqq", "--seccomp-bpf", "-e", "trace=connect,bind", "-o", "calls"]
    line = [*trace * CAN_TRACE, sys.executable, "-c", code]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Moving to Ray" in done.stderr, done.stderr
    assert "goes on" not in done.stderr
    quick(CASE, tmp_path / "local", 100_000, islands="polish,de")
    same_run(tmp_path / "auto", tmp_path / "local")
    if CAN_TRACE:
        calls = (tmp_path / "calls").read_text()
        addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', calls))
        assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.mark.slow
class TestOnOneRay:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def shared_ray(cls):
        with open_backend("ray"):
            yield

    def test_killed_actors_are_replaced(self, tmp_path, caplog):
        killed = []

        def sabotage(progress):
            if progress.fraction > 0.3 and not killed:
                killed.extend(
                    c for c in psutil.Process().children(recursive=True) if "ray::Host" in c.name()
                )
                for actor in killed:
                    actor.kill()

        islands.run(CASE, tmp_path / "ray", evaluations=200_000, progress=sabotage, **SEARCH)
        quick(CASE, tmp_path / "local", 200_000, **SEARCH)
        assert (
            len(killed) == 2 and "replaying epoch" in caplog.text and "died" in caplog.text.lower()
        )
        same_run(tmp_path / "ray", tmp_path / "local")

    def _moody(self, tmp_path, mood):
        (flag := tmp_path / "flag").touch()
        (tmp_path / "moody.py").write_text(
            PLUGIN.format(flag=str(flag), mood=mood.format(flag=str(flag)))
        )
        return flag, {"islands": "moody", "plugins": [tmp_path / "moody.py"], "evaluations": 20_000}

    def test_a_hung_actor_is_replaced(self, tmp_path, caplog):
        _, search = self._moody(tmp_path, "os.remove({flag!r}); time.sleep(999)")
        islands.run(CASE, tmp_path / "ray", epoch_timeout=2, **search)
        quick(CASE, tmp_path / "local", **search)
        assert "stopped answering" in caplog.text
        same_run(tmp_path / "ray", tmp_path / "local")

    def test_a_failing_island_shows_its_error_and_can_resume(self, tmp_path):
        flag, search = self._moody(tmp_path, "raise KeyError('the real cause')")
        with pytest.raises(
            islands.RunError,
            match=r"moody\) failed 2 times: KeyError.*the real cause.*moody.py, line",
        ):
            islands.run(CASE, tmp_path / "ray", **search)
        assert islands.status(tmp_path / "ray")["status"] == "failed"
        flag.unlink()
        with pytest.raises(islands.InputError, match="give --plugin again"):
            islands.resume(tmp_path / "ray")
        islands.resume(tmp_path / "ray", plugins=search["plugins"])
        quick(CASE, tmp_path / "local", **search)
        same_run(tmp_path / "ray", tmp_path / "local")

    def test_an_objective_travels_and_resumes(self, tmp_path):
        def objective(batch):
            return batch.sll_db + batch.drr

        search = {"objective": objective, "islands": "de"}
        islands.run("rings-fig03", tmp_path / "ray", evaluations=20_000, **search)
        with pytest.raises(islands.InputError, match="has the objective 'objective'"):
            islands.resume(tmp_path / "ray")
        result = islands.resume(tmp_path / "ray", evaluations=60_000, objective=objective)
        quick("rings-fig03", tmp_path / "local", 60_000, **search)
        same_run(tmp_path / "ray", tmp_path / "local")
        assert result.figures.drr < 7

    def test_trials_in_parallel_equal_local_ones(self, tmp_path):
        plan = {
            "scenarios": ["rings-fig03"],
            "configurations": {"a": {}},
            "seeds": 3,
            "evaluations": 20_000,
        }
        there, here = (
            islands.compare(out=tmp_path / name, backend=name, **plan) for name in ("ray", "local")
        )
        assert there["curve_objective"] == here["curve_objective"]


@pytest.mark.slow
@pytest.mark.skipif(usable_cpus() < 2, reason="needs two cores")
def test_a_slow_functions_calls_are_spread_with_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.executors.auto._RAY_SECONDS", 0.0)

    def slow(x):
        time.sleep(0.025)
        (tmp_path / str(os.getpid())).touch()
        return ((x - 1) ** 4).sum()

    spread, alone = (
        islands.minimize(slow, [(-2, 3)] * 6, evaluations=60, seed=1, backend=backend)
        for backend in ("auto", "local")
    )
    assert (spread.x == alone.x).all() and spread.nfev == alone.nfev == 60
    assert len(list(tmp_path.iterdir())) >= 3
