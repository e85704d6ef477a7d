"""The nominal positions of each kind of array, in wavelengths."""

from math import pi, prod, sqrt

import numpy as np

from scenarios.errors import InputError
from scenarios.schema import Array, Spec

MOST_ELEMENTS = 250_000
DEFAULT_SPACING = 0.5
_ANY_KIND = {"kind", "frequency_hz", "wave_speed_m_s", "failed", "fixed"}
# The keys that each kind needs, and the keys that it may have.
_KEYS = {
    "linear": ({"count"}, {"spacing"}),
    "circle": ({"count"}, {"spacing"}),
    "rings": ({"counts"}, {"spacing", "radii", "centre"}),
    "ellipse": ({"count", "semi_major", "eccentricity"}, set()),
    "grid": ({"shape"}, {"spacing", "diameter", "lattice"}),
    "file": ({"path"}, {"unit", "columns"}),
}


def check_array(array: Array) -> None:
    """Refuse keys that do not suit the kind, and arrays too large to lay out."""
    needed, allowed = _KEYS[array.kind]
    given = set(array.model_dump(exclude_none=True))
    for key in sorted(needed - given):
        raise InputError(f"array.{key}: is missing; kind '{array.kind}' needs it")
    for key in sorted(given - needed - allowed - _ANY_KIND):
        keys = ", ".join(sorted(needed | allowed))
        raise InputError(f"array.{key}: kind '{array.kind}' has no such key; it takes {keys}")
    if array.spacing and array.radii:
        raise InputError("array: spacing and radii both set the rings' size; remove one")
    rings = len(array.counts or ())
    if array.radii and len(array.radii) != rings:
        raise InputError(f"array.radii: give one radius for each of the {rings} rings")
    most = {"rings": rings, "grid": 2}.get(array.kind, 1)
    if array.spacing and len(array.spacing) not in (1, most):
        raise InputError(f"array.spacing: give one number{f' or {most}' if most > 1 else ''}")
    count = array.count or sum(array.counts or ()) or prod(array.shape or (0,))
    # A disc is cut from a larger box, and is counted once it is laid out.
    check_count(count // 16 if array.diameter else count)


def check_count(count: int) -> None:
    """Refuse more elements than the documented limit."""
    if count > MOST_ELEMENTS:
        raise InputError(
            f"array: {count:,} elements would need about {count * 6e-6:.1f} GB an island, and the "
            f"limit is {MOST_ELEMENTS:,} elements; use a smaller array, or design it as subarrays"
        )


def _ring(count: int, semi_x: float, semi_y: float) -> np.ndarray:
    angles = 2 * pi * np.arange(count) / count
    return np.column_stack([semi_x * np.cos(angles), semi_y * np.sin(angles), np.zeros(count)])


def semi_axes(array: Array) -> tuple[float, float]:
    """Of a circle or an ellipse."""
    if array.semi_major is not None:
        return array.semi_major, array.semi_major * sqrt(1 - (array.eccentricity or 0) ** 2)
    radius = (array.count or 0) * (array.spacing or (DEFAULT_SPACING,))[0] / (2 * pi)
    return radius, radius


def _grid(array: Array) -> np.ndarray:
    columns, rows = array.shape or (1, 1)
    spacing = array.spacing or (DEFAULT_SPACING,)
    i, j = np.meshgrid(np.arange(columns), np.arange(rows), indexing="ij")
    x, y = (i - (columns - 1) / 2) * spacing[0], (j - (rows - 1) / 2) * spacing[-1]
    if array.lattice == "triangular" and rows > 1:
        x = x + (j % 2 - 0.5) * spacing[0] / 2
        y = y * (sqrt(3) / 2 if len(spacing) == 1 else 1)
    positions = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    if array.diameter is not None:
        positions = positions[np.hypot(x, y).ravel() <= array.diameter / 2 + 1e-9]
    return positions


def lay_out(spec: Spec) -> np.ndarray:
    """Positions for every kind but `file`. Rings run outward, and a centre element comes last."""
    array = spec.array
    spacing, count = array.spacing or (DEFAULT_SPACING,), array.count or 0
    if array.kind == "linear":
        return np.outer(np.arange(count) - (count - 1) / 2, [spacing[0], 0, 0]) + 0.0
    if array.kind in ("circle", "ellipse"):
        return _ring(count, *semi_axes(array))
    if array.kind == "grid":
        return _grid(array)
    counts = array.counts or ()
    radii = array.radii or np.multiply(counts, spacing) / (2 * pi)
    rings = [_ring(n, radius, radius) for n, radius in zip(counts, radii, strict=True)]
    return np.vstack([*rings, np.zeros((1 if array.centre else 0, 3))])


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
