"""What the benchmarks and checks share."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from af_scenarios.loading import load
from islands.engine.job import Job
from islands.engine.mix import plan_job
from islands.engine.settings import Settings
from islands.problems.choosing import problem_of
from islands.results.tables import markdown

ROOT = Path(__file__).resolve().parents[2]
ISLANDS = [sys.executable, "-m", "islands"]


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A passing copy of the project at an earlier commit."""
    with tempfile.TemporaryDirectory() as tree:
        subprocess.run(["git", "clone", "-q", ROOT, tree], check=True)
        subprocess.run(["git", "checkout", "-q", commit], cwd=tree, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree], check=False)
        yield Path(tree)


def importing(tree: Path) -> dict[str, str]:
    """The environment in which Python takes our packages from this tree."""
    paths = os.pathsep.join(str(tree / part) for part in ("", "kernels", "scenarios"))
    return os.environ | {"PYTHONPATH": paths}


def job(source: Any, **search: Any) -> Job:
    """A default search but for the keys given."""
    return plan_job(problem_of(load(source)), Settings().overridden(search))


def show(*rows: Sequence[object]) -> None:
    """Print a Markdown table."""
    print(markdown([[str(cell) for cell in row] for row in rows]), flush=True)


def start(*arguments: object, **more: Any) -> subprocess.Popen[str]:
    """Start the `islands` command."""
    line = [*ISLANDS, *map(str, arguments)]
    return subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **more
    )


def finish(process: subprocess.Popen[str], code: int = 0) -> str:
    """Wait for the command and return its output; stop if its exit code is another."""
    output = process.communicate(timeout=1800)[0]
    if process.returncode != code or "Traceback" in output:
        sys.exit(f"exit code {process.returncode}, expected {code}:\n{output}")
    return output


def require_identical(first: Path, second: Path) -> None:
    """Stop unless two runs have the same design, history and migrations."""

    def content(folder: Path) -> tuple[Any, ...]:
        history = pq.read_table(folder / "history").drop_columns("search_seconds").to_pylist()
        migrations = pq.read_table(folder / "migrations").to_pylist()
        return (folder / "design.csv").read_bytes(), history, migrations

    if content(first) != content(second):
        sys.exit(f"{first} and {second} differ")
    print(f"identical: design.csv and {len(content(first)[1]):,} history rows", flush=True)
