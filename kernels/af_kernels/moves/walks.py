"""Metropolis steps on a sampled field, which a move changes by a few atoms.

An atom adds amplitude · exp(j2π place · q) · (one of the table's atom patterns). The cost is a high
norm of the power, so only the hottest samples matter. Each block keeps those at its front, and a
move that loses there is dropped without a look at the rest.
"""

from math import cos, exp, log, log10, pi, sin
from typing import NamedTuple

import numpy as np

from af_kernels.runtime.jit import inner, kernel, outlined
from af_kernels.runtime.simd import (
    LANES,
    add,
    cis,
    fma,
    highest,
    larger,
    load,
    mul,
    store,
    sub,
    total,
    zeros,
)

# Rows of `Field.table`. A complex row is two, and the field and its trial take turns in FIELDS.
QX, QY, FIELDS, QZ, PATTERNS = 0, 1, 2, 6, 7
START, HOT_END, END, BEAM, KIND = range(5)  # columns of `Field.blocks`
# Kinds of block. The highest power of a BOUND must not pass 1, nor the powers' sum of a SUM.
SIDELOBES, BOUND, SUM = range(3)
X, Y, Z, PATTERN, AMPLITUDE, PATH, TURNS = range(7)  # columns of `Field.atoms`
# Columns of `Field.forms`: factors on Σ|weight|² and on 1, each over the beam's power. The first
# two products must not pass 1, and the sum of the last two is a goal to lower.
DRIVEN, PEAK, DRIVEN_GOAL, PEAK_GOAL = range(4)
# Entries of `Field.tally`, of the walk and of its trial. Sums are of powers over REFERENCE.
# DRIVE is Σ|weight|², NOISE the relative field that errors add, and GOAL is in weighted dB.
ROW, REFERENCE, HOT, COLD, TOP, PENALTY, DRIVE, NOISE, GOAL, DRIFT = range(10)
# Entries of `Field.control`. Temperature and step are logarithms, which follow the acceptance.
SQUARINGS, WANTED, TEMPERATURE, STEP, WORK, MOVES, BEST = range(7)

_FAINTEST = 0.1  # a power that counts for nothing; smaller ones would underflow slowly
_HOT_POWER = 0.5  # of the highest sample
_MOST_DRIFT = 0.02  # of the level's power, after which the hot samples are chosen anew
_COLD_KEPT = 0.8  # of the cold samples' sum, after any move
_STRIDE = 16 * LANES
_FEEDBACK, _STEP_FEEDBACK, _STEP_ACCEPTANCE = 0.002, 0.02, 0.35
_CONTINUOUS_HEAT = 0.1  # of the temperature, for a move of one amplitude: more would only be noise
_LEAST_LOG, _MOST_LOG = -12.0, 1.0
_MISSED_DB = 10.0
FORM_PRICE, GOAL_WEIGHT = 20.0, 8.0  # dB of sidelobes for each dB past a form's limit; of a goal
# Modelled nanoseconds: of a vector of samples, of each atom in it, and of a move besides.
VECTOR_NS, ATOM_NS, MOVE_NS, SORT_NS = 6.0, 8.0, 300.0, 1.5


class Field(NamedTuple):
    """The samples and the state of one walk."""

    table: np.ndarray
    blocks: np.ndarray
    beams: np.ndarray  # [the walk's or the trial's, beam]: the field that is 0 dB
    gains: np.ndarray  # [beam, pattern]: toward the beam
    steering: np.ndarray  # [beam, x or y]: the turns that a wavelength takes off a shifter
    squint: np.ndarray  # [beam, x or y]: the turns for each wavelength that steering leaves over
    lags: np.ndarray  # [beam]: the turns that each wavelength of an atom's path from its feed adds
    forms: np.ndarray  # [beam, column]
    centres: np.ndarray  # [pattern, x or y]: of the shifter, from the atom's place
    atoms: np.ndarray
    tally: np.ndarray
    control: np.ndarray
    seed: np.ndarray
    phase_step: float  # of the shifters, in turns; 0 if they are not rounded
    price: float  # of each dB past a limit
    noise: float  # the power of the errors' highest lobe, for each unit of Σ|weight|²


