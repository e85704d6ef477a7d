"""Phase genes, which add to the steering phase, and the phase shifters' bits."""

import numpy as np

from af_kernels import coding as k
from af_scenarios.design import Design
from af_scenarios.genes import Genes
from af_scenarios.scenario import Scenario


def _steer_subarrays(genes: Genes, subarrays: np.ndarray, steer: np.ndarray) -> None:
    """Elements behind one phase shifter all get the steering phase of their centre."""
    delays, free = steer @ genes.base[:3], genes.table[k.PHASE_SLOT] >= 0
    centres = np.bincount(subarrays, delays) / np.bincount(subarrays)
    genes.base[k.PHASE, free] = (delays - centres[subarrays])[free]


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """One gene for each phase slot, if phases vary."""
    vary, steer = scenario.spec.vary, scenario.views[0].steer
    genes.fields.update(steer_x=steer[0], steer_y=steer[1], steer_z=steer[2])
    genes.fields["phase_step"] = 2.0**-vary.phase_bits if vary.phase_bits else 0
    if scenario.subarrays is not None and scenario.spec.array.shared_phase:
        _steer_subarrays(genes, scenario.subarrays, steer)
    if vary.phase_deg:
        span = (vary.phase_deg[1] - vary.phase_deg[0]) / 360
        at = genes.add(genes.fields["phase_slots"], 1 / (4 * span), periodic=span >= 1)
        genes.fields.update(phase_at=at, phase_low=vary.phase_deg[0] / 360, phase_span=span)


def encode(design: Design, c: k.Coding, genome: np.ndarray) -> None:
    """The design's positions must be taken from the kernels' origin."""
    if c.phase_at < 0:
        return
    free = c.genes[k.PHASE_SLOT] >= 0
    steering = design.positions @ [c.steer_x, c.steer_y, c.steer_z] - c.base[k.PHASE, : c.size]
    turns = (design.phase_deg / 360 + steering)[free] - c.phase_low - c.phase_span / 2
    genome[c.phase_at + c.genes[k.PHASE_SLOT, free]] = (turns - np.rint(turns)) / c.phase_span + 0.5
