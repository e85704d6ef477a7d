"""A design: where each element is and how it is driven."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.files.layouts import WAVELENGTHS, open_table, positions_in

COLUMNS = ("x", "y", "z", "amplitude", "phase_deg")


@dataclass(frozen=True, eq=False)
class Design:
    """Positions in wavelengths, one row an element. The phase includes steering; off is 0."""

    positions: np.ndarray
    amplitude: np.ndarray
    phase_deg: np.ndarray

    def to_csv(self) -> str:
        """The text of `design.csv`, which reads back to the same bits."""
        rows = np.column_stack([self.positions, self.amplitude, self.phase_deg]) + 0.0
        lines = [",".join(COLUMNS), *(",".join(map(repr, row)) for row in rows.tolist())]
        return "\n".join(lines) + "\n"


def read_design(path: Path, unit: str | None = None, wavelength_m: float | None = None) -> Design:
    """Read a design. Lengths are wavelengths unless the header or `unit` says otherwise."""
    table = open_table(path)
    amplitude = table.find(["amplitude", "amp", "magnitude", "mag", "weight"])
    phase = table.find(["phase_deg", "phase"])
    columns = None
    if amplitude is None and table.width == len(COLUMNS) and not (table.header and table.titled):
        columns, amplitude, phase = (1, 2, 3), 3, 4
    if amplitude is None:
        raise InputError(f"{path}: has no amplitude column; use the header {','.join(COLUMNS)}")
    known = {amplitude, phase, *(table.find([name]) for name in "xyz")}
    for column, name in enumerate(table.header or []):
        if phase is None and column not in known and name.casefold().startswith(("ph", "ang")):
            raise InputError(f"{path}: column '{name}' may be the phase; name it phase_deg")
    positions = positions_in(table, unit, wavelength_m, columns, unmarked=WAVELENGTHS)
    amplitudes = table.numbers(amplitude)
    if table.unit(amplitude) == "db":
        amplitudes = 10 ** (amplitudes / 20)
    if amplitudes.min() < 0:
        line = table.rows[int(amplitudes.argmin())][0]
        raise InputError(f"{path}, line {line}: the amplitude is negative; add 180° to the phase")
    phases = np.zeros(len(amplitudes)) if phase is None else table.numbers(phase)
    if phase is not None and table.unit(phase).startswith("rad"):
        phases = np.degrees(phases)
    return Design(positions, amplitudes, phases)
