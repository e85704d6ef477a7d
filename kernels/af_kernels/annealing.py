"""Steps of the iterative Fourier technique, which any number of threads take together.

Each slot has a density between 0 and 1. Forces on it come from the clipped sidelobes, from a
`split` toward the nearer of 0 and 1, from a `bias` that holds the count, and from neighbours that
are too close. A step has four stages, whose tasks touch separate data and are summed in one order.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from af_kernels.clipping import Clip, Loose, clip_block, clip_loose, loose_back, loose_forward
from af_kernels.jit import inner, kernel, threaded
from af_kernels.lattice import Grid, strip_back, strip_forward
from af_kernels.simd import LANES, add, fma, larger, load, mul, smaller, store, sub, total, zeros
from af_kernels.tasks import await_stage, claimed

SLOTS_A_TASK = 2048
# Entries of `Chain.controls`. OTHER_PEAK is that of samples which the caller clips itself.
DONE, PEAK, OTHER_PEAK, THRESHOLD, SPLIT, BIAS, LIFT, LAST_COUNT, CAUTION = range(9)
CONTROLS = 9
# Rows of `Chain.slots`. ROOM is 1, and 0 for padding; PUSH is a force that the caller gives.
DENSITY, VELOCITY, ROOM, PUSH, FORCE, CROWDING = range(6)
SLOT_ROWS = 6
# Rows of `Chain.sums`: of densities, of what keeps them from settling, and of slots that move.
COUNT, GREY, FREE = range(3)
_FORWARD, _CLIP, _BACK, _GLIDE = range(4)

_SETTLING_STEPS = 60  # in which the peak is first found, and no sample's weight moves
_STEPS_A_LESSON = 8  # weights move only so often, which saves writing them
_FIRST_DEPTH_DB, _DEEP_PART = 1.0, 0.25  # the clip starts this much deeper, for this part of a run
_COUNT_INTEGRAL, _COUNT_PROPORTION, _COUNT_DAMPING = 0.005, 0.1, 0.5  # gains of the bias
_LEAST_FREE, _LEAST_FREE_PART = 20.0, 0.03  # the bias is shared among at least so many slots
_FREED_PER_MISS = 20.0  # a large correction takes slots off the walls, which then move too
_OFF_THE_WALL = 1e4  # a slot is free if this times its greyness passes 1
# A peak that jumps so far shows too long a stride, which is cut by a part and slowly restored.
_JUMP, _CUT, _RESTORING, _MOST_CAUTION = 1.3, 0.05, 2e-4, 0.95
_FALL_TRACKING = 0.02  # after a jump, the threshold follows the peak down quickly
_LEAST_SPLIT, _MOST_SPLIT = 1e-6, 1.0


class Schedule(NamedTuple):
    """What is fixed during a run."""

    steps: int
    slots: int
    wanted: int  # slots on
    beam: float
    depth_db: float  # of the clip below the peak
    stride: float  # what the clipped excess is multiplied by
    momentum: float
    tracking: float  # how fast the peak and the split follow their aims
    learning: float
    first_grey: float  # the mean of density × (1 - density) falls from here
    last_grey: float
    repulsion: float  # of neighbours, relative to the split


class Chain(NamedTuple):
    """The arrays of a run. The last slot and the last cell of the box stand for none."""

    controls: np.ndarray
    slots: np.ndarray
    cells: np.ndarray  # the grid's gains and weights
    slot_of: np.ndarray  # for each cell of the box
    held: np.ndarray  # the weight that each has besides
    cells_of: np.ndarray  # [member, slot]
    neighbours: np.ndarray  # [neighbour, slot]
    sums: np.ndarray  # [row, task]
    peaks: np.ndarray  # of each block, and of the loose samples


@kernel
def clip_now(controls: np.ndarray, plan: Schedule) -> Clip:
    """How the coming step clips."""
    learns = controls[DONE] > _SETTLING_STEPS and controls[DONE] % _STEPS_A_LESSON == 0
    learning = _STEPS_A_LESSON * plan.learning if learns else 0.0
    return Clip(plan.beam, controls[THRESHOLD], learning)


@kernel
def stride_now(controls: np.ndarray, plan: Schedule) -> float:
    """It starts short, since at first nearly every sample is clipped."""
    return plan.stride * (1 - controls[CAUTION]) * min((controls[DONE] + 1) / _SETTLING_STEPS, 1.0)


@inner
def _fill_strip(grid: Grid, chain: Chain, strip: int) -> None:
    size, density = grid.down.elements * LANES, chain.slots[DENSITY]
    for cell in range(np.uint64(strip * size), np.uint64((strip + 1) * size)):
        grid.box[cell] = chain.held[cell] + density[chain.slot_of[cell]]


@inner
def _whole(parts: np.ndarray) -> float:
    result = 0.0
    for part in parts:
        result += part
    return result


@inner
def _follow_peak(controls: np.ndarray, peaks: np.ndarray, plan: Schedule) -> None:
    """Keep the threshold a depth below the smoothed peak."""
    peak, step = controls[OTHER_PEAK], controls[DONE]
    for value in peaks:
        peak = max(peak, value)
    if step > _SETTLING_STEPS and peak > _JUMP * controls[PEAK]:
        controls[CAUTION] += _CUT * (_MOST_CAUTION - controls[CAUTION])
    controls[CAUTION] *= 1 - _RESTORING
    hurry = 1 / (1 + step / 4) if step < _SETTLING_STEPS else 0.0
    falling = _FALL_TRACKING if peak < controls[PEAK] / _JUMP else 0.0
    controls[PEAK] += (peak - controls[PEAK]) * max(plan.tracking, hurry, falling)
    depth_db = plan.depth_db + _FIRST_DEPTH_DB * max(1 - step / plan.steps / _DEEP_PART, 0.0)
    controls[THRESHOLD] = 10 ** (-depth_db / 20) * controls[PEAK]


@inner
def _hold_count(controls: np.ndarray, sums: np.ndarray, plan: Schedule) -> None:
    """Set the lift that brings the densities' sum to the count. Nothing else damps that sum."""
    free = max(_whole(sums[FREE]), _LEAST_FREE + _LEAST_FREE_PART * plan.slots)
    count = _whole(sums[COUNT])
    short, rise = plan.wanted - count, count - controls[LAST_COUNT]
    free = min(max(free, _FREED_PER_MISS * (abs(short) + abs(rise))), plan.slots)
    short, rise = short / free, rise / free
    controls[BIAS] += _COUNT_INTEGRAL * short
    controls[LIFT] = controls[BIAS] + _COUNT_PROPORTION * short - _COUNT_DAMPING * rise
    controls[LAST_COUNT] = count


