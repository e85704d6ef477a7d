"""Tables of an element's gain over θ and φ, as people and solvers write them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_input.text import csv_text
from af_scenarios.files.field_columns import field_columns, headings_of
from af_scenarios.files.tables import TextTable, read_table
from af_scenarios.files.units import degrees_in

FLOOR_DB = -200.0
_MOST_DB = 200.0
_MOST_CELLS = 4_000_000
# Headings, without spaces and in lower case: ours, CST's Abs(Dir.)[dBi] and HFSS's dB(GainTotal).
_POWER = re.compile(
    r"(db\d*\(|abs\(|mag\()?(reali[sz]ed_?|grlz)?(gain|dir\.?|directivity|grlz)(total|dbi?)?(?![a-z])"
)
_FIELD = re.compile(r"(db\d*\(|abs\(|mag\()?(field|e|re|retotal)(?![a-z])")
_TOTAL_FIELD = re.compile(r"(db\d*|abs|mag)\((e|retotal)\)")
_CROSS = "cross_polar_db"
_OWN_PHI = re.compile(r"phi='(-?[\d]+\.?\d*)deg'")


@dataclass(frozen=True, eq=False)
class Gains:
    """Gain in dB on a grid. It is `absolute` unless only its shape is known."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    gain_db: np.ndarray
    absolute: bool = True
    notes: tuple[str, ...] = ()
    cross_db: np.ndarray | None = None  # the other polarisation, if only one is judged

    def to_csv(self) -> str:
        """A text that `read_gains` reads back."""
        theta, phi = np.meshgrid(self.theta_deg, self.phi_deg, indexing="ij")
        level = f"{'gain' if self.absolute else 'field'}_db"
        columns = {"theta_deg": theta, "phi_deg": phi, level: self.gain_db}
        columns |= {} if self.cross_db is None else {_CROSS: self.cross_db}
        rows = np.column_stack([column.ravel() for column in columns.values()]).tolist()
        return csv_text([columns, *rows])


def _level_columns(table: TextTable) -> tuple[list[int], bool]:
    """The columns of levels (several if each has its own φ), and whether they are powers."""
    headings = headings_of(table)
    for kind in (_POWER, _FIELD):
        if found := [i for i, heading in enumerate(headings) if kind.match(heading)]:
            refuse_if(
                len(found) > 1 and not all(_OWN_PHI.search(headings[i]) for i in found),
                f"{table.path}: columns {' and '.join(map(table.label, found))} each hold a gain; "
                "keep one",
            )
            return found, kind is _POWER
    raise InputError(
        f"{table.path}: needs a header with a column gain_db, or field if it is linear"
    )


def _levels_db(table: TextTable, column: int, is_power: bool) -> np.ndarray:
    heading, values = headings_of(table)[column], table.numbers(column)
    place = f"{table.path}: column {table.label(column)}"
    if re.search(r"^db\d*\(|[_(\[/]db[icd]*\b|(gain|field)db", heading):
        refuse_if(values.max() > _MOST_DB, f"{place} holds {values.max():g} dB; check the unit")
        return np.maximum(values + 2.15 * ("dbd" in heading), 2 * FLOOR_DB)
    linear = re.search(r"^(abs|mag)\(|total|lin", heading)
    known = table.unit(column) in ("", "v", "mv", "v/m", "norm")
    refuse_if(
        not linear and (is_power or not known),
        f"{place} may be in dB or linear; head it gain_db, gain (linear) or field",
    )
    refuse_if(
        values.min() < (0 if is_power else -values.max()),
        f"{place} is negative, as if it were in dB; head it gain_db",
    )
    power = values if is_power else values**2
    return 10 * np.log10(power + 10 ** (FLOOR_DB / 10))


