"""Thinning as an engineer would first try it: from all on, switch off what helps most."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from af_kernels.fourier import clipping
from islands.searchers.thinning.states import Thinning

_ORDER = 12  # of the norm of the power whose gradient chooses
_PEAK_OVER_MEAN_DB = 5.0  # what its sidelobes reach, over a random thinning's mean
_MOST_NS, _LEAST_STEPS = 1.2e9, 20


def _scales(thinning: Thinning, limits: np.ndarray, for_a_goal: bool) -> np.ndarray:
    """Each sample's gain over the field that is allowed there; 0 where nothing is limited."""
    most_db = thinning.sampling.samples.sidelobe_db
    if not for_a_goal:
        most_db = thinning.random_level_db(thinning.encoding.coding.on_low) + _PEAK_OVER_MEAN_DB
    as_sidelobe = limits[clipping.SIDELOBE] / 10 ** (min(most_db, 100.0) / 20)
    return limits[clipping.FIELD_GAIN] * np.maximum(as_sidelobe, 1 / limits[clipping.CEILING])


def removals(thinning: Thinning, for_a_goal: bool) -> Iterator[tuple[np.ndarray, float]]:
    """Genomes with ever fewer elements on, each with its highest field over what is allowed."""
    coding, transform = thinning.encoding.coding, thinning.transform
    scales = _scales(thinning, thinning.limits(thinning.guard), for_a_goal)
    on, field = np.ones(thinning.slots, dtype=bool), thinning.sampling.blank_field()
    steps = max(_MOST_NS / (3 * transform.nanoseconds), _LEAST_STEPS)
    most_at_once = ceil((thinning.slots - coding.on_low // coding.per_slot) / steps)
    while (count := int(on.sum()) * coding.per_slot + (coding.centre_slot >= 0)) >= coding.on_low:
        weights = thinning.weights(on, count)
        transform.forward(weights, field)
        fields = field[:2, : len(scales)]
        powers = (fields**2).sum(axis=0) * (scales / weights.sum()) ** 2
        if count <= coding.on_high:
            yield thinning.genome(on, count), float(powers.max()) ** 0.5
        fields *= (powers / powers.max()) ** (_ORDER - 1) * (scales / scales.max()) ** 2
        slopes = np.where(on, thinning.by_slot(transform.adjoint(field, real=True)), -np.inf)
        above = count - coding.on_high if count > coding.on_high else count - coding.on_low
        at_once = max(min(most_at_once, above // coding.per_slot), 1)
        on[np.argsort(-slopes, kind="stable")[:at_once]] = False
        if not on.any():
            return
