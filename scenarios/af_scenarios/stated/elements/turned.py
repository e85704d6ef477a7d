"""A formula or a table of gains, turned to face another way at each element."""

from typing import Any

import numpy as np

from af_scenarios.directions import View, polar_angles, polar_frame
from af_scenarios.stated.elements.base import ElementPattern, Files
from af_scenarios.stated.elements.embedded import Embedded
from af_scenarios.stated.elements.polarisation import TOTAL

_NUMBERS_AT_ONCE = 200_000


class Turned(Embedded):
    """Dipoles add as vectors. Other patterns have no polarisation, and add as numbers."""

    name, can_move = "turned", True

    def __init__(self, pattern: ElementPattern, rotations: np.ndarray) -> None:
        self.keys, self._pattern, self._rotations = pattern.keys, pattern, rotations
        self.notes, self.is_gain, self.polarisation = pattern.notes, pattern.is_gain, TOTAL

    def near_fields(self, rays: np.ndarray) -> np.ndarray:
        return self._pattern.near_fields(np.einsum("...nj,njk->...nk", rays, self._rotations))

    def _parts(self, directions: np.ndarray) -> np.ndarray:
        """[part, direction, element]."""
        sizes = self._pattern.field(np.tensordot(directions, self._rotations, (1, 1)))
        if self._pattern.name != "dipole":
            return sizes[None]
        axes = self._rotations[..., "xyz".index(self.keys.axis or "z")]
        parts = np.array(polar_frame(*polar_angles(directions))) @ axes.T
        return sizes * parts / (np.hypot(*parts) + 1e-12)

    def waves(
        self,
        directions: np.ndarray,
        view: View,
        positions: np.ndarray,
        weights: np.ndarray | None = None,
        cross_polar: bool = False,
    ) -> np.ndarray:
        found, step = [], max(_NUMBERS_AT_ONCE // len(positions), 1)
        for start in range(0, max(len(directions), 1), step):
            part = directions[start : start + step]
            waves = self._parts(part) * np.exp(2j * np.pi * view.q(part) @ positions.T)
            found.append(
                waves.astype(np.complex64) if weights is None else waves @ weights[:, None]
            )
        return np.concatenate(found, axis=1)

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        power = (self._parts(directions.reshape(-1, 3)) ** 2).sum(axis=0).mean(axis=1)
        return np.sqrt(power).reshape(directions.shape[:-1])

    def scattering(self, frequency: float) -> np.ndarray | None:
        return None

    def stored(self) -> tuple[dict[str, Any], Files]:
        keys, files = self._pattern.stored()
        return keys | {"orientation": self.keys.orientation}, files
