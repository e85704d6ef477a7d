"""How several beams make one design: the worst beam's level counts, and shortfalls add up."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from af_kernels.cost.objective import COST, VIOLATION

T = TypeVar("T")


def worst_beam(beams: Mapping[str, T], level: Callable[[T], Any]) -> str:
    """The name of the beam whose level is the design's."""
    return max(beams, key=lambda name: level(beams[name]))


def of_beam(beam_name: str, limit: str) -> str:
    """A limit's name in a design's verdicts and proofs."""
    return f"{beam_name}: {limit}" if beam_name else limit


def joined_rows(beams: Sequence[np.ndarray]) -> np.ndarray:
    """The kernels' figures of some designs, from those of each beam."""
    if len(beams) == 1:
        return beams[0]
    rows = np.array(beams)
    with np.errstate(invalid="ignore"):
        levels = np.nan_to_num((rows[..., COST] - rows[..., VIOLATION]).max(axis=0))
    joined, violations = rows.max(axis=0), rows[..., VIOLATION].sum(axis=0)
    joined[:, COST], joined[:, VIOLATION] = violations + levels, violations
    return joined


def smooth_worst(log_levels: Sequence[float], order: float) -> tuple[float, np.ndarray]:
    """The logarithm of a norm of the beams' levels, and its slope by each of theirs."""
    terms = np.exp(order * (np.array(log_levels) - max(log_levels)))
    return max(log_levels) + float(np.log(terms.sum())) / order, terms / terms.sum()
