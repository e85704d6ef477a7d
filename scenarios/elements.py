"""Element patterns. Each gives a field, never a power."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.files.tables import read_table
from scenarios.schema import Element

_FLOOR_DB = -200.0


@dataclass(frozen=True, eq=False)
class GainTable:
    """Gain in dB on a grid of θ and φ. Beyond the last θ nothing radiates."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    gain_db: np.ndarray

    def to_csv(self) -> str:
        """A text that `read_gain_table` reads back."""
        theta, phi = np.meshgrid(self.theta_deg, self.phi_deg, indexing="ij")
        rows = np.column_stack([theta.ravel(), phi.ravel(), self.gain_db.ravel()]).tolist()
        return "theta_deg,phi_deg,gain_db\n" + "".join(f"{t!r},{p!r},{g!r}\n" for t, p, g in rows)

    def field(self, directions: np.ndarray) -> np.ndarray:
        """Bilinear interpolation of the field."""
        theta = np.degrees(np.arccos(np.clip(directions[..., 2], -1, 1)))
        phi = np.degrees(np.arctan2(directions[..., 1], directions[..., 0]))
        around = np.append(self.phi_deg, self.phi_deg[0] + 360)
        values = 10 ** (np.column_stack([self.gain_db, self.gain_db[:, 0]]) / 20)
        u = np.interp(theta, self.theta_deg, np.arange(len(self.theta_deg)))
        v = np.interp((phi - around[0]) % 360 + around[0], around, np.arange(len(around)))
        i = np.minimum(u.astype(int), len(self.theta_deg) - 2)
        j = np.minimum(v.astype(int), len(around) - 2)
        u, v = u - i, v - j
        upper = (1 - v) * values[i, j] + v * values[i, j + 1]
        lower = (1 - v) * values[i + 1, j] + v * values[i + 1, j + 1]
        return np.where(theta <= self.theta_deg[-1] + 1e-9, (1 - u) * upper + u * lower, 0.0)


def read_gain_table(path: Path) -> GainTable:
    """Columns `theta_deg`, optionally `phi_deg`, and `gain_db` or `field`."""
    table = read_table(path)
    theta_at, phi_at = table.find(["theta_deg", "theta", "θ"]), table.find(["phi_deg", "phi", "φ"])
    gain_at, field_at = table.find(["gain_db", "gain_dbi", "gain"]), table.find(["field"])
    if gain_at is not None and table.unit(gain_at) in ("db", "dbi"):
        gain = table.numbers(gain_at)
    elif field_at is not None:
        gain = 20 * np.log10(np.abs(table.numbers(field_at)) + 10 ** (_FLOOR_DB / 20))
    else:
        raise InputError(f"{path}: needs a header with a column gain_db, or field if it is linear")
    if theta_at is None:
        raise InputError(f"{path}: needs a column theta_deg, the angle from +z")
    theta = table.numbers(theta_at)
    phi = np.zeros(len(theta)) if phi_at is None else table.numbers(phi_at) % 360
    if theta.min() != 0 or not 0 < theta.max() <= 180:
        raise InputError(f"{path}: theta_deg must start at 0 and end at 180 or less")
    (thetas, i), (phis, j) = (np.unique(angles, return_inverse=True) for angles in (theta, phi))
    grid = np.full((len(thetas), len(phis)), np.nan)
    grid[i, j] = gain
    if np.isnan(grid).any():
        a, b = np.argwhere(np.isnan(grid))[0]
        raise InputError(
            f"{path}: has no row for θ = {thetas[a]:g}, φ = {phis[b]:g}; fill the grid"
        )
    if (clash := np.flatnonzero(np.abs(grid[i, j] - gain) > 0.1)).size:
        line = table.rows[clash[0]][0]
        raise InputError(f"{path}, line {line}: this direction has two gains; remove one")
    return GainTable(thetas, phis, grid)


def element_field(element: Element, table: GainTable | None, directions: np.ndarray) -> np.ndarray:
    """The element's field in each direction (unit vectors along the last axis)."""
    if table is not None:
        return table.field(directions)
    if element.pattern == "isotropic":
        return np.ones(directions.shape[:-1])
    cosine = directions[..., "xyz".index(element.axis or "z")]
    if element.pattern == "cosine":
        return np.maximum(cosine, 0.0) ** (element.exponent or 1.0)
    # A thin half-wave dipole (Balanis, Antenna Theory, section 4.6).
    return np.abs(np.cos(np.pi / 2 * cosine)) / np.sqrt(np.maximum(1 - cosine**2, 1e-12))
