"""A patch-like element."""

import numpy as np

from af_scenarios.stated.elements.base import ElementPattern


class Cosine(ElementPattern):
    """A power of the cosine of the angle from `axis`, and nothing behind."""

    name, takes = "cosine", {"exponent", "axis"}

    def field(self, directions: np.ndarray, frequency: float = 1.0) -> np.ndarray:
        return np.maximum(self._along_axis(directions), 0.0) ** (self.keys.exponent or 1.0)
