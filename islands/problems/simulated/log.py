"""Every solve of a run, as a Parquet dataset. A resumed run repeats none of them."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError
from af_scenarios.design import Design
from af_scenarios.solution import Grid, Solution, design_key
from islands.problems.simulated.worker import Answer
from islands.results.columns import table_of
from islands.results.storage import check_version, explained, write_atomically

FORMAT_VERSION, FOLDER = 2, "solves"
_NUMBERS = pa.list_(pa.float64())
SOLVES = pa.schema(
    {
        "solve": pa.int64(),
        "island": pa.int32(),
        "algorithm": pa.string(),
        "key": pa.string(),
        "seconds": pa.float64(),
        "search_seconds": pa.float64(),
        "error": pa.string(),
        "feasible": pa.bool_(),
        "sll_db": pa.float64(),
        **dict.fromkeys(["x", "y", "z", "amplitude", "phase_deg"], _NUMBERS),
        **dict.fromkeys(["genome", "grid", "reflections"], _NUMBERS),
        "field": pa.list_(pa.float32()),
        "proposed_key": pa.string(),  # from version 2: of the design before any settling
    },
    metadata={"format_version": str(FORMAT_VERSION)},
)
_PART_ROWS = 8  # the open part is rewritten after every solve


@dataclass(frozen=True, eq=False)
class Logged:
    """One row, read back."""

    genome: np.ndarray
    answer: Answer
    island: int
    key: str


def _read(path: Path, columns: list[str] | None = None) -> list[dict[str, Any]]:
    try:
        with pq.ParquetFile(path) as file:
            version = int(file.schema_arrow.metadata[b"format_version"])
            check_version(path, version, FORMAT_VERSION)
            present = [
                name for name in columns or SOLVES.names if name != "proposed_key" or version > 1
            ]
            return file.read(present, use_threads=False).to_pylist()
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, pa.ArrowException):
        raise InputError(f"{path}: is damaged; restore it, or delete it to solve again") from None


def _logged(row: dict[str, Any]) -> Logged:
    solution = None
    if row["error"] is None:
        a, b, rows, c, d, columns = row["grid"]
        grid = Grid((a, b, int(rows)), (c, d, int(columns)))
        field = np.array(row["field"], np.float32).view(np.complex64)
        reflections = None if row["reflections"] is None else np.array(row["reflections"])
        solution = Solution(grid, field.reshape(-1, len(grid.directions)), reflections)
    answer = Answer(solution, row["error"], row["seconds"])
    return Logged(np.array(row["genome"]), answer, row["island"], row["key"])


class SolveLog:
    """Rows come in the order in which solves ended."""

    def __init__(self, run_folder: Path) -> None:
        self._folder = run_folder / FOLDER
        paths = sorted(self._folder.glob("part-??????.parquet"))
        self._part = int(paths[-1].stem[-6:]) + 1 if paths else 0
        self._rows: list[dict[str, Any]] = []
        self._places: dict[int | str, tuple[Path, int]] = {}  # by number and by key
        self._proposed: dict[str, int] = {}
        self._whole_part = functools.lru_cache(64)(_read)
        self.count = 0
        for path in paths:
            for at, row in enumerate(_read(path, ["solve", "key", "proposed_key"])):
                self._places[row["solve"]] = self._places[row["key"]] = path, at
                self._proposed[row.get("proposed_key") or row["key"]] = row["solve"]
                self.count = max(self.count, row["solve"] + 1)

    def earlier(self, which: int | str) -> Logged | None:
        """A solve that was there when the log was opened, by its number or its design's key."""
        if which not in self._places:
            return None
        path, at = self._places[which]
        return _logged(self._whole_part(path)[at])

    def answer_to(self, key: str) -> Logged | None:
        """The same by the key of the design that was proposed."""
        return self.earlier(self._proposed.get(key, -1))

    def add(self, facts: dict[str, Any], design: Design, answer: Answer) -> None:
        """It is on disk when this returns."""
        row = facts | dict(zip("xyz", design.positions.T, strict=True))
        row |= {"amplitude": design.amplitude, "phase_deg": design.phase_deg}
        row |= {"key": design_key(design), "seconds": answer.seconds, "error": answer.error}
        if solution := answer.solution:
            row["grid"] = [*solution.grid.theta, *solution.grid.phi]
            row["field"] = solution.field.ravel().view(np.float32)
            row["reflections"] = solution.reflections
        if len(self._rows) == _PART_ROWS:
            self._part, self._rows = self._part + 1, []
        self._rows.append(row)
        sink = pa.BufferOutputStream()
        pq.write_table(table_of(self._rows, SOLVES), sink, use_dictionary=False)
        with explained(self._folder):
            self._folder.mkdir(exist_ok=True)
        path = self._folder / f"part-{self._part:06d}.parquet"
        write_atomically(path, sink.getvalue().to_pybytes(), drafts=self._folder.parent)
