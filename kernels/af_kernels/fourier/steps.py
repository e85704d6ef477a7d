"""Steps of the iterative Fourier technique, which any number of threads take together.

Each cell of the lattice's box has a density between 0 and 1. Forces on it come from the clipped
sidelobes of each beam, from a `split` toward the nearer of 0 and 1, from a `bias` that holds the
count, and from neighbours that are too close. A step clips only one of the coarse grids that make
up the samples, and momentum averages over them. Its tasks touch separate data, and their results
are summed in one order.
"""

from typing import NamedTuple

import numpy as np

from af_kernels.fourier.clipping import Clip, clip_line
from af_kernels.fourier.cooling import (
    COUNT,
    DONE,
    FREE,
    GREY,
    LIFT,
    SPLIT,
    Schedule,
    clip_now,
    follow_peak,
    hold_count,
    keep_schedule,
    stride_now,
)
from af_kernels.fourier.lattice import Grid, add_opposites, line_at, strip_back, strip_forward
from af_kernels.fourier.loose import Loose, clip_loose, loose_back, loose_forward
from af_kernels.runtime.jit import inner, outlined, threaded
from af_kernels.runtime.simd import (
    LANES,
    WIDTH,
    add,
    fma,
    larger,
    load,
    mul,
    smaller,
    store,
    sub,
    total,
    zeros,
)
from af_kernels.runtime.tasks import await_stage, claimed

# Rows of `Chain.state`. ROOM is the highest density, or minus the weight of a cell that is held.
# PUSH is a force that the caller gives, and SHARE the part of its slot that a cell counts for.
DENSITY, VELOCITY, ROOM, PUSH, SHARE, CROWDING = range(6)
STATE_ROWS = 6
# Columns of `Chain.beams`: a factor on the field, and one on its level alone; and the highest
# field of a sidelobe since the caller last cleared it.
SCALE, EMPHASIS, TOP = range(3)
_CLIP, _BACK, _MOVE = range(3)
_OFF_THE_WALL = 1e4  # a slot is free if this times its greyness passes 1


class Chain(NamedTuple):
    """The arrays of a run. A box ends with a cell that stands for none."""

    controls: np.ndarray
    state: np.ndarray  # [row, cell]
    part: int  # the cells of one task, which are a strip if there is a lattice
    is_pushed: bool
    partners: np.ndarray  # [member, cell]: those that move together; no rows if each is alone
    neighbours: np.ndarray  # [neighbour, cell]
    sums: np.ndarray  # [row, part]
    stride: np.ndarray  # of this step
    beams: np.ndarray
    signs: np.ndarray  # [beam, cell]; no rows for a plain sum beam alone
    parities: np.ndarray  # of each beam if the box is halved, and else 0; see `add_opposites`
    cells: np.ndarray  # [beam, row, point of the grid]
    lines: np.ndarray
    forces: np.ndarray  # [beam, cell], if there are `partners`
    peaks: np.ndarray  # [beam, block or the loose samples, with weights or without]


@inner
def _clip(grid: Grid, loose: Loose, chain: Chain, plan: Schedule, task: int, step: int,
          work: np.ndarray) -> None:  # fmt: skip
    """Each beam has a task for its loose samples, and then one for each block."""
    beam, block = task // chain.peaks.shape[1], task % chain.peaks.shape[1] - 1
    turns, axis, scale = loose.limits.shape[1], grid.across, chain.beams[beam, SCALE]
    now, down = clip_now(chain.controls, plan), step % grid.down.stride
    level = scale * chain.beams[beam, EMPHASIS]
    clip = Clip(now.beam / scale, now.threshold / level, now.learning * turns, 1 / turns)
    own, parity, peak, top = grid.blocks[down] + block, chain.parities[beam], 0.0, 0.0
    if block < 0:
        peak, top = clip_loose(loose, beam, step % turns, clip, parity)
    elif own < grid.blocks[down + 1]:
        line, at = chain.lines[beam][line_at(grid, block) :], own * axis.ramp_count * axis.size
        across = step // grid.down.stride % axis.stride
        if parity:
            add_opposites(grid, line, own, parity, False)
        peak, top = clip_line(axis, line, chain.cells[beam], at * WIDTH, across, clip, work)
        if parity:
            add_opposites(grid, line, own, parity, True)
    chain.peaks[beam, block + 1, 0], chain.peaks[beam, block + 1, 1] = peak * level, top * scale


@inner
def _note_peaks(chain: Chain, plan: Schedule) -> None:
    peak = 0.0
    for beam in range(len(chain.peaks)):
        for found in chain.peaks[beam]:
            peak, chain.beams[beam, TOP] = (
                max(peak, found[0]),
                max(chain.beams[beam, TOP], found[1]),
            )
    follow_peak(chain.controls, peak, plan)
    chain.controls[DONE] += 1


@outlined
def _force(grid: Grid, loose: Loose, chain: Chain, beam: int, strip: int, step: int,
           force: np.ndarray, work: np.ndarray) -> None:  # fmt: skip
    """One beam's force on a strip."""
    strip_back(grid, force, chain.lines[beam], strip, step % grid.down.stride, work)
    loose_back(loose.down, force, loose.partial[beam, strip])
    scale = chain.beams[beam, SCALE] ** 2
    for n in range(0, chain.part if len(chain.signs) else 0, LANES):
        sign = load(chain.signs, (beam, strip * chain.part + n))
        store(force, n, mul(load(force, n), mul(sign, scale)))


@outlined
def _add_over(members: np.ndarray, values: np.ndarray, first: int, out: np.ndarray) -> None:
    for row in range(len(members)):
        index = members[row][first:]
        for n in range(np.uint64(len(out))):
            out[n] += values[index[n]]


