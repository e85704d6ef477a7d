"""Symmetries of a problem. If it is convex, some optimum shares them, so fewer unknowns will do."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.directions import View, on_sphere
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.terms import Demand, LevelBound

MIRRORS = (
    np.diag([-1.0, 1, 1]),
    np.diag([1.0, -1, 1]),
    np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]),
)
_SAME = 1e-9


def _matching(points: np.ndarray, images: np.ndarray) -> np.ndarray | None:
    """For each image, the point that lies there; None unless all have one."""
    from scipy.spatial import KDTree

    distance, index = KDTree(points).query(images)
    return index if distance.max() < _SAME else None


def element_images(encoding: Encoding, matrix: np.ndarray) -> np.ndarray | None:
    """Where a reflection takes each element, if it takes the array and its feeds to themselves."""
    freedoms, c = encoding.freedoms, encoding.coding
    if freedoms.has_fixed or freedoms.has_subarrays or not encoding.waves.is_plain:
        return None
    images = _matching(encoding.envelope, encoding.envelope @ matrix)
    if images is None or (images[images] != np.arange(c.size)).any():
        return None
    working = c.genes[k.WEIGHT_SLOT] >= 0
    return images if (working[images] == working).all() else None


def _keeps_bound(bound: LevelBound, view: View, mirror: np.ndarray) -> bool:
    directions = np.vstack([bound.area.outline(view), cover_of(bound.area.charts(view, 1.0), 1.0)])
    images, sides = directions @ mirror, enumerate((bound.upper_db, bound.lower_db))
    return bool(bound.area.holds(view, images).all()) and all(
        np.abs(
            bound.levels_db(view, directions, bool(lower))
            - bound.levels_db(view, images, bool(lower))
        ).max()
        < _SAME
        for lower, given in sides
        if given
    )


def keeps_region(encoding: Encoding, mirror: np.ndarray, lopsided: bool) -> bool:
    """Whether a mirror keeps every view, the element's pattern and the level bounds."""
    waves, sky = encoding.waves, on_sphere(*np.mgrid[1:180:37j, 1:360:73j])
    if not waves.keeps_element(sky, sky @ mirror):
        return False
    if any(term.demand is Demand.SUM for term in encoding.terms):  # its directions are its own
        return False
    if waves.scan:
        marks = waves.scan.landmarks()
        if not np.allclose(waves.scan.nearest(marks @ mirror), marks @ mirror, atol=1e-9):
            return False
    for view in waves.views:
        if view.mains:
            return False
        if not np.allclose(view.steer @ mirror, view.steer, atol=1e-14):
            return False
        if view.is_cut and not np.allclose(view.cut_axes @ mirror, view.cut_axes, atol=1e-14):
            flipped = np.allclose(view.frame[1] @ mirror, -view.frame[1], atol=1e-14)
            if lopsided or not flipped or abs(sum(view.ends_deg)) > _SAME:
                return False
        if not all(_keeps_bound(bound, view, mirror) for bound in encoding.terms.of(LevelBound)):
            return False
    return True
