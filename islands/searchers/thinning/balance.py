"""Weighs the beams and masks that share one clipping level, so that each limit is just met."""

from math import log

import numpy as np

from af_scenarios.judging.figures import Figures
from af_scenarios.lowered.encoding import Encoding
from islands.algorithms.base import Stateful

_NEPERS_A_DB = log(10) / 20
_GAIN, _MOST_NEPERS = 0.15, 4.0  # of each miss; of any emphasis
_MASK_GAIN, _MASK_SAFETY_DB = 0.7, 0.1  # the former of each miss
_FIRST_MARGIN_DB, _SAFETY_DB, _MOST_CORRECTION_DB = 0.2, 0.06, 0.5


class Balance(Stateful):
    """A beam's emphasis grows while it passes its limit, and is 0 if the limit does not bind."""

    def __init__(self, encoding: Encoding) -> None:
        self._limits_db = np.array([beam.terms.sidelobe_db for beam, _ in encoding.beams])
        self.emphasis = np.zeros(len(self._limits_db))  # in nepers
        self.margins_db = np.full(len(self._limits_db), _FIRST_MARGIN_DB)

    @property
    def matters(self) -> bool:
        """Whether the beams' limits differ."""
        return len(set(self._limits_db.tolist())) > 1

    def scales(self) -> np.ndarray:
        """Of each beam's field, beside the first's."""
        return np.exp(self.emphasis - self.emphasis[0])

    def follow(self, levels: np.ndarray) -> None:
        """Every few steps, with each beam's highest sample as a part of its peak."""
        misses = np.log(levels + 1e-30) - (self._limits_db - self.margins_db) * _NEPERS_A_DB
        moved = (self.emphasis + _GAIN * misses.clip(-1, 1)).clip(0, _MOST_NEPERS)
        self.emphasis = moved - moved.min()

    def learn(self, figures: Figures) -> None:
        """Late in a run: rounding and the gaps between samples raise a level, so aim lower."""
        levels = np.array([beam.rank[1] for beam in (figures.beams or {}).values()])
        misses = levels - self._limits_db + _SAFETY_DB
        misses = np.where(misses > 0, misses + _SAFETY_DB, misses / 2)  # a miss is worse than slack
        binding = (self.emphasis > 0) | (misses > 0)
        self.margins_db = self.margins_db + binding * misses.clip(
            -_MOST_CORRECTION_DB, _MOST_CORRECTION_DB
        )


def levels_for_masks(levels_db: np.ndarray, masks: list[set[str]], figures: Figures) -> np.ndarray:
    """The levels for which to weigh each beam's wide `masks` next, after these gave `figures`.

    The clip evens out sidelobes and weighted masks, so a mask is met at the level that they share.
    """
    beams, shared_db = (figures.beams or {"": figures}).values(), []
    for level_db, sources, beam in zip(levels_db, masks, beams, strict=True):
        verdicts = (own for own in beam.limits if (own.source or f"limits.{own.name}") in sources)
        excesses = (own.value - own.limit for own in verdicts)
        excess = max(excesses, default=-np.inf) + _MASK_SAFETY_DB
        shared_db.append(max(beam.rank[1], level_db + _MASK_GAIN * excess))
    return np.minimum(shared_db, 0.0)
