"""Tables of numbers from CSV, TSV or whitespace text, as people and spreadsheets save them."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from af_input.errors import InputError
from af_input.text import read_text
from af_scenarios.files.binary import Part, binary_as_text

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LARGEST = 1e100  # its square is still finite
_COMMENT = ("#", "%", "!", "//")
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|[_ /]([^\W\d_]+|%))")
_KNOWN = re.compile(
    r"(x|e|east|easting|pos_?x|x_?pos|theta|amplitude)(_\w+|\s*[(\[].*)?", re.IGNORECASE
)
_UNITS = (
    r"[dcmukμ]?m|in(?:ch(?:es)?)?|ft|feet|mils?|λ|lambdas?|wavelengths?|wl|microns?|"
    r"(?:milli|centi|micro|kilo)?met(?:re|er)s?|deg(?:rees?|\.)?|°|rad(?:ians?)?|dB[imW]?|m?W"
)
_UNIT_ALONE = re.compile(rf"[(\[].*[)\]]|{_UNITS}|-|", re.IGNORECASE)
_QUANTITY = re.compile(rf"({_NUMBER.pattern})\s*(?P<unit>{_UNITS})")
_QUOTED = re.compile(r'(?m)(?:^|(?<=[,;\t]))"(?:[^"]|""){1,300}"(?=[,;\t]|$)')
_PHRASE = re.compile(r"[^\W\d]{2} +[^\W\d]{2}")  # of a sentence that happens to hold a comma
_UNNAMED = "unnamed"
_BREAK = "\x1f"  # stands for a line break inside a quoted cell
_COMPLEX = re.compile(r"\(?[\d.eE+-]*\d\.?[ij]\)?")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+(?:[eE][+-]?\d+)?[ij]\b)")  # MATLAB's
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|NV\b|#+[,;\t])")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|summe?|mean|average", re.IGNORECASE)
_SETTINGS = {
    r"(?m)^\s*mu\s*=\s*\(": "an ODAS configuration",
    r"(?m)^\s*(\d+ x |\(\d+,\d+\) x )+\S+\s*\[": "a LOFAR antenna field",
    r"\A\s*[{\[]\s*[\"{\[]": "JSON",
}
Row = tuple[int, list[str]]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or _COMPLEX.fullmatch(cell) is not None


def _is_units(cells: list[str]) -> bool:
    """Whether a row under a header gives units. Beside them may stand a word such as `no.`."""
    units = [cell for cell in cells if _UNIT_ALONE.fullmatch(cell)]
    if len(units) == len(cells):
        return True
    named = any(_is_number(cell) or _KNOWN.fullmatch(cell) for cell in cells)
    return any(cell.strip("-") for cell in units) and not named


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = re.sub(r"\s+(?=[(\[])", "", line)  # "x (m)" is one name
        line = re.sub(rf"(?<=\d) ({_UNITS})(?!\S)", r"\1", line)  # and "0.5 m" one cell
        line = re.sub(r"[(\[][^()\[\]]*[)\]]", lambda unit: unit[0].replace(" ", ""), line)
        cells = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    elif '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [
        re.sub(r"^'(.*?)'?$", r"\1", cell.strip()) if "'" in cell else cell.strip()
        for cell in cells
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that finds most numbers; None is white space."""
    sample = lines[:40] + lines[40:][-40:]

    def merit(delimiter: str | None) -> int:
        cells = (cell for line in sample for cell in _split(line, delimiter))
        return sum(_is_number(cell) or bool(_QUANTITY.fullmatch(cell)) for cell in cells)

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
    remarks: tuple[str, ...] = ()  # titles and comments above the data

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

    def find(self, names: Iterable[str], besides: Iterable[int | None] = ()) -> int | None:
        """The column with one of these names, in any letter case and with or without a unit."""
        wanted, taken = set(names), set(besides)
        for part in range(2):
            found = [i for i, heading in enumerate(self._names) if heading[part] in wanted]
            found = [i for i in found if i not in taken]
            if len(found) > 1:
                same = " and ".join(f"'{(self.header or [])[i]}'" for i in found)
                raise InputError(f"{self.path}: columns {same} mean the same; rename or remove one")
            if found:
                return found[0]
        return None

    def unit(self, column: int) -> str:
        """The unit in a column's heading, as in `x (mm)` or `x_mm`."""
        return self._names[column][2] if column < len(self._names) else ""

    def label(self, column: int) -> str:
        """A column's heading in quotes, or else its number."""
        named = self.header and column < len(self.header) and self.header[column]
        return f"'{named}'" if named else str(column + 1)

    def cells(self, column: int) -> list[str]:
        """A column as it is written."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def numeric_columns(self) -> list[int]:
        """Those whose cells are mostly numbers."""
        return [column for column in range(self.width) if self.is_numeric(column)]

    def name(self, column: int) -> str:
        """A heading in lower case, without its unit."""
        return self._names[column][1] if column < len(self._names) else ""

    def complex_numbers(self, column: int) -> np.ndarray:
        """Like `numbers`, where cells may read 1+2j or 1+2i."""
        cells = self.cells(column)
        if not any(map(_COMPLEX.fullmatch, cells)):
            return self.numbers(column)
        values = np.full(len(cells), np.nan, dtype=complex)
        for i, cell in enumerate(cells):
            with contextlib.suppress(ValueError):
                values[i] = complex(cell.replace("i", "j").replace("+-", "-"))
            if not np.isfinite(values[i]):
                place = f"{self.path}, line {self.rows[i][0]}, column {self.label(column)}"
                raise InputError(f"{place}: '{cell}' is not a number; correct it")
        return values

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
        values, marks = np.empty(len(self.rows)), set()
        for i, (line, cells) in enumerate(self.rows):
            cell = cells[column] if column < len(cells) else ""
            marks |= {mark for mark in ".," if mark in cell}
            fault = ""
            if not _NUMBER.fullmatch(cell):
                fault = f"'{cell}' is not a number" if cell else "the value is missing"
                fault += "; correct it, or comment the line out with #"
            elif len(marks) > 1 or (_GROUPED.fullmatch(cell) and not self._comma_is_decimal):
                fault = f"'{cell}' is ambiguous, since a mark may be decimal or group thousands; "
                fault += "write decimal points and no grouping"
            else:
                values[i] = float(cell.replace(",", ".").lower().replace("d", "e"))
                fault = "" if abs(values[i]) < _LARGEST else f"'{cell}' is too large"
            if fault:
                raise InputError(f"{self.path}, line {line}, column {self.label(column)}: {fault}")
        return values


def _numbers_in(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _data_start(rows: list[Row]) -> int:
    """The first row of data, below any titles and the header."""
    for i, (_, cells) in enumerate(rows[:50]):
        if not _numbers_in(cells) and any(_KNOWN.fullmatch(cell) for cell in cells):
            below = [cell for _, row in rows[i + 1 : i + 2] for cell in row]
            return i + 1 + bool(below and _is_units(below))
    counts = [_numbers_in(cells) for _, cells in rows[:200]]
    usual = max(sorted(counts)[len(counts) * 2 // 3], 1)
    if usual not in counts:
        return len(rows)
    start = next(i for i, count in enumerate(counts) if count >= usual)
    # A row of the same width with some numbers is damaged data, to be reported, and no title.
    while start and counts[start - 1]:
        cells = rows[start - 1][1]
        is_count = cells == [str(len(rows) - start)]
        if is_count or len(cells) not in (len(rows[start][1]), counts[start - 1]):
            break
        start -= 1
    return start


def _with_unit(heading: str, unit: str, path: Path) -> str:
    marked = _UNIT.fullmatch(heading)
    if not unit or (marked and unit.casefold() == (marked[2] or marked[3] or "").casefold()):
        return heading
    if marked and marked[2]:
        raise InputError(f"{path}: column '{heading}' has '{unit}' below it; keep one unit")
    return f"{heading} ({unit})"


def _with_units(header: list[str], cells: list[str], path: Path) -> list[str]:
    units = [cell.strip("()[]-") for cell in cells] + [""] * len(header)
    return [_with_unit(*pair, path) for pair in zip(header, units, strict=False)]


def _commented_units(comments: list[str], delimiter: str | None, width: int) -> list[str]:
    """The last comment above the data, if it is a row of units whose first cell is the mark."""
    cells = _split(comments[-1], delimiter) if comments else []
    if len(cells) < 2 or not _is_units(cells):
        return []
    if delimiter is None and len(cells) == width - 1:
        cells.insert(0, "")
    plain = all(map(_UNIT_ALONE.fullmatch, cells))
    return cells if plain and len(cells) <= width else []


def _without_units(rows: list[Row], path: Path) -> tuple[list[Row], dict[int, str]]:
    """Cells such as `0.5 m` as plain numbers, and the unit of each column that has them."""
    units: dict[int, str] = {}
    plain = []
    for line, cells in rows:
        found = [None if cell[-1:].isdigit() else _QUANTITY.fullmatch(cell) for cell in cells]
        if any(found) and 2 * (sum(map(bool, found)) + _numbers_in(cells)) >= len(cells):
            for column, match in enumerate(found):
                if match and units.setdefault(column, match["unit"]) != match["unit"]:
                    raise InputError(
                        f"{path}, line {line}: '{cells[column]}' is not in {units[column]}, as "
                        "the cells above it are; give a column one unit"
                    )
            cells = [match[1] if match else cell for match, cell in zip(found, cells, strict=True)]
        plain.append((line, cells))
    return plain, units


def _header(above: list[Row], first: list[str], path: Path) -> list[str] | None:
    """The nearest row above the data that has names for it, with any row of units merged in."""
    header: list[str] | None = None
    for _, cells in above:
        if header and len(cells) <= len(header) and _is_units(cells):
            header[:] = _with_units(header, cells, path)
        elif any(map(_KNOWN.fullmatch, cells)) or len(cells) == len(first):
            header = cells
    return header


def _commented_header(comments: list[str], first: list[str]) -> list[str] | None:
    """The comment that has a name for each column, however it separates them."""
    found: list[list[str]] = []
    for comment in comments:
        comment = re.sub(r"^\s*(columns?|format|fields)\s*[:=]", "", comment, flags=re.IGNORECASE)
        for text in (comment, re.sub(r"\s+(in \w+|[(\[].*[)\]])\s*$", "", comment)):
            splits = (_split(text, delimiter) for delimiter in (",", ";", "\t", None))
            found += [cells for cells in splits if len(cells) == len(first)][:1]
    known = [cells for cells in found if any(map(_KNOWN.fullmatch, cells))]
    names = [cells for cells in found if not any(map(_PHRASE.search, cells))]
    return (known or names or [None])[-1]  # type: ignore[list-item]


def _without_numbered_heading(data: list[Row], path: Path) -> list[Row]:
    """pandas heads unnamed columns 0, 1, 2, and its index with nothing."""
    first = data[0][1]
    indexed = first[0] == ""
    names = first[indexed:]
    if len(data) < 2 or len(names) < 2 or names != [str(n) for n in range(len(names))]:
        return data
    if not indexed and not all("." in cell for _, cells in data[1:] for cell in cells):
        raise InputError(
            f"{path}, line {data[0][0]}: may be a heading or a row of data; name the columns in "
            "a header"
        )
    return [(line, cells[indexed:]) for line, cells in data[1:]]


def _content(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """Numbered lines with content, and numbered comments."""
    text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0x200B: None})
    text = _SPACED_COMPLEX.sub(r"\1", text)
    if '"' in text:
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), text)
    lines, comments, following = [], [], 1
    for whole in text.split("\n"):
        number, following = following, following + 1 + whole.count(_BREAK)
        line = whole.replace(_BREAK, " ")
        bare = line.strip(' \t"')
        if bare.startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(bare):
            comments.append((number, bare.lstrip("#%!/ ")))
        elif bare.strip(',;|\t "') and not re.fullmatch(r"sep=.|[-=|: +]+", bare, re.IGNORECASE):
            lines.append((number, re.sub(r"\s+#\s.*", "", line) if "#" in line else line))
    return lines, comments


def _check_rows(data: list[Row], width: int, delimiter: str | None, path: Path) -> None:
    for line, cells in data:
        if cells and _TOTAL.fullmatch(cells[0]):
            raise InputError(f"{path}, line {line}: '{cells[0]}' is no element; remove the line")
        # Where white space separates, a missing cell would shift the columns after it.
        if len(cells) > width or (delimiter is None and len(cells) < width):
            commas = delimiter == "," and not any("." in cell for cell in cells)
            raise InputError(
                f"{path}, line {line}: has {len(cells)} columns where {width} are expected; give "
                "every line the same columns"
                + (", and separate them with semicolons if commas are decimal" if commas else "")
            )


def parse_table(text: str, path: Path) -> TextTable:
    """Find the delimiter, the header and the data among titles, comments and blank rows."""
    for mark, kind in _SETTINGS.items():
        if re.search(mark, text):
            raise InputError(f"{path}: is {kind}, not a table; copy its numbers to a CSV file")
    lines, comments = _content(text)
    delimiter = _delimiter([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
    rows, cell_units = _without_units(rows, path)
    start = _data_start(rows) if rows else 0
    if start >= len(rows):
        raise InputError(f"{path}: holds no rows of numbers; give one row for each element")
    first_line, first = rows[start]
    above = [line for number, line in comments if number < first_line]
    named = _header(rows[:start], first, path)
    units = _commented_units(above, delimiter, len(named or first))
    header = named or _commented_header(above[:-1] if units else above, first)
    data = [row for row in rows[start:] if row[1] != header] or rows[start:]
    while len(data) > 1 and len(data[-1][1]) != len(first) and not _numbers_in(data[-1][1]):
        data.pop()  # a note below the table
    if header is None:
        data = _without_numbered_heading(data, path)
    _check_rows(data, len(header or data[0][1]), delimiter, path)
    titles = [" ".join(cells) for _, cells in rows[:start] if cells is not named]
    for row in (units, [cell_units.get(column, "") for column in range(len(header or first))]):
        if any(row):
            header = _with_units(header or [_UNNAMED] * len(first), row, path)
    return TextTable(path, header, data, named is not None, (*titles, *above))


def read_table(path: Path, sheet: str | None = None) -> TextTable:
    """A table from text, a workbook, or a NumPy or MATLAB file."""
    return parse_table(binary_as_text(path, Part(sheet)) or read_text(path), path)
