"""Designs from a user's file: weights, with or without positions."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.design import COLUMNS, EXTRAS, PARAMETER, RECEIVE, TRANSMIT, Design
from af_scenarios.files.binary import WHOLE, Part
from af_scenarios.files.layouts import LABELS, named_columns, open_table, positions_in
from af_scenarios.files.tables import TextTable
from af_scenarios.files.units import WAVELENGTHS, degrees_in
from af_scenarios.geometry import numbered
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.variables import SETTINGS

log = logging.getLogger("islands")

_NAMES = {
    "amplitude": ("amplitude", "amp", "magnitude", "mag", "weight", "weights", "w", "taper"),
    "power": ("power",),
    "phase": ("phase_deg", "phase"),
    "real": ("real", "re", "weight_re", "w_re", "weight_real", "w_real"),
    "imaginary": ("imag", "im", "imaginary", "weight_im", "w_im", "weight_imag", "w_imag"),
    "on": ("on", "active", "enabled"),
}
_LINEAR = ("", "v", "mv", "volt", "volts", "a", "ma", "lin", "linear", "norm", "%")
_POWER = ("w", "mw", "kw", "watt", "watts")
_DECIBELS = ("db", "dbm", "dbw", "dbv", "dbfs")
_ROLES = {
    TRANSMIT: re.compile(r"(t|tx|transmit|transmitter)[ _#-]*\d*", re.IGNORECASE),
    RECEIVE: re.compile(r"(r|rx|receive|receiver)[ _#-]*\d*", re.IGNORECASE),
}
_ROLE_COLUMNS = ("role", "type", "name", "label", "antenna", "element", "channel", "port", "id")
_EXPORTED_DELAYS = ("added_delay_s", "shifter_deg")
BEAMS = "beams"
_MOST_DB = 600.0
_AGREEMENT = 0.02  # of the largest weight; two digits, or whole degrees, agree this well


def _amplitudes(table: TextTable, column: int, is_power: bool) -> tuple[np.ndarray, str]:
    unit, place = table.unit(column), f"{table.path}: column {table.label(column)}"
    refuse_if(
        unit not in (*_LINEAR, *_POWER, *_DECIBELS),
        f"{place} has the unknown unit '{unit}'; use none, V, W, dB or dBm",
    )
    if unit in _DECIBELS:
        levels = table.numbers(column)
        refuse_if(levels.max() > _MOST_DB, f"{place} holds {levels.max():g} dB; check the unit")
        return 10 ** (levels / 20), "in dB"
    if not is_power and unit not in _POWER:
        return table.complex_numbers(column), "as a field"
    powers = table.numbers(column)
    refuse_if(powers.min() < 0, f"{place} holds a negative power; correct it, or head it (dB)")
    return np.sqrt(powers), "as a power"


def _weight_columns(table: TextTable, has_positions: bool, may_lack: bool) -> dict[str, int]:
    """The column of each role. Five unnamed columns are ours, and a lone one holds weights."""
    parts = {role: table.find(_NAMES[role]) for role in ("real", "imaginary")}
    found = parts | {role: table.find(_NAMES[role]) for role in ("power", "phase", "on")}
    # In `weight_re`, `re` would be taken for the unit of a weight.
    found["amplitude"] = table.find(_NAMES["amplitude"], besides=parts.values())
    roles = {role: column for role, column in found.items() if column is not None}
    if not roles and not (table.header and table.titled):
        if table.width == len(COLUMNS):
            return {"amplitude": 3, "phase": 4}
        if table.width == 1 and has_positions:
            return {"amplitude": 0}
    sizes = {"amplitude", "power", "real"} & set(roles)
    refuse_if(
        not (sizes or may_lack),
        f"{table.path}: has no amplitude column; use the header {','.join(COLUMNS)}",
    )
    refuse_if(
        {"amplitude", "power"} <= sizes or ("real" in roles) != ("imaginary" in roles),
        f"{table.path}: give an amplitude, a power, or both real and imag",
    )
    return roles


def _check_polar_form(table: TextTable, roles: dict[str, int], weights: np.ndarray) -> None:
    """A size or a phase beside real and imaginary parts must state the same weights."""
    misses = {}
    for role in {"amplitude", "power"} & roles.keys():
        sizes = np.abs(_amplitudes(table, roles[role], role == "power")[0])
        misses[role] = np.abs(sizes - np.abs(weights))
    if "phase" in roles:
        turned = np.abs(weights) * np.exp(1j * np.radians(degrees_in(table, roles["phase"])))
        misses["phase"] = np.abs(turned - weights)
    for role, miss in misses.items():
        refuse_if(
            miss.max() > _AGREEMENT * np.abs(weights).max(),
            f"{table.path}, line {table.rows[miss.argmax()][0]}: column "
            f"{table.label(roles[role])} disagrees with real and imag; keep one form",
        )


def _weights(table: TextTable, roles: dict[str, int]) -> tuple[np.ndarray, np.ndarray, str]:
    if "real" in roles:
        weights = table.numbers(roles["real"]) + 1j * table.numbers(roles["imaginary"])
        _check_polar_form(table, roles, weights)
        how = "weights from their real and imaginary parts"
    elif not {"amplitude", "power"} & roles.keys():
        weights, how = np.ones(len(table.rows)), "equal amplitudes"
    else:
        column = roles.get("amplitude", roles.get("power", 0))
        weights, how = _amplitudes(table, column, "power" in roles)
        how = f"amplitude from column {table.label(column)} {how}"
    if "on" in roles:
        switches = table.numbers(roles["on"])
        refuse_if(
            not np.isin(switches, (0, 1)).all(),
            f"{table.path}: column {table.label(roles['on'])} should hold 0 or 1",
        )
        weights = weights * switches
    if "phase" not in roles or "real" in roles:
        return weights, np.zeros(len(weights)), how
    phases, unit = degrees_in(table, roles["phase"]), table.unit(roles["phase"])
    return (
        weights,
        phases,
        f"{how}, phase from column {table.label(roles['phase'])} in {unit or 'deg'}",
    )


def _parameter_columns(table: TextTable) -> dict[int, str]:
    names = enumerate(table.header or ())
    return {at: name.removeprefix(PARAMETER) for at, name in names if name.startswith(PARAMETER)}


def _role(cell: str) -> str:
    return next((role for role, form in _ROLES.items() if form.fullmatch(cell.strip())), "")


def _roles(table: TextTable) -> np.ndarray | None:
    """Each row's role in a radar, from labels such as tx, TX1 or Receiver 2."""
    for name in _ROLE_COLUMNS:
        if (column := table.find([name])) is None:
            continue
        roles = [_role(cell) for cell in table.cells(column)]
        refuse_if(
            name == "role" and any(roles) and not all(roles),
            f"{table.path}: column role should hold {TRANSMIT} or {RECEIVE} in every row",
        )
        if all(roles) and (name == "role" or len(set(roles)) == len(_ROLES)):
            return np.array(roles)
    return None


