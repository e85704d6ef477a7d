"""What lies between a design's settings and its elements: how it is steered, and how it is lit."""

from dataclasses import dataclass

import numpy as np

from af_scenarios.directions import View
from af_scenarios.geometry import group_means
from af_scenarios.lowered.feeds.illumination import Lighting


@dataclass(frozen=True, eq=False)
class Feed:
    """A factor on each weight in each view, against an unlit array that true delays steer."""

    steering: str  # "delay", "phase" or "subarray"
    frequency: float  # at which the settings were made
    lighting: Lighting | None
    subarrays: np.ndarray | None  # each element's, numbered from 0

    def delayed_places(self, positions: np.ndarray) -> np.ndarray:
        """For each element, the place whose true delay steering gives it."""
        if self.steering == "subarray":
            assert self.subarrays is not None
            return np.column_stack([group_means(self.subarrays, axis) for axis in positions.T])
        return np.zeros_like(positions) if self.steering == "phase" else positions

    def electrical_places(self, frequency: float, positions: np.ndarray) -> np.ndarray:
        """Times a steered direction, the turns that steering takes off each element."""
        delayed = self.delayed_places(positions)
        return frequency * delayed + self.frequency * (positions - delayed)

    def lit(self, frequency: float) -> np.ndarray | float:
        """The illumination's factors. True delays make up for its paths at every frequency."""
        if self.lighting is None:
            return 1.0
        return self.lighting.factors(self.frequency if self.steering == "delay" else frequency)

    def factors(self, view: View, positions: np.ndarray) -> np.ndarray:
        """The factor on each element's weight."""
        places = view.frequency * positions - self.electrical_places(view.frequency, positions)
        squint = places @ view.steer
        return self.lit(view.frequency) * np.exp(2j * np.pi * (squint - squint.mean()))
