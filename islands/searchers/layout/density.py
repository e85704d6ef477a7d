"""The density of elements against radius that a start should have.

Near the beam, a large array's pattern is that of its density. A descent would have to move
elements past many others to change that, so it is settled first, by a small linear programme.
"""

import numpy as np

from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import Edge

RADII = np.linspace(0, 1, 2001)
_KNOTS = 25
_NEAR_LOBES = 32  # as far out as the knots have any say
_STRAYING_PRICE = 1e-3  # of leaving the Kaiser window, against the level of the near lobes
_FLOOR_DB = -6.0  # near lobes need be no lower than this, over the mean level of 1/count


def measure(dimensions: int) -> np.ndarray:
    """The length or the area at each radius."""
    return 2 * np.pi * RADII if dimensions == 2 else np.full(len(RADII), 2.0)


def kaiser(count: int, taper: float, dimensions: int, most: float) -> np.ndarray:
    """A Kaiser window of this β, capped at `most` elements in a unit of measure."""
    density = np.i0(taper * np.sqrt(1 - RADII**2))
    for _ in range(30):
        density = np.minimum(density * count / (density * measure(dimensions)).mean(), most)
    return density


def beam_edge(encoding: Encoding) -> tuple[float, bool] | None:
    """The least |q| at which sidelobes count, and whether a null must lie there, if limits say."""
    edges, fnbw = encoding.waves.main_beam(), encoding.terms.width_deg(Edge.FIRST_NULL)
    if not (half := min(-edges[0], edges[1]) if edges else fnbw / 2):
        return None
    sides = [
        np.hypot(*view.q(view.ray(half, [0.0, 180.0]))[:, :2].T).mean()
        for view in encoding.waves.border_views
    ]
    return float(min(sides)), not edges


def shaped(
    window: np.ndarray, dimensions: int, most: float, edge: float, has_null: bool
) -> np.ndarray:
    """The density nearest to `window` whose near lobes are low. `edge` is in units of 1/radius."""
    from scipy.optimize import linprog
    from scipy.special import j0

    knots = np.linspace(0, 1, _KNOTS)
    basis = np.maximum(1 - np.abs(RADII[:, None] - knots) * (_KNOTS - 1), 0)
    count, wanted = (
        (window * measure(dimensions)).mean(),
        np.interp(knots, RADII, window) / window.max(),
    )
    masses = basis * (measure(dimensions) * window.max() / count / len(RADII))[:, None]
    angles = 2 * np.pi * np.outer(edge + np.arange(0, _NEAR_LOBES / 2, 1 / 10), RADII)
    fields = (j0 if dimensions == 2 else np.cos)(angles) @ masses
    # The variables are the density at the knots, how far each strays, and the level.
    eye, none, one = np.eye(_KNOTS), np.zeros_like(fields), np.ones((len(fields), 1))
    rows = np.block(
        [
            [fields, none, -one],
            [-fields, none, -one],
            [eye, -eye, 0 * eye[:, :1]],
            [-eye, -eye, 0 * eye[:, :1]],
        ]
    )
    rows[0, -1] *= not has_null
    floor = 10 ** (_FLOOR_DB / 20) / count**0.5
    found = linprog(
        np.concatenate([np.zeros(_KNOTS), np.full(_KNOTS, _STRAYING_PRICE * floor), [1.0]]),
        A_ub=rows,
        b_ub=np.concatenate([np.zeros(2 * len(fields)), wanted, -wanted]),
        A_eq=np.pad(masses.sum(axis=0), (0, _KNOTS + 1))[None],
        b_eq=[1.0],
        bounds=[*[(0.02, most / window.max())] * _KNOTS, *[(0, None)] * _KNOTS, (floor, None)],
    )
    return basis @ found.x[:_KNOTS] if found.success else window
