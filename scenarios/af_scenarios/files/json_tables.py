"""Layouts and designs in JSON, as the table that the same numbers would make in a CSV file."""

import json
from pathlib import Path
from typing import Any

from af_input.errors import InputError, refuse_if
from af_scenarios.files.tables import TextTable

_POINTS = ("position", "positions", "pos", "xyz", "location", "coordinates", "coords")
_ELEMENTS = ("elements", "antennas", "mics", "microphones", "sensors", "points", "layout", "array")
_UNITS = ("unit", "units", "length_unit", "length_units", "position_unit", "position_units")
_FRAMES = ("scale", "scale_factor", "origin", "offset", "rotation", "transform")

Columns = dict[str, Any]


def _stem(key: str) -> str:
    return key.casefold().partition("_")[0]


def _coordinates(key: str, point: Any, path: Path) -> Columns:
    """A point as x, y and z, with the unit of a key such as `position_mm`."""
    point = point if isinstance(point, list | dict) else [point]
    refuse_if(
        isinstance(point, list) and not 1 <= len(point) <= 3,
        f"{path}: a position has {len(point)} numbers; write [x, y, z] for each element",
    )
    unit = key.partition("_")[2]
    named = point if isinstance(point, dict) else dict(zip("xyz", point, strict=False))
    return {f"{axis} ({unit})" if unit else axis: value for axis, value in named.items()}


def _row(key: str, element: Any, path: Path) -> Columns:
    if not isinstance(element, dict):
        return _coordinates(key, element, path)
    row: Columns = {}
    for name, value in element.items():
        parts = _coordinates(name, value, path) if _stem(name) in _POINTS else {name: value}
        refuse_if(parts.keys() & row.keys(), f"{path}: an element has two positions; keep one")
        row |= parts
    return row


def _rows(document: Columns, path: Path) -> list[Columns]:
    """One for each element: from a list of elements, and from lists that run beside it."""
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    main = [key for key in lists if _stem(key) in (*_POINTS, *_ELEMENTS, "x")]
    refuse_if(
        len(main) != 1,
        f'{path}: needs one list of elements, as in {{"positions": [[x, y, z], …]}}; it has '
        f"{', '.join(main or lists) or 'no list'}",
    )
    count = len(lists[main[0]])
    rows: list[Columns] = [{} for _ in range(count)]
    for key, values in lists.items():
        refuse_if(len(values) != count, f"{path}: '{key}' does not have {count} entries; remove it")
        for row, value in zip(rows, values, strict=True):
            row |= _row(key, value, path) if key in main and _stem(key) != "x" else {key: value}
    return rows


def _unit(scopes: list[Columns], path: Path) -> set[str]:
    """The units that the document and its elements state. A moved or scaled frame is refused."""
    for key in (key for scope in scopes for key in scope if key.casefold() in _FRAMES):
        raise InputError(f"{path}: '{key}' is not applied; apply it to the positions and remove it")
    return {str(own[key]) for own in scopes for key in own if key.casefold() in _UNITS}


def parse_json(path: Path, text: str) -> TextTable:
    """The elements of a JSON file. Messages give an element's number in place of a line."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}); correct it") from None
    scopes = [{"elements": document} if isinstance(document, list) else document]
    while inner := [
        value
        for key, value in scopes[-1].items()
        if isinstance(value, dict) and _stem(key) in (*_ELEMENTS, *_POINTS)
    ]:
        scopes.append(inner[0])
    rows = _rows(scopes[-1], path)
    notes = [value for own in scopes for value in own.values() if isinstance(value, dict)]
    stated = [{key: own[key] for key in own if key.casefold() in _UNITS} for own in rows]
    remarks = tuple(f"units: {unit}" for unit in sorted(_unit(scopes + notes + stated, path)))
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = [(n, [str(row.get(key, "")) for key in header]) for n, row in enumerate(rows, 1)]
    return TextTable(path, header, cells, remarks=remarks)
