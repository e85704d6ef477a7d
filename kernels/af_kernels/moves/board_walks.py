"""Moves of a MIMO layout: one antenna steps, or jumps to any site of the board.

The two-way field is a product, so a transmitter's atom pattern is the receivers' factor, and the
other way round. Wherever an antenna goes, it can raise only a few samples near the level. Those
are copied to a small field, on which its moves are tried. The riskiest of them first screen all
sites at once, and rule out nearly all. Small steps, which all antennas must take in turn, are
tried on the whole field.
"""

from math import exp, hypot
from typing import Any, NamedTuple

import numpy as np

from af_kernels.moves.boards import Board, is_free, on_board
from af_kernels.moves.walks import (
    COLD,
    DRIFT,
    END,
    FIELDS,
    HOT,
    KIND,
    MOVE_NS,
    MOVES,
    PATTERNS,
    PENALTY,
    QX,
    QY,
    REFERENCE,
    ROW,
    SIDELOBES,
    SQUARINGS,
    START,
    STEP,
    TEMPERATURE,
    TOP,
    WORK,
    Field,
    accepts,
    is_best,
    put_atom,
    settle,
    steer_step,
    steer_temperature,
    uniform,
)
from af_kernels.runtime.jit import inner, kernel, outlined
from af_kernels.runtime.simd import (
    LANES,
    add,
    cis,
    fma,
    fms,
    highest,
    lanes_above,
    larger,
    load,
    lowest_bit,
    mul,
    smaller,
    sqrt,
    store,
    sub,
    total,
    zeros,
)

# Rows of a table: each role's factor starts at PATTERNS + 2 × role. The small field's one atom
# pattern is the other role's factor, and _MOST is the highest field that the mover can give.
WEIGHTS, _MOST, _OTHER_FACTOR = PATTERNS + 4, PATTERNS + 2, 0
SCREENING, MOST_ROWS = 128, 40  # samples, and rows of sites that they screen in one move
# Rows of `Mover.screen`. At a site p, a sample's power is MEAN + Re(SWING · exp(-j2π q · p)).
_X, _Y, _MEAN, _SWING, _COLUMN = 0, 1, 2, 3, 5
SCREEN_ROWS = 7
_RISKY = 0.75  # of the level's power; samples that stay below hardly count in the norm
_MOST_SITES, _MOVES_A_JUMP = 2500, 16  # that one jump screens; what it counts for in a run's length
_MARGIN = 3.0  # temperatures, by which a site may lose on the screen
_BISECTIONS, _SHARP, _FAINTEST = 8, 1e6, 0.1
_SAME_PLACE = 1e-7
# Modelled nanoseconds: of a vector of all samples, of a risky sample, and of a site.
_VECTOR_NS, _RISKY_NS, _SITE_NS = 14.0, 12.0, 14.0


class Mover(NamedTuple):
    """The work of one antenna's moves."""

    near: Field  # its risky samples; the control and the seed are the whole field's
    screen: np.ndarray
    rows: np.ndarray  # [row of sites, part, sample]: SWING, turned for that row
    heights: np.ndarray  # each row's y
    least_jump: float  # a shorter move stays in its valley, and says nothing of the temperature


@inner
def _wave(table: np.ndarray, s: int, x: float, y: float) -> tuple[Any, Any]:
    return cis(fma(load(table, (QX, s)), x, mul(load(table, (QY, s)), y)))


@inner
def _factor(table: np.ndarray, role: int, s: int) -> tuple[Any, Any]:
    return load(table, (PATTERNS + 2 * role, s)), load(table, (PATTERNS + 2 * role + 1, s))


@inner
def _put(table: np.ndarray, row: int, s: int, re: Any, im: Any) -> None:
    store(table, (row, s), re)
    store(table, (row + 1, s), im)


@kernel
def fill(f: Field, b: Board, places: np.ndarray) -> None:
    """Write both factors and the two-way field, each times the samples' weights."""
    table = f.table
    for s in range(0, table.shape[1], LANES):
        weight = load(table, (WEIGHTS, s))
        re = im = zeros(table)
        for role, first, end in ((0, 0, b.transmit), (1, b.transmit, len(places))):
            re = im = zeros(table)
            for n in range(first, end):
                wave = _wave(table, s, places[n, 0], places[n, 1])
                re, im = add(re, wave[0]), add(im, wave[1])
            _put(table, PATTERNS + 2 * role, s, mul(re, weight), mul(im, weight))
        sent_re, sent_im = _factor(table, 0, s)
        _put(
            table, FIELDS, s, fms(sent_re, re, mul(sent_im, im)), fma(sent_re, im, mul(sent_im, re))
        )


