"""Moves of a tiled panel: a few neighbouring tiles are laid anew, or one changes its amplitude."""

from math import exp
from typing import NamedTuple

import numpy as np

from af_kernels.moves.walks import (
    AMPLITUDE,
    DRIVE,
    MOVE_NS,
    PATTERN,
    STEP,
    WORK,
    Field,
    accepts,
    is_best,
    put_atom,
    steer_step,
    steer_temperature,
    uniform,
)
from af_kernels.runtime.jit import inner, kernel, outlined

OUTSIDE = -1
MOST_TILES = 8  # that one move lifts
_ONE_MORE = 0.55  # the chance that it lifts another
_MOST_STEPS = 100  # of the search for another way to lay them
_AMPLITUDE_MOVES = 0.12  # of all that are proposed
_PER_TILE_DB = 1.0  # for each beyond the most
_SWEEPS = 12  # toward genes that state no exact cover


class Panel(NamedTuple):
    """Cells are numbered on a grid with a margin. A cell's part says which of which tile it is."""

    cells: np.ndarray  # each element's
    places: np.ndarray  # [cell, x or y]
    neighbours: np.ndarray  # the steps from a cell
    firsts: np.ndarray  # each orientation's first part, and one past the last
    orientations: np.ndarray  # of each part
    offsets: np.ndarray  # of each part, from its tile's first cell
    lifted: np.ndarray  # work: 1 for a cell that is lifted, and 2 once it is covered again
    region: np.ndarray  # work: those cells
    laid: np.ndarray  # work: [depth, place in region or orientation or tries]
    low: float
    high: float
    step: float  # of amplitudes; 0 if they are continuous
    most_tiles: int


@inner
def _lift(p: Panel, parts: np.ndarray, cell: int, size: int) -> int:
    """Add a cell's tile to the region, which stays sorted. Returns the region's new size."""
    anchor, own = cell - p.offsets[parts[cell]], p.orientations[parts[cell]]
    for part in range(p.firsts[own], p.firsts[own + 1]):
        at, member = size, anchor + p.offsets[part]
        while at and p.region[at - 1] > member:
            p.region[at], at = p.region[at - 1], at - 1
        p.region[at], p.lifted[member], size = member, 1, size + 1
    return size


@inner
def _mark(p: Panel, anchor: int, own: int, before: int, after: int) -> bool:
    for part in range(p.firsts[own], p.firsts[own + 1]):
        if p.lifted[anchor + p.offsets[part]] != before:
            return False
    for part in range(p.firsts[own], p.firsts[own + 1]):
        p.lifted[anchor + p.offsets[part]] = after
    return True


@inner
def _cover(p: Panel, size: int, banned: int, banned_as: int, seed: np.ndarray) -> int:
    """Cover the region at random, without one placement. Returns the number of tiles, or 0."""
    kinds, depth, laid = len(p.firsts) - 1, 0, p.laid
    laid[0, 0], laid[0, 1], laid[0, 2] = 0, int(uniform(seed) * kinds), 0
    for _ in range(_MOST_STEPS * kinds):
        at, own = laid[depth, 0], (laid[depth, 1] + 1) % kinds
        if laid[depth, 2] == kinds:
            if (depth := depth - 1) < 0:
                break
            _mark(p, p.region[laid[depth, 0]], laid[depth, 1], 2, 1)
            continue
        laid[depth, 1], laid[depth, 2] = own, laid[depth, 2] + 1
        if (p.region[at] != banned or own != banned_as) and _mark(p, p.region[at], own, 1, 2):
            while at < size and p.lifted[p.region[at]] == 2:
                at += 1
            depth += 1
            if at == size:
                return depth
            laid[depth, 0], laid[depth, 1], laid[depth, 2] = at, int(uniform(seed) * kinds), 0
    return 0


@outlined
def _propose(p: Panel, parts: np.ndarray, seed: np.ndarray) -> tuple[int, int]:
    """Lift a few tiles and lay them anew in `laid`. Returns the region's size, and their number."""
    cell = p.cells[int(uniform(seed) * len(p.cells))]
    size, tiles = _lift(p, parts, cell, 0), 1
    for _ in range(4 * MOST_TILES):
        beside = (
            p.region[int(uniform(seed) * size)]
            + p.neighbours[int(uniform(seed) * len(p.neighbours))]
        )
        if parts[beside] != OUTSIDE and not p.lifted[beside]:
            size, tiles = _lift(p, parts, beside, size), tiles + 1
            if tiles == MOST_TILES or uniform(seed) > _ONE_MORE:
                break
    count = _cover(p, size, cell - p.offsets[parts[cell]], p.orientations[parts[cell]], seed)
    for n in range(size):
        p.lifted[p.region[n]] = 0
    return size, count


@inner
def _lay(p: Panel, parts: np.ndarray, count: int) -> None:
    for n in range(count):
        for part in range(p.firsts[p.laid[n, 1]], p.firsts[p.laid[n, 1] + 1]):
            parts[p.region[p.laid[n, 0]] + p.offsets[part]] = part


@kernel
def shuffle(p: Panel, parts: np.ndarray, moves: int, seed: np.ndarray) -> None:
    """Make random moves, but none that adds tiles."""
    for _ in range(moves):
        (size, count), before = _propose(p, parts, seed), 0
        for n in range(size):
            before += p.offsets[parts[p.region[n]]] == 0
        _lay(p, parts, count if count <= before else 0)


@inner
def _is_cover(p: Panel, parts: np.ndarray) -> bool:
    for cell in p.cells:
        anchor, own = cell - p.offsets[parts[cell]], p.orientations[parts[cell]]
        for part in range(p.firsts[own], p.firsts[own + 1]):
            if parts[anchor + p.offsets[part]] != part:
                return False
    return True


