"""The amplitudes of a finished tiling, whose tiles are then the fixed subarrays of a descent."""

from dataclasses import replace

import numpy as np

from af_kernels.genes.coding import AMPLITUDE, AS_CODED, WEIGHT_SLOT
from af_scenarios.geometry import numbered
from af_scenarios.lowered.encoding import Encoding
from islands.searchers.descent import Descent, Stage

STAGES = (
    Stage(5, 1e2, 0.0, 1e-7),
    Stage(6, 3e2, 0.0, 1e-7),
    Stage(7, 1e3, 0.0, 1e-7),
    Stage(8, 1e4, 0.0, 1e-7),
    Stage(9, 3e4, 0.0, 1e-7),
)
_STEPS, _STEPS_UNDER_LIMITS = 24, 60  # of each stage
_BUILDING_STEPS = 15  # what the tables of a new tiling count as


class TileAmplitudes:
    """Keeps the tables of the last tiling, since its stages follow each other."""

    def __init__(self, panel: Encoding, per_lobe: float) -> None:
        self._scenario, self._peaks, self._per_lobe = panel.scenario, panel.peaks, per_lobe
        self._tiles = np.zeros(0, dtype=int)

    def _build(self, tiles: np.ndarray) -> None:
        others = tuple(replace(beam, subarrays=tiles) for beam in self._scenario.others)
        tiled = replace(self._scenario, subarrays=tiles, others=others)
        self._encoding = Encoding(tiled, peaks=self._peaks)
        self._tiles, self._descent = tiles, Descent(self._encoding, self._per_lobe)

    def lowered(
        self, labels: np.ndarray, amplitude: np.ndarray, stage: int
    ) -> tuple[np.ndarray, float]:
        """Each element's amplitude after one of `STAGES`, and the work that it took."""
        if not np.array_equal(tiles := numbered(labels), self._tiles):
            self._build(tiles)
        c, genome = self._encoding.coding, np.zeros(self._encoding.dimension)
        genome[c.genes[WEIGHT_SLOT]] = (amplitude - c.amplitude_low) / c.amplitude_span
        bounds = np.outer([0.0, 1.0], np.ones(len(genome)))
        most = _STEPS_UNDER_LIMITS if self._encoding.terms else _STEPS
        genome, _, steps = self._descent.run(genome, bounds, AS_CODED, STAGES[stage], most)
        steps += 0 if stage else _BUILDING_STEPS
        return self._encoding.elements(genome)[AMPLITUDE], steps * self._descent.nanoseconds
