"""Amplitude genes. Their range keeps the dynamic range, and their steps the attenuators' bits."""

from math import ceil

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.scenario import Scenario

# An element that counts as on has at least this part of the largest amplitude.
_FAINTEST = 1e-3


def amplitude_range(scenario: Scenario) -> tuple[float, float, float]:
    """The least and the most of an element that is on, and the step between levels, or 0."""
    vary = scenario.spec.vary
    origin, _ = low, high = vary.amplitude or (1.0, 1.0)
    step = (high - low) / (2**vary.amplitude_bits - 1) if vary.amplitude_bits else 0
    if (drr := scenario.limit("drr")) and not objective_of(scenario).prices_dynamic_range:
        given = [held.amplitude or high for held in scenario.spec.array.fixed]
        high = min(high, min(given, default=high) * drr)
        low = min(max(low, max([high, *given]) / drr), high)
    if scenario.on_range or scenario.off_is_absent:
        low = max(low, high * _FAINTEST)
    if step:
        low = origin + ceil((low - origin) / step - 1e-9) * step
        high = max(low, origin + int((high - origin) / step + 1e-9) * step)
    return low, high, step


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """One gene a slot, if amplitudes vary."""
    if not (stated := scenario.spec.vary.amplitude):
        return
    low, high, step = amplitude_range(scenario)
    genes.fields.update(
        amplitude_at=genes.add(genes.fields["slots"]),
        amplitude_low=low,
        amplitude_span=high - low,
        amplitude_origin=stated[0],
        amplitude_step=step,
    )


def encode(design: Design, c: k.Coding, genome: np.ndarray) -> None:
    """Amplitudes outside the range are scaled so that the largest meets its top."""
    if c.amplitude_at < 0:
        return
    free = c.genes[k.WEIGHT_SLOT] >= 0
    amplitude, top = design.amplitude[free], c.amplitude_low + c.amplitude_span
    lit = amplitude[amplitude > 0]
    if len(lit) and not (lit.min() >= c.amplitude_low - 1e-12 and lit.max() <= top + 1e-12):
        amplitude = amplitude * top / lit.max()
    genes = (amplitude - c.amplitude_low) / max(c.amplitude_span, 1e-300)
    slots = c.genes[k.WEIGHT_SLOT, free]
    genome[c.amplitude_at + slots] = np.where(amplitude > 0, np.maximum(genes, 1e-15), 0)
