"""Earth-centred coordinates, as radio observatories publish them."""

import numpy as np

from af_scenarios.directions import polar_angles, polar_frame

_RADII_M = (6.3e6, 6.45e6)
_SQUARED_AXIS_RATIO = (1 - 1 / 298.257223563) ** 2  # of the WGS 84 ellipsoid


def east_north_up(metres: np.ndarray) -> np.ndarray | None:
    """Local coordinates about the points' mean, or None if they are not Earth-centred."""
    middle = metres.mean(axis=0)
    if not _RADII_M[0] < np.linalg.norm(middle) < _RADII_M[1]:
        return None
    up = middle / [1, 1, _SQUARED_AXIS_RATIO]
    up /= np.linalg.norm(up)
    # A map's eastings and northings can lie as far from their origin, and are level in z.
    if abs(middle[2]) < 1e4 and np.ptp(metres @ up) >= np.ptp(metres[:, 2]):
        return None
    south, east = polar_frame(*polar_angles(up))
    return (metres - middle) @ np.column_stack([east, -south, up])
