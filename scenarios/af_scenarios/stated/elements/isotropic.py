"""Elements without a pattern of their own."""

import numpy as np

from af_scenarios.stated.elements.base import ElementPattern


class Isotropic(ElementPattern):
    """The same field in every direction."""

    name = "isotropic"

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        return np.ones(directions.shape[:-1])
