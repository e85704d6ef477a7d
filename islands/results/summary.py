"""Reads a run's `summary.json`. It imports nothing heavy, so `islands status` is quick."""

from pathlib import Path
from typing import Any

from af_input.errors import InputError
from islands.results.storage import is_locked, read_json

FORMAT_VERSION = 1  # of the run folder as a whole


def read_manifest(folder: Path) -> dict[str, Any]:
    """`run.json`, which marks a run folder and holds its settings."""
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder}: is not a run folder; give the --out folder of `islands run`")
    return read_json(folder / "run.json", FORMAT_VERSION)


def status(folder: str | Path) -> dict[str, Any]:
    """A run's summary. `status` is running, finished, interrupted, failed or killed."""
    folder = Path(folder)
    read_manifest(folder)
    live = is_locked(folder)
    summary = read_json(folder / "summary.json", FORMAT_VERSION)
    if live or summary.get("status") == "running":
        summary["status"] = "running" if live else "killed"
    return summary