@inner
def _keep_schedule(controls: np.ndarray, sums: np.ndarray, plan: Schedule) -> None:
    """Raise the split while densities are greyer than they should be by now, and else lower it."""
    left = 1 - controls[DONE] / plan.steps
    aim = plan.first_grey * left**2 + plan.last_grey * left
    growth = exp(plan.tracking * min(_whole(sums[GREY]) / plan.slots / aim - 1, 1.0) / 2)
    controls[SPLIT] = min(max(controls[SPLIT] * growth, _LEAST_SPLIT), _MOST_SPLIT)
    controls[DONE] += 1


@inner
def _sum_over(members: np.ndarray, values: np.ndarray, task: int, out: np.ndarray) -> None:
    first, last = (
        np.uint64(task * SLOTS_A_TASK),
        np.uint64(min((task + 1) * SLOTS_A_TASK, len(out))),
    )
    for row in range(len(members)):
        index = members[row]
        if row == 0:
            for slot in range(first, last):
                out[slot] = values[index[slot]]
        else:
            for slot in range(first, last):
                out[slot] += values[index[slot]]


@inner
def _glide(chain: Chain, plan: Schedule, task: int) -> None:
    """Move densities between their walls, under all forces."""
    rows, split, lift = chain.slots, chain.controls[SPLIT], chain.controls[LIFT]
    stride = stride_now(chain.controls, plan)
    count = grey = free = zeros(rows)
    for n in range(task * SLOTS_A_TASK, min((task + 1) * SLOTS_A_TASK, rows.shape[1]), LANES):
        x, crowding = load(rows, (DENSITY, n)), mul(load(rows, (CROWDING, n)), plan.repulsion)
        force = fma(load(rows, (FORCE, n)), stride, load(rows, (PUSH, n)))
        inward = fma(sub(x, crowding), split, lift - split / 2)
        speed = sub(fma(load(rows, (VELOCITY, n)), plan.momentum, inward), force)
        moved = add(x, speed)
        x = smaller(larger(moved, 0.0), load(rows, (ROOM, n)))
        store(rows, (DENSITY, n), x)
        store(rows, (VELOCITY, n), add(speed, sub(x, moved)))
        count, grey = add(count, x), fma(x, add(sub(1.0, x), crowding), grey)
        free = add(free, smaller(mul(mul(x, sub(1.0, x)), _OFF_THE_WALL), 1.0))
    chain.sums[FREE, task] = total(free)
    chain.sums[COUNT, task], chain.sums[GREY, task] = total(count), total(grey)


@inner
def _do(
    stage: int, task: int, grid: Grid, loose: Loose, chain: Chain, plan: Schedule, work: np.ndarray
) -> None:
    if stage == _FORWARD:
        _fill_strip(grid, chain, task)
        strip_forward(grid, task, work)
        loose_forward(loose, grid.box, task)
    elif stage == _CLIP and task < grid.blocks:
        chain.peaks[task] = clip_block(
            grid, task, chain.cells, clip_now(chain.controls, plan), work
        )
    elif stage == _CLIP:
        chain.peaks[task] = clip_loose(loose, clip_now(chain.controls, plan))
    elif stage == _BACK and task < grid.strips:
        strip_back(grid, task, work)
        loose_back(loose, grid.box, task)
    elif stage == _BACK and task == grid.strips:
        _follow_peak(chain.controls, chain.peaks, plan)
        _hold_count(chain.controls, chain.sums, plan)
        _keep_schedule(chain.controls, chain.sums, plan)
    elif stage == _BACK:
        _sum_over(
            chain.neighbours, chain.slots[DENSITY], task - grid.strips - 1, chain.slots[CROWDING]
        )
    else:
        _sum_over(chain.cells_of, grid.box, task, chain.slots[FORCE])
        _glide(chain, plan, task)


@threaded
def anneal(
    grid: Grid, loose: Loose, chain: Chain, plan: Schedule, steps: int,
    work: np.ndarray, counters: np.ndarray, thread: int, threads: int,
) -> None:  # fmt: skip
    """Take steps as one of `threads`, which share zeroed `counters` and each have their `work`."""
    chunks, finished = chain.sums.shape[1], 0
    crowded = chunks if len(chain.neighbours) else 0
    counts = grid.strips, grid.blocks + 1, grid.strips + 1 + crowded, chunks
    for stage in range(4 * steps):
        count, own = counts[stage % 4], 0
        for turn in range(count):
            task = claimed(counters, stage, turn, count, thread, threads)
            if task >= 0:
                _do(stage % 4, task, grid, loose, chain, plan, work)
                own += 1
        finished += count
        await_stage(counters, own, finished)