@outlined
def _shift_factor(f: Field, role: int, went: tuple[float, float], place: np.ndarray) -> None:
    """Bring the mover's own factor up to date."""
    table = f.table
    for s in range(0, table.shape[1], LANES):
        new, old = _wave(table, s, place[0], place[1]), _wave(table, s, went[0], went[1])
        (re, im), weight = _factor(table, role, s), load(table, (WEIGHTS, s))
        re, im = fma(sub(new[0], old[0]), weight, re), fma(sub(new[1], old[1]), weight, im)
        _put(table, PATTERNS + 2 * role, s, re, im)
    f.control[WORK] += _VECTOR_NS * table.shape[1] / LANES


@inner
def _copy_sample(table: np.ndarray, s: int, role: int, small: np.ndarray, at: int) -> None:
    own, other = PATTERNS + 2 * role, PATTERNS + 2 * (1 - role)
    re, im, weight = table[other, s], table[other + 1, s], table[WEIGHTS, s]
    small[QX, at], small[QY, at] = table[QX, s], table[QY, s]
    small[PATTERNS, at], small[PATTERNS + 1, at] = re, im
    small[FIELDS, at] = (table[own, s] * re - table[own + 1, s] * im) / weight
    small[FIELDS + 1, at] = (table[own, s] * im + table[own + 1, s] * re) / weight


@outlined
def _copy_risky(
    f: Field, block: np.ndarray, role: int, place: np.ndarray, least: float, small: np.ndarray
) -> int:
    """Those samples of a block whose field can pass `least`. Returns where they end."""
    table, at = f.table, block[START]
    for s in range(block[START], block[END], LANES):
        (re, im), wave = _factor(table, role, s), _wave(table, s, place[0], place[1])
        weight, other = load(table, (WEIGHTS, s)), _factor(table, 1 - role, s)
        re, im = fms(wave[0], weight, re), fms(wave[1], weight, im)
        own = add(sqrt(fma(re, re, mul(im, im))), weight)
        power = mul(mul(own, own), fma(other[0], other[0], mul(other[1], other[1])))
        lanes = lanes_above(power, mul(mul(weight, weight), least * least))
        while lanes:
            _copy_sample(table, s + lowest_bit(lanes), role, small, at)
            at, lanes = at + 1, lanes & (lanes - 1)
    f.control[WORK] += _VECTOR_NS * (block[END] - block[START]) / LANES
    f.control[WORK] += _RISKY_NS * (at - block[START])
    return at


