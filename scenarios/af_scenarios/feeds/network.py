"""What lies between a design's settings and its elements: how it is steered, and how it is lit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from af_scenarios.directions import View
from af_scenarios.feeds.illumination import Lighting
from af_scenarios.geometry import group_means, numbered


@dataclass(frozen=True, eq=False)
class Network:
    """Its factors are relative to an array that is steered by true delay and is not lit."""

    positions: np.ndarray
    delayed: np.ndarray  # for each element, the place whose true delay it gets
    frequency: float  # at which the settings were made
    lighting: Lighting | None
    delays_feed: bool  # whether true delays make up for the feed's paths too
    delays_tiles: bool = False  # whether each tile of a design has one delay

    def for_tiles(self, tile: np.ndarray | None) -> "Network":
        """With the delays of a design's own tiles, if it has such."""
        if tile is None or not self.delays_tiles:
            return self
        own = numbered(tile)
        centres = [group_means(own, axis) for axis in self.positions.T]
        return replace(self, delayed=np.column_stack(centres))

    @cached_property
    def factors_at_rest(self) -> np.ndarray:
        """At the settings' own frequency."""
        own = self.lighting
        return np.ones(len(self.positions)) if own is None else own.factors(self.frequency)

    def electrical_places(self, frequency: float) -> np.ndarray:
        """Times a steered direction, the turns that steering takes off each element."""
        return frequency * self.delayed + self.frequency * (self.positions - self.delayed)

    def factors(self, view: View) -> np.ndarray:
        """On each element's weight."""
        misses = (
            view.frequency * self.positions - self.electrical_places(view.frequency)
        ) @ view.steer
        own = self.lighting
        lit = (
            self.factors_at_rest if own is None or self.delays_feed else own.factors(view.frequency)
        )
        return lit * np.exp(2j * np.pi * (misses - misses.mean()))
