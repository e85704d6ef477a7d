"""The history and the migration log: Parquet datasets that stay readable while they grow."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError
from islands.engine.job import Job
from islands.engine.messages import OUTSIDE, Report
from islands.engine.scheduler import Epoch
from islands.results.columns import table_of
from islands.results.storage import write_atomically

_VERSION = {"format_version": "1"}
_NUMBERS = pa.list_(pa.float64())
HISTORY = pa.schema(
    {
        "epoch": pa.int64(),
        "island": pa.int32(),
        "algorithm": pa.string(),
        "evaluations": pa.int64(),
        "total_evaluations": pa.int64(),
        "search_seconds": pa.float64(),
        "effort": pa.float32(),
        "restarted": pa.bool_(),
        "feasible": pa.bool_(),
        "sll_db": pa.float64(),
        "objective": pa.float64(),
        "improved": pa.bool_(),
        "on_bits": pa.binary(),
        **dict.fromkeys(["amplitude", "phase_deg", "x", "y"], _NUMBERS),
        "diversity": pa.float64(),
        "from_island": pa.int32(),
        "from_epoch": pa.int64(),
    },
    metadata=_VERSION,
)
MIGRATIONS = pa.schema(
    {
        "epoch": pa.int64(),
        "source": pa.int32(),
        "target": pa.int32(),
        "source_algorithm": pa.string(),
        "target_algorithm": pa.string(),
        "cost": pa.float64(),
        "accepted": pa.bool_(),
        "helped": pa.bool_(),
    },
    metadata=_VERSION,
)
# The open part is rewritten at each flush, so its size bounds the cost of a checkpoint.
_PART_ROWS, _PART_BYTES = 48_000, 16e6
Cursor = tuple[int, int]  # the open part's number and its rows


class Dataset:
    """Rows in numbered part files. Opening it at a cursor drops the rows after that."""

    def __init__(self, folder: Path, schema: pa.Schema, cursor: Cursor = (0, 0)) -> None:
        self._folder, self._schema, self._part = folder, schema, cursor[0]
        self._table, self.rows = pa.Table.from_batches([], schema), list[dict[str, Any]]()
        if cursor[1]:
            try:
                self._table = pq.read_table(self._path(), schema=schema).slice(0, cursor[1])
            except (OSError, pa.ArrowException):
                raise InputError(f"{self._path()}: is missing or damaged; restore it") from None
        folder.mkdir(exist_ok=True)
        for path in sorted(folder.glob("part-*.parquet"), reverse=True):
            if path.name > self._path().name:
                path.unlink()
        self._write()

    def _path(self) -> Path:
        return self._folder / f"part-{self._part:06d}.parquet"

    def _write(self) -> None:
        sink = pa.BufferOutputStream()
        # Few values repeat, so dictionaries would double the size and slow the write.
        pq.write_table(self._table, sink, compression="zstd", use_dictionary=False)
        # Some readers take every file in a dataset's folder, so no draft may lie there.
        write_atomically(self._path(), sink.getvalue().to_pybytes(), drafts=self._folder.parent)

    def flush(self) -> Cursor:
        """Write the rows added since the last flush."""
        if self.rows:
            if self._table.num_rows >= _PART_ROWS or self._table.nbytes >= _PART_BYTES:
                self._part, self._table = self._part + 1, self._table.slice(0, 0)
            added = table_of(self.rows, self._schema)
            self._table, self.rows = pa.concat_tables([self._table, added]).combine_chunks(), []
            self._write()
        return self._part, self._table.num_rows


class Logs:
    """Both datasets of a run."""

    def __init__(self, folder: Path, job: Job, cursors: list[Cursor]) -> None:
        self._names, self._problem = [spec.algorithm for spec in job.islands], job.problem
        self._history = Dataset(folder / "history", HISTORY, cursors[0])
        self._migrations = Dataset(folder / "migrations", MIGRATIONS, cursors[1])

    def add(self, epoch: Epoch, latest: list[Report], evaluations_before: list[int]) -> None:
        """One history row for each island that worked, and one migration row for each migrant."""
        total = sum(report.evaluations for report in latest)
        work = max(total - sum(evaluations_before), 1)
        for island, report in epoch.reports.items():
            order = epoch.orders[island]
            row = {
                "epoch": order.epoch,
                "island": island,
                "algorithm": self._names[island],
                "evaluations": report.evaluations,
                "total_evaluations": total,
                "search_seconds": epoch.seconds,
                "effort": (report.evaluations - evaluations_before[island]) / work,
                "restarted": order.restart,
                "feasible": report.rank[0] == 0,
                "sll_db": report.headline,
                "objective": report.rank[1] if report.rank[1] < np.inf else None,
                "improved": report.improved is not None,
            }
            row |= {"diversity": report.diversity}
            row |= zip(("from_island", "from_epoch"), report.parent or (), strict=False)
            if report.improved:
                row |= self._problem.history_columns(report.improved.genome)
            self._history.rows.append(row)
            arrivals = enumerate(zip(order.migrants, report.arrivals, strict=True))
            for number, ((source, _), (cost, accepted)) in arrivals:
                self._migrations.rows.append({
                    "epoch": order.epoch,
                    "source": source,
                    "target": island,
                    "source_algorithm": "start" if source == OUTSIDE else self._names[source],
                    "target_algorithm": self._names[island],
                    "cost": None if np.isnan(cost) else cost,
                    "accepted": accepted,
                    "helped": number == report.helpful,
                })  # fmt: skip

    def flush(self) -> list[Cursor]:
        """Write both, and return where they end."""
        return [self._history.flush(), self._migrations.flush()]
