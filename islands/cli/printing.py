"""What the commands print: tables, a design's figures, and live progress."""

import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from islands.results.wording import (
    beam_rows,
    figure_rows,
    island_level,
    limit_rows,
    notes,
    progress_line,
)

if TYPE_CHECKING:
    from rich.live import Live

    from islands.outcomes import Progress

_MOST_ISLANDS_SHOWN = 12
_PLAIN_EVERY_SECONDS = 3.0


def table(rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns."""
    cells = [[str(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    colours = {"met": "green", "met without errors": "yellow", "MISSED": "red"}
    for row in cells:
        parts = (
            click.style(text.ljust(width), fg=colours[text])
            if text in colours
            else text.ljust(width)
            for text, width in zip(row, widths, strict=True)
        )
        click.echo(("  " + "  ".join(parts)).rstrip())


def figures(data: Mapping[str, Any]) -> None:
    """Print a design's figures, and each limit met or missed."""
    table(figure_rows(data))
    if beams := beam_rows(data):
        click.echo()
        table(beams)
    if data.get("limits"):
        click.echo("Limits")
        table(limit_rows(data))
    for note in notes(data):
        click.echo(note)


class ProgressDisplay:
    """A live bar and table on a terminal; elsewhere a plain line every few seconds."""

    def __init__(self) -> None:
        self._live: Live | None = None
        self._next = 0.0

    def __enter__(self) -> "ProgressDisplay":
        starting = "Starting (the first run on a machine also compiles the kernels)"
        if sys.stdout.isatty():
            from rich.live import Live
            from rich.spinner import Spinner

            self._live = Live(Spinner("dots", starting), refresh_per_second=4, transient=True)
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Clear the live display."""
        if self._live:
            self._live.stop()

    def __call__(self, progress: "Progress") -> None:
        if time.monotonic() < self._next:
            return
        # Plain lines thin out, so that the log of a days-long run stays short.
        pause = min(max(_PLAIN_EVERY_SECONDS, progress.search_seconds / 20), 600)
        self._next = time.monotonic() + (0.25 if self._live else pause)
        line = progress_line(progress)
        if self._live is None:
            click.echo(line)
            return
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        rows = sorted(enumerate(progress.islands), key=lambda i: (not i[1][2], i[1][1] or 0))
        islands = Table("island", "algorithm", "best", box=None)
        for index, (name, *best) in sorted(rows[:_MOST_ISLANDS_SHOWN]):
            islands.add_row(str(index), Text(name), island_level(*best))  # type: ignore[arg-type]
        bar = ProgressBar(None if progress.fraction is None else 1.0, progress.fraction or 0, 60)
        self._live.update(Group(bar, Text(""), Text(line), islands))
