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
backend = _all_of(
    click.option(
        "--backend", type=click.Choice(["ray", "local"]), default="ray", show_default=True
    ),
    click.option("--address", metavar="HOST:PORT", help="Join this Ray cluster (or auto)."),
)
plugins = click.option(
    "--plugin", "plugins", type=PATH, multiple=True, help="A Python file with your own algorithm."
)
ISLANDS_HELP = "Such as bsa,fpa:population=40*2; or auto, auto*4, per-cpu."
TOPOLOGY_HELP = "ring, full, star, random or none."


def default_folder(stem: str) -> Path:
    """A new folder under `runs/`."""
    folders = (Path("runs", f"{stem}-{number}") for number in range(1, 10**6))
    return next(folder for folder in folders if not folder.exists())
