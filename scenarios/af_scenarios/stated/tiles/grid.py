"""The rectangular or triangular grid that a panel's elements stand on."""

from dataclasses import dataclass

import numpy as np

from af_input.errors import InputError

_OFF_THE_GRID = 0.02  # wavelengths
# The steps to a cell's neighbours, anticlockwise.
_SQUARE_STEPS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_TRIANGLE_STEPS = np.array([[1, 0], [0, 1], [-1, 1], [-1, 0], [0, -1], [1, -1]])


@dataclass(frozen=True, eq=False)
class Grid:
    """Elements at `origin + cells @ axes`. A triangular grid's second axis leans to the right."""

    cells: np.ndarray  # two integers an element, from 0
    axes: np.ndarray  # rows of x and y
    origin: np.ndarray
    is_triangular: bool

    @property
    def steps(self) -> np.ndarray:
        """From a cell to each of its neighbours, in order around it."""
        return _TRIANGLE_STEPS if self.is_triangular else _SQUARE_STEPS

    @property
    def images(self) -> list[np.ndarray]:
        """The matrices by which cells are rotated and reflected."""
        steps, count = self.steps, len(self.steps)
        return [
            np.array([steps[first], steps[(first + way) % count]])
            for first in range(count)
            for way in (1, -1)
        ]


def _mesh(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest cells of a rectangular mesh, and its pitch along x and y."""
    gaps = (np.diff(np.sort(axis)) for axis in offsets.T)
    pitch = np.array([own[own > _OFF_THE_GRID].min(initial=np.inf) for own in gaps])
    cells = np.rint(offsets / pitch).astype(int)
    return cells, np.where(cells.any(axis=0), offsets.max(axis=0) / cells.max(axis=0).clip(1), 1.0)


def grid_of(positions: np.ndarray) -> Grid:
    """The grid of a panel. A triangular one fills every other cell of a rectangular mesh."""
    corner = positions[:, :2].min(axis=0)
    cells, pitch = _mesh(positions[:, :2] - corner)
    is_flat = np.ptp(positions[:, 2]) <= _OFF_THE_GRID
    is_on_mesh = np.abs(corner + cells * pitch - positions[:, :2]).max() <= _OFF_THE_GRID
    if not (is_flat and is_on_mesh) or len(np.unique(cells, axis=0)) < len(cells):
        raise InputError(
            "vary.tiles: needs elements on a rectangular or triangular grid in the x–y plane"
        )
    if np.ptp(cells.sum(axis=1) % 2) or not cells.any(axis=0).all():
        return Grid(cells, np.diag(pitch), corner, is_triangular=False)
    along = (cells[:, 0] - cells[:, 1]) // 2
    cells = np.column_stack([along - along.min(), cells[:, 1]])
    axes = np.array([[2 * pitch[0], 0], pitch])
    return Grid(cells, axes, positions[0, :2] - cells[0] @ axes, is_triangular=True)
