"""Element positions from a user's file. What could change the answer is read or refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if, suggest
from af_input.text import read_text
from af_scenarios import geometry
from af_scenarios.files import solvers
from af_scenarios.files.acoular import parse_acoular
from af_scenarios.files.binary import WHOLE, Part, binary_as_text
from af_scenarios.files.earth import east_north_up
from af_scenarios.files.json_tables import parse_json
from af_scenarios.files.tables import TextTable, parse_table
from af_scenarios.files.units import METRES, WAVELENGTHS, length_unit, remarked_length_unit

_AXES = (
    ("x", "e", "east", "easting", "pos_x", "x_pos", "xpos", "posx", "mid_x", "center_x"),
    ("y", "n", "north", "northing", "pos_y", "y_pos", "ypos", "posy", "mid_y", "center_y"),
    ("z", "u", "up", "height", "pos_z", "z_pos", "zpos", "posz", "elev", "elevation", "el", "alt",
     "altitude", "h"),
)  # fmt: skip
_NO_UNIT = ("", "pos", "position", "coord", "coordinate", "offset", "x", "y", "z")
# Columns that cannot be a coordinate or a weight.
LABELS = re.compile(
    r"(|#|n|i|no\.?|nr\.?|num|number|id|idx|index|name|label|ref|val|value|package|side|row|col|"
    r"column|ch|chan|channel|port|mic|ant|antenna|element|elem|tile|station|pad|group|subarray|"
    r"rot|rotation|diam|diameter|dish|unnamed:?)([_ ]?(\d+|id|no|number|name|index))?"
)
_WEIGHTS = re.compile(r"amp(litude)?|mag(nitude)?|weights?|w|phase|re(al)?|im(ag)?|power")
_OTHER_COORDINATES = re.compile(
    r"lat(itude)?|lon(g|gitude)?|theta|phi|θ|φ|r|rho|radius|range|az(imuth)?|angle|y|z|north|id|index"
)
_SMALLEST_PLAUSIBLE = 0.02  # wavelengths across
_SAME_PLACE = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions in wavelengths, each element's label in a column of groups, and remarks."""

    positions: np.ndarray
    groups: Sequence[str] = ()
    notes: tuple[str, ...] = ()


