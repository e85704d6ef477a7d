"""Changes of a layout that gradients cannot make."""

import numpy as np

from af_scenarios.lowered.encoding import Encoding
from islands.searchers.layout.starts import Room

_TRIED_PER_ELEMENT = 12  # places that are looked at for a void
_MOST_TRIED = 6000


def _spacings(points: np.ndarray, places: np.ndarray, neighbours: int) -> np.ndarray:
    from scipy.spatial import KDTree

    return KDTree(points).query(places, k=[1, min(neighbours, len(points))])[0]


def to_voids(
    encoding: Encoding, room: Room, points: np.ndarray, count: int, rng: np.random.Generator
) -> None:
    """Take elements to places that are empty for the density around them."""
    places = room.scatter(rng, min(_TRIED_PER_ELEMENT * len(points), _MOST_TRIED))
    if not len(places):
        return
    nearest, around = _spacings(points, places, 6).T
    roomy = np.minimum(nearest / (encoding.coding.min_spacing or 1e-9), 1.0) ** 4
    # Places are drawn by area, so the chance is weighted toward where elements are dense.
    chance = roomy * (nearest / around) ** 3 / around ** len(room.axes) + 1e-12
    count = min(count, len(places), len(room.movers))
    voids = rng.choice(len(places), count, replace=False, p=chance / chance.sum())
    points[encoding.freedoms.groups[rng.choice(room.movers, count, replace=False)]] = places[voids]


def jostle(
    room: Room, points: np.ndarray, part: float, size: float, rng: np.random.Generator
) -> None:
    """Shift a random part of the elements by about `size` wavelengths."""
    chosen = room.movers[rng.random(len(room.movers)) < part]
    points[np.ix_(chosen, room.axes)] += size * rng.standard_normal((len(chosen), len(room.axes)))
