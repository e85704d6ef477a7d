"""How the sidelobe level spreads when amplitudes and phases have random errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.measurement.lobes import sidelobe
from af_scenarios.measurement.pattern import decibels, pattern_of
from af_scenarios.scenario import Scenario

# Standard deviations in dB and degrees.
ERRORS = ((0.1, 1.0), (0.25, 2.5), (0.5, 5.0), (1.0, 10.0))


def spread(
    design: Design,
    scenario: Scenario,
    views: Sequence[View],
    error: tuple[float, float],
    trials: int,
) -> np.ndarray:
    """Exact sidelobe levels of copies with independent Gaussian errors; seeded, so repeatable."""
    rng, levels = np.random.default_rng(0), []
    for _ in range(trials):
        gain, phase = rng.standard_normal((2, len(design.amplitude)))
        built = replace(
            design,
            amplitude=design.amplitude * 10 ** (error[0] * gain / 20),
            phase_deg=design.phase_deg + error[1] * phase,
        )
        power = max(sidelobe(pattern_of(built, scenario, view)).power for view in views)
        levels.append(decibels(power) if power else np.nan)
    return np.array(levels)
