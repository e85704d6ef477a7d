"""A front's files: a row for each point, the rows that no other dominates, and their chart."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from af_input.errors import InputError
from af_scenarios.stated.front import AXES, Point
from islands.engine.archive import Best
from islands.results import tables as files
from islands.results.charts import COLOURS, GREY, LIMIT, Chart, Mark, Panel, Series
from islands.results.columns import table_of
from islands.results.storage import read_json, to_json
from islands.results.wording import Goal, in_words

POINT_FILE, FORMAT_VERSION = "point.json", 1
_FIGURES = ("sll_db", "built_sll_db", *AXES)
_KINDS = {"point": pa.int64(), "status": pa.string(), "feasible": pa.bool_(), "on": pa.int64()}
_KINDS |= {"design": pa.string(), "underworked": pa.bool_()}
_LIMIT = "_limit"  # after an axis's name, the column of the value that was asked for

Row = dict[str, Any]


def folder_of(number: int) -> str:
    """Where a point's design lies, within its run's folder."""
    return f"front/{number + 1:03d}"


def point_file(point: Point) -> dict[str, str | bytes]:
    """The file beside a design that says which point it is for."""
    return {POINT_FILE: to_json({"format_version": FORMAT_VERSION, "point": point})}


def point_beside(design: Path) -> Point | None:
    """The point of the design in this file, if it is one of a front."""
    path = design.with_name(POINT_FILE)
    return read_json(path, FORMAT_VERSION).get("point") if path.exists() else None


def row_of(number: int, point: Point, status: str, best: Best | None, proof: Mapping) -> Row:
    """A fixed main beam is no measured figure, so its column holds the width that was set."""
    figures = {"main_beam_deg": point.get("main_beam_deg"), **(best.figures if best else {})}
    for key in set(AXES) & figures.keys() if figures.get("beams") else ():
        known = [beam[key] for beam in figures["beams"] if beam.get(key) is not None]
        known = [value for value in known if np.isfinite(value)]
        figures[key] = max(known, key=lambda value: AXES[key] * value, default=figures[key])
    values = {key: figures.get(key) for key in _FIGURES}
    return {
        "point": number + 1,
        **{key + _LIMIT: float(value) for key, value in point.items()},
        "status": status,
        "feasible": status == "met",
        "objective": best.rank[1] if best else None,
        "bound_db": proof.get("bound_db"),
        **{
            key: None if value is None or np.isnan(value) else value
            for key, value in values.items()
        },
        "underworked": bool(proof.get("underworked")),
        "design": f"{folder_of(number)}/design.csv" if best else None,
    }


def axes_in(row: Row) -> list[str]:
    """The figures that a row's front is traded against."""
    return [key.removesuffix(_LIMIT) for key in row if key.endswith(_LIMIT)]


def _place(row: Row, axis: str) -> float:
    """A design's own figure, or where it has none the limit that it meets."""
    return row[axis + _LIMIT] if row[axis] is None else row[axis]


def undominated(rows: Sequence[Row]) -> list[Row]:
    """The designs within their limits that no other beats or equals in every figure."""
    from moocore import is_nondominated

    if not (met := [row for row in rows if row["feasible"]]):
        return []
    costs = [
        [*(AXES[key] * _place(row, key) for key in axes_in(row)), row["objective"]] for row in met
    ]
    return [row for row, kept in zip(met, is_nondominated(np.array(costs)), strict=True) if kept]


def as_table(rows: Sequence[Row], like: Row) -> pa.Table:
    """With the columns of `like`, since there may be no row."""
    return table_of(rows, pa.schema({name: _KINDS.get(name, pa.float64()) for name in like}))


def tables(rows: Sequence[Row]) -> dict[str, str | bytes]:
    """`front` holds the designs that no other dominates, and `points` every point."""
    found: dict[str, str | bytes] = {}
    for name, own in (("front", undominated(rows)), ("points", rows)):
        table = as_table(own, rows[0])
        found |= {f"{name}.csv": files.as_csv(table), f"{name}.parquet": files.as_parquet(table)}
    return found


def read_points(folder: Path) -> list[Row]:
    """The rows of a run's points, if it is a front that has begun."""
    if not (path := folder / "points.parquet").exists():
        return []
    try:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False).to_pylist()
    except (OSError, pa.ArrowException):
        raise InputError(f"{path}: is damaged; resume the run to write it again") from None


def _lines(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows for each value of a second axis, by its label."""
    second, lines = axes_in(rows[0])[1:], dict[str, list[Row]]()
    for row in rows:
        labels = (f"{in_words(key)}: {row[key + _LIMIT]:g}" for key in second)
        lines.setdefault(next(labels, "front"), []).append(row)
    return lines


def place_on_chart(row: Row, goal: Goal) -> tuple[float, float]:
    """Where a point that meets its limits is drawn."""
    return row[axes_in(row)[0] + _LIMIT], goal.sign * row["objective"]


def front_chart(rows: Sequence[Row], goal: Goal) -> Chart:
    """The goal against the first axis, with a line for each value of a second."""
    axis, kept = axes_in(rows[0])[0], {row["point"] for row in undominated(rows)}
    met = [row for row in rows if row["feasible"]]

    def dots(own: Iterable[Row]) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.reshape([place_on_chart(row, goal) for row in own], (-1, 2)).T
        return x, y

    beaten = dots(row for row in met if row["point"] not in kept)
    series = [Series(Mark.DOTS, *beaten, "dominated", GREY, 5)]  # first, so that they lie beneath
    for n, (label, line) in enumerate(_lines(rows).items()):
        best, colour = dots(row for row in line if row["point"] in kept), COLOURS[n % len(COLOURS)]
        series += [
            Series(Mark.LINE, *best, label, colour),
            Series(Mark.DOTS, *best, label, colour, 7),
        ]
    brief = dots(row for row in met if row.get("underworked"))
    series.append(Series(Mark.RINGS, *brief, "needs more work", GREY, 12))
    bounded = [row for row in met if row["bound_db"] is not None and goal.sign > 0]
    bounds = [row["bound_db"] for row in bounded]
    series.append(Series(Mark.DOTS, dots(bounded)[0], bounds, "proved bound", "#000000", 3))
    for status, label, colour in (
        ("impossible", "proved impossible", LIMIT),
        ("not found", "nothing found", GREY),
    ):
        places = [row[axis + _LIMIT] for row in rows if row["status"] == status]
        series.append(
            Series(Mark.UPRIGHT, places, (), label, colour, dashed=status != "impossible")
        )
    drawn = [own for own in series if len(own.x)]
    return Chart([[Panel(f"{in_words(axis)}, limit", goal.label, drawn)]])
