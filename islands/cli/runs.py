"""run, resume, status and watch."""

import contextlib
import os
import shlex
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import islands as api
from islands.cli import options, printing
from islands.results import painter
from islands.results.summary import read_manifest
from islands.results.wording import front_rows, island_best, stopped_words

if TYPE_CHECKING:
    from islands.outcomes import Result

LIMITS_NOT_MET = 3
FLAGS = "islands.flags"  # the key under which a command leaves the flags that `resume` needs
_LOW_PRIORITY = 10
_WAITING_SECONDS, _FILLING_WAITS = 0.2, 50


def resume_command(folder: Path, flags: Sequence[object]) -> str:
    """The whole command that continues a run."""
    return shlex.join(["islands", "resume", *map(str, [folder, *flags])])


def _flags_to_repeat(given: Mapping[str, Any]) -> list[object]:
    """The flags that a folder does not remember: the user's code, and where to run."""
    flags = [part for path in given["plugins"] for part in ("--plugin", path)]
    for name in ("simulator", "backend", "address"):
        if given[name] not in (None, "auto") or (name == "address" and given[name]):
            flags += [f"--{name}", given[name]]
    return flags


def _how_to_continue(folder: Path, summary: Mapping[str, Any]) -> str:
    """A folder names the user's code, but not where its files lie."""
    manifest = read_manifest(folder)
    if manifest.get("objective"):
        return f"Continue it from Python, with islands.resume and '{manifest['objective']}'"
    flags = [part for name in manifest.get("plugins", ()) for part in ("--plugin", name)]
    if summary.get("failed_solves") is not None and not (folder / "element.nec").exists():
        flags += ["--simulator", "FILE"]
    return f"Continue it with: {resume_command(folder, flags)}"


def _announce(result: "Result") -> None:
    assert result.folder is not None
    summary, seconds = api.status(result.folder), result.search_seconds
    effort = f"evaluations in {seconds:.1f} s ({result.evaluations / max(seconds, 1e-9):,.0f}/s)"
    if summary.get("failed_solves") is not None:
        effort = f"solves in {seconds:.1f} s"
    ending = f"The search ended since {stopped_words(summary | {'stopped_by': result.stopped_by})}"
    click.echo(f"{ending}: {result.evaluations:,} {effort}, seed {result.seed}")
    if result._points:
        printing.table(front_rows(result._points, summary["goal"]))
        click.echo("front.csv lists the designs that no other dominates. The lowest of them has:")
    printing.figures(summary | result.figures.to_dict())
    if (listed := result.folder / "alternatives.csv").exists():
        count = len(listed.read_text().splitlines()) - 1
        click.echo(f"{listed.name} lists the {count} design(s) found that really differ.")


def _conduct(search: Callable[..., "Result"]) -> None:
    """Show progress, then the result, and only then wait for the pictures."""
    from islands.executors.machine import usable_cpus

    def announce(result: "Result") -> None:
        display.stop()
        _announce(result)

    context = click.get_current_context()
    context.meta[FLAGS] = _flags_to_repeat(context.params)
    # On one core, a second process would take its time from the search.
    painting = painter.warmed_up() if usable_cpus() > 1 else contextlib.nullcontext()
    with painting, printing.ProgressDisplay() as display:
        result = search(progress=display, on_result=announce)
    click.echo(f"Files are in {result.folder}: design.csv, summary.json, pattern.png, layout.png")
    if not result.figures.feasible:
        remedy = "Relax one." if result.conflict else "Relax them or search longer."
        click.echo(f"No design met the limits; the nearest is saved. {remedy}")
        sys.exit(LIMITS_NOT_MET)


