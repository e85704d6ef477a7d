"""Keeps solvers busy, on this machine or on Ray."""

import contextlib
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from islands.runtime import signals
from islands.solving.worker import Answer, Task, Worker

Supply = Callable[[], Task | None]  # None if there is nothing to do until an answer has come
Answers = Generator[tuple[Task, Answer], None, None]
Pool = Callable[[Supply, int], Answers]  # at most so many at once; it ends when all is answered
_POLL_SECONDS = 0.1


def local_pool(supply: Supply, most: int) -> Answers:
    """Each solver has a thread that waits for its process."""
    idle = [Worker() for _ in range(most)]
    busy: dict[Future, tuple[Worker, Task]] = {}
    with ThreadPoolExecutor(most) as threads, contextlib.ExitStack() as stack:
        for worker in idle:
            stack.callback(worker.close)
        while True:
            while idle and (task := supply()):
                worker = idle.pop()
                busy[threads.submit(worker.solve, task)] = worker, task
                if any(future.done() for future in busy):
                    break
            if not busy:
                return
            for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                worker, task = busy.pop(future)
                idle.append(worker)
                yield task, future.result()
            signals.check()
