"""How the sidelobe level spreads when amplitudes and phases have random errors."""

from dataclasses import replace

import numpy as np

from scenarios.design import Design
from scenarios.measurement.lobes import view_lobes
from scenarios.measurement.pattern import Pattern, decibels
from scenarios.scenario import Scenario

# Standard deviations in dB and degrees.
ERRORS = ((0.1, 1.0), (0.25, 2.5), (0.5, 5.0), (1.0, 10.0))


def spread(
    design: Design, scenario: Scenario, error: tuple[float, float], trials: int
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
        power = max(view_lobes(Pattern(built, scenario, v), False).power for v in scenario.views)
        levels.append(decibels(power) if power else np.nan)
    return np.array(levels)
