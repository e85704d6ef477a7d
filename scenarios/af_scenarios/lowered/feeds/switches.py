"""On/off genes: the slots with the highest keys are on, so the count holds by construction."""

import numpy as np

from af_kernels.genes import coding as k
from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """Amplitude genes double as keys. One more gene holds the count, if that may vary."""
    genes.fields["off_is_absent"] = scenario.off_is_absent
    if not scenario.on_range:
        return
    fields, held = genes.fields, len(scenario.spec.array.fixed)
    low, high = (max(count - held, 0) for count in scenario.on_range)
    if fields["centre_slot"] < 0:
        low, high = low + -low % fields["per_slot"], high - high % fields["per_slot"]
    doubling = scenario.spec.vary.amplitude and not genes.follows
    fields["keys_at"] = 0 if doubling else genes.add(fields["slots"])
    fields.update(on_low=low, on_high=high)
    if high > low:
        fields["count_at"] = genes.add(1)


def count_stride(c: k.Coding) -> int:
    """The step between the counts that are possible."""
    return 1 if c.centre_slot >= 0 else c.per_slot


def count_gene(c: k.Coding, on_count: int) -> float:
    """The gene for this many switchable elements on, or the nearest number allowed."""
    stride = count_stride(c)
    choices = (c.on_high - c.on_low) // stride + 1
    return (min(max((on_count - c.on_low) // stride, 0), choices - 1) + 0.5) / choices


def encode(design: Design, c: k.Coding, genome: np.ndarray) -> None:
    """Elements with an amplitude are on."""
    free = c.genes[k.WEIGHT_SLOT] >= 0
    on = design.amplitude[free] > 0
    if c.keys_at >= 0 and c.keys_at != c.amplitude_at:
        genome[c.keys_at + c.genes[k.WEIGHT_SLOT, free]] = np.where(on, 0.75, 0.25)
    if c.count_at >= 0:
        genome[c.count_at] = count_gene(c, int(on.sum()))
