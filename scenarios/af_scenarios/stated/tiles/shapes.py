"""Tile shapes, as cells of a grid."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from af_input.errors import refuse_if, suggest
from af_scenarios.stated.schema import Vary
from af_scenarios.stated.tiles.grid import Grid

Shape = tuple[tuple[int, int], ...]  # cells in order, from the first

MOST_CELLS, MOST_SHAPES = 16, 8  # of a tile; of a panel
_DRAWN = {
    "single": ["#"],
    "domino": ["##"],
    "i-tromino": ["###"],
    "l-tromino": ["##|#"],
    "tromino": ["###", "##|#"],
    "i-tetromino": ["####"],
    "l-tetromino": ["###|#"],
    "s-tetromino": ["##| ##"],
    "t-tetromino": ["###| #"],
    "o-tetromino": ["##|##"],
    "square": ["##|##"],
    "tetromino": ["####", "###|#", "##| ##", "###| #", "##|##"],
}


def shape_of(cells: Iterable[Any]) -> Shape:
    """Cells, wherever they lie."""
    ordered = sorted((int(i), int(j)) for i, j in cells)
    return tuple((i - ordered[0][0], j - ordered[0][1]) for i, j in ordered)


def _named(name: str) -> list[Shape]:
    key = name.strip().lower()
    refuse_if(key not in _DRAWN, f"vary.tiles: '{name}' is unknown; {suggest(key, _DRAWN)}")
    rows = (drawing.split("|") for drawing in _DRAWN[key])
    return [
        shape_of((i, j) for i, row in enumerate(own) for j, mark in enumerate(row) if mark == "#")
        for own in rows
    ]


def _is_cell(value: Any) -> bool:
    return isinstance(value, list | tuple) and [type(part) for part in value] == [int, int]


def _is_joined(shape: Shape, grid: Grid) -> bool:
    joined = {shape[0]}
    for _ in shape:
        joined |= {(i + a, j + b) for i, j in joined for a, b in grid.steps.tolist()} & set(shape)
    return len(joined) == len(shape)


def _by_cells(cells: Any, grid: Grid) -> Shape:
    refuse_if(
        not (isinstance(cells, list | tuple) and cells and all(map(_is_cell, cells))),
        f'vary.tiles: {cells!r} is no shape; give a name such as "domino", or cells such as '
        "[[0, 0], [0, 1], [1, 0]]",
    )
    refuse_if(len(cells) > MOST_CELLS, f"vary.tiles: a tile has {MOST_CELLS} cells at most")
    refuse_if(
        not _is_joined(shape := shape_of(cells), grid),
        f"vary.tiles: the cells {cells} must differ, and be joined edge to edge",
    )
    return shape


def orientations_of(vary: Vary, grid: Grid) -> list[Shape]:
    """The shapes in `vary.tiles`, the largest first, and if they may turn, all their images."""
    stated = vary.tiles
    is_list = isinstance(stated, list | tuple) and stated and not _is_cell(stated[0])
    shapes = [
        shape
        for entry in (stated if is_list else [stated])
        for shape in (_named(entry) if isinstance(entry, str) else [_by_cells(entry, grid)])
    ]
    refuse_if(len(shapes) > MOST_SHAPES, f"vary.tiles: give {MOST_SHAPES} shapes at most")
    images = {shape_of(np.array(shape) @ image) for shape in shapes for image in grid.images}
    return sorted(
        images if vary.turn_tiles else set(shapes), key=lambda shape: (-len(shape), shape)
    )


def members_of(labels: np.ndarray) -> list[np.ndarray]:
    """The elements of each tile."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
