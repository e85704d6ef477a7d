"""Turns multipliers into a bound on t. It trusts nothing that the solver says."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from islands.searchers.convex.cones import SCALARS, Block, Norms, tail_sizes

_ROUNDING = 1e-9


class Certificate(NamedTuple):
    """No point that meets the untightened constraints has t below `least`."""

    least: float
    pulls: dict[str, float]  # how hard each source of constraints holds t up


def certify(
    blocks: Sequence[Block], multipliers: Sequence[np.ndarray], reach: np.ndarray | float
) -> Certificate:
    """Weak duality: slacks and multipliers in one cone have no negative product.

    Summed over all cones, that reads by_t·t + residual·x + constant ≥ 0. `reach` bounds the
    residual's part: it is the most that ‖x‖ can be, or weights for which Σ reach·|x| ≤ 1.
    """
    residual, by_t, constant, pulls = np.zeros(1), 0.0, 0.0, dict[str, float]()
    for block, given in zip(blocks, multipliers, strict=True):
        y = np.nan_to_num(given)
        y[:, 0] = (
            tail_sizes(y) * (1 + _ROUNDING) if isinstance(block, Norms) else np.maximum(y[:, 0], 0)
        )
        adjoint, loosening = block.adjoint(y), block.loosening if isinstance(block, Norms) else 1.0
        residual, by_t = residual + adjoint[:-SCALARS], by_t + loosening * adjoint[-1]
        constant += loosening * block.constant * y[:, 0].sum()
        pulls[block.source] = pulls.get(block.source, 0.0) + float(y[:, 0].sum())
    spoiled = (
        np.abs(residual / reach).max()
        if isinstance(reach, np.ndarray)
        else np.linalg.norm(residual) * reach
    )
    least = (-constant - spoiled) / by_t if by_t > 0 else 0.0
    return Certificate(max(float(least), 0.0) * (1 - _ROUNDING), pulls)
