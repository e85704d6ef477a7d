"""Brings a continuous design onto the amplitude and phase levels of real hardware."""

import numpy as np

from af_kernels.genes import coding
from af_scenarios.lowered.encoding import Encoding


def level_steps(encoding: Encoding) -> np.ndarray:
    """For each gene, the change that moves it by one level; 0 if it is continuous."""
    c, steps = encoding.coding, np.zeros(encoding.dimension)
    for beam, at in encoding.beams[:0:-1]:
        steps[at] = np.maximum(steps[at], level_steps(beam))
    if c.amplitude_step and c.amplitude_span:
        steps[c.amplitude_at : c.amplitude_at + c.slots] = c.amplitude_step / c.amplitude_span
    if c.phase_step and c.phase_at >= 0:
        steps[c.phase_at : c.phase_at + c.phase_slots] = c.phase_step / c.phase_span
    return steps


def nearest_levels(encoding: Encoding, genome: np.ndarray, on_count: int) -> np.ndarray:
    """The genome whose continuous design is this one's quantised design."""
    c, result = encoding.coding, genome.copy()
    for beam, at in encoding.beams[1:]:
        own = at >= encoding.own_dimension
        result[at[own]] = nearest_levels(beam, genome[at], on_count)[own]
    change = encoding.elements(genome) - encoding.elements(genome, on_count)
    slots, phase_slots = c.genes[[coding.WEIGHT_SLOT, coding.PHASE_SLOT]]
    free = slots >= 0
    if c.amplitude_step and c.amplitude_span:
        result[c.amplitude_at + slots[free]] += change[coding.AMPLITUDE, free] / c.amplitude_span
    if c.phase_step and c.phase_at >= 0 and not encoding.freedoms.shares_phases:
        result[c.phase_at + phase_slots[free]] += change[coding.PHASE, free] / c.phase_span
    return encoding.wrapped(result)


def neighbours(encoding: Encoding, genome: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Genomes with one to three genes a level up or down."""
    steps = level_steps(encoding)
    genes = np.flatnonzero(steps)
    count = min(6 * len(genes), 256, max(2_000_000 // len(genome), 8))
    trials, rows = np.tile(genome, (count, 1)), np.arange(count)
    for chance in (1.0, 0.6, 0.3):
        chosen = genes[rng.integers(len(genes), size=count)]
        ways = (2 * rng.integers(2, size=count) - 1) * (rng.random(count) < chance)
        parts = (
            rng.random(count)
            if encoding.freedoms.shares_phases and encoding.coding.phase_at >= 0
            else 1.0
        )
        trials[rows, chosen] += ways * parts * steps[chosen]
    return encoding.wrapped(trials)
