"""Draws a run's pictures in a second process, which loads Matplotlib while the search runs."""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_waiting: list["subprocess.Popen[bytes]"] = []
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from islands.results.painter import serve; serve()"
)


@contextlib.contextmanager
def warmed_up() -> Iterator[None]:
    """Have a process ready for the next `pictures`. It ends when its input is closed."""
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:
        yield
        return
    _waiting.append(process)
    with process:
        try:
            yield
        finally:
            _waiting.clear()
            process.kill()


def pictures(charts: Sequence[Any]) -> list[bytes]:
    """Each chart as a PNG file; drawn here if no process is ready, or if that fails."""
    if _waiting:
        with contextlib.suppress(OSError, EOFError, pickle.PickleError):
            return pickle.loads(_waiting.pop().communicate(pickle.dumps(charts))[0])
    from islands.results.drawing import render

    return list(map(render, charts))


def _side_by_side(render: Callable[[Any], bytes], charts: list[Any]) -> list[bytes]:
    """Where a process can fork safely, its copy draws the first chart."""
    if sys.platform != "linux":
        return list(map(render, charts))
    reading, writing = os.pipe()
    if not os.fork():
        with open(writing, "wb") as pipe:
            pickle.dump(render(charts[0]), pipe)
        os._exit(0)
    os.close(writing)
    rest = list(map(render, charts[1:]))
    with open(reading, "rb") as pipe:
        first = pickle.load(pipe)
    os.wait()
    return [first, *rest]


def serve() -> None:
    """The second process. Its input comes from its parent alone."""
    gc.disable()
    from islands.results.charts import Chart, Mark, Panel, Series
    from islands.results.drawing import render

    render(Chart([[Panel("x", "y", [Series(Mark.DOTS, [0], [0], "to load the fonts")])]]))
    sys.stdout.buffer.write(pickle.dumps(_side_by_side(render, pickle.load(sys.stdin.buffer))))
    sys.stdout.buffer.flush()
    os._exit(0)
