"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)


def _all_of(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


budget = _all_of(
    click.option("--evaluations", metavar="N", help="Stop after this many, such as 2e6."),
    click.option("--time", metavar="20s", help="Stop after this much search time (s, m, h, d)."),
)
target = click.option("--target", type=float, metavar="DB", help="Stop at this sidelobe level.")
seed = click.option("--seed", type=int, help="Random seed.  [default: 0]")
cores = click.option("--cores", metavar="N", help="The cores to plan for, or all.")
backend = _all_of(
    click.option(
        "--backend",
        type=click.Choice(["auto", "ray", "local"]),
        default="auto",
        show_default=True,
        help="auto starts in this process, and moves to Ray if the run is long.",
    ),
    click.option("--address", metavar="HOST:PORT", help="Join this Ray cluster (or auto)."),
)
plugins = click.option(
    "--plugin", "plugins", type=PATH, multiple=True, help="A Python file with your own algorithm."
)
simulator = click.option(
    "--simulator", type=PATH, help="A Python file with simulate(), for a simulated element."
)
ISLANDS_HELP = "Such as polish,bsa+polish,fpa:population=40*2; or auto."
TOPOLOGY_HELP = "leaders, ring, torus, hypercube, full, star, random, none, or routes: '0>1,1>2'."


def default_folder(stem: str) -> Path:
    """A new folder under `runs/`."""
    folders = (Path("runs", f"{stem}-{number}") for number in range(1, 10**6))
    return next(folder for folder in folders if not folder.exists())