@inner
def uniform(seed: np.ndarray) -> float:
    """The next number from 0 to 1, by Marsaglia's xorshift."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return (x >> np.uint64(11)) * 2.0**-53


@inner
def put_atom(f: Field, n: int, x: float, y: float, pattern: int, amplitude: float) -> None:
    """State atom n of a move. One that leaves has a negative amplitude."""
    f.atoms[n, X], f.atoms[n, Y], f.atoms[n, PATTERN], f.atoms[n, AMPLITUDE] = (
        x,
        y,
        pattern,
        amplitude,
    )


@inner
def _rounding(f: Field, n: int, beam: int) -> float:
    """An atom's phase: its own, and what its shifter's squint and rounding add."""
    centre, aim, squint = f.centres[int(f.atoms[n, PATTERN])], f.steering[beam], f.squint[beam]
    x, y = f.atoms[n, X] + centre[0], f.atoms[n, Y] + centre[1]
    if f.phase_step == 0:
        own = f.atoms[n, TURNS] + f.lags[beam] * f.atoms[n, PATH]
        return own + x * squint[0] + y * squint[1]
    turns = -x * aim[0] - y * aim[1]
    return np.rint(turns / f.phase_step) * f.phase_step - turns + x * squint[0] + y * squint[1]


@inner
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2 + 1e-30


@outlined
def _scan(f: Field, count: int, beam: int, start: int, end: int) -> tuple[float, float]:
    """Write the trial field of some samples. Returns their powers' raised sum, and the highest."""
    table, row, squarings = f.table, int(f.tally[0, ROW]), int(f.control[SQUARINGS])
    source, trial = row, 2 * FIELDS + 2 - row
    for n in range(count):
        x, y, amplitude, turns = (
            f.atoms[n, X],
            f.atoms[n, Y],
            f.atoms[n, AMPLITUDE],
            _rounding(f, n, beam),
        )
        own, z = PATTERNS + 2 * int(f.atoms[n, PATTERN]), f.atoms[n, Z]
        for s in range(start, end, LANES):
            phase = fma(load(table, (QX, s)), x, fma(load(table, (QY, s)), y, turns))
            c, q = cis(fma(load(table, (QZ, s)), z, phase) if z else phase)
            re, im = load(table, (own, s)), load(table, (own + 1, s))
            store(
                table,
                (trial, s),
                fma(sub(mul(c, re), mul(q, im)), amplitude, load(table, (source, s))),
            )
            store(
                table,
                (trial + 1, s),
                fma(fma(c, im, mul(q, re)), amplitude, load(table, (source + 1, s))),
            )
        source = trial
    scale = 1 / (_power(f.beams[1, beam]) * f.tally[0, REFERENCE])
    sums, tops = zeros(table), zeros(table)
    for s in range(start, end, LANES):
        re, im = load(table, (source, s)), load(table, (source + 1, s))
        power = mul(fma(re, re, mul(im, im)), scale)
        tops, power = larger(tops, power), larger(power, _FAINTEST)
        for _ in range(squarings):
            power = mul(power, power)
        sums = add(sums, power)
    f.control[WORK] += (end - start) / LANES * (VECTOR_NS + ATOM_NS * count)
    return total(sums), highest(tops)


@inner
def _summed_power(f: Field, count: int, block: np.ndarray) -> float:
    """Of a block's trial field, which has been written."""
    now = int(f.tally[0, ROW])
    row, sums = 2 * FIELDS + 2 - now if count else now, zeros(f.table)
    for s in range(block[START], block[END], LANES):
        re, im = load(f.table, (row, s)), load(f.table, (row + 1, s))
        sums = fma(re, re, fma(im, im, sums))
    return total(sums) / _power(f.beams[1, block[BEAM]])


