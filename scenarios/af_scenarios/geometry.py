"""Plain geometry of sets of points, in wavelengths."""

from math import degrees
from typing import Any

import numpy as np

from af_input.errors import InputError

MOST_ELEMENTS = 1_000_000
GOLDEN_TURN = (3 - 5**0.5) / 2  # the part of a turn between a sunflower's seeds


def check_count(count: int) -> None:
    """Refuse more elements than the documented limit."""
    if count > MOST_ELEMENTS:
        raise InputError(
            f"array: {count:,} elements would need about {count * 6e-6:.1f} GB an island, and the "
            f"limit is {MOST_ELEMENTS:,} elements; use a smaller array, or design it as subarrays"
        )


def ring(count: int, semi_x: float, semi_y: float) -> np.ndarray:
    """Points at even angles around an ellipse, from +x."""
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([semi_x * np.cos(angles), semi_y * np.sin(angles), np.zeros(count)])


def line_direction(positions: np.ndarray) -> np.ndarray | None:
    """The unit vector along which all points lie, if they do."""
    _, spread, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    return axes[0] if spread[1:].sum() <= 1e-4 * spread[0] else None


def cut_holding(positions: np.ndarray) -> dict[str, Any]:
    """For a straight line, the `[pattern]` keys of the plane that holds it, at its broadside."""
    if len(positions) < 2 or (along := line_direction(positions)) is None:
        return {}
    x, y, z = along * (-1 if tuple(along.round(6)) < (0, 0, 0) else 1)
    phi, tilt = round(degrees(np.arctan2(y, x)), 4) + 0.0, round(degrees(-np.arcsin(z)), 4) + 0.0
    pattern = {
        "region": "elevation",
        "cut_phi_deg": phi if abs(z) < 1 - 1e-9 else 0,
        "steer_deg": tilt,
    }
    return {key: value for key, value in pattern.items() if value} | (
        {"span_deg": [tilt - 90, tilt + 90]} if tilt else {}
    )


def centre_of(positions: np.ndarray) -> np.ndarray:
    """The middle of the bounding box."""
    return (positions.min(axis=0) + positions.max(axis=0)) / 2


def opposites(positions: np.ndarray) -> np.ndarray:
    """For each element, the one opposite it through the centre."""
    from scipy.spatial import KDTree

    centred = positions - centre_of(positions)
    distance, partner = KDTree(centred).query(-centred)
    lonely = (distance > 1e-3) | (partner[partner] != np.arange(len(partner)))
    if lonely.any():
        raise InputError(
            f"vary.symmetric: element {int(lonely.argmax()) + 1} has no partner opposite the "
            "centre; remove symmetric, or use a symmetric array (even counts on rings)"
        )
    return partner


def smallest_gap(positions: np.ndarray) -> float:
    """The least distance between two elements."""
    if len(positions) > 200:
        from scipy.spatial import KDTree

        return float(KDTree(positions).query(positions, k=2)[0][:, 1].min())
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    return float(distances[np.triu_indices(len(positions), 1)].min(initial=np.inf))


def close_pairs(positions: np.ndarray, distance: float) -> np.ndarray:
    """The pairs of rows that lie within this distance, in order."""
    from scipy.spatial import KDTree

    pairs = KDTree(positions).query_pairs(distance, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def group_means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each element, the mean of the values in its group. Groups are any numbers from 0."""
    return np.bincount(groups, values)[groups] / np.bincount(groups)[groups]


def numbered(labels: np.ndarray) -> np.ndarray:
    """Labels as numbers from 0, in the order in which they first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]