@kernel
def approach(p: Panel, parts: np.ndarray, wanted: np.ndarray, seed: np.ndarray) -> None:
    """Make a cover the `wanted` one, or if that is none, move it so that more cells agree."""
    if _is_cover(p, wanted):
        for cell in p.cells:
            parts[cell] = wanted[cell]
        return
    for _ in range(_SWEEPS * len(p.cells)):
        (size, count), gain = _propose(p, parts, seed), 0
        for n in range(size if count else 0):
            gain -= parts[p.region[n]] == wanted[p.region[n]]
        for n in range(count):
            for part in range(p.firsts[p.laid[n, 1]], p.firsts[p.laid[n, 1] + 1]):
                gain += wanted[p.region[p.laid[n, 0]] + p.offsets[part]] == part
        _lay(p, parts, count if gain >= 0 else 0)


@inner
def _cells(p: Panel, orientation: int) -> int:
    return p.firsts[orientation + 1] - p.firsts[orientation]


@inner
def _level(p: Panel, amplitude: float) -> float:
    if p.step:
        amplitude = p.low + np.rint((amplitude - p.low) / p.step) * p.step
    return min(max(amplitude, p.low), p.high)


@inner
def _set(p: Panel, amplitudes: np.ndarray, anchor: int, own: int, amplitude: float) -> None:
    for part in range(p.firsts[own], p.firsts[own + 1]):
        amplitudes[anchor + p.offsets[part]] = amplitude


@inner
def _retile(f: Field, p: Panel, parts: np.ndarray, amplitudes: np.ndarray, tiles: int) -> int:
    """One move, whose new tiles take their cells' mean amplitude. Returns the tiles, or 0."""
    size, count = _propose(p, parts, f.seed)
    if not count:
        return 0
    for n in range(count):
        anchor, own, summed = p.region[p.laid[n, 0]], p.laid[n, 1], 0.0
        for part in range(p.firsts[own], p.firsts[own + 1]):
            summed += amplitudes[anchor + p.offsets[part]]
        amplitude = _level(p, summed / _cells(p, own))
        p.lifted[anchor] = p.laid[n, 2] = parts[anchor] == p.firsts[own]  # it stays as it was
        if not p.laid[n, 2]:
            put_atom(f, n - _stayed(p, n), p.places[anchor, 0], p.places[anchor, 1], own, amplitude)
    atoms = new = count - _stayed(p, count)
    for cell in p.region[:size]:
        if p.offsets[parts[cell]] == 0 and not p.lifted[cell]:
            own = p.orientations[parts[cell]]
            put_atom(f, atoms, p.places[cell, 0], p.places[cell, 1], own, -amplitudes[cell])
            atoms += 1
        p.lifted[cell] = 0
    tiles += 2 * new - atoms
    f.tally[1, DRIVE] = f.tally[0, DRIVE]
    for n in range(atoms):
        amplitude = f.atoms[n, AMPLITUDE]
        f.tally[1, DRIVE] += _cells(p, int(f.atoms[n, PATTERN])) * amplitude * abs(amplitude)
    accepted = accepts(f, atoms, excess_db(p, tiles))
    if tiles <= p.most_tiles:
        steer_temperature(f, accepted)
    for n in range(count if accepted else 0):
        if not p.laid[n, 2]:
            _set(
                p,
                amplitudes,
                p.region[p.laid[n, 0]],
                p.laid[n, 1],
                f.atoms[n - _stayed(p, n), AMPLITUDE],
            )
    _lay(p, parts, count * accepted)
    return tiles * accepted


@inner
def _stayed(p: Panel, count: int) -> int:
    stayed = 0
    for n in range(count):
        stayed += p.laid[n, 2]
    return stayed


@kernel
def excess_db(p: Panel, tiles: int) -> float:
    """The price of too many tiles."""
    return _PER_TILE_DB * max(tiles - p.most_tiles, 0)


@inner
def _rescale(f: Field, p: Panel, parts: np.ndarray, amplitudes: np.ndarray, tiles: int) -> bool:
    cell = p.cells[int(uniform(f.seed) * len(p.cells))]
    anchor, own = cell - p.offsets[parts[cell]], p.orientations[parts[cell]]
    reach = max(exp(f.control[STEP]) * (p.high - p.low), 1.5 * p.step)
    amplitude = _level(p, amplitudes[cell] + reach * (2 * uniform(f.seed) - 1))
    if abs(amplitude - amplitudes[cell]) < 1e-9 * p.high:
        return False
    put_atom(f, 0, p.places[anchor, 0], p.places[anchor, 1], own, amplitude - amplitudes[cell])
    change = _cells(p, own) * (amplitude**2 - amplitudes[cell] ** 2)
    f.tally[1, DRIVE] = f.tally[0, DRIVE] + change
    accepted = accepts(f, 1, excess_db(p, tiles))
    steer_step(f, accepted)
    if accepted:
        _set(p, amplitudes, anchor, own, amplitude)
    return accepted


@kernel
def walk(
    f: Field, p: Panel, parts: np.ndarray, amplitudes: np.ndarray, tiles: int, work_ns: float
) -> None:
    """Anneal row 0 of `parts` and `amplitudes`. Row 1 becomes the best that is met."""
    while f.control[WORK] < work_ns:
        f.control[WORK] += MOVE_NS
        if p.high > p.low and uniform(f.seed) < _AMPLITUDE_MOVES:
            after = tiles * _rescale(f, p, parts[0], amplitudes[0], tiles)
        else:
            after = _retile(f, p, parts[0], amplitudes[0], tiles)
        tiles = after or tiles
        if after and is_best(f, excess_db(p, tiles)):
            for cell in p.cells:
                parts[1, cell], amplitudes[1, cell] = parts[0, cell], amplitudes[0, cell]
