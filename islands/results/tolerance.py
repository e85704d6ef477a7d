"""How the sidelobe level spreads when amplitudes and phases have random errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from af_scenarios.design import Design
from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.measurement.lobes import slowness
from af_scenarios.measurement.measured import highest_sidelobe
from af_scenarios.measurement.pattern import decibels, pattern_of
from af_scenarios.stated.scenario import Scenario

# Standard deviations in dB and degrees.
ERRORS = ((0.1, 1.0), (0.25, 2.5), (0.5, 5.0), (1.0, 10.0))
_SAMPLES_A_ROW, _PER_LOBE = 2e6, 4  # about a second of measuring
_LEAST_SKY_SAMPLES = 8000  # what refining the peaks costs, however small the array
_MOST_SAMPLES = 4.5e6  # a disc of about 280,000 elements
_LEAST_TRIALS, _MOST_CUT_TRIALS, _MOST_SKY_TRIALS = 10, 300, 60


def is_affordable(design: Design, scenario: Scenario) -> bool:
    """Whether even the fewest copies can be measured within a few minutes."""
    return Aperture(design.positions).sample_count(scenario.views[0], _PER_LOBE) < _MOST_SAMPLES


def affordable_trials(design: Design, scenario: Scenario, views: Sequence[View]) -> int:
    """How many copies to measure for each size of error."""
    aperture = Aperture(design.positions)
    samples = sum(aperture.sample_count(view, _PER_LOBE) for view in views)
    if views[0].is_cut:
        return int(np.clip(_SAMPLES_A_ROW / samples, _LEAST_TRIALS, _MOST_CUT_TRIALS))
    trials = _SAMPLES_A_ROW / max(samples, _LEAST_SKY_SAMPLES) / slowness(scenario)
    return int(np.clip(trials, _LEAST_TRIALS, _MOST_SKY_TRIALS))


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
        power = max(highest_sidelobe(pattern_of(built, scenario, view)).power for view in views)
        levels.append(decibels(power) if power else np.nan)
    return np.array(levels)