@outlined
def _gather(f: Field, near: Field, role: int, place: np.ndarray) -> None:
    """Make the small field. Its padding stands for the samples that are left out."""
    beam, small = abs(f.beams[0, 0]), near.table
    level = beam * (_RISKY * near.tally[0, REFERENCE] * near.tally[0, TOP]) ** 0.5
    for number in range(len(f.blocks)):
        block = f.blocks[number]
        least = (level, beam, 0.0)[block[KIND]]
        end = _copy_risky(f, block, role, place, least, small)
        near.blocks[number, END] = min((end // LANES + 1) * LANES, block[END])
        for at in range(end, near.blocks[number, END]):
            small[PATTERNS, at] = small[PATTERNS + 1, at] = small[FIELDS + 1, at] = 0.0
            small[FIELDS, at] = level if block[KIND] == SIDELOBES else 0.0
    near.tally[0, ROW] = FIELDS
    settle(near, 0.0)


@inner
def _rest(near: Field, s: int, place: np.ndarray) -> tuple[Any, Any, Any, Any]:
    """The field without the mover, and the mover's atom pattern."""
    small, row = near.table, int(near.tally[0, ROW])
    (c, q), (re, im) = _wave(small, s, place[0], place[1]), _factor(small, _OTHER_FACTOR, s)
    rest_re = sub(load(small, (row, s)), fms(c, re, mul(q, im)))
    return rest_re, sub(load(small, (row + 1, s)), fma(c, im, mul(q, re))), re, im


@outlined
def _risk_of_screening(near: Field, place: np.ndarray) -> float:
    """Write each sample's highest field. Returns one that no more than SCREENING pass."""
    small, end, top = near.table, near.blocks[0, END], zeros(near.table)
    for s in range(0, end, LANES):
        a, b, re, im = _rest(near, s, place)
        most = add(sqrt(fma(a, a, mul(b, b))), sqrt(fma(re, re, mul(im, im))))
        store(small, (_MOST, s), most)
        top = larger(top, most)
    low, high = 0.0, highest(top)
    for _ in range(_BISECTIONS):
        middle, counts = (low + high) / 2, zeros(small)
        for s in range(0, end, LANES):
            above = mul(sub(load(small, (_MOST, s)), middle), _SHARP)
            counts = add(counts, smaller(larger(above, 0.0), 1.0))
        low, high = (middle, high) if total(counts) > SCREENING else (low, middle)
    return high


@outlined
def _choose_screen(m: Mover, place: np.ndarray) -> None:
    """Its powers are over the level's, as the small field's norm takes them."""
    near, screen, at = m.near, m.screen, 0
    least = _risk_of_screening(near, place)
    scale = 1 / (abs(near.beams[0, 0]) ** 2 * near.tally[0, REFERENCE])
    for s in range(0, SCREENING, LANES):
        for row in range(SCREEN_ROWS):
            store(screen, (row, s), zeros(screen))
    for s in range(0, near.blocks[0, END], LANES):
        lanes = lanes_above(load(near.table, (_MOST, s)), least)
        if lanes == 0:
            continue
        a, b, re, im = _rest(near, s, place)
        store(screen, (_MEAN, SCREENING), fma(a, a, fma(b, b, fma(re, re, mul(im, im)))))
        swing_re, swing_im = fma(a, re, mul(b, im)), fms(b, re, mul(a, im))
        _put(screen, _SWING, SCREENING, mul(swing_re, 2.0), mul(swing_im, 2.0))
        while lanes:
            lane = lowest_bit(lanes)
            screen[_X, at], screen[_Y, at] = near.table[QX, s + lane], near.table[QY, s + lane]
            for row in (_MEAN, _SWING, _SWING + 1):
                screen[row, at] = screen[row, SCREENING + lane] * scale
            at, lanes = min(at + 1, SCREENING - 1), lanes & (lanes - 1)


@outlined
def _set_row(m: Mover, row: int, y: float) -> None:
    m.heights[row] = y
    for s in range(0, SCREENING, LANES):
        c, q = cis(mul(load(m.screen, (_Y, s)), y))
        re, im = load(m.screen, (_SWING, s)), load(m.screen, (_SWING + 1, s))
        store(m.rows, (row, 0, s), fma(re, c, mul(im, q)))
        store(m.rows, (row, 1, s), fms(im, c, mul(re, q)))


@outlined
def _set_column(m: Mover, x: float) -> None:
    for s in range(0, SCREENING, LANES):
        c, q = cis(mul(load(m.screen, (_X, s)), x))
        _put(m.screen, _COLUMN, s, c, q)


@inner
def _screened(m: Mover, row: int) -> float:
    """The screen's part of the norm's sum, with the mover in this row of the present column."""
    screen, sums, squarings = m.screen, zeros(m.screen), int(m.near.control[SQUARINGS])
    for s in range(0, SCREENING, LANES):
        power = fma(load(m.rows, (row, 0, s)), load(screen, (_COLUMN, s)), load(screen, (_MEAN, s)))
        power = fma(load(m.rows, (row, 1, s)), load(screen, (_COLUMN + 1, s)), power)
        power = larger(power, _FAINTEST)
        for _ in range(squarings):
            power = mul(power, power)
        sums = add(sums, power)
    return total(sums)


@outlined
def _most_screened(m: Mover, place: np.ndarray) -> float:
    """What a site may have on the screen. It may lose more there while a limit is missed."""
    now, control = m.near.tally[0], m.near.control
    _set_row(m, 0, place[1])
    _set_column(m, place[0])
    room_db = min(now[PENALTY] + _MARGIN * exp(control[TEMPERATURE]), 20.0)
    growth = 10 ** (room_db * 2 ** control[SQUARINGS] / 10) - 1
    return _screened(m, 0) + (now[HOT] + now[COLD]) * growth


@inner
def _sites_along(b: Board, axis: int, most: int) -> int:
    if not b.room[axis]:
        return 1
    return min(int(np.rint(b.room[axis] / b.pitch[axis])) + 1, most) if b.pitch[axis] else most


@inner
def _site(b: Board, axis: int, start: float, number: int, count: int) -> float:
    """One of so many that follow `start`, a part of the room: on the grid, or evenly spread."""
    room, pitch = b.room[axis], b.pitch[axis]
    if not pitch:
        return on_board(b, ((start + number / count) % 1 * 1.1 - 0.05) * room, axis)
    sites = int(np.rint(room / pitch)) + 1
    return (int(start * sites) + number) % sites * pitch


@outlined
def _tries(
    f: Field, b: Board, places: np.ndarray, n: int, x: float, y: float, pattern: int
) -> bool:
    """Move an antenna to a place, if that is free and the field takes the move."""
    is_same = abs(x - places[n, 0]) + abs(y - places[n, 1]) < _SAME_PLACE
    if is_same or not is_free(b, places, len(places), n, x, y):
        return False
    put_atom(f, 0, x, y, pattern, 1.0)
    put_atom(f, 1, places[n, 0], places[n, 1], pattern, -1.0)
    if not accepts(f, 2, 0.0):
        return False
    places[n, 0], places[n, 1] = x, y
    return True


@outlined
def _jumps(m: Mover, b: Board, places: np.ndarray, n: int) -> bool:
    """Go through the sites from a random one, until a move is taken."""
    _choose_screen(m, places[n])
    most, rows = _most_screened(m, places[n]), _sites_along(b, 1, MOST_ROWS)
    columns = _sites_along(b, 0, _MOST_SITES // max(rows, LANES // 2))
    start_x, start_y = uniform(m.near.seed), uniform(m.near.seed)
    for row in range(rows):
        _set_row(m, row, _site(b, 1, start_y, row, rows))
    for column in range(columns):
        x = _site(b, 0, start_x, column, columns)
        _set_column(m, x)
        m.near.control[WORK] += _SITE_NS * (rows + 2)
        for row in range(rows):
            y = m.heights[row]
            if _screened(m, row) < most and _tries(m.near, b, places, n, x, y, _OTHER_FACTOR):
                return True
    return False


@inner
def _stepped(f: Field, b: Board, place: float, axis: int) -> float:
    reach = 0.0 if b.pitch[axis] else exp(f.control[STEP]) * b.room[axis]
    return on_board(b, place + reach * (2 * uniform(f.seed) - 1), axis)


@inner
def _keep_if_best(f: Field, layouts: np.ndarray) -> None:
    if is_best(f, 0.0):
        for n in range(layouts.shape[1]):
            layouts[1, n, 0], layouts[1, n, 1] = layouts[0, n, 0], layouts[0, n, 1]


@inner
def _draw_mover(f: Field, b: Board) -> int:
    """An antenna, or -1 for one that is fixed."""
    f.control[WORK] += MOVE_NS
    n = int(uniform(f.seed) * len(b.is_fixed))
    return -1 if b.is_fixed[n] else n


@kernel
def jump(f: Field, m: Mover, b: Board, layouts: np.ndarray, work_ns: float) -> None:
    """Anneal `layouts[0]`, and keep the best in `layouts[1]`. Of `f`, only the factors follow."""
    places = layouts[0]
    while f.control[WORK] < work_ns:
        n = _draw_mover(f, b)
        if n < 0:
            continue
        role, went = int(n >= b.transmit), (places[n, 0], places[n, 1])
        _gather(f, m.near, role, places[n])
        _keep_if_best(m.near, layouts)
        has_moved = _jumps(m, b, places, n)
        f.control[MOVES] += _MOVES_A_JUMP
        length = hypot(places[n, 0] - went[0], places[n, 1] - went[1])
        if not has_moved or length >= m.least_jump:
            steer_temperature(f, has_moved)
        if has_moved:
            m.near.tally[0, DRIFT] = 0.0  # the small field is not used again
            _keep_if_best(m.near, layouts)
            _shift_factor(f, role, went, places[n])


@kernel
def step(f: Field, b: Board, layouts: np.ndarray, work_ns: float) -> None:
    """The same by small moves on the whole field, along the axes that have no grid."""
    places = layouts[0]
    while f.control[WORK] < work_ns:
        n = _draw_mover(f, b)
        if n < 0:
            continue
        role, went = int(n >= b.transmit), (places[n, 0], places[n, 1])
        x, y = _stepped(f, b, went[0], 0), _stepped(f, b, went[1], 1)
        has_moved = _tries(f, b, places, n, x, y, 1 - role)
        steer_step(f, has_moved)
        if has_moved:
            _shift_factor(f, role, went, places[n])
            _keep_if_best(f, layouts)
