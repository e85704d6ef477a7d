"""Gradient descent on the smooth cost of a small array, compiled from end to end."""

from math import pi

import numpy as np

from af_kernels.cost.layout import confinement, crowding
from af_kernels.cost.lbfgs import TRIAL, TRIAL_GRADIENT, advance
from af_kernels.cost.samples import IM, QX, QY, QZ, RE, Samples
from af_kernels.cost.smooth import smooth_cost
from af_kernels.fields.sums import WEIGHT_IM, WEIGHT_RE, fill_drives, to_single
from af_kernels.genes.coding import AMPLITUDE, PHASE, Coding, X, Y, Z
from af_kernels.genes.decoding import decode, pull_back
from af_kernels.runtime.jit import inner, kernel
from af_kernels.runtime.simd import LANES, cis, fma, load, mul, store, sub, total, zeros


@inner
def _forward(
    single: np.ndarray, size: int, points: np.ndarray, waves: np.ndarray, field: np.ndarray
) -> None:
    """The array factor, keeping each element's wave for the gradient."""
    for block in range(len(waves)):
        m = block * LANES
        qx, qy, qz = load(points, (QX, m)), load(points, (QY, m)), load(points, (QZ, m))
        re = im = zeros(field)
        for n in range(size):
            turns = fma(qx, single[X, n], fma(qy, single[Y, n], single[PHASE, n]))
            cos, sin = cis(fma(qz, single[Z, n], turns))
            store(waves, (block, n, 0), cos)
            store(waves, (block, n, LANES), sin)
            re, im = fma(cos, single[AMPLITUDE, n], re), fma(sin, single[AMPLITUDE, n], im)
        store(field, (RE, m), re)
        store(field, (IM, m), im)


@inner
def _backward(
    el: np.ndarray, size: int, points: np.ndarray, waves: np.ndarray, pull: np.ndarray,
    d_el: np.ndarray,
) -> None:  # fmt: skip
    """From the gradient by the array factor to the gradient by each element."""
    for n in range(size):
        by_amplitude = by_phase = by_x = by_y = zeros(pull)
        for block in range(len(waves)):
            m = block * LANES
            cos, sin = load(waves, (block, n, 0)), load(waves, (block, n, LANES))
            re, im = load(pull, (RE, m)), load(pull, (IM, m))
            by_amplitude = fma(re, cos, fma(im, sin, by_amplitude))
            turn = sub(mul(im, cos), mul(re, sin))
            by_phase = fma(turn, 1.0, by_phase)
            by_x, by_y = (
                fma(turn, load(points, (QX, m)), by_x),
                fma(turn, load(points, (QY, m)), by_y),
            )
        lever = 2 * pi * el[AMPLITUDE, n]
        d_el[AMPLITUDE, n], d_el[PHASE, n] = total(by_amplitude), lever * total(by_phase)
        d_el[X, n], d_el[Y, n] = lever * total(by_x), lever * total(by_y)


@kernel
def descend(
    c: Coding,
    s: Samples,
    outline: np.ndarray | None,
    on_count: int,
    squarings: int,
    weight: float,
    layout_weight: float,
    tolerance: float,
    most_steps: int,
    work: np.ndarray,
    state: np.ndarray,
    elements: np.ndarray,
    single: np.ndarray,
    waves: np.ndarray,
    fields: np.ndarray,
    spare: np.ndarray,
) -> int:
    """Run L-BFGS from work[TRIAL] and return the number of gradients that it took.

    `layout_weight` weighs spacing and the outline, and `weight` the other penalties.
    """
    el, d_el, field, pull = elements[0], elements[1], fields[0], fields[1]
    genome, gradient = work[TRIAL], work[TRIAL_GRADIENT]
    for step in range(most_steps):
        length = decode(genome, c, on_count, el, spare)
        re, im = to_single(el, c.size, single)
        beam = re * re + im * im
        _forward(single, c.size, s.points, waves, field)
        drive = fill_drives(el, s.drives, field) if len(s.drives) else 1.0
        cost, by_beam, _ = smooth_cost(field, s, beam, squarings, weight, spare, pull)
        by_drive = 0.0
        for m in s.drives:
            by_drive, pull[RE, m] = by_drive + pull[RE, m] / drive, 0.0
        _backward(el, c.size, s.points, waves, pull, d_el)
        by_beam *= 2 / (beam + 1e-20)
        for n in range(c.size):
            d_el[AMPLITUDE, n] += by_drive * el[AMPLITUDE, n]
            if el[PHASE, n] != 0 or im != 0:
                angle = 2 * pi * el[PHASE, n]
                d_el[AMPLITUDE, n] += by_beam * (re * np.cos(angle) + im * np.sin(angle))
                turn = im * single[WEIGHT_RE, n] - re * single[WEIGHT_IM, n]
                d_el[PHASE, n] += 2 * pi * by_beam * turn
            else:
                d_el[AMPLITUDE, n] += by_beam * re
        if c.min_spacing > 0:
            cost += layout_weight * crowding(c, el, layout_weight, d_el)[1]
        if outline is not None:  # without one, Numba compiles none of this
            cost += layout_weight * confinement(c, outline, el, 0.0, layout_weight, d_el)[1]
        by_length = 0.0
        if length > c.circumference > 0:
            over = length / c.circumference - 1
            cost += weight * over * over
            by_length = 2 * weight * over / c.circumference
        pull_back(genome, c, el, length, d_el, by_length, gradient)
        if not advance(work, state, cost, tolerance):
            return step + 1
    return most_steps
