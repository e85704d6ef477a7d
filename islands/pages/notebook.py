"""A result and a progress bar in a notebook, as plain HTML that needs no extension."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from islands.outcomes import Progress, Result
from islands.pages import markup
from islands.results import painter
from islands.results.pattern_chart import pattern_chart
from islands.results.wording import progress_line

Listener = Callable[["Progress"], None]
_SHOWN_AFTER_SECONDS, _EVERY_SECONDS = 1.0, 0.5


def result_html(result: Result) -> str:
    """The figures and the pattern. A still picture is kept wherever the notebook is shown."""
    scenario, design, figures = result._scenario, result.design, result.figures
    data = {**vars(result), **figures.to_dict()}
    tables = markup.verdict(data) + markup.figure_tables(data)
    if scenario is None:
        return tables
    (png,) = painter.pictures([pattern_chart(scenario, design, figures)])
    return markup.tag("h3", scenario.name) + tables + markup.picture(png, "pattern")


class _Bar:
    """One output of the cell, which appears once the run has lasted a while."""

    def __init__(self, display: Callable[..., Any]) -> None:
        self._display, self._output = display, None
        self._due = time.monotonic() + _SHOWN_AFTER_SECONDS

    def _show(self, html: str, text: str) -> None:
        bundle = {"text/html": html, "text/plain": text}
        if self._output is None:
            self._output = self._display(bundle, raw=True, display_id=True)
        else:
            self._output.update(bundle, raw=True)

    def __call__(self, progress: "Progress") -> None:
        if time.monotonic() >= self._due:
            self._due, line = time.monotonic() + _EVERY_SECONDS, progress_line(progress)
            value = "" if progress.fraction is None else f' value="{progress.fraction:.3f}"'
            self._show(f"<progress{value}></progress> {markup.tag('span', line)}", line)

    def clear(self) -> None:
        if self._output is not None:
            self._show("", "")


@contextlib.contextmanager
def progress_bar(own: Listener | None) -> Iterator[Listener | None]:
    """The caller's own listener; or, if there is none and this is a notebook, a bar."""
    ipython = sys.modules.get("IPython")
    if own or not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        yield own
        return
    bar = _Bar(ipython.display.display)
    try:
        yield bar
    finally:
        bar.clear()
