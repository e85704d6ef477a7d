"""Units of length and angle, as files spell them."""

import re

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.tables import TextTable

WAVELENGTHS = "wavelength"
METRES = {
    "m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1000.0, "in": 0.0254,
    "mil": 2.54e-5, "ft": 0.3048,
}  # fmt: skip
_PREFIXES = {"": "", "deci": "d", "centi": "c", "milli": "m", "micro": "u", "kilo": "k"}
_SPELLINGS = {
    **dict.fromkeys(["wavelengths", "lambda", "lambdas", "λ", "wl"], WAVELENGTHS),
    **{
        prefix + word: letter + "m"
        for prefix, letter in _PREFIXES.items()
        for word in ("metre", "metres", "meter", "meters")
    },
    **dict.fromkeys(["μm", "micron", "microns"], "um"),
    **dict.fromkeys(["inch", "inches"], "in"),
    **dict.fromkeys(["mils", "thou"], "mil"),
    **dict.fromkeys(["feet", "foot"], "ft"),
}
_DEGREES = {
    **dict.fromkeys(["", "deg", "deg.", "degs", "degree", "degrees", "°"], 1.0),
    **dict.fromkeys(["rad", "rad.", "rads", "radian", "radians"], 180 / np.pi),
    **dict.fromkeys(["turn", "turns", "cycle", "cycles"], 360.0),
}
_STATED = re.compile(r"\bunits?\b\s*(?:[:=]|\b(?:are|is)\b)\s*(?:in\s+(?=\w))?([^\W\d]+)", re.I)
_WORD = re.compile(r"(?P<quantity>\d\s*-?)?(?P<word>[^\W\d]+)")
_IMPLIED = re.compile(r"\b(?:in|units?)\s+([^\W\d]+)|[(\[]([^\W\d]+)[)\]]", re.I)
_ALSO_WORDS = ("in", "m", "thou", "foot", "feet", "wl", "lambda", "λ", "wavelength", "um", "dm")


def length_unit(name: str) -> str | None:
    """A key of METRES, or WAVELENGTHS, if the name is a length's."""
    name = _SPELLINGS.get(name.casefold(), name.casefold())
    return name if name in METRES or name == WAVELENGTHS else None


def remarked_length_unit(table: TextTable) -> str | None:
    """The unit that a title or a comment gives, as in `# units: mm`."""
    found = set()
    for remark in table.remarks:
        if stated := _STATED.search(remark):
            refuse_if(
                not length_unit(stated[1]) and stated[1].casefold() not in (*_DEGREES, "db"),
                f"{table.path}: the unit '{stated[1]}' is unknown; use one of {', '.join(METRES)}",
            )
            found.add(length_unit(stated[1]))
        else:
            words = [a or b for a, b in _IMPLIED.findall(remark)]
            # A unit's own name counts wherever it stands, unless it measures a number: "40 mm".
            bare = (m["word"] for m in _WORD.finditer(remark) if not m["quantity"])
            words += [word for word in bare if word.casefold() not in _ALSO_WORDS]
            found |= {length_unit(word) for word in words if word.casefold() != "in"}
    units = sorted(filter(None, found))
    refuse_if(
        len(units) > 1,
        f"{table.path}: its comments name both {' and '.join(units)}; head the columns as x (mm)",
    )
    return units[0] if units else None


def degrees_in(table: TextTable, column: int) -> np.ndarray:
    """A column of angles, in degrees."""
    if (unit := table.unit(column)) not in _DEGREES:
        raise InputError(
            f"{table.path}: column {table.label(column)} has the unknown unit '{unit}'; "
            "use deg or rad"
        )
    return table.numbers(column) * _DEGREES[unit]
