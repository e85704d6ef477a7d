"""How a search went, from its logs: each island's gains, and the migrants that it took in."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError
from islands.results.charts import COLOURS, Chart, Mark, Panel, Series
from islands.results.wording import GOALS, Goal

_MOST_LINES, _MOST_POINTS = 32, 12_000  # of islands; of all lines together
_MOST_MARKS, _DOT_SIZE = 400, 5
_GAIN = np.dtype(
    [
        *((name, "i8") for name in ("epoch", "island", "total_evaluations")),
        *((name, "f8") for name in ("search_seconds", "sll_db", "objective")),
        *((name, "f8") for name in ("from_island", "from_epoch", "diversity")),  # NaN if none
        ("feasible", "?"),
    ]
)
_LATER_COLUMNS = ("from_island", "from_epoch", "diversity")  # older histories lack them
_MOST_SAMPLES = 2000  # of the diversity, from each file of the history
_AXES = {"search_seconds": "search time (s)", "total_evaluations": "evaluations of all islands"}
Route = tuple[int, int]  # from one island to another


@dataclass(frozen=True, eq=False)
class Migrants:
    """Counts by route. One helped if it led its island, which then beat it in that epoch."""

    sent: Counter[Route]
    accepted: Counter[Route]
    helped: Counter[Route]
    helpful: np.ndarray  # the epoch and island of each that helped, as `_moment` joins them


def _moment(epoch: np.ndarray, island: np.ndarray) -> np.ndarray:
    return epoch.astype("i8") << 20 | island


def _columns(path: Path, names: Sequence[str]) -> dict[str, np.ndarray]:
    try:
        with pq.ParquetFile(path) as file:
            absent = set(_LATER_COLUMNS) - set(file.schema_arrow.names)
            table = file.read([name for name in names if name not in absent], use_threads=False)
        blank = np.full(table.num_rows, np.nan)
        return {name: blank if name in absent else table[name].to_numpy() for name in names}
    except (OSError, KeyError, pa.ArrowException):
        raise InputError(f"{path}: is missing or damaged; restore it") from None


def _history_in(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a gain, and a sample of those with a diversity."""
    names = _GAIN.names or ()
    columns = _columns(path, [*names, "improved"])
    rows = np.rec.fromarrays([columns[name] for name in names], dtype=_GAIN)
    spread = rows[~np.isnan(rows["diversity"]) & (rows["island"] < _MOST_LINES)]
    epochs = np.unique(spread["epoch"])[:: len(spread) // _MOST_SAMPLES + 1]
    return rows[columns["improved"]], spread[np.isin(spread["epoch"], epochs)]


def _migrants_in(path: Path) -> Migrants:
    rows = _columns(path, ["epoch", "source", "target", "accepted", "helped"])
    routes = rows["source"] + 1j * rows["target"]

    def counted(routes: np.ndarray) -> Counter[Route]:
        found = zip(*np.unique(routes, return_counts=True), strict=True)
        return Counter({(int(route.real), int(route.imag)): int(n) for route, n in found})

    helpful = _moment(rows["epoch"], rows["target"])[rows["helped"]]
    accepted, helped = (counted(routes[rows[name]]) for name in ("accepted", "helped"))
    return Migrants(counted(routes), accepted, helped, helpful)


class LogReader:
    """Reads a run's logs again and again, but each file only when it has changed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._known = folder, dict[Path, tuple[tuple[int, int], Any]]()

    def _parts(self, name: str, read: Callable[[Path], Any]) -> Iterator[Any]:
        if not (paths := sorted((self._folder / name).glob("part-*.parquet"))):
            raise InputError(f"{self._folder / name}: is missing or damaged; restore it")
        for path in paths:
            stamp = (facts := path.stat()).st_mtime_ns, facts.st_size
            if self._known.get(path, [None])[0] != stamp:
                self._known[path] = stamp, read(path)
            yield self._known[path][1]

    def gains(self) -> np.ndarray:
        """A record for each time that an island bettered its own design."""
        return np.concatenate([part[0] for part in self._parts("history", _history_in)])

    def diversities(self) -> np.ndarray:
        """A sample of the records of populations."""
        return np.concatenate([part[1] for part in self._parts("history", _history_in)])

    def migrants(self) -> Migrants:
        """All so far."""
        parts = [*self._parts("migrations", _migrants_in)]
        sent, accepted, helped = (
            sum((getattr(part, name) for part in parts), Counter[Route]())
            for name in ("sent", "accepted", "helped")
        )
        return Migrants(sent, accepted, helped, np.concatenate([part.helpful for part in parts]))


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """Evenly on a logarithmic axis and on a linear one, with the first and the last."""
    if len(rows) <= most:
        return rows
    spreads = (space(1, len(rows), most // 2) for space in (np.geomspace, np.linspace))
    return rows[np.unique(np.rint(np.concatenate([*spreads]))).astype(int) - 1]


def _records(gains: np.ndarray) -> np.ndarray:
    """The gains that were the whole run's best within the limits."""
    met = gains[gains["feasible"]]
    return met[met["objective"] <= np.fmin.accumulate(met["objective"])]


def _steps(rows: np.ndarray, along: str, end: float, sign: int, *style: Any) -> Iterator[Series]:
    """An island's best, dashed until the limits are met. One with no length is a dot."""
    x = np.append(rows[along], max(end, rows[along][-1]))
    y = sign * np.append(rows["objective"], rows["objective"][-1])
    if x[0] == x[-1]:
        label, colour, width = style
        yield Series(Mark.DOTS, x[-1:], y[-1:], label, colour, width + _DOT_SIZE)
        return
    first = int(rows["feasible"].argmax()) if rows["feasible"].any() else len(rows)
    if first:
        yield Series(Mark.STEPS, x[: first + 1], y[: first + 1], *style, dashed=True)  # type: ignore[misc]
    if first < len(rows):
        yield Series(Mark.STEPS, x[first:], y[first:], *style)


def convergence_chart(
    gains: np.ndarray,
    migrants: Migrants,
    names: Sequence[str],
    along: str,
    end: float,
    goal: Goal = GOALS["value"],
) -> tuple[Chart, bool]:
    """Levels along a column of the history, and whether rows were left out to keep it light."""
    few, shown = len(names) <= len(COLOURS), min(len(names), _MOST_LINES)
    lines = [(_records(gains), "best of all", "#d0d0d0", 5.0)]
    for island, name in enumerate(names[:shown]):
        colour = COLOURS[(island if few else [*dict.fromkeys(names)].index(name)) % len(COLOURS)]
        label = f"{island} {name}" if few else name
        lines.append((gains[gains["island"] == island], label, colour, 1.4))
    most, series = _MOST_POINTS // len(lines), list[Series]()
    for rows, *style in lines:
        series += _steps(_thinned(rows, most), along, end, goal.sign, *style) if len(rows) else ()
    helped = gains[np.isin(_moment(gains["epoch"], gains["island"]), migrants.helpful)]
    if len(marks := _thinned(helped[helped["island"] < shown], _MOST_MARKS)):
        label = "after a migrant"
        series.append(
            Series(Mark.DOTS, marks[along], goal.sign * marks["objective"], label, "#333333", 3)
        )
    is_level = not np.any(np.abs(gains["objective"] - gains["sll_db"]) > 1e-6)
    is_level &= not len(gains) or not np.isnan(gains["sll_db"]).all()
    label = "sidelobe level (dB)" if is_level else goal.label
    values = goal.sign * gains["objective"]
    spans_decades = len(gains) and 0 < 1e3 * values.min() < values.max()
    panel = Panel(_AXES[along], label, series, log_x=bool(series), log_y=bool(spans_decades))
    longest = max(len(line[0]) for line in lines)
    return Chart([[panel]]), shown < len(names) or longest > most or len(helped) > len(marks)


def diversity_chart(rows: np.ndarray, names: Sequence[str]) -> Chart:
    """Each population's spread against time."""
    series, islands = [], np.unique(rows["island"]).tolist()
    for island in islands:
        own = _thinned(rows[rows["island"] == island], _MOST_POINTS // len(islands))
        label, colour = f"{island} {names[island]}", COLOURS[island % len(COLOURS)]
        series.append(Series(Mark.LINE, own["search_seconds"], own["diversity"], label, colour))
    return Chart([[Panel(_AXES["search_seconds"], "diversity", series, ylim=(0, None))]])


def way_of(gains: np.ndarray, island: int) -> list[tuple[int, int]]:
    """The islands that the winning design came through, each with the epoch of its arrival."""
    way, before = [], np.inf
    while True:
        led = gains[
            (gains["island"] == island) & (gains["epoch"] < before) & (gains["from_epoch"] >= 0)
        ]
        way.append((island, int(led["from_epoch"][-1]) if len(led) else 0))
        if not len(led):
            return way[::-1]
        island, before = int(led["from_island"][-1]), led["from_epoch"][-1]
