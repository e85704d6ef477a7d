"""Columns of complex fields, as HFSS's CSV reports and CST's ASCII exports head them."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.tables import TextTable

# Without spaces and in lower case: re(retheta)[v]-phi='0deg', or abs(theta)[v/m].
_HEADING = re.compile(
    r"(re|im|mag|abs|db(?:20)?|c?ang(?:_deg|_rad)?|phase)\((?:r?e_?)?(theta|phi)\)(?:\[(.*?)\])?(.*)"
)
_VOLTS = {"": 1.0, "v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9, "kv": 1e3}
_MOST_DB = 300.0


class FieldColumns(NamedTuple):
    """Eθ and Eφ for each row. `variant` is what follows the headings, such as their own φ."""

    variant: str
    fields: np.ndarray
    used: list[int]
    complete: bool  # whether both components come with their phase


def headings_of(table: TextTable) -> list[str]:
    """Without spaces and in lower case."""
    return ["".join(cell.casefold().split()) for cell in table.header or []]


def _size(table: TextTable, column: int, kind: str, unit: str, of_gain: bool) -> np.ndarray:
    values = table.numbers(column)
    if kind.startswith("db") or unit.startswith("db"):
        return 10 ** (np.minimum(values, _MOST_DB) / 20)
    if of_gain:
        return np.sqrt(np.abs(values))
    volts = _VOLTS.get(unit.removesuffix("/m"))
    if volts is None:
        raise InputError(f"{table.path}: column {table.label(column)} has an unknown unit; use V")
    return values * volts


def _component(
    table: TextTable, found: list[tuple[int, str, str]], of_gain: bool
) -> tuple[np.ndarray, bool]:
    """One component from its columns, and whether its phase is known."""
    parts = {}
    for column, kind, unit in found:
        if "ang" in kind or kind == "phase":
            values = table.numbers(column)
            parts["phase"] = values if "rad" in kind + unit else np.radians(values)
        else:
            role = kind if kind in ("re", "im") else "size"
            parts[role] = _size(table, column, kind, unit, of_gain)
    if {"re", "im"} <= parts.keys():
        return parts["re"] + 1j * parts["im"], True
    refuse_if(
        "size" not in parts,
        f"{table.path}: column {table.label(found[0][0])} is only one part of a complex field; "
        "export re and im, or the magnitude",
    )
    return parts["size"] * np.exp(1j * parts.get("phase", 0)), "phase" in parts


def field_columns(table: TextTable, of_gain: bool = False) -> list[FieldColumns]:
    """One entry for each variant. Sizes `of_gain` are powers, whose roots are taken."""
    variants: dict[str, dict[str, list[tuple[int, str, str]]]] = defaultdict(dict)
    for column, heading in enumerate(headings_of(table)):
        if match := _HEADING.fullmatch(heading):
            kind, axis, unit, variant = match.groups("")
            variants[variant].setdefault(axis, []).append((column, kind, unit))
    result = []
    for variant, axes in variants.items():
        fields, phased = np.zeros((len(table.rows), 2), dtype=complex), 0
        for axis, found in axes.items():
            fields[:, int(axis == "phi")], has_phase = _component(table, found, of_gain)
            phased += has_phase
        used = [column for found in axes.values() for column, *_ in found]
        result.append(FieldColumns(variant, fields, used, phased == 2))
    return result
