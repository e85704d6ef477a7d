"""Tables of numbers from CSV, TSV or whitespace text, as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.files.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_COMMENT = ("#", "%", "!", "//")
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[_ /]([^\W\d_]+))")
Row = tuple[int, list[str]]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = re.sub(r"\s+(?=[(\[])", "", line)  # "x (m)" is one name
        cells = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that finds most numbers; None is white space."""
    sample = lines[:40] + lines[40:][-40:]

    def merit(delimiter: str | None) -> int:
        return sum(_is_number(cell) for line in sample for cell in _split(line, delimiter))

    # With decimal commas, a split at commas finds spurious numbers: the rarer marks go first.
    for delimiter in ";\t|":
        if merit(delimiter) >= max(merit(None), 1) and sum(
            delimiter in x for x in sample
        ) * 2 > len(sample):
            return delimiter
    spaced = sum(all(map(_is_number, line.split()[-2:])) and " " in line for line in sample)
    if spaced * 2 > len(sample) and not any(re.search(r"\d,\s", line) for line in sample[-3:]):
        return None
    return "," if merit(",") >= merit(None) else None


@dataclass(frozen=True)
class TextTable:
    """The cells of a file, with their line numbers for messages."""

    path: Path
    header: list[str] | None
    rows: list[Row]
    titled: bool = True  # False if the header may be a mere comment

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(len(cells) for _, cells in self.rows)

    @cached_property
    def _names(self) -> list[tuple[str, str, str]]:
        """Each heading whole, then split into a name and a unit."""
        result = []
        for cell in self.header or []:
            cell = cell.casefold()
            match = _UNIT.fullmatch(cell)
            name, unit = (match[1], match[2] or match[3] or "") if match else (cell, "")
            result.append((re.sub(r"[\s_-]+", "_", cell), name, unit))
        return result

    def find(self, names: Iterable[str]) -> int | None:
        """The column with one of these names, in any letter case and with or without a unit."""
        wanted = set(names)
        for part in range(2):
            found = [i for i, heading in enumerate(self._names) if heading[part] in wanted]
            if len(found) > 1:
                same = " and ".join(f"'{(self.header or [])[i]}'" for i in found)
                raise InputError(f"{self.path}: columns {same} mean the same; rename or remove one")
            if found:
                return found[0]
        return None

    def unit(self, column: int) -> str:
        """The unit in a column's heading, as in `x (mm)` or `x_mm`."""
        return self._names[column][2] if column < len(self._names) else ""

    def is_numeric(self, column: int) -> bool:
        """Whether most of a column's cells are numbers."""
        count = sum(column < len(cells) and _is_number(cells[column]) for _, cells in self.rows)
        return 2 * count > len(self.rows)

    @cached_property
    def _comma_is_decimal(self) -> bool:
        cells = (cell for _, row in self.rows for cell in row if "," in cell)
        return any(_is_number(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def numbers(self, column: int) -> np.ndarray:
        """A column's values; anything that is not plainly a finite number is an error."""
        name = f"'{self.header[column]}'" if column < len(self.header or []) and self.header else ""
        values, marks = np.empty(len(self.rows)), set()
        for i, (line, cells) in enumerate(self.rows):
            cell = cells[column] if column < len(cells) else ""
            marks |= {mark for mark in ".," if mark in cell}
            fault = ""
            if not _is_number(cell):
                fault = f"'{cell}' is not a number" if cell else "the value is missing"
                fault += "; correct it, or comment the line out with #"
            elif len(marks) > 1 or (_GROUPED.fullmatch(cell) and not self._comma_is_decimal):
                fault = f"'{cell}' is ambiguous, since a mark may be decimal or group thousands; "
                fault += "write decimal points and no grouping"
            else:
                values[i] = float(cell.replace(",", ".").lower().replace("d", "e"))
                fault = "" if math.isfinite(values[i]) else f"'{cell}' is too large"
            if fault:
                raise InputError(f"{self.path}, line {line}, column {name or column + 1}: {fault}")
        return values


def _data_start(rows: list[Row]) -> int:
    """The first row of data: titles and the header have fewer numbers than the rows below."""
    counts = [sum(map(_is_number, cells)) for _, cells in rows]
    usual = sorted(counts[-200:])[len(counts[-200:]) * 2 // 3]
    width = len(rows[counts.index(usual)][1])
    for i, count in enumerate(counts):
        # A damaged first row is data, to be reported, unless a header follows it.
        headed = any(c == 0 and len(rows[j][1]) >= width for j, c in enumerate(counts[i:20], i))
        if count >= max(usual, 1) and not (headed and i < 3 and counts[0] < usual):
            return i
        if count and 2 * count >= len(rows[i][1]) >= width - 1 and not headed:
            return i
    return len(rows)


def read_table(path: Path) -> TextTable:
    """Find the delimiter, the header and the data among titles, comments and blank rows."""
    text = unicodedata.normalize("NFKC", read_text(path))
    text = text.translate({0x2212: "-", 0x2013: "-", 0x200B: None})
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip(' \t"')
        if bare.startswith(_COMMENT):
            comments.append((number, bare.lstrip("#%!/ ")))
        elif bare.strip(',;|\t "') and not re.fullmatch(r"sep=.|[-=|: +]+", bare, re.IGNORECASE):
            lines.append((number, re.sub(r"\s+#\s.*", "", line) if "#" in line else line))
    delimiter = _delimiter([line for _, line in lines])
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    start = _data_start(rows) if rows else 0
    if start == len(rows):
        raise InputError(f"{path}: holds no rows of numbers; give one row for each element")
    (first_line, first), header = rows[start], None
    # The header is the nearest line above that is wide enough, perhaps written as a comment.
    above = [(n, _split(line, delimiter)) for n, line in comments if n < first_line][-1:]
    for _, cells in [*above, *rows[:start]]:
        units_only = all(re.fullmatch(r"[(\[].*[)\]]|[mck]?m|deg|", cell) for cell in cells)
        if header and units_only and len(cells) <= len(header):
            units = [*cells, *[""] * len(header)]
            header = [
                f"{h} ({u.strip('()[]')})" if u else h for h, u in zip(header, units, strict=False)
            ]
        elif len(cells) >= max(sum(map(_is_number, first)), len(first) - 1):
            header = cells
    data = [row for row in rows[start:] if row[1] != header]
    # Notes below the data are prose: one cell and no number, or several words without any.
    while (
        len(data) > 1 and len(data[-1][1]) != len(first) and not any(map(_is_number, data[-1][1]))
    ):
        data.pop()
    if delimiter in (None, ","):
        for line, cells in data:
            ragged = len(cells) != len(first) if delimiter is None else False
            if ragged or len(cells) > max(len(header or []), len(first) * (header is None)):
                raise InputError(
                    f"{path}, line {line}: has {len(cells)} columns where "
                    f"{len(header or first)} are expected; fill or remove the line, and separate "
                    "columns with semicolons if numbers have decimal commas"
                )
    return TextTable(path, header, data, any(header is cells for _, cells in rows[:start]))
