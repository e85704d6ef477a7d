"""The controls of a run of the iterative Fourier technique, which follow its course."""

from math import exp
from typing import NamedTuple

import numpy as np

from af_kernels.fourier.clipping import Clip
from af_kernels.runtime.jit import inner, kernel

# Entries of `controls`. OTHER_PEAK is that of samples which the caller clips itself.
DONE, PEAK, OTHER_PEAK, THRESHOLD, SPLIT, BIAS, LIFT, LAST_COUNT, CAUTION = range(9)
CONTROLS = 9
# Rows of `sums`: of densities, of what keeps them from settling, and of slots that move.
COUNT, GREY, FREE = range(3)

_SETTLING_STEPS = 60  # in which the peak is first found, and no sample's weight moves
STEPS_A_LESSON = 7  # weights move only so often; it is prime, so that every coarse grid learns
_FIRST_DEPTH_DB, _DEEP_PART = 1.0, 0.25  # the clip starts this much deeper, for this part of a run
_COUNT_INTEGRAL, _COUNT_PROPORTION, _COUNT_DAMPING = 0.005, 0.1, 0.5  # gains of the bias
_LEAST_FREE, _LEAST_FREE_PART = 20.0, 0.03  # the bias is shared among at least so many slots
_FREED_PER_MISS = 20.0  # a large correction takes slots off the walls, which then move too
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
    depth_fall: float = 0.0  # the part of the depth that is gone at the end
    stride_rise: float = 0.0  # the same, gained: few densities then move, and resist less


@kernel
def clip_now(controls: np.ndarray, plan: Schedule) -> Clip:
    """How the coming step clips."""
    learns = controls[DONE] > _SETTLING_STEPS and controls[DONE] % STEPS_A_LESSON == 0
    learning = STEPS_A_LESSON * plan.learning if learns else 0.0
    return Clip(plan.beam, controls[THRESHOLD], learning, 1.0)


@kernel
def stride_now(controls: np.ndarray, plan: Schedule) -> float:
    """It starts short, since at first nearly every sample is clipped."""
    stride = plan.stride * (1 + plan.stride_rise * (controls[DONE] / plan.steps) ** 3)
    return stride * (1 - controls[CAUTION]) * min((controls[DONE] + 1) / _SETTLING_STEPS, 1.0)


@inner
def _whole(parts: np.ndarray) -> float:
    result = 0.0
    for part in parts:
        result += part
    return result


@inner
def follow_peak(controls: np.ndarray, peak: float, plan: Schedule) -> None:
    """Keep the threshold a depth below the smoothed peak."""
    peak, step = max(peak, controls[OTHER_PEAK]), controls[DONE]
    if step > _SETTLING_STEPS and peak > _JUMP * controls[PEAK]:
        controls[CAUTION] += _CUT * (_MOST_CAUTION - controls[CAUTION])
    controls[CAUTION] *= 1 - _RESTORING
    hurry = 1 / (1 + step / 4) if step < _SETTLING_STEPS else 0.0
    falling = _FALL_TRACKING if peak < controls[PEAK] / _JUMP else 0.0
    controls[PEAK] += (peak - controls[PEAK]) * max(plan.tracking, hurry, falling)
    depth_db = plan.depth_db * (1 - plan.depth_fall * step / plan.steps)
    depth_db += _FIRST_DEPTH_DB * max(1 - step / plan.steps / _DEEP_PART, 0.0)
    controls[THRESHOLD] = 10 ** (-depth_db / 20) * controls[PEAK]


@inner
def hold_count(controls: np.ndarray, sums: np.ndarray, plan: Schedule) -> None:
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
def keep_schedule(controls: np.ndarray, sums: np.ndarray, plan: Schedule) -> None:
    """Raise the split while densities are greyer than they should be by now, and else lower it."""
    left = 1 - controls[DONE] / plan.steps
    aim = plan.first_grey * left**2 + plan.last_grey * left
    growth = exp(plan.tracking * min(_whole(sums[GREY]) / plan.slots / aim - 1, 1.0) / 2)
    controls[SPLIT] = min(max(controls[SPLIT] * growth, _LEAST_SPLIT), _MOST_SPLIT)
