"""reproduce, compare, sweep and codebook."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import click

import islands as api
from islands.cli import options
from islands.cli.runs import LIMITS_NOT_MET

_out = click.option("--out", type=options.PATH, help="The output folder.  [default: under runs/]")


def _show(folder: Path) -> None:
    click.echo("\n" + (folder / "results.md").read_text(encoding="utf-8"))
    click.echo(f"Tables and plots are in {folder}")


def _grid(_: Any, __: Any, entries: tuple[str, ...]) -> dict[str, list[Any]] | None:
    def typed(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text.strip()

    pairs = [entry.partition("=") for entry in entries]
    if not all(key and values for key, _, values in pairs):
        raise click.BadParameter("write KEY=A,B as in migrate_every=100,1000")
    return {key: list(map(typed, values.split(","))) for key, _, values in pairs} or None


@click.command()
@click.argument("names", nargs=-1, metavar="[PAPER or CASE]...")
@_out
@options.seed
@options.budget
@options.backend
def reproduce(names: tuple[str, ...], out: Path | None, **given: Any) -> None:
    """Set the papers' results beside their own algorithms and our search.

    The papers are bsa-rings, bsa-ellipse, bbo, firefly and fpa; the default is all of them.
    The budget, 5s a case unless given, is that of our search.
    """
    out = out or options.default_folder("reproduce")
    api.reproduce(names, out, progress=click.echo, **given)
    _show(out)


@click.command()
@click.argument("scenarios", nargs=-1, required=True)
@_out
@click.option(
    "--islands", multiple=True, help=f"One configuration; repeat it. {options.ISLANDS_HELP}"
)
@click.option("--topology", multiple=True, help=f"Repeat it to compare: {options.TOPOLOGY_HELP}")
@click.option(
    "--grid",
    multiple=True,
    callback=_grid,
    metavar="KEY=A,B",
    help="Values to try, such as migrate_every=100,1000 or de.weight=0.4,0.6. Repeat it.",
)
@click.option("--migrate-every", metavar="N", help='For all: evaluations, or "10 generations".')
@click.option("--seeds", type=int, help="Runs of each configuration.  [default: 10]")
@options.budget
@click.option("--target", type=float, metavar="DB", help="The level that counts as a success.")
@options.plugins
@options.simulator
@options.backend
def compare(
    scenarios: tuple[str, ...],
    out: Path | None,
    islands: tuple[str, ...],
    topology: tuple[str, ...],
    migrate_every: str | None,
    **given: Any,
) -> None:
    """Compare configurations over scenarios and seeds.

    SCENARIOS may instead be one experiment file. Repeat the command with the same --out to resume.
    """
    from islands.experiments.plans import crossed, read_plan

    plan = read_plan(scenarios) | {k: v for k, v in given.items() if v is not None and v != ()}
    if given["evaluations"] or given["time"]:
        plan |= {"evaluations": given["evaluations"], "time": given["time"]}
    if islands or topology or "configurations" not in plan:
        plan["configurations"] = crossed(islands, topology)
    if migrate_every:
        named = plan["configurations"].items()
        plan["configurations"] = {
            name: own | {"migrate_every": migrate_every} for name, own in named
        }
    out = out or options.default_folder("compare")
    try:
        api.compare(out=out, progress=click.echo, **plan)
    except KeyboardInterrupt:
        click.echo(f"Finished trials are saved. Repeat the command with --out {out}", err=True)
        raise
    _show(out)


def _values(_: Any, __: Any, text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        if found := re.fullmatch(r"([^:]+):([^:]+):(\d{1,4})", text):
            low, high, count = float(found[1]), float(found[2]), int(found[3])
            return [round(low + (high - low) * i / max(count - 1, 1), 9) for i in range(count)]
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("write 20,25,30 or LOW:HIGH:COUNT") from None


@click.command()
@click.argument("scenario")
@click.option("--limit", required=True, help="fnbw_deg, hpbw_deg, main_beam_deg, drr or on.")
@click.option("--values", required=True, callback=_values, help="20,25,30 or LOW:HIGH:COUNT.")
@_out
@options.seed
@options.budget
@click.option("--islands", help=options.ISLANDS_HELP)
@options.backend
def sweep(scenario: str, out: Path | None, **given: Any) -> None:
    """Trace the sidelobe level against one limit.

    The budget, 4s unless given, is for each value.
    """
    out = out or options.default_folder("sweep")
    api.sweep(scenario, out=out, progress=click.echo, **given)
    _show(out)


@click.command()
@click.argument("scenario")
@click.option("--theta", callback=_values, help="Angles from +z: 0,15,30 or LOW:HIGH:COUNT.")
@click.option("--phi", callback=_values, help="Angles from +x. With --theta, every pair is a beam.")
@_out
@options.seed
@options.budget
@click.option("--islands", help=options.ISLANDS_HELP)
@options.backend
def codebook(
    scenario: str, theta: list[float], phi: list[float], out: Path | None, **given: Any
) -> None:
    """Find each steering direction's own weights.

    A cut takes one of --theta and --phi; with neither, the directions are the scenario's steer_deg
    and scan_deg. The budget, 2s unless given, is for each beam. Repeat the command with the same
    --out to resume.
    """
    from itertools import islice, product

    from islands.experiments.codebooks import MOST_BEAMS

    out = out or options.default_folder("codebook")
    pairs = product(*filter(None, (theta, phi)))
    # One past the limit is enough to be refused, and all of them might fill the memory.
    directions = list(islice(pairs, MOST_BEAMS + 1)) if theta or phi else None
    try:
        table = api.codebook(scenario, out, directions, progress=click.echo, **given)
    except KeyboardInterrupt:
        click.echo(f"Finished beams are saved. Repeat the command with --out {out}", err=True)
        raise
    _show(out)
    if not all(table["feasible"].to_pylist()):
        sys.exit(LIMITS_NOT_MET)


COMMANDS = (reproduce, compare, sweep, codebook)
