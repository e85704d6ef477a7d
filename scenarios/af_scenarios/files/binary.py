"""Workbooks, NumPy files and MATLAB files, turned into the text of a table."""

import logging
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from af_input.errors import InputError, refuse_if

_MOST_COLUMNS = 5  # x, y, z, amplitude and phase
_MOST_CELLS = 5_000_000
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?")  # a cell may hold one as text
_POSITIONS = ("positions", "position", "pos", "xyz", "xy", "layout", "elementposition")


_X_HEADING = re.compile(r"(x|east(ing)?)(\W.*|_\w+)?", re.IGNORECASE)
_WEIGHTS = ("weights", "amplitude", "phase", "phase_deg")
_HEADING_ROWS = 20
log = logging.getLogger("islands")


class Part(NamedTuple):
    """Which sheet of a workbook, or which variable of a MATLAB file, to read."""

    sheet: str | None = None
    variable: str | None = None


WHOLE = Part()


def _named(name: str, names: Iterable[str], kind: str, path: Path) -> str:
    """The one of `names` that the user means, in any letter case."""
    found = [own for own in names if own == name] or [
        own for own in names if own.casefold() == name.casefold()
    ]
    refuse_if(not found, f"{path}: has no {kind} '{name}'; it has {', '.join(names)}")
    return found[0]


def _sheet_of_positions(sheets: dict[str, list[Any]], path: Path) -> str:
    """Of several sheets with numbers, the only one that has a column x."""
    placed = [
        name
        for name, rows in sheets.items()
        if any(_X_HEADING.fullmatch(_cell(cell)) for row in rows[:_HEADING_ROWS] for cell in row)
    ]
    refuse_if(
        len(placed) != 1,
        f"{path}: sheets {' and '.join(sheets)} hold numbers; name one with sheet (--sheet)",
    )
    log.info("%s: reading sheet '%s', the only one with a column x.", path.name, placed[0])
    return placed[0]


