"""The directions at which a search samples the pattern, and the terms that they serve."""

from typing import NamedTuple

import numpy as np

# Rows of `Samples.points`. Q is frequency × (direction - steered direction); GAIN is the element's
# field relative to the steered direction; OPEN is 1 where a sample may count as sidelobe.
# SURE is GAIN² where no main lobe within the limits can reach, and else 0.
QX, QY, QZ, GAIN, OPEN, SURE = range(6)
# Columns of `Samples.cuts`: positions are fractional sample indices, STEP is in degrees.
# EDGE is where a fixed main beam ends, or -1. PROBES is the first of six samples, or -1: on the
# left and then the right, the half-power limit, and just inside and outside the first-null limit.
CENTRE, LEFT_END, RIGHT_END, LEFT_EDGE, RIGHT_EDGE, STEP, PROBES = range(7)
# Half the distance between a pair of first-null probes, as a part of their angle from the beam.
PROBE_OFFSET = 0.02
# Rows of `Samples.near`: angle from the beam, and the side of a cut (2·cut + right) it lies by.
RADIUS, SIDE = range(2)
# Rows of `Samples.bounds`: relative powers, and the price of each dB past them, in rising order.
UPPER, LOWER, PRICE = range(3)
# Rows of a field array.
RE, IM, POWER, SPARE = range(4)


class Samples(NamedTuple):
    """Consecutive runs of samples, each starting on a whole vector.

    First the cuts, which pass through the beam; then scattered points that may lie in the main
    lobe (near), points that never do (far), bounded points, the points of forms, and probes.

    A form is a weighted sum of relative powers that must not pass 1. A drive is a sample of a
    form that is no direction: its field is √Σ|weight|².
    """

    points: np.ndarray
    cuts: np.ndarray
    near: np.ndarray
    bounds: np.ndarray
    form_ends: np.ndarray  # form i has the samples from form_ends[i] up to form_ends[i + 1]
    form_prices: np.ndarray  # of each dB past 1; 0 if the form is the objective
    form_weights: np.ndarray  # one for each sample from forms_at
    drives: np.ndarray
    near_at: int
    far_at: int
    bounds_at: int
    forms_at: int
    half_circle: int  # if > 0, the first cut is a whole circle of twice this many samples
    steer_x: float  # of that circle
    steer_y: float
    fixed_beam: bool
    sidelobes_bind: bool  # whether `sidelobe_db` is a limit beside another aim
    noisy: bool  # whether the root of the form that has no price adds to the sidelobes' field
    fnbw_deg: float  # limits; 0 for none
    hpbw_deg: float
    sidelobe_db: float  # a limit; infinite for none
    desired_db: float  # for the papers' sidelobe-excess integral; NaN unless all figures are wanted
