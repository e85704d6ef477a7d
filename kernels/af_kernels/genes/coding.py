"""What the genes of a genome mean.

A genome lies in the unit cube. Elements are a float64 array of five rows (x, y, z, amplitude,
phase in turns before steering), padded to whole vectors with amplitude 0.
"""

from typing import NamedTuple

import numpy as np

X, Y, Z, AMPLITUDE, PHASE = range(5)
# How genes place the elements.
FIXED, LINE_GAPS, CIRCLE_GAPS, ANGLES, AFFINE, RINGS = range(6)
# Rows of `Coding.genes`; -1 means that the element has no such gene.
WEIGHT_SLOT, X_GENE, Y_GENE, PHASE_SLOT = range(4)
GENE_ROWS = 4
# Rows of `Coding.base` after the five element rows: how far the x and y genes move an element
# along their own axis, and along the other if it is a rotated image.
X_SPAN, Y_SPAN, X_TURN, Y_TURN = range(5, 9)
BASE_ROWS = 9
# `on_count` for `decode`: as the genome says, with quantisation.
AS_CODED = -1


class Coding(NamedTuple):
    """What each gene means. An offset of -1 marks a quantity that does not vary."""

    size: int
    base: np.ndarray
    genes: np.ndarray
    neighbours: np.ndarray  # [neighbour, slot] that may not be on with it; none is past the last
    queue: np.ndarray  # work space for them
    slots: int  # independent weights: elements, or groups of them and the centre
    amplitude_at: int
    amplitude_low: float
    amplitude_span: float
    amplitude_origin: float  # quantised levels are origin + k·step
    amplitude_step: float
    phase_at: int
    phase_slots: int
    phase_low: float
    phase_span: float
    phase_step: float
    aim_x: float  # frequency × steered direction, or the focus; shifters round that phase too
    aim_y: float
    aim_z: float
    focusing: float  # the frequency if the aim is a focus, and else 0
    keys_at: int  # the highest keys are on; amplitude genes double as keys
    count_at: int
    on_low: int  # counts of switchable elements
    on_high: int
    per_slot: int
    centre_slot: int  # the last slot if it holds the unpaired centre element, else -1
    placement: int
    place_low: float
    place_span: float
    semi_x: float
    semi_y: float
    min_spacing: float
    circumference: float
    off_is_absent: bool  # whether an element that is off takes no room and is left out
