"""Element positions from a table or an acoular XML file."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from scenarios.errors import InputError, suggest
from scenarios.files.tables import TextTable, read_table
from scenarios.files.text import read_text

LIGHT_M_S = 299_792_458.0
WAVELENGTHS = "wavelength"
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_SPELLINGS = {
    **dict.fromkeys(["wavelengths", "lambda", "λ", "wl"], WAVELENGTHS),
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    "μm": "um",
    "inch": "in",
    "inches": "in",
    "feet": "ft",
}
_AXES = (
    ("x", "e", "east", "easting", "pos_x", "x_pos", "xpos"),
    ("y", "n", "north", "northing", "pos_y", "y_pos", "ypos"),
    ("z", "u", "up", "height", "pos_z", "z_pos", "zpos"),
)


def _unit(name: str) -> str | None:
    name = _SPELLINGS.get(name.casefold(), name.casefold())
    return name if name in METRES or name == WAVELENGTHS else None


def _acoular(path: Path, text: str) -> TextTable:
    # The text is decoded already, and the parser refuses the XML 1.1 that some files declare.
    body = re.sub(r"^\s*<\?xml[^>]*\?>", lambda m: "\n" * m[0].count("\n"), text)
    if "<!ENTITY" in body:
        raise InputError(f"{path}: declares XML entities; remove them")
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["start"])
    rows = []
    try:
        for number, line in enumerate(body.split("\n"), 1):
            parser.feed(line + "\n")
            for event in parser.read_events():
                node = event[-1]
                if isinstance(node, ElementTree.Element) and re.fullmatch(
                    r"(\{.*\})?pos", node.tag, re.IGNORECASE
                ):
                    given = {"z": "0"} | {k.lower(): v.strip() for k, v in node.attrib.items()}
                    rows.append((number, [given.get(axis, "") for axis in "xyz"]))
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML ({error}); correct it") from None
    if not rows:
        raise InputError(f'{path}: has no <pos x="…" y="…" z="…"/> entries, as acoular writes')
    return TextTable(path, ["x (m)", "y (m)", "z (m)"], rows)


def open_table(path: Path) -> TextTable:
    """A layout or design file of any supported kind."""
    text = read_text(path)
    return _acoular(path, text) if text.lstrip().startswith("<") else read_table(path)


def _chosen_columns(table: TextTable, columns: Sequence[object]) -> list[int | None]:
    found: list[int | None] = []
    for entry in columns:
        name = re.sub(r"[\s_-]+", "_", str(entry).casefold())
        column = entry - 1 if isinstance(entry, int) else table.find([name])
        if column is None or not 0 <= column < table.width:
            known = ", ".join(table.header or []) or f"1 to {table.width}"
            raise InputError(f"array.columns: {table.path} has no column {entry!r}; it has {known}")
        found.append(column)
    return found


def _position_columns(table: TextTable) -> list[int | None]:
    for count in (1, None):  # x, y and z win over "n", which may be a row number
        named = [table.find(names[:count]) for names in _AXES]
        if named[0] is not None:
            pairs = zip(named, _AXES, strict=True)
            return [table.find(names[2:]) if at is None else at for at, names in pairs]
    numeric: list[int | None] = [i for i in range(table.width) if table.is_numeric(i)]
    first = table.numbers(numeric[0] or 0) if numeric else np.zeros(0)
    where = f"{table.path}, line {table.rows[0][0]}"
    remedy = "name the columns x, y and z in a header, or set array.columns"
    if table.header and table.titled:
        raise InputError(f"{where}: no x or east column among {', '.join(table.header)}; {remedy}")
    if not 1 <= len(numeric) <= 3:
        raise InputError(f"{where}: {len(numeric)} columns of numbers have no names; {remedy}")
    if len(numeric) > 1 and len(first) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all():
        raise InputError(f"{where}: the first column may be a row number or x; {remedy}")
    return numeric


def positions_in(
    table: TextTable,
    unit: str | None = None,
    wavelength_m: float | None = None,
    columns: Sequence[object] | None = None,
    unmarked: str | None = None,
) -> np.ndarray:
    """Positions in wavelengths. Unmarked lengths default to metres if there is a wavelength."""
    if unit is not None and _unit(unit) is None:
        raise InputError(
            f"array.unit: '{unit}' is unknown; {suggest(unit, [*METRES, WAVELENGTHS])}"
        )
    given = _unit(unit) if unit else None
    positions = np.zeros((len(table.rows), 3))
    found = _chosen_columns(table, columns) if columns else _position_columns(table)
    marks = [_unit(table.unit(column)) for column in found if column is not None]
    for axis, column in enumerate(found):
        if column is None:
            continue
        marked = _unit(table.unit(column)) or next(filter(None, marks), None)
        if marked and given and marked != given:
            raise InputError(f"{table.path}: is in {marked}, not {given}; correct or drop the unit")
        length = marked or given or unmarked or ("m" if wavelength_m else WAVELENGTHS)
        positions[:, axis] = table.numbers(column)
        if length != WAVELENGTHS:
            if wavelength_m is None:
                raise InputError(
                    f"{table.path}: lengths in {length} need a frequency; set array.frequency_hz "
                    "(and array.wave_speed_m_s for sound)"
                )
            positions[:, axis] *= METRES[length] / wavelength_m
    return positions
