"""The seeded random errors of built copies."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from af_scenarios.design import Design
from af_scenarios.stated.schema import Deviations

_SEED, BATCH = 20_260, 50


def draws(
    errors: Deviations, design: Design, trials: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Factors[copy, element] and shifts[copy, element, axis], alike for any design."""
    rng, shape = np.random.default_rng(_SEED), (BATCH, len(design.amplitude))
    for _ in range(ceil(trials / BATCH)):
        gain, phase = rng.standard_normal((2, *shape))
        factors = 10 ** (errors.amplitude_db * gain / 20) * np.exp(
            1j * np.radians(errors.phase_deg) * phase
        )
        factors *= rng.random(shape) >= errors.failed_fraction
        shifts = rng.standard_normal((*shape, 3)) if errors.position else np.zeros((BATCH, 1, 3))
        yield factors, errors.position * shifts
