"""What several beams must have in common. Genes keep that, so only a user's design can miss it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from af_kernels.cost.objective import PER_RELATIVE
from af_scenarios.design import Design
from af_scenarios.geometry import numbered
from af_scenarios.stated.limits.base import Verdict, verdict
from af_scenarios.stated.scenario import Scenario
from af_scenarios.steering import resteered

_SAME_AMPLITUDE, _SAME_DEG = 1e-3, 0.2  # what rounding in a user's file may leave

Agreement = Callable[[Design, Design, Scenario], bool]  # the first beam's design, another's, and it


def _same_tiles(first: Design, other: Design, beam: Scenario) -> bool:
    return np.array_equal(numbered(np.array(first.tile)), numbered(np.array(other.tile)))


def _same_elements_on(first: Design, other: Design, beam: Scenario) -> bool:
    return np.array_equal(first.amplitude > 0, other.amplitude > 0)


def _same_amplitudes(first: Design, other: Design, beam: Scenario) -> bool:
    apart = first.amplitude / first.amplitude.max() - other.amplitude / other.amplitude.max()
    return bool(np.abs(apart).max() <= _SAME_AMPLITUDE)


def _same_added_phases(leader: Scenario) -> Agreement:
    def agree(first: Design, other: Design, beam: Scenario) -> bool:
        on = other.amplitude > 0
        apart = np.radians(other.phase_deg - resteered(first, leader, beam).phase_deg)[on]
        turned = np.exp(1j * apart)
        spread_deg = np.ptp(np.angle(turned * turned.sum().conj(), deg=True))
        bits = beam.spec.vary.phase_bits  # each beam is rounded on its own, by a step at most
        return bool(spread_deg <= _SAME_DEG + (2 * 360 / 2**bits if bits else 0))

    return agree


def sharing_verdicts(designs: Sequence[Design], scenario: Scenario) -> Iterator[Verdict]:
    """A miss for each shared part in which beams differ from the first."""
    vary, (first, *others) = scenario.spec.vary, designs
    shared: dict[str, Agreement] = {}
    if scenario.is_tiled:
        shared["tiles"] = _same_tiles
    if scenario.on_range:
        shared["elements on"] = _same_elements_on
    if "amplitude" in scenario.shares:
        shared["amplitudes"] = _same_amplitudes
    if "phase_deg" in vary.shared and vary.phase_deg:
        shared["phases"] = _same_added_phases(scenario.beams[0])
    for part, agree in shared.items():
        pairs = zip(others, scenario.others, strict=True)
        if count := sum(not agree(first, other, beam) for other, beam in pairs):
            yield verdict(f"beams with other {part}", count, "<=", 0, PER_RELATIVE)
