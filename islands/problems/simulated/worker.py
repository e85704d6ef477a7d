"""Each solver runs in a process of its own, which ends with all its children when told to.

It also ends when its parent does, however that happens, since its input then closes.
"""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, replace
from typing import IO, Any

import cloudpickle
import numpy as np
import psutil

from af_input.errors import InputError
from af_scenarios.design import Design
from af_scenarios.solution import Grid, Solution
from islands.executors.environment import users_environment
from islands.executors.machine import ONE_THREAD
from islands.executors.shipping import users_modules

_START_SECONDS, _MOST_CHARACTERS = 300.0, 1000
_FIELD_RANGE = 1e-15, 1e15  # its square must fit in single precision
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as w; w.serve()"
# On another machine, variables with these beginnings keep that machine's own values.
_OF_THE_NODE = ("HOSTNAME", "TMP", "TEMP", "RAY_", "SLURM", "KUBERNETES_", "CUDA_VISIBLE", "XDG_")
_own = threading.local()
_workers: "list[Worker]" = []  # of this process's threads


@dataclass(frozen=True, eq=False)
class Task:
    """One solve. `solver` is pickled, and runs in the user's `environment` from `host`."""

    solver: bytes
    design: Design | None
    grid: Grid
    environment: dict[str, str]
    host: str
    timeout: float | None = None

    @classmethod
    def of(cls, solver: Any, design: Design | None, grid: Grid) -> "Task":
        """A task that holds the user's own modules too, since no node has those."""
        known = cloudpickle.list_registry_pickle_by_value()
        modules = users_modules(getattr(solver, "simulate", None))
        modules = [module for module in modules if module.__name__ not in known]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            packed = cloudpickle.dumps(solver)
        except Exception as error:
            raise InputError(f"simulator: cannot be sent to a worker ({error})") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return cls(packed, design, grid, users_environment(), socket.gethostname())


@dataclass(frozen=True, eq=False)
class Answer:
    """A solution, or why there is none."""

    solution: Solution | None
    error: str | None
    seconds: float


def _end_family(pid: int) -> None:
    """A process and all that it started, itself last."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def _relay(stream: IO[bytes], messages: queue.SimpleQueue) -> None:
    with stream, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)


class Worker:
    """The parent's end. The process starts on first use, and again after it is lost."""

    def __init__(self) -> None:
        self._process: subprocess.Popen | None = None
        self._lock, self._closed = threading.Lock(), False

    def _start(self, task: Task) -> None:
        """The worker loads the solver first, so that no solve's timeout pays for that."""
        with self._lock:
            if self._closed:
                raise OSError("the run has ended")
            self._scratch = tempfile.mkdtemp(prefix="islands-solve-")
            paths = map(os.path.abspath, sys.path)
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, self._scratch, *paths],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=ONE_THREAD | os.environ,
                start_new_session=True,
            )
        self._answers: queue.SimpleQueue = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process.stdout, self._answers), daemon=True).start()
        self._ask(replace(task, design=None, timeout=_START_SECONDS))

    def _ask(self, task: Task) -> Answer | None:
        if not ((process := self._process) and process.stdin):
            return None
        process.stdin.write(pickle.dumps(task))
        process.stdin.flush()
        return self._answers.get(timeout=task.timeout)

    def solve(self, task: Task) -> Answer:
        """It waits for the answer."""
        error, started = "the solver's process ended without an answer", time.perf_counter()
        try:
            if self._process is None:
                self._start(task)
            if answer := self._ask(task):
                return answer
        except queue.Empty:
            error = f"the solver gave no answer in {task.timeout or _START_SECONDS:.3g} s"
        except OSError as cause:
            error = f"{error} ({cause})"
        self._end()
        return Answer(None, error, time.perf_counter() - started)

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process and process.stdin:
                _end_family(process.pid)
                process.wait()
                with contextlib.suppress(OSError):
                    process.stdin.close()
                shutil.rmtree(self._scratch, ignore_errors=True)

    def close(self) -> None:
        """End it for good, also from another thread in the middle of a solve."""
        self._closed = True
        self._end()


def solve_here(task: Task) -> Answer:
    """With this thread's own worker, which lasts until `close_workers` or the process's end."""
    if getattr(_own, "worker", None) not in _workers:
        _own.worker = Worker()
        _workers.append(_own.worker)
    return _own.worker.solve(task)


def close_workers() -> None:
    """End the workers of all threads, also in the middle of a solve."""
    while _workers:
        _workers.pop().close()


def _adopt_environment(task: Task) -> None:
    """What the solver starts gets the user's variables, and none that Islands or Ray has set."""
    wanted = task.environment
    if task.host != socket.gethostname():
        users = {name: value for name, value in wanted.items() if not name.startswith(_OF_THE_NODE)}
        wanted = {name: os.environ[name] for name in os.environ.keys() - ONE_THREAD.keys()} | users
    os.environ.clear()
    os.environ.update(wanted)


def _answer(task: Task, scratch: str) -> Answer:
    _adopt_environment(task)
    started, folder = time.perf_counter(), tempfile.mkdtemp(dir=scratch)
    os.chdir(folder)
    try:
        solver = pickle.loads(task.solver)
        if task.design is None:
            return Answer(None, None, 0.0)
        found = solver(task.design, task.grid)
        top = np.abs(found.field).max()
        if not _FIELD_RANGE[0] < top < _FIELD_RANGE[1]:
            raise ValueError(f"the solver's field should be finite and not 0, but reaches {top}")
        solution = replace(found, field=found.field.astype(np.complex64))
        return Answer(solution, None, time.perf_counter() - started)
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error}"[:_MOST_CHARACTERS]
        return Answer(None, message, time.perf_counter() - started)
    finally:
        os.chdir(scratch)
        shutil.rmtree(folder, ignore_errors=True)


def serve() -> None:
    """The worker's own loop. What a solver prints goes to the error stream."""
    scratch, tasks = sys.argv[1], queue.SimpleQueue[Task]()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def listen() -> None:
        _relay(requests, tasks)
        shutil.rmtree(scratch, ignore_errors=True)
        _end_family(os.getpid())

    threading.Thread(target=listen, daemon=True).start()
    while task := tasks.get():
        answers.write(pickle.dumps(_answer(task, scratch)))
        answers.flush()
    threading.Event().wait()  # for `listen` to end the process