def layout_csv(positions: np.ndarray, subarrays: np.ndarray | None) -> str:
    """A text that reads back to the same bits."""
    rows = [["x", "y", "z"], *([*map(repr, row)] for row in positions.tolist())]
    if subarrays is not None:
        rows = [[*row, str(n)] for row, n in zip(rows, ["subarray", *subarrays + 1], strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


def open_table(path: Path, part: Part = WHOLE) -> TextTable:
    """A layout or design file of any supported kind."""
    text = binary_as_text(path, part) or read_text(path)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text) or path.suffix.lower() == ".json":
        return parse_json(path, text)
    return parse_acoular(path, text) if text.lstrip().startswith("<") else parse_table(text, path)


def _chosen_column(table: TextTable, entry: object, key: str) -> int:
    name = re.sub(r"[\s_-]+", "_", str(entry).casefold())
    column = entry - 1 if isinstance(entry, int) else table.find([name])
    if column is None or not 0 <= column < table.width:
        known = ", ".join(table.header or []) or f"1 to {table.width}"
        raise InputError(f"array.{key}: {table.path} has no column {entry!r}; it has {known}")
    return column


def named_columns(table: TextTable) -> list[int | None] | None:
    """The columns headed as x, y and z, if one is headed as x."""
    for count in (1, None):  # x, y and z win over "n", which may be a row number
        named = [table.find(names[:count]) for names in _AXES]
        if named[0] is not None:
            pairs = zip(named, _AXES, strict=True)
            return [table.find(names[2:]) if at is None else at for at, names in pairs]
    return None


def _is_casa(table: TextTable) -> bool:
    stated = any(re.match(r"coordsys\s*=", remark, re.IGNORECASE) for remark in table.remarks)
    return stated or table.path.suffix == ".cfg"


def _may_number_the_rows(table: TextTable, numeric: list[int]) -> bool:
    first = table.numbers(numeric[0])
    if len(numeric) < 2 or len(first) < 3:
        return False
    whole = all(cell.isdigit() for cell in table.cells(numeric[0]))
    varied = any(np.ptp(table.numbers(column)) > 0 for column in numeric[1:])
    counting = first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool(counting or (whole and varied and len(set(first)) == len(first)))


def _unnamed_columns(table: TextTable, where: str, remedy: str) -> list[int | None]:
    numeric, names = table.numeric_columns(), map(table.name, range(table.width))
    if table.header and (table.titled or any(map(_OTHER_COORDINATES.fullmatch, names))):
        raise InputError(
            f"{where}: no x or east column among {', '.join(table.header)}; convert angles to "
            f"x, y and z, or {remedy}"
        )
    if _is_casa(table) and numeric[:3] == [0, 1, 2]:
        return [0, 1, 2]
    refuse_if(
        not 1 <= len(numeric) <= 3,
        f"{where}: {len(numeric)} columns of numbers have no names; {remedy}",
    )
    refuse_if(
        _may_number_the_rows(table, numeric),
        f"{where}: the first column may be a row number or x; {remedy}",
    )
    return [*numeric]


def position_columns(table: TextTable, known: Sequence[int | None] = ()) -> list[int | None]:
    """The columns of x, y and z. Those that are `known` have another use."""
    where = f"{table.path}, line {table.rows[0][0]}"
    remedy = "name the columns x, y and z in a header, or set array.columns (--columns)"
    if (found := named_columns(table)) is None:
        return _unnamed_columns(table, where, remedy)
    for column in table.numeric_columns() if None in found else ():
        name = table.name(column)
        refuse_if(
            column not in (*found, *known)
            and not (LABELS.fullmatch(name) or _WEIGHTS.fullmatch(name)),
            f"{table.path}: column {table.label(column)} is not understood, and may be a "
            f"coordinate; {remedy}",
        )
    return found


def _marked_unit(table: TextTable, column: int, chosen: bool) -> str | None:
    unit = table.unit(column)
    bracketed = table.label(column).endswith((")'", "]'"))
    refuse_if(
        not length_unit(unit) and unit not in _NO_UNIT and (bracketed or not chosen),
        f"{table.path}: column {table.label(column)} has the unknown unit '{unit}'; "
        f"{suggest(unit, [*METRES, WAVELENGTHS])}",
    )
    return length_unit(unit)


def _needs_frequency(path: Path, unit: str) -> str:
    return (
        f"{path}: lengths in {unit} need a frequency; set array.frequency_hz (--frequency), "
        "and array.wave_speed_m_s (--wave-speed) for sound"
    )


def positions_in(
    table: TextTable,
    found: Sequence[int | None],
    unit: str | None,
    wavelength_m: float | None,
    unmarked: str | None = None,
    chosen: bool = False,
) -> tuple[np.ndarray, str]:
    """Positions in wavelengths, and how they were read.

    Unmarked lengths are metres if there is a wavelength. Columns that the user has `chosen` may
    have any name.
    """
    given = length_unit(unit) if unit else None
    refuse_if(
        unit is not None and not given,
        f"array.unit: '{unit}' is unknown; {suggest(unit or '', [*METRES, WAVELENGTHS])}",
    )
    columns = {axis: column for axis, column in enumerate(found) if column is not None}
    marks = {axis: _marked_unit(table, column, chosen) for axis, column in columns.items()}
    common = next(filter(None, marks.values()), None) or remarked_length_unit(table)
    positions, parts = np.zeros((len(table.rows), 3)), []
    for axis, column in columns.items():
        marked = marks[axis] or common
        refuse_if(
            marked and given and marked != given,
            f"{table.path}: is in {marked}, not {given}; correct or drop the unit",
        )
        length = marked or given or unmarked or ("m" if wavelength_m else WAVELENGTHS)
        refuse_if(length != WAVELENGTHS and not wavelength_m, _needs_frequency(table.path, length))
        scale = 1.0 if length == WAVELENGTHS else METRES[length] / (wavelength_m or 1.0)
        positions[:, axis] = table.numbers(column) * scale
        spelt = "wavelengths" if length == WAVELENGTHS else length
        parts.append(f"{'xyz'[axis]} from column {table.label(column)} in {spelt}")
    return positions, ", ".join(parts)


def implausible(positions: np.ndarray, path: Path) -> list[str]:
    """Warnings about a layout."""
    across, notes = np.ptp(positions, axis=0).max(), []
    if across < _SMALLEST_PLAUSIBLE:
        return [
            f"warning: {path.name} is only {across:.2g} wavelengths across; check the unit and the "
            "frequency, and for sound in air give a wave speed of 343 m/s"
        ]
    if len(pairs := geometry.close_pairs(positions, _SAME_PLACE) + 1):
        listed = ", ".join(f"{i} and {j}" for i, j in pairs[:5])
        notes.append(f"warning: in {path.name}, elements {listed} stand in one place")
    return notes


def read_layout(
    path: Path,
    unit: str | None = None,
    wavelength_m: float | None = None,
    columns: Sequence[object] | None = None,
    groups: str | None = None,
    part: Part = WHOLE,
) -> Layout:
    """A table of positions, or the positions in a solver's export."""
    if solvers.is_export(path):
        refuse_if(not wavelength_m, _needs_frequency(path, "m"))
        refuse_if(groups, "array.subarrays: a solver's export has no such column; give a block")
        metres, how = solvers.port_positions(path)
        return Layout(metres / (wavelength_m or 1.0), notes=(f"{path.name}: {how}.",))
    table = open_table(path, part)
    geometry.check_count(len(table.rows))
    group = _chosen_column(table, groups, "subarrays") if groups else None
    found: Sequence[int | None] = [_chosen_column(table, name, "columns") for name in columns or ()]
    found = found or position_columns(table, [group])
    positions, how = positions_in(table, found, unit, wavelength_m, chosen=bool(columns))
    if (local := east_north_up(positions * (wavelength_m or 1.0))) is not None:
        refuse_if(not wavelength_m, _needs_frequency(path, "m"))
        positions = local / (wavelength_m or 1.0)
        how += "; they are Earth-centred, and were turned to east, north and up"
    if unused := [table.label(i) for i in table.numeric_columns() if i not in (*found, group)]:
        how += f"; not used: {', '.join(unused)}"
    labels = () if group is None else table.cells(group)
    return Layout(positions, labels, (f"{path.name}: {how}.", *implausible(positions, path)))
