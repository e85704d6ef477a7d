"""One pattern for all elements, from a table of gains or from a solver's far-field file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError
from af_input.text import beside
from af_scenarios.directions import polar_angles
from af_scenarios.files import msi, solvers
from af_scenarios.files.gains import FLOOR_DB, Gains, read_gains
from af_scenarios.files.solvers.far_field import FarField
from af_scenarios.files.solvers.power import balance_notes, basis_notes, mean_gain
from af_scenarios.stated.elements.base import ElementPattern, Files
from af_scenarios.stated.elements.conformal import oriented
from af_scenarios.stated.elements.polarisation import components
from af_scenarios.stated.schema import Element, Spec


def _checked(gains: Gains, path: Path) -> Gains:
    """With a warning if a table of gains radiates more than it is sent."""
    if not gains.absolute or np.ptp(np.diff(gains.phi_deg, append=gains.phi_deg[0] + 360)) > 0.1:
        return gains
    radiated = max(float(mean_gain(gains.theta_deg, 10 ** (gains.gain_db / 10))), 1.0)
    return replace(gains, notes=(*gains.notes, *balance_notes([path.name], np.array([radiated]))))


def _gains_of(source: FarField, polarisation: str | None) -> Gains:
    def decibels(*parts: np.ndarray) -> np.ndarray:
        return 10 * np.log10(sum(np.abs(part) ** 2 for part in parts) + 10 ** (FLOOR_DB / 10))

    judged, cross = components(polarisation, source.phi_deg, *np.moveaxis(source.fields[0], -1, 0))
    name = source.path.name
    notes = (
        f"{name}: the {polarisation or 'total'} field, for all elements.",
        *basis_notes(name, source.powers),
        *balance_notes([name], source.radiated()),
    )
    cross_db = decibels(cross) if cross.any() else None
    return Gains(source.theta_deg, source.phi_deg, decibels(*judged), True, notes, cross_db)


class GainTable(ElementPattern):
    """Gain on a grid of θ and φ. Beyond the last θ nothing radiates."""

    name, takes = "table", {"path", "polarisation", "incident_power_w", "orientation", "sheet"}

    def __init__(self, keys: Element, gains: Gains) -> None:
        super().__init__(keys)
        self.gains, self.notes, self.is_gain = gains, gains.notes, gains.absolute

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> ElementPattern:
        keys, path = spec.element, beside(folder, spec.element.path or "")
        needs_phases = [
            key
            for key in sorted(cls.takes - {"path", "sheet", "orientation"})
            if getattr(keys, key)
        ]
        if not solvers.is_far_field(path) or (
            solvers.is_field_table(path) and not (needs_phases or keys.orientation)
        ):
            for key in needs_phases:
                raise InputError(
                    f"element.{key}: needs a solver's far-field file, and {path.name} holds only "
                    "gains; remove it"
                )
            if path.suffix.lower() in msi.SUFFIXES:  # two cuts do not tell the power radiated
                return cls(keys, msi.read_msi(path))
            return cls(keys, _checked(read_gains(path, keys.sheet), path))
        source = solvers.read_single(path, keys.incident_power_w)
        if keys.orientation:
            return oriented(spec, source, positions)
        return cls(keys, _gains_of(source.at([spec.array.frequency_hz]), keys.polarisation))

    @property
    def has_cross_polar(self) -> bool:
        return self.gains.cross_db is not None

    @property
    def even(self) -> bool:
        return len(self.gains.phi_deg) == 1

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        return self._interpolated(self.gains.gain_db, directions)

    def cross_field(self, directions: np.ndarray) -> np.ndarray:
        assert self.gains.cross_db is not None
        return self._interpolated(self.gains.cross_db, directions)

    def _interpolated(self, levels_db: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The field, bilinearly."""
        gains, (theta, phi) = self.gains, polar_angles(directions)
        around = np.append(gains.phi_deg, gains.phi_deg[0] + 360)
        values = 10 ** (np.column_stack([levels_db, levels_db[:, 0]]) / 20)
        u = np.interp(theta, gains.theta_deg, np.arange(len(gains.theta_deg)))
        v = np.interp((phi - around[0]) % 360 + around[0], around, np.arange(len(around)))
        i = np.minimum(u.astype(int), len(gains.theta_deg) - 2)
        j = np.minimum(v.astype(int), len(around) - 2)
        u, v = u - i, v - j
        upper = (1 - v) * values[i, j] + v * values[i, j + 1]
        lower = (1 - v) * values[i + 1, j] + v * values[i + 1, j + 1]
        return np.where(theta <= gains.theta_deg[-1] + 1e-9, (1 - u) * upper + u * lower, 0.0)

    def stored(self) -> tuple[dict[str, Any], Files]:
        return {"pattern": self.name, "path": "element.csv"}, {"element.csv": self.gains.to_csv()}