@inner
def _clear(values: np.ndarray) -> None:
    for n in range(0, len(values), LANES):
        store(values, n, zeros(values))


@outlined
def _glide(chain: Chain, plan: Schedule, part: int, force: np.ndarray) -> None:
    """One momentum step of the densities, which stay between 0 and their room."""
    rows, split, lift = chain.state, chain.controls[SPLIT], chain.controls[LIFT]
    first, stride, is_joint = part * chain.part, chain.stride[0], len(chain.partners) > 0
    count = grey = free = nothing = zeros(rows)
    for n in range(first, first + chain.part, LANES):
        x, push = load(rows, (DENSITY, n)), load(rows, (PUSH, n)) if chain.is_pushed else nothing
        crowding = mul(load(rows, (CROWDING, n)), plan.repulsion) if is_joint else nothing
        inward = fma(sub(x, crowding), split, lift - split / 2)
        speed = fma(load(rows, (VELOCITY, n)), plan.momentum, inward)
        moved = sub(add(x, speed), fma(load(force, n - first), stride, push))
        now = larger(smaller(moved, load(rows, (ROOM, n))), 0.0)
        store(rows, (DENSITY, n), now)
        store(rows, (VELOCITY, n), sub(now, x))
        counted = mul(now, load(rows, (SHARE, n))) if is_joint else now
        count, grey = add(count, counted), fma(counted, add(sub(1.0, now), crowding), grey)
        moves = smaller(mul(mul(now, sub(1.0, now)), _OFF_THE_WALL), 1.0)
        free = add(free, mul(moves, load(rows, (SHARE, n))) if is_joint else moves)
    chain.sums[FREE, part] = total(free)
    chain.sums[COUNT, part], chain.sums[GREY, part] = total(count), total(grey)


@inner
def _forward(grid: Grid, loose: Loose, chain: Chain, strip: int, step: int, weights: np.ndarray,
             work: np.ndarray) -> None:  # fmt: skip
    """Each beam's first pass on a strip."""
    rows, first = chain.state, strip * chain.part
    for beam in range(len(chain.beams)):
        for n in range(first, first + chain.part, LANES):
            own = sub(load(rows, (DENSITY, n)), smaller(load(rows, (ROOM, n)), 0.0))
            signed = mul(own, load(chain.signs, (beam, n))) if len(chain.signs) else own
            store(weights, n - first, signed)
        strip_forward(grid, weights, chain.lines[beam], strip, step % grid.down.stride, work)
        loose_forward(loose.down, weights, loose.partial[beam, strip])


@inner
def _move(grid: Grid, loose: Loose, chain: Chain, plan: Schedule, part: int, step: int,
          force: np.ndarray, work: np.ndarray) -> None:  # fmt: skip
    """Cells that are alone take their force straight from the transform, while it is in cache."""
    if len(chain.partners):
        _clear(force)
        for beam in range(len(chain.beams)):
            _add_over(chain.partners, chain.forces[beam], part * chain.part, force)
    else:
        _force(grid, loose, chain, len(chain.beams) - 1, part, step, force, work)
    _glide(chain, plan, part, force)


@inner
def _back(grid: Grid, loose: Loose, chain: Chain, task: int, step: int, work: np.ndarray) -> None:
    """What cells need from other tasks before they move: a beam's force, or their crowding."""
    beam, part = task // chain.sums.shape[1], task % chain.sums.shape[1]
    first, last = part * chain.part, (part + 1) * chain.part
    if beam < len(chain.beams):
        _force(grid, loose, chain, beam, part, step, chain.forces[beam][first:last], work)
    else:
        _clear(chain.state[CROWDING][first:last])
        _add_over(chain.neighbours, chain.state[DENSITY], first, chain.state[CROWDING][first:last])


@threaded
def anneal(
    grid: Grid, loose: Loose, chain: Chain, plan: Schedule, first: int, steps: int,
    space: np.ndarray, counters: np.ndarray, thread: int, threads: int,
) -> None:  # fmt: skip
    """Take steps as one of `threads`, which share zeroed `counters` and each have their `space`.

    A step ends with the first pass of the next, so the first stage does only that. The last task
    of a stage sets those controls which no other task of it reads.
    """
    parts, beams, finished = chain.sums.shape[1], len(chain.beams), 0
    strip, work, clips = space[: chain.part], space[chain.part :], beams * chain.peaks.shape[1]
    backs = parts * (beams + (len(chain.neighbours) > 0)) * (len(chain.partners) > 0)
    for stage in range(_MOVE, 3 * steps + 3):
        kind, step, own = stage % 3, first + stage // 3 - 1, 0
        count = (clips + 1, backs, parts + 1)[kind]
        for turn in range(count):
            task = claimed(counters, stage, turn, count, thread, threads)
            if task < 0:
                continue
            own += 1
            if kind == _CLIP and task < clips:
                _clip(grid, loose, chain, plan, task, step, work)
            elif kind == _CLIP:
                hold_count(chain.controls, chain.sums, plan)
                keep_schedule(chain.controls, chain.sums, plan)
                chain.stride[0] = stride_now(chain.controls, plan) * loose.limits.shape[1]
            elif kind == _BACK:
                _back(grid, loose, chain, task, step, work)
            elif task < parts:
                if step >= first:
                    _move(grid, loose, chain, plan, task, step, strip, work)
                if step + 1 < first + steps:
                    _forward(grid, loose, chain, task, step + 1, strip, work)
            elif step >= first:
                _note_peaks(chain, plan)
        finished += count
        await_stage(counters, own, finished)