@inner
def _limits_db(f: Field, count: int) -> float:
    top, most = 1e-30, 1.0
    for b in f.blocks:
        if b[KIND] != SIDELOBES:
            highest_power = _scan(f, count, b[BEAM], b[START], b[END])[1]
            if b[KIND] == BOUND:
                top = max(top, highest_power)
            else:
                most = max(most, _summed_power(f, count, b))
    bounds_db = f.price * max(10 * log10(top * f.tally[0, REFERENCE]), 0.0)
    return bounds_db + FORM_PRICE * 10 * log10(most) if most > 1 else bounds_db


@inner
def _price_forms(f: Field) -> float:
    """Set a trial's noise and goal by its beams. Returns the price of the forms that it passes."""
    trial, most, goal, weakest = f.tally[1], 1.0, 0.0, np.inf
    for beam in range(f.beams.shape[1]):
        power, form = _power(f.beams[1, beam]), f.forms[beam]
        most = max(most, form[DRIVEN] * trial[DRIVE] / power, form[PEAK] / power)
        goal = max(goal, (form[DRIVEN_GOAL] * trial[DRIVE] + form[PEAK_GOAL]) / power)
        weakest = min(weakest, power)
    trial[NOISE] = (f.noise * trial[DRIVE] / weakest) ** 0.5
    trial[GOAL] = GOAL_WEIGHT * 10 * log10(goal) if goal else 0.0
    return FORM_PRICE * 10 * log10(most) if most > 1 else 0.0


@inner
def _as_built_db(level_db: float, noise: float) -> float:
    return 20 * log10(10 ** (level_db / 20) + noise) if noise else level_db


@kernel
def smooth_db(f: Field) -> float:
    """The walk's cost."""
    t = f.tally[0]
    norm = log10(t[HOT] + t[COLD] + 1e-300) / 2 ** f.control[SQUARINGS] + log10(t[REFERENCE])
    return _as_built_db(10 * norm, t[NOISE]) + t[PENALTY] + t[GOAL]


@outlined
def _stays_below(f: Field, count: int, ceiling_db: float, extra_db: float) -> bool:
    """Work out a trial, unless it is seen to cost more than the ceiling."""
    now, trial = f.tally[0], f.tally[1]
    for beam in range(f.beams.shape[1]):
        f.beams[1, beam] = f.beams[0, beam]
        for n in range(count):
            turn, gain = 2 * pi * _rounding(f, n, beam), f.gains[beam, int(f.atoms[n, PATTERN])]
            f.beams[1, beam] += (
                f.atoms[n, AMPLITUDE] * gain * (complex(cos(turn), sin(turn)) if turn else 1)
            )
    trial[PENALTY] = extra_db + _price_forms(f) + _limits_db(f, count)
    room_db = ceiling_db - trial[PENALTY] - trial[GOAL]
    if trial[NOISE]:
        room_db = 20 * log10(max(10 ** (min(room_db, 300.0) / 20) - trial[NOISE], 1e-15))
    room_db -= 10 * log10(now[REFERENCE])
    allowed = 10 ** min(room_db * 2 ** f.control[SQUARINGS] / 10, 300.0)
    trial[HOT] = trial[COLD] = trial[TOP] = 0.0
    for part in (HOT, COLD):
        for b in f.blocks:
            start, end = (b[START], b[HOT_END]) if part == HOT else (b[HOT_END], b[END])
            for s in range(start, end if b[KIND] == SIDELOBES else start, _STRIDE):
                raised, top = _scan(f, count, b[BEAM], s, min(s + _STRIDE, end))
                trial[part] += raised
                trial[TOP] = max(trial[TOP], top)
                if not trial[HOT] + max(trial[COLD], _COLD_KEPT * now[COLD]) <= allowed:
                    return False
    return True


@inner
def _adopt(f: Field) -> None:
    for entry in (HOT, COLD, TOP, PENALTY, DRIVE, NOISE, GOAL):
        f.tally[0, entry] = f.tally[1, entry]
    for beam in range(f.beams.shape[1]):
        f.beams[0, beam] = f.beams[1, beam]