def _mirrored(
    phi: np.ndarray, grid: np.ndarray, path: Path
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Complete a quadrant or a half by symmetry, where interpolation would cross the gap."""
    gaps = np.diff(phi, append=phi[0] + 360)
    if len(phi) == 1 or gaps.max() <= max(2 * np.sort(gaps)[-2], 90):
        return phi, grid, []
    start = phi[(gaps.argmax() + 1) % len(phi)]
    span = 360 - gaps.max()
    refuse_if(
        start % 90 or span not in (90, 180),
        f"{path}: has no gain for {gaps.max():g}° of φ after {phi[gaps.argmax()]:g}°; give the "
        "whole circle, a half or a quadrant",
    )
    images = [phi, 2 * start - phi, *([phi + 180, 2 * start + 180 - phi] if span == 90 else [])]
    whole, first = np.unique(np.concatenate(images).round(9) % 360, return_index=True)
    note = f"{path.name}: φ covers only {span:g}°, and was mirrored to fill the circle."
    return whole, grid[:, first % len(phi)], [note]


def _gridded(theta: np.ndarray, phi: np.ndarray, gain: np.ndarray, path: Path) -> Gains:
    if theta.min() < 0:  # cuts that pass through +z
        phi = np.where(theta < 0, phi + 180, phi) if np.ptp(phi) else phi
        pole = theta % 180 == 0
        phi = np.append(phi, phi[pole] + 180 * bool(np.ptp(phi)))
        theta, gain = np.abs(np.append(theta, theta[pole])), np.append(gain, gain[pole])
    theta, phi = theta.round(9), phi.round(9) % 360
    theta[np.abs(theta - np.rint(theta)) < 1e-3] = np.rint(
        theta[np.abs(theta - np.rint(theta)) < 1e-3]
    )
    refuse_if(
        theta.min() != 0 or not 0 < theta.max() <= 180,
        f"{path}: θ must start at 0 and end at 180° or less",
    )
    (thetas, i), (phis, j) = (np.unique(angles, return_inverse=True) for angles in (theta, phi))
    refuse_if(len(thetas) * len(phis) > _MOST_CELLS, f"{path}: θ and φ form no grid; resample it")
    grid = np.full((len(thetas), len(phis)), np.nan)
    grid[i, j] = gain
    for a, b in np.argwhere(np.isnan(grid))[:1]:
        raise InputError(
            f"{path}: has no row for θ = {thetas[a]:g}, φ = {phis[b]:g}; fill the grid"
        )
    strong = np.maximum(grid[i, j], gain) > gain.max() - 40
    for row in np.flatnonzero(strong & (np.abs(grid[i, j] - gain) > 0.1))[:1]:
        raise InputError(
            f"{path}: θ = {theta[row]:g}, φ = {phi[row]:g} has two gains; keep one frequency, and "
            "give φ if the pattern is not round"
        )
    phis, grid, notes = _mirrored(phis, grid, path)
    return Gains(thetas, phis, grid, notes=tuple(notes))


def _levels(table: TextTable) -> tuple[list[tuple[str, np.ndarray]], list[int], bool]:
    """Each set of levels in dB with its heading, the columns used, and whether they are powers."""
    headings = headings_of(table)
    if not any(map(_POWER.match, headings)) and (variants := field_columns(table)):
        refuse_if(
            len(variants) > 1 and not all(_OWN_PHI.search(v.variant) for v in variants),
            f"{table.path}: holds several fields; keep one",
        )
        powers = [(v.variant, (np.abs(v.fields) ** 2).sum(axis=1)) for v in variants]
        floor = max(power.max() for _, power in powers) * 10 ** (FLOOR_DB / 10) + 1e-300
        levels = [(variant, 10 * np.log10(power + floor)) for variant, power in powers]
        if all(v.complete for v in variants) or not any(map(_TOTAL_FIELD.match, headings)):
            return levels, [column for v in variants for column in v.used], False
    columns, is_power = _level_columns(table)
    return [(headings[i], _levels_db(table, i, is_power)) for i in columns], columns, is_power


def read_gains(path: Path, sheet: str | None = None) -> Gains:
    """Columns of θ, optionally φ, and a gain or a field."""
    table = read_table(path, sheet)
    theta_at, phi_at = table.find(["theta_deg", "theta", "θ"]), table.find(["phi_deg", "phi", "φ"])
    levels, columns, is_power = _levels(table)
    if theta_at is None:
        raise InputError(f"{path}: needs a column theta_deg, the angle from +z")
    theta = degrees_in(table, theta_at)
    refuse_if(
        not table.unit(theta_at) and 0 < np.abs(theta).max() < 3.2,
        f"{path}: θ ends at {theta.max():g}, as if it were in radians; head it theta (rad)",
    )
    phi = np.zeros(len(theta)) if phi_at is None else degrees_in(table, phi_at)
    own = [_OWN_PHI.search(heading) for heading, _ in levels]
    phis = [np.full(len(theta), float(match[1])) if match else phi for match in own]
    angles = np.tile(theta, len(levels)), np.concatenate(phis)
    found = _gridded(*angles, np.concatenate([values for _, values in levels]), path)
    cross_at = table.find([_CROSS])
    cross = None if cross_at is None else _gridded(theta, phi, table.numbers(cross_at), path)
    used = [column for column in (theta_at, phi_at, *columns, cross_at) if column is not None]
    note = (
        f"{path.name}: the element's pattern from columns {', '.join(map(table.label, used[:6]))}"
    )
    if unused := [table.label(i) for i in table.numeric_columns() if i not in used]:
        note += f"; not used: {', '.join(unused)}"
    notes = (f"{note}.", *found.notes)
    return replace(found, absolute=is_power, notes=notes, cross_db=cross.gain_db if cross else None)