def _extras(table: TextTable) -> dict[str, Any]:
    """Tiles are numbered from 0 in their order, whatever their names."""
    found: dict[str, Any] = {"parameters": {}}
    for at, name in _parameter_columns(table).items():
        values = table.numbers(at)
        refuse_if(np.ptp(values), f"{table.path}: column {table.label(at)} should hold one value")
        found["parameters"][name] = float(values[0])
    if (column := table.find(["tile"])) is not None and "" not in table.cells(column):
        found["tile"] = numbered(np.array(table.cells(column)))
    names = ["added_delay_s" if table.find(["shifter_deg"]) is not None else "delay_s"]
    if (column := table.find(names)) is not None:  # an export's `delay_s` holds the steering too
        found["delay_s"] = table.numbers(column)
    others = ((key, table.find([key])) for key in SETTINGS if key not in EXTRAS)
    found["settings"] = {key: table.numbers(at) for key, at in others if at is not None}
    if (roles := _roles(table)) is not None:
        found["role"] = roles
    return found


def _on_the_board(positions: np.ndarray) -> tuple[np.ndarray, str]:
    """A radar's board lies in x–y here, and in x–z where y is the boresight. Also says which."""
    _, across_y, across_z = np.ptp(positions, axis=0)
    if across_z and not across_y:
        return positions[:, [0, 2, 1]], ", with z as the board's y"
    return positions, ""


def read_design(
    path: Path,
    unit: str | None = None,
    wavelength_m: float | None = None,
    positions: np.ndarray | None = None,
    part: Part = WHOLE,
) -> Design:
    """Lengths are wavelengths unless the file or `unit` says otherwise.

    A file of weights alone takes the `positions` given.
    """
    table = open_table(path, part)
    extras = _extras(table)
    roles = _weight_columns(table, positions is not None, "role" in extras)
    ours = table.width == len(COLUMNS) and not (table.header and table.titled)
    found = named_columns(table) or ([0, 1, 2] if ours else [])
    held = [table.find([name]) for name in (*SETTINGS, *_EXPORTED_DELAYS) if "phase" in roles]
    for column in table.numeric_columns():
        refuse_if(
            column not in (*found, *roles.values(), *_parameter_columns(table), *held)
            and not LABELS.fullmatch(table.name(column)),
            f"{path}: column {table.label(column)} is not understood; name it as one of "
            f"{', '.join(COLUMNS)}, or remove it",
        )
    weights, phases, how = _weights(table, roles)
    if found:
        positions, placed = positions_in(table, found, unit, wavelength_m, WAVELENGTHS)
        positions, turned = _on_the_board(positions) if "role" in extras else (positions, "")
        how = f"{placed}{turned}, {how}"
    elif positions is None or len(positions) != len(weights):
        raise InputError(
            f"{path}: has {len(weights)} weights and no x column; add positions, or give one "
            "weight for each element of the scenario"
        )
    if (table.header or [])[: len(COLUMNS)] != list(COLUMNS):
        log.info("%s: %s.", path.name, how)
    return Design(positions, weights, phases, **extras)


def with_beams(design: Design, path: Path, scenario: Scenario, unit: str | None = None) -> Design:
    """With the further beams whose files lie in the folder `beams` beside the design's."""
    own = path.with_name(f"{path.stem}-{BEAMS}")  # of one among several designs in a folder
    folder = own if own.is_dir() else path.parent / BEAMS
    files = {beam.beam_name: folder / f"{beam.beam_name}.csv" for beam in scenario.others}
    beams = {
        name: read_design(file, unit, scenario.wavelength_m, design.positions)
        for name, file in files.items()
        if file.is_file()
    }
    return replace(design, beams={scenario.beam_name: design, **beams}) if beams else design
