"""One port's far field as a solver gives it, brought onto one kind of grid and one scale."""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.directions import on_sphere
from af_scenarios.files.solvers.power import Basis, Power, chosen, mean_gain
from af_scenarios.stated.schema import LIGHT_M_S

FREE_SPACE_OHMS = 376.730313
SAME_FREQUENCY = 1e-3  # NEC prints five digits, and people round c
_FEWEST_ANGLES = 4  # for cubic interpolation
_LARGEST_FIELD = 1e15


def rows_of_numbers(text: str, columns: int, count: int, path: Path) -> np.ndarray:
    """`count` rows of `columns` numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = np.loadtxt(io.StringIO(text), ndmin=2, comments=None)
    except ValueError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{path}: is cut off or damaged ({cause}); export it again") from None
    refuse_if(
        rows.shape != (count, columns) or not count,
        f"{path}: has {len(rows):,} rows of {rows.shape[1]} numbers where {count:,} of {columns} "
        "are announced, so it is cut off or damaged; export it again",
    )
    refuse_if(not np.abs(rows).max() < _LARGEST_FIELD, f"{path}: holds NaN or infinity")
    last = text[-200:].split()
    refuse_if(
        not text[-1].isspace() and "e" in last[-2].lower() and len(last[-1]) < len(last[-2]) - 1,
        f"{path}: is cut off within its last number; export it again",
    )
    return rows


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one frequency: angles, r·E in peak volts, and the power if it is stated."""

    frequency_hz: float
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    fields: np.ndarray  # Eθ and Eφ for each row
    power: Power | None = None


def pairs(parts: np.ndarray) -> np.ndarray:
    """Complex columns from real and imaginary ones, side by side."""
    return parts[:, ::2] + 1j * parts[:, 1::2]


