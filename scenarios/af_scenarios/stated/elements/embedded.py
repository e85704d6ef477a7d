"""A complex, polarised pattern for each port, coupling included."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from af_input.errors import refuse_if
from af_kernels.fields.ports import port_waves
from af_kernels.runtime.simd import padded
from af_scenarios.directions import View, polar_angles
from af_scenarios.files.port_sets import PortSet, load_port_set
from af_scenarios.stated.elements.base import ElementPattern, Files
from af_scenarios.stated.elements.polarisation import TOTAL, check_polarisation, components
from af_scenarios.stated.schema import Element, Spec

_CHUNK_NUMBERS = 200_000  # ports × directions whose waves stay in the cache


def _cubic_taps(offset: np.ndarray) -> np.ndarray:
    """Lagrange weights of four samples, for a point `offset` past the second."""
    t = offset[:, None]
    before, after, beyond = t + 1, t - 1, t - 2
    parts = -t * after * beyond / 6, before * after * beyond / 2, -before * t * beyond / 2
    return np.hstack([*parts, before * t * after / 6])


class Embedded(ElementPattern):
    """Fields for 1 W into a port, scaled so that their square is realised gain."""

    name, shared, can_move = "embedded", False, False
    takes: ClassVar[set[str]] = {
        "path",
        "polarisation",
        "touchstone",
        "incident_power_w",
        "phase_reference",
    }
    is_gain = True

    def __init__(self, keys: Element, ports: PortSet) -> None:
        super().__init__(keys)
        self.ports, self.notes, self.port_names = ports, ports.notes, ports.names
        self.polarisation = keys.polarisation or TOTAL

    @classmethod
    def load(cls, spec: Spec, positions: np.ndarray, folder: Path) -> "Embedded":
        check_polarisation(spec.element.polarisation)
        return cls(spec.element, load_port_set(spec, positions, folder))

    @property
    def even(self) -> bool:
        return False

    @property
    def has_cross_polar(self) -> bool:
        return self.polarisation != TOTAL

    @property
    def has_reflections(self) -> bool:
        return len(self.ports.scattering) > 0

    def frequency_index(self, frequency: float) -> int:
        """Which of the set's frequencies a view has."""
        near = np.flatnonzero(np.isclose(self.ports.frequency_ratios, frequency, rtol=1e-6))
        refuse_if(not near.size, "pattern: the ports' patterns were read at other frequencies")
        return int(near[0])

    def _stencil(self, theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sixteen cells of the grid around each direction, and their weights."""
        ports = self.ports
        rows, columns = ports.table.shape[1:3]
        down = theta / ports.last_theta_deg * (rows - 1)
        around = (phi - ports.first_phi_deg) % 360 / 360 * columns
        row, column = np.floor(down).astype(int).clip(1, rows - 3), np.floor(around).astype(int)
        cells = (row[:, None, None] + np.arange(-1, 3)[:, None]) * columns
        cells = cells + (column[:, None, None] + np.arange(-1, 3)) % columns
        taps = _cubic_taps(down - row)[:, :, None] * _cubic_taps(around - column)[:, None]
        taps[down > rows - 1 + 1e-9] = 0  # nothing radiates below a ground plane
        return cells.reshape(-1, 16), taps.reshape(-1, 16).astype(np.float32)

    def polar_fields(
        self, directions: np.ndarray, view: View, positions: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Eθ and Eφ as [part, direction, port], or summed with `weights` as [part, direction, 1].

        Each port's wave has the phase 2π·position·q.
        """
        count, table = len(positions), self.ports.table[self.frequency_index(view.frequency)]
        table = table.reshape(-1, *table.shape[2:])
        table.flags.writeable = False  # as it is when it comes through Ray
        places = np.zeros((3, padded(count)), dtype=np.float32)
        places[:, :count] = positions.T
        result = np.empty((len(directions), 2, count if weights is None else 1), np.complex64)
        step = max(_CHUNK_NUMBERS // count, 1)
        work = np.empty((min(step, len(directions)), 4, padded(count)), dtype=np.float32)
        for start in range(0, len(directions), step):
            part = directions[start : start + step]
            q = np.ascontiguousarray(view.q(part), dtype=np.float32)
            port_waves(table, *self._stencil(*polar_angles(part)), places, q, work)
            waves: np.ndarray = work[: len(part), :, :count]
            if weights is not None:
                pair = np.column_stack([weights.real, weights.imag]).astype(np.float32)
                waves = (waves.reshape(-1, count) @ pair).view(np.complex64).reshape(-1, 4, 1)
            result[start : start + step] = waves[:, ::2] + 1j * waves[:, 1::2]
        return np.moveaxis(result, 1, 0)

    def waves(
        self,
        directions: np.ndarray,
        view: View,
        positions: np.ndarray,
        weights: np.ndarray | None = None,
        cross_polar: bool = False,
    ) -> np.ndarray:
        """Like `polar_fields`, for the judged parts of the field or for the cross-polar one."""
        fields = self.polar_fields(directions, view, positions, weights)
        phi = polar_angles(directions)[1][:, None].astype(np.float32)
        judged, cross = components(self.polarisation, phi, *fields)
        return np.array([cross] if cross_polar else judged)

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        view, places = View("hemisphere", (0.0, 0.0), frequency, None), self.ports.positions
        power = np.abs(self.waves(directions.reshape(-1, 3), view, places)) ** 2
        return np.sqrt(power.sum(axis=0).mean(axis=1), dtype=float).reshape(directions.shape[:-1])

    def scattering(self, frequency: float) -> np.ndarray | None:
        """The S-matrix in a view, if a Touchstone file was given."""
        matrices = self.ports.scattering
        return matrices[self.frequency_index(frequency)] if len(matrices) else None

    def stored(self) -> tuple[dict[str, Any], Files]:
        keys = {"pattern": self.name, "path": "patterns.npz", "polarisation": self.polarisation}
        return keys, {"patterns.npz": self.ports.to_npz()}
