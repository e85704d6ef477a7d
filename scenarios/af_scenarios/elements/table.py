"""One pattern for all elements, from a table of gains or from a solver's far-field file."""

from pathlib import Path
from typing import Any

import numpy as np

from af_scenarios.directions import polar_angles
from af_scenarios.elements.base import ElementPattern, Files
from af_scenarios.elements.conformal import oriented
from af_scenarios.elements.polarisation import components
from af_scenarios.errors import refuse_if
from af_scenarios.files import solvers
from af_scenarios.files.gains import FLOOR_DB, Gains, read_gains
from af_scenarios.files.text import beside
from af_scenarios.schema import Element, Spec


class GainTable(ElementPattern):
    """Gain on a grid of θ and φ. Beyond the last θ nothing radiates."""

    name, takes = "table", {"path", "polarisation", "incident_power_w", "orientation"}

    def __init__(self, keys: Element, gains: Gains) -> None:
        super().__init__(keys)
        self.gains, self.notes, self.is_gain = gains, gains.notes, gains.absolute

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> ElementPattern:
        keys, path = spec.element, beside(folder, spec.element.path or "")
        if not solvers.is_far_field(path):
            for key in sorted(cls.takes - {"path"}):
                refuse_if(
                    getattr(keys, key),
                    f"element.{key}: needs a solver's far-field file, and {path.name} holds only "
                    "gains; remove it",
                )
            return cls(keys, read_gains(path))
        source = solvers.read_single(path, keys.incident_power_w)
        if keys.orientation:
            return oriented(spec, source, positions)
        source = source.at([spec.array.frequency_hz])
        fields = np.moveaxis(source.fields[0], -1, 0)
        judged = components(keys.polarisation, source.phi_deg, *fields)[0]
        gain_db = 10 * np.log10(sum(np.abs(part) ** 2 for part in judged) + 10 ** (FLOOR_DB / 10))
        note = f"{path.name}: the {keys.polarisation or 'total'} field, for all elements."
        return cls(keys, Gains(source.theta_deg, source.phi_deg, gain_db, notes=(note,)))

    @property
    def even(self) -> bool:
        return len(self.gains.phi_deg) == 1

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        """Bilinear interpolation of the field."""
        gains, (theta, phi) = self.gains, polar_angles(directions)
        around = np.append(gains.phi_deg, gains.phi_deg[0] + 360)
        values = 10 ** (np.column_stack([gains.gain_db, gains.gain_db[:, 0]]) / 20)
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