def _grid(block: Block, path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    theta, phi, fields = block.theta_deg, block.phi_deg, block.fields
    theta = np.where(theta > 180, theta - 360, theta)
    if theta.min() < 0:  # on the far side of a pole, both unit vectors point the other way
        pole = np.flatnonzero(theta % 180 == 0)
        flip = np.append(theta < 0, theta[pole] >= 0)
        rows = np.append(np.arange(len(theta)), pole)
        theta, phi = np.abs(theta[rows]), phi[rows] + 180 * flip
        fields = fields[rows] * np.where(flip, -1, 1)[:, None]
    thetas, i = np.unique(theta.round(3), return_inverse=True)
    phis, j = np.unique((phi % 360).round(3) % 360, return_inverse=True)
    steps = np.diff(thetas), np.diff(phis, append=phis[0] + 360)
    refuse_if(
        min(len(thetas), len(phis)) < _FEWEST_ANGLES
        or thetas[0] != 0
        or thetas[-1] < 90
        or max(map(np.ptp, steps)) > 0.02,
        f"{path}: has {len(thetas)} values of θ from {thetas[0]:g}° to {thetas[-1]:g}° and "
        f"{len(phis)} of φ from {phis[0]:g}° to {phis[-1]:g}°; export even steps over all "
        "φ, with θ "
        "from 0 to 90° or 180°",
    )
    whole = len(thetas) * len(phis) <= len(theta)
    grid = np.full((len(thetas), len(phis), 2) if whole else 1, np.nan, dtype=np.complex64)
    if whole:
        grid[i, j] = fields
    refuse_if(np.isnan(grid).any(), f"{path}: lacks some directions, so it may be cut off")
    return thetas, phis, grid


@dataclass(frozen=True, eq=False)
class FarField:
    """fields[frequency, θ, φ, (Eθ, Eφ)], whose square is realised gain.

    Phases are referred to `origin_m`, or if that is None to the element's own position.
    """

    path: Path
    frequencies_hz: np.ndarray  # NaN if the file names none
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    fields: np.ndarray
    origin_m: np.ndarray | None
    powers: tuple[Power, ...]  # that the fields were scaled by, at each frequency
    position_m: np.ndarray | None = None  # of the port, if the file gives it
    nec_source: str = ""  # the EX card that sends 1 W toward the port

    @classmethod
    def from_blocks(
        cls,
        path: Path,
        blocks: Sequence[Block],
        incident_w: float | None,
        origin_m: np.ndarray | None,
        usual_w: float = 1.0,
    ) -> "FarField":
        """`incident_w` is the user's, and `usual_w` what the solver sends by default."""
        refuse_if(not blocks, f"{path}: holds no far field; export it again")
        grids = [_grid(block, path) for block in blocks]
        refuse_if(
            len({grid[2].shape for grid in grids}) > 1,
            f"{path}: its blocks have different grids; export one far field",
        )
        powers = tuple(chosen(block.power, incident_w, usual_w) for block in blocks)
        watts = np.array([power.watts for power in powers])
        refuse_if(not (np.abs(np.log10(watts)) < 40).all(), f"{path}: its power is impossible")
        scales = np.sqrt(2 * np.pi / FREE_SPACE_OHMS / watts).astype(np.float32)
        fields = np.array([grid[2] * scale for grid, scale in zip(grids, scales, strict=True)])
        refuse_if(not fields.any(), f"{path}: its field is 0 everywhere; excite the port")
        refuse_if(
            not np.abs(fields).max() < _LARGEST_FIELD, f"{path}: its power does not fit its field"
        )
        frequencies = np.array([block.frequency_hz for block in blocks])
        return cls(path, frequencies, *grids[0][:2], fields, origin_m, powers)

    def with_incident(self, watts_by_hertz: Mapping[float, float]) -> "FarField":
        """Scaled by the incident powers that an index states."""
        fields, powers = self.fields.copy(), list(self.powers)
        for frequency, watts in watts_by_hertz.items():
            refuse_if(not 1e-15 < watts < 1e15, f"{self.path}: its incident power is {watts:g} W")
            other = np.abs(self.frequencies_hz - frequency) > SAME_FREQUENCY * frequency / 100
            for i in np.flatnonzero(~other):
                fields[i] *= (powers[i].watts / watts) ** 0.5
                powers[i] = Power(watts, Basis.INCIDENT)
        return replace(self, fields=fields, powers=tuple(powers))

    def radiated(self) -> np.ndarray:
        """The radiated power over that in `powers`, at each frequency."""
        return mean_gain(self.theta_deg, (np.abs(self.fields).astype(float) ** 2).sum(axis=-1))

    def at(self, frequencies_hz: Sequence[float | None]) -> "FarField":
        """Only these frequencies, in this order. None stands for the file's only one."""
        known, rows = self.frequencies_hz, []
        listed = ", ".join(f"{f / 1e6:g}" for f in known[:12])
        for wanted in frequencies_hz:
            unnamed = len(known) == 1 == len(frequencies_hz) and (not wanted or np.isnan(known[0]))
            miss = np.nan_to_num(np.abs(known / (wanted or np.nan) - 1), nan=np.inf)
            refuse_if(
                not unnamed and not miss.min() < SAME_FREQUENCY,
                f"{self.path}: has fields at {listed} MHz, and the scenario needs "
                + (f"{wanted / 1e6:g} MHz" if wanted else "array.frequency_hz to choose one"),
            )
            refuse_if(
                not unnamed and (miss == miss.min()).sum() > 1,
                f"{self.path}: has several far fields at one frequency; export one a file",
            )
            rows.append(int(miss.argmin()))
        powers = tuple(self.powers[row] for row in rows)
        return replace(self, frequencies_hz=known[rows], fields=self.fields[rows], powers=powers)

    def directions(self) -> np.ndarray:
        """Unit vectors as [θ, φ, axis]."""
        return on_sphere(self.theta_deg[:, None], self.phi_deg)

    def stated_position_m(self) -> np.ndarray:
        """The port's position, or else its phase centre."""
        if self.position_m is not None:
            return self.position_m
        wavelength_m = LIGHT_M_S / self.frequencies_hz[0]
        centre = phase_centre(self.fields[0], self.directions()) * wavelength_m
        return centre + (0 if self.origin_m is None else self.origin_m)


def phase_centre(fields: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The point in wavelengths whose wave best fits the slope of a strong field's phase."""
    normal, right = 1e-9 * np.eye(3), np.zeros(3)
    for axis in range(2):
        e, d = np.moveaxis(fields, axis, 0), np.moveaxis(directions, axis, 0)
        overlap = (e[1:] * e[:-1].conj()).sum(axis=-1).ravel()
        steps = (d[1:] - d[:-1]).reshape(-1, 3)
        weights = np.abs(overlap) * np.hypot(d[1:, :, 0], d[1:, :, 1]).ravel()
        weighted = steps.T * (weights / (weights.max() + 1e-30))
        normal, right = normal + weighted @ steps, right + weighted @ np.angle(overlap)
    return np.linalg.solve(normal, right) / (2 * np.pi)
