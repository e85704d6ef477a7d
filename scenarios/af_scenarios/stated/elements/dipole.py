"""A thin half-wave dipole (Balanis, Antenna Theory, section 4.6)."""

import numpy as np

from af_scenarios.stated.elements.base import ElementPattern


class Dipole(ElementPattern):
    """Along `axis`."""

    name, takes = "dipole", {"axis"}

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        cosine = self._along_axis(directions)
        return np.abs(np.cos(np.pi / 2 * cosine)) / np.sqrt(np.maximum(1 - cosine**2, 1e-12))
