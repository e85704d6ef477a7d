"""One exact cover of a panel by its tiles, or the reason why there is none."""

from collections.abc import Iterator
from math import gcd

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.stated.tiles.shapes import Shape

_BANDS = (2, 3, 4, 6)  # heights of the strips that are filled one after another
_STEPS_A_CELL, _LEAST_STEPS = 10, 20_000
_SOLVER_SECONDS, _INFEASIBLE = 60, 2

Tile = tuple[int, ...]  # its elements


def placements_of(cells: np.ndarray, shapes: list[Shape]) -> list[Tile]:
    """Every way to lay one tile on the cells."""
    grid = np.full(cells.max(axis=0) + 2 * max(map(len, shapes)), -1)
    grid[*cells.T] = np.arange(len(cells))
    found = (grid[*(cells[:, None] + shape).T].T for shape in shapes)
    return [tuple(row) for rows in found for row in rows[(rows >= 0).all(axis=1)].tolist()]


def _check_counts(cells: np.ndarray, shapes: list[Shape], placements: list[Tile]) -> None:
    start, count = "vary.tiles: cannot cover the panel:", len(cells)
    size = gcd(*map(len, shapes))
    refuse_if(count % size, f"{start} its {count} elements are no multiple of {size}")
    lonely = set(range(count)).difference(*placements)
    refuse_if(lonely, f"{start} no tile fits over element {min(lonely, default=0) + 1}")
    even = all(2 * sum((i + j) % 2 for i, j in shape) == len(shape) for shape in shapes)
    black = int((cells.sum(axis=1) % 2).sum())
    refuse_if(
        even and 2 * black != count,
        f"{start} on a chessboard each tile covers as many black cells as white, and the panel has "
        f'{black} and {count - black}; change its outline, or add "single"',
    )


def _backtrack(order: np.ndarray, placements: list[Tile]) -> list[Tile] | None:
    """Cover the cells in this order, with large and near tiles first. None if that takes long."""
    rank = np.argsort(order).tolist()
    starting: list[list[list[int]]] = [[] for _ in order]
    for tile in sorted(
        (sorted(rank[e] for e in own) for own in placements), key=lambda t: (-len(t), t[-1])
    ):
        starting[tile[0]].append(tile)
    taken: set[int] = set()
    laid: list[list[int]] = []
    choices: list[Iterator[list[int]]] = [iter(starting[0])]
    for _ in range(_LEAST_STEPS + _STEPS_A_CELL * len(order)):
        if tile := next((own for own in choices[-1] if taken.isdisjoint(own)), []):
            taken.update(tile)
            laid.append(tile)
            if len(taken) == len(order):
                return [tuple(order[own]) for own in laid]
            choices.append(
                iter(starting[next(n for n in range(tile[0], len(order)) if n not in taken)])
            )
        elif laid:
            choices.pop()
            taken.difference_update(laid.pop())
        else:
            break
    return None


def _by_solver(count: int, placements: list[Tile]) -> list[Tile]:
    from scipy import optimize, sparse

    columns = np.repeat(np.arange(len(placements)), [*map(len, placements)])
    covers = sparse.csr_array((np.ones(len(columns)), (np.concatenate(placements), columns)))
    found = optimize.milp(
        np.zeros(len(placements)),
        integrality=1,
        bounds=(0, 1),
        constraints=(covers, 1, 1),
        options={"time_limit": _SOLVER_SECONDS},
    )
    if found.x is None:
        why = (
            "it is proved that no" if found.status == _INFEASIBLE else "a minute's search found no"
        )
        why += " arrangement" + " exists" * (found.status == _INFEASIBLE)
        raise InputError(
            f"vary.tiles: cannot cover the panel's {count} elements: {why}; change its outline, or "
            "add a smaller shape"
        )
    return [tile for tile, used in zip(placements, found.x, strict=True) if used > 0.5]


def first_cover(cells: np.ndarray, shapes: list[Shape]) -> np.ndarray:
    """Each element's tile, numbered from 0."""
    placements = placements_of(cells, shapes)
    _check_counts(cells, shapes, placements)
    orders = (np.lexsort((j, i, j // band)) for band in _BANDS for i, j in (cells.T, cells.T[::-1]))
    tiles = next(filter(None, (_backtrack(order, placements) for order in orders)), None)
    labels = np.empty(len(cells), dtype=int)
    for number, tile in enumerate(tiles or _by_solver(len(cells), placements)):
        labels[list(tile)] = number
    return labels
