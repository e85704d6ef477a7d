"""The `islands` command. It parses, calls the Python API and prints; heavy imports are lazy."""

import logging
import sys
from typing import Any

import click

from islands.cli import designs, experiments, runs
from islands.executors.environment import BLAS_THREADS, set_default

FAILURE, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        lead = "warning: " if record.levelno >= logging.WARNING else ""
        click.echo(lead + record.getMessage(), err=True)


def _leave(code: int, message: str, error: BaseException) -> None:
    click.echo(message, err=True)
    if (folder := getattr(error, "folder", None)) and (folder / "run.json").is_file():
        command = runs.resume_command(folder, click.get_current_context().meta.get(runs.FLAGS, ()))
        click.echo(f"The run is saved. Continue it with: {command}", err=True)
    sys.exit(code)


class _Commands(click.Group):
    """Turns the API's exceptions into messages and exit codes."""

    def invoke(self, ctx: click.Context) -> Any:
        from af_input.errors import InputError
        from islands.errors import RunError

        try:
            return super().invoke(ctx)
        except InputError as error:
            _leave(BAD_INPUT, f"error: {error}", error)
        except (RunError, MemoryError) as error:
            _leave(FAILURE, f"error: {str(error) or 'out of memory'}", error)
        except KeyboardInterrupt as error:
            _leave(INTERRUPTED, "Interrupted.", error)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="array-islands")
def main() -> None:
    """Design antenna arrays with an island-model optimiser.

    \b
    Try:  islands run thinned-disc-25 --time 30s --out runs/first
    Exit: 0 done, 1 failure, 2 bad input, 3 limits not met, 130 interrupted.
    """
    for name in BLAS_THREADS:  # before NumPy is imported
        set_default(name, "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    logging.getLogger("islands").handlers = [_Messages()]
    logging.getLogger("islands").setLevel(logging.INFO)


for _command in (*runs.COMMANDS, *designs.COMMANDS, *experiments.COMMANDS):
    main.add_command(_command)
