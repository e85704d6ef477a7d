"""Layouts whose density tapers from the centre outward: a sunflower, or its like on a line."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios import geometry
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.freedoms import Motion
from af_scenarios.lowered.placements.affine import encode_positions
from af_scenarios.lowered.placements.free import FreePlaces
from islands.searchers.layout import density

# The least that an element takes, in units of the least spacing: on a line, and in a sunflower.
_CLOSEST_AREA = {1: 1.0, 2: 1.0}


class Room:
    """Where elements may go: the genes' box, less what an outline forbids."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, c = encoding, encoding.coding
        self.movers = np.flatnonzero((c.genes[k.X_GENE : k.Y_GENE + 1] >= 0).any(axis=0))
        corners = encoding.envelope[:, :2]
        if encoding.freedoms.outline is None and len(self.movers):
            starts, spans = c.base[:2, self.movers].T, c.base[k.X_SPAN : k.X_TURN, self.movers].T
            corners = np.vstack([starts, starts + spans])
        self.middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.half = np.ptp(corners, axis=0) / 2
        self.axes = np.flatnonzero(self.half > 1e-9)
        # Of the ellipse through the farthest corner, over that within the box.
        relative = (corners - self.middle)[:, self.axes] / self.half[self.axes]
        self.stretch = float(np.linalg.norm(relative, axis=1).max())
        self.roaming = encoding.freedoms.motion is Motion.ANYWHERE

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each row of x and y is legal."""
        inside = (np.abs(points - self.middle) <= self.half + 1e-12).all(axis=1)
        if outline := self._encoding.freedoms.outline:
            return inside & (
                outline.trespass(np.pad(points, ((0, 0), (0, 1))) + self._encoding.origin) <= 0
            )
        return inside

    def scatter(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Up to `count` legal points, drawn evenly."""
        points = self.middle + self.half * rng.uniform(-1, 1, (count, 2))
        return points[self.holds(points)]

    def genome_of(self, points: np.ndarray, genome: np.ndarray) -> np.ndarray:
        """`genome` with its elements moved to these rows of x and y, or as near as may be."""
        genome = genome.copy()
        encode_positions(self._encoding.coding, points, genome)
        return genome.clip(0, 1)


def _density(
    encoding: Encoding, room: Room, count: int, taper: float, stretch: float
) -> np.ndarray:
    half, dimensions = room.half[room.axes] * stretch, len(room.axes)
    most = float(np.prod(half / max(encoding.coding.min_spacing, 1e-3))) / _CLOSEST_AREA[dimensions]
    window, edge = density.kaiser(count, taper, dimensions, most), density.beam_edge(encoding)
    if edge is None or encoding.position_at:  # weights that vary shape the near lobes themselves
        return window
    return density.shaped(window, dimensions, most, edge[0] * half.mean(), edge[1])


def _spiral(room: Room, count: int, profile: np.ndarray, stretch: float, turn: float) -> np.ndarray:
    """Points in the room's ellipse, legal or not."""
    half, order = room.half * stretch, np.arange(count)
    mass = np.cumsum(profile * density.measure(len(room.axes)))
    mass = (mass - mass[0]) / (mass[-1] - mass[0])
    if len(room.axes) == 1:
        parts = np.linspace(-1, 1, count)
        return room.middle + np.outer(
            np.sign(parts) * np.interp(np.abs(parts), mass, density.RADII), half
        )
    spots = np.interp((order + 0.5) / count, mass, density.RADII)
    spots = spots * np.exp(2j * np.pi * (geometry.GOLDEN_TURN * order + turn))
    return room.middle + np.column_stack([spots.real, spots.imag]) * half


def tapered(encoding: Encoding, room: Room, taper: float, rng: np.random.Generator) -> np.ndarray:
    """A row of x and y for each element. `taper` is the β of a Kaiser window."""
    size = encoding.size
    stretch, turn, count = 1 + (room.stretch - 1) * rng.random(), rng.random(), size
    profile = _density(encoding, room, size, taper, stretch)
    for _ in range(60):
        points = _spiral(room, count, profile, stretch, turn)
        if len(points := points[room.holds(points)]) >= size:
            break
        count = min(max(count + 1, count * size // max(len(points), 1)), 100 * size)
    points = np.resize(points if len(points) else room.middle, (size, 2))
    gap = (np.prod(2 * room.half[room.axes]) / size) ** (1 / len(room.axes))
    points[:, room.axes] += 0.08 * gap * rng.standard_normal((size, len(room.axes)))
    if isinstance(encoding.placement, FreePlaces):
        return points[encoding.placement.leaders_first(points)]
    if encoding.freedoms.is_paired:  # each pair's first element takes one half's points
        leaders = np.unique(encoding.freedoms.groups, return_inverse=True)[1]
        points = points[np.argsort(points[:, room.axes[0]], kind="stable")][leaders]
        points[encoding.freedoms.groups < np.arange(size)] *= -1
    return points
