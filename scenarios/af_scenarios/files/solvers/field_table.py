"""Tables of complex fields: HFSS's CSV reports and CST's ASCII exports."""

import re
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.field_columns import field_columns, headings_of
from af_scenarios.files.solvers.far_field import FREE_SPACE_OHMS, Block, FarField
from af_scenarios.files.solvers.hfss import hertz_of
from af_scenarios.files.solvers.power import Basis, Power
from af_scenarios.files.tables import TextTable, read_table
from af_scenarios.files.units import degrees_in

HAS_PHASES = re.compile(r"(im|ang\w*|phase)\(\s*(r?e_?)?(theta|phi)\s*\)", re.IGNORECASE)
_CST_TOTALS = {"abs(grlz": Basis.INCIDENT, "abs(gain": Basis.ACCEPTED, "abs(dir": Basis.RADIATED}
_CST_WATTS = 0.5  # its ports send a peak amplitude of 1 √W


def _angles(table: TextTable, name: str, variant: str) -> np.ndarray:
    if own := re.search(rf"{name}='(-?[\d.]+)deg'", variant):
        return np.full(len(table.rows), float(own[1]))
    if (column := table.find([name])) is None:
        raise InputError(f"{table.path}: has no column {name}; export the whole sphere")
    return degrees_in(table, column)


def _frequencies_hz(table: TextTable, variant: str) -> np.ndarray:
    """0 where the file names none."""
    if (column := table.find(["freq", "frequency"])) is not None:
        return table.numbers(column) * hertz_of(f"1{table.unit(column)}")
    own = re.search(r"freq='(.*?)'", variant)
    return np.full(len(table.rows), hertz_of(own[1]) if own else 0.0)


def read_field_table(path: Path, incident_w: float | None) -> FarField:
    """Phases are referred to the global origin. CST's fields are taken to be those at 1 m."""
    table = read_table(path)
    headings = headings_of(table)
    bases = [b for total, b in _CST_TOTALS.items() if any(h.startswith(total) for h in headings)]
    variants = field_columns(table, of_gain=bool(bases))
    refuse_if(
        not variants or not all(variant.complete for variant in variants),
        f"{path}: needs both the θ and the φ component, each with its phase; export all four",
    )
    theta, phi = (
        np.concatenate([_angles(table, name, v.variant) for v in variants])
        for name in ("theta", "phi")
    )
    hertz = np.concatenate([_frequencies_hz(table, v.variant) for v in variants])
    fields, power = np.concatenate([v.fields for v in variants]), None
    refuse_if(
        len(np.unique(np.column_stack([hertz, theta, phi]), axis=0)) < len(theta),
        f"{path}: lists a direction twice at one frequency; export one variation",
    )
    if bases:  # a gain is the field of 1 W, whatever was sent
        fields, power = fields * (FREE_SPACE_OHMS / (2 * np.pi)) ** 0.5, Power(1.0, bases[0])
        incident_w = None
    blocks = [
        Block(f or np.nan, theta[hertz == f], phi[hertz == f], fields[hertz == f], power)
        for f in np.unique(hertz)
    ]
    usual_w = _CST_WATTS if any(h.startswith(("abs(e)", "abs(v)")) for h in headings) else 1.0
    return FarField.from_blocks(path, blocks, incident_w, np.zeros(3), usual_w)