def _cell(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    text = "" if value is None else repr(value) if isinstance(value, float) else str(value)
    return " ".join(text.replace(";", " ").split())


def _text(rows: Iterable[Iterable[Any]]) -> str:
    return "".join(";".join(map(_cell, row)) + ";\n" for row in rows) or "\n"


def _workbook(path: Path, part: Part) -> str:
    import openpyxl

    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    try:
        sheets = {}
        wanted = part.sheet and _named(part.sheet, book.sheetnames, "sheet", path)
        for sheet in [book[wanted]] if wanted else book.worksheets:
            sheet.reset_dimensions()  # the range that a sheet states may be stale
            rows, size = [], 0
            for row in sheet.iter_rows(values_only=True):
                rows.append(row)
                size += len(row) + 1
                refuse_if(size > _MOST_CELLS, f"{path}: has over {_MOST_CELLS:,} cells; trim it")
            if sum(any(_NUMBER.fullmatch(_cell(cell)) for cell in row) for row in rows) > 1:
                sheets[sheet.title] = rows
    finally:
        book.close()
    if len(sheets) > 1:
        return _text(sheets[_sheet_of_positions(sheets, path)])
    return _text(next(iter(sheets.values()), []))


def _by_element(matrix: np.ndarray, path: Path) -> np.ndarray:
    """One row an element, whichever way the matrix lies."""
    refuse_if(
        matrix.ndim not in (1, 2) or matrix.dtype.kind not in "biufc" or matrix.size > _MOST_CELLS,
        f"{path}: holds {matrix.dtype} of shape {matrix.shape}; save one row for each element",
    )
    matrix = np.atleast_2d(matrix) + 0.0
    return matrix.T if len(matrix) <= _MOST_COLUMNS and len(matrix) < matrix.shape[1] else matrix


def _numpy(path: Path, part: Part) -> str:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names and array.ndim == 1:
        return _text([array.dtype.names, *array.tolist()])
    return _text(_by_element(array, path).tolist())


def _named_columns(name: str, matrix: np.ndarray, path: Path) -> dict[str, np.ndarray]:
    if matrix.shape[1] == 1:
        return {name: matrix[:, 0]}
    stem, _, unit = name.casefold().partition("_")
    refuse_if(
        stem not in _POSITIONS or matrix.shape[1] > 3,
        f"{path}: the matrix '{name}' is not understood; name it positions, or choose one "
        "with variable (--variable)",
    )
    return {
        f"{axis} ({unit})" if unit else axis: x for axis, x in zip("xyz", matrix.T, strict=False)
    }


def _variables(given: dict[str, np.ndarray], part: Part, path: Path) -> dict[str, np.ndarray]:
    """Those that the user names, or else all, without any that cannot belong to the positions."""
    if part.variable:
        names = (_named(name.strip(), given, "variable", path) for name in part.variable.split(","))
        return {name: given[name] for name in names}
    if {"positions_wavelengths", "weights"} <= given.keys():  # as `islands export` writes it
        positions = given["positions_wavelengths"]  # MATLAB's toolbox wants a column an element
        return {
            "positions_wavelengths": positions.T if len(positions) == 3 else positions,
            "weights": given["weights"],
        }
    placed = [name for name in given if name.casefold().partition("_")[0] in _POSITIONS]
    if len(placed) != 1:
        return given
    count = max(given[placed[0]].shape)
    others = [name for name, value in given.items() if count not in value.shape and value.size > 1]
    others = [name for name in others if name.casefold() not in _WEIGHTS]
    if others:
        log.info("%s: reading '%s'; not used: %s.", path.name, placed[0], ", ".join(others))
    return {name: value for name, value in given.items() if name not in others}


def _matlab(path: Path, part: Part) -> str:
    from scipy.io import loadmat

    given = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    given = _variables(given, part, path)
    ours = given.keys() == {"positions_wavelengths", "weights"} and not part.variable
    matrices = {name: _by_element(value, path) for name, value in given.items() if value.size > 1}
    if ours:
        matrices["positions_wavelengths"] = given["positions_wavelengths"] + 0.0
    for name, matrix in matrices.items():
        refuse_if(
            matrix.shape[0] == matrix.shape[1] and not ours,
            f"{path}: '{name}' is square, so elements may be rows or columns; save x, y and z",
        )
    if len(matrices) == 1 and (only := next(iter(matrices.values()))).shape[1] > 3:
        return _text(only.tolist())
    columns: dict[str, np.ndarray] = {}
    for name, matrix in matrices.items():
        lone = len(matrices) == 1 and matrix.shape[1] > 1 and "_" not in name
        if part.variable and len(matrices) == 1 and name.casefold() not in _WEIGHTS:
            name, lone = (
                "_".join(
                    filter(
                        None, ["x" if matrix.shape[1] == 1 else "positions", name.partition("_")[2]]
                    )
                ),
                False,
            )
        columns |= _named_columns("positions" if lone else name, matrix, path)
    refuse_if(
        len({len(column) for column in columns.values()}) != 1,
        f"{path}: needs variables of one length, and has {', '.join(given) or 'none'}; "
        "name one with variable (--variable)",
    )
    return _text([columns, *zip(*columns.values(), strict=True)])


_READERS = {".xlsx": _workbook, ".xlsm": _workbook, ".npy": _numpy, ".mat": _matlab}


def binary_as_text(path: Path, part: Part = WHOLE) -> str | None:
    """Text with semicolons between cells, or None if the file is of none of these kinds."""
    reader = _READERS.get(path.suffix.lower())
    refuse_if(part.sheet and reader is not _workbook, f"{path}: has no sheets; drop sheet")
    refuse_if(part.variable and reader is not _matlab, f"{path}: has no variables; drop variable")
    if reader is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(path, part)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{path}: is in MATLAB's format 7.3; save it with the option -v7"
        ) from None
    except Exception as error:  # each library has many ways to say that a file is damaged
        raise InputError(
            f"{path}: cannot be read as {path.suffix} ({error}); save it again"
        ) from None