@click.command()
@click.argument("scenario")
@click.option("--out", type=options.PATH, help="A new run folder.  [default: runs/NAME-N]")
@options.seed
@options.budget
@options.target
@options.cores
@click.option("--islands", help=options.ISLANDS_HELP)
@click.option("--topology", help=options.TOPOLOGY_HELP)
@click.option("--interval", type=int, help="Epochs between migrations.")
@click.option(
    "--migrate-every", metavar="N", help='Evaluations of each island, or "10 generations".'
)
@click.option("--start", help="informed, or uniform for the same blind start in every method.")
@click.option("--migrants", type=int, help="Designs that an island sends each time.")
@click.option("--selection", help="Who emigrates: best, tournament or random.")
@click.option("--replacement", help="Who makes room: worst, random or nearest.")
@click.option("--adaptive/--no-adaptive", default=None, help="Move work to islands that gain.")
@click.option("--keep", type=int, metavar="N", help="Also keep the N best designs that differ.")
@click.option("--start-from", type=options.PATH, multiple=True, help="A design to start from.")
@options.plugins
@options.simulator
@click.option("--max-solvers", type=int, help="The most solves at once, as licences allow.")
@click.option("--solve-timeout", metavar="10m", help="A solve that takes longer has failed.")
@options.backend
def run(scenario: str, out: Path | None, **given: Any) -> None:
    """Search for a design. SCENARIO is a file or a name from `islands list`."""
    out = out or options.default_folder(Path(scenario).stem)
    _conduct(lambda **hooks: api.run(scenario, out, **hooks, **given))


@click.command()
@click.argument("folder", type=options.PATH)
@options.budget
@options.target
@options.plugins
@options.simulator
@options.backend
def resume(folder: Path, **given: Any) -> None:
    """Continue a run exactly. Budgets count from the run's start."""
    _conduct(lambda **hooks: api.resume(folder, **hooks, **given))


@click.command()
@click.argument("folder", type=options.PATH)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def status(folder: Path, as_json: bool) -> None:
    """Show how a live or finished run stands."""
    from islands.results.storage import to_json

    summary = api.status(folder)
    if as_json:
        click.echo(to_json(summary), nl=False)
        return
    budget = ", ".join(f"{name} {value:,}" for name, value in summary["budget"].items())
    click.echo(
        f"{summary['scenario']}: {summary['status']}, {summary['evaluations']:,} evaluations in "
        f"{summary['search_seconds']:.1f} s (budget: {budget})"
    )
    if "limits" in summary or "fun" in summary:
        printing.figures(summary)
    click.echo("Islands")
    printing.table(
        (i, island["algorithm"], island_best(island, summary.get("goal")),
         f"{island['evaluations']:,} evaluations")
        for i, island in enumerate(summary["islands"])
    )  # fmt: skip
    if summary["status"] not in ("running", "finished"):
        click.echo(_how_to_continue(folder, summary))


def _await_run(folder: Path) -> None:
    """A run that was started together with `watch` has not made its folder yet."""

    def is_due() -> bool:
        made = folder.is_dir() and all(path.name.startswith(".") for path in folder.iterdir())
        return made or not folder.exists()

    if is_due():
        click.echo(f"Waiting for a run to start in {folder}; Ctrl-C ends this.", err=True)
        while is_due():
            time.sleep(_WAITING_SECONDS)
        for _ in range(_FILLING_WAITS):  # a folder that was there is filled file by file
            time.sleep(_WAITING_SECONDS * (not (folder / "summary.json").exists()))


def _has_a_screen() -> bool:
    """Without one, a browser would open in the terminal, or on the far end of an SSH session."""
    shown = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}
    return bool(shown) and "SSH_CONNECTION" not in os.environ


@click.command()
@click.argument("folder", type=options.PATH)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def watch(folder: Path, port: int, no_browser: bool) -> None:
    """Follow a live or finished run in a browser, until Ctrl-C."""
    import webbrowser

    from islands.pages.server import Server

    _await_run(folder)
    if hasattr(os, "nice"):  # a search on this machine goes first
        os.nice(_LOW_PRIORITY)
    with Server(folder, port) as server, contextlib.suppress(KeyboardInterrupt):
        click.echo(f"Watching {folder} at {server.address}\nCtrl-C ends this, and not the run.")
        if not no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()


COMMANDS = (run, resume, status, watch)