@outlined
def _bring_hot_forward(f: Field, block: np.ndarray) -> None:
    table, row, front = f.table, int(f.tally[0, ROW]), block[START]
    least = _power(f.beams[0, block[BEAM]]) * f.tally[0, REFERENCE]
    least *= _HOT_POWER
    back = block[END] - 1
    while True:
        while front <= back and table[row, front] ** 2 + table[row + 1, front] ** 2 >= least:
            front += 1
        while front < back and not table[row, back] ** 2 + table[row + 1, back] ** 2 >= least:
            back -= 1
        if front >= back:
            break
        for r in range(len(table)):
            table[r, front], table[r, back] = table[r, back], table[r, front]
    block[HOT_END] = -(-front // LANES) * LANES
    f.control[WORK] += SORT_NS * (block[END] - block[START])


@kernel
def settle(f: Field, extra_db: float) -> float:
    """Choose the hot samples, and sum the cost anew, which it returns."""
    now, top = f.tally[0], 1e-30
    f.tally[1, DRIVE] = now[DRIVE]
    for b in f.blocks:
        f.beams[1, b[BEAM]] = f.beams[0, b[BEAM]]
        if b[KIND] == SIDELOBES:
            top = max(top, _scan(f, 0, b[BEAM], b[START], b[END])[1])
    now[REFERENCE], now[DRIFT], now[COLD] = now[REFERENCE] * top, 0.0, 0.0
    for b in f.blocks:
        if b[KIND] == SIDELOBES:
            _bring_hot_forward(f, b)
    _stays_below(f, 0, np.inf, extra_db)
    _adopt(f)
    return smooth_db(f)


@inner
def accepts(f: Field, count: int, extra_db: float) -> bool:
    """Try the move whose atoms are stated, and take it by Metropolis's rule.

    `extra_db` is the price of what else is wrong with the design after it. A move that changes
    Σ|weight|² must first set the trial's DRIVE.
    """
    now, control = f.tally[0], f.control
    control[WORK] += MOVE_NS
    control[MOVES] += 1
    ceiling_db = smooth_db(f) - (_CONTINUOUS_HEAT if count == 1 else 1.0) * exp(
        control[TEMPERATURE]
    ) * log(1 - uniform(f.seed))
    if not _stays_below(f, count, ceiling_db, extra_db):
        return False
    _adopt(f)
    now[ROW], change = 2 * FIELDS + 2 - now[ROW], 0.0
    for n in range(count):
        change += f.atoms[n, AMPLITUDE] ** 2 * _power(f.gains[0, int(f.atoms[n, PATTERN])])
    now[DRIFT] += change / count / (_power(f.beams[0, 0]) * now[REFERENCE])
    return True


@inner
def is_best(f: Field, extra_db: float) -> bool:
    """After a move was taken: whether the highest sample is the lowest so far, limits first."""
    now = f.tally[0]
    level_db = _as_built_db(10 * log10(now[TOP] * now[REFERENCE] + 1e-30), now[NOISE])
    cost = level_db + now[GOAL] + now[PENALTY] + _MISSED_DB * (now[PENALTY] > 0)
    if now[DRIFT] > _MOST_DRIFT:
        settle(f, extra_db)
    better = cost < f.control[BEST]
    f.control[BEST] = min(cost, f.control[BEST])
    return better


@inner
def steer_temperature(f: Field, accepted: bool) -> None:
    """Keep the share of moves that are taken at the one that is wanted."""
    control = f.control
    change = _FEEDBACK * (control[WANTED] - accepted) / control[WANTED] ** 0.5
    control[TEMPERATURE] = min(max(control[TEMPERATURE] + change, _LEAST_LOG), _MOST_LOG)


@inner
def steer_step(f: Field, accepted: bool) -> None:
    """The same for the size of continuous moves."""
    change = _STEP_FEEDBACK * (accepted - _STEP_ACCEPTANCE)
    f.control[STEP] = min(max(f.control[STEP] + change, _LEAST_LOG), 0.0)
