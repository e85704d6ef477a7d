"""Phase genes, which add to the steering phase, and the phase shifters' bits."""

import numpy as np

from af_input.errors import refuse_if
from af_kernels.genes import coding as k
from af_scenarios.design import Design
from af_scenarios.lowered.genes import Genes
from af_scenarios.stated.scenario import Scenario


def add_genes(genes: Genes, scenario: Scenario) -> None:
    """One gene for each phase slot, if phases vary."""
    vary, view = scenario.spec.vary, scenario.views[0]
    aim = view.frequency * view.steer if view.focus is None else view.aim - genes.origin
    genes.fields.update(aim_x=aim[0], aim_y=aim[1], aim_z=aim[2])
    genes.fields["focusing"] = view.frequency if view.focus else 0
    genes.fields["phase_step"] = 2.0**-vary.phase_bits if vary.phase_bits else 0
    if scenario.spec.array.shared_phase:  # elements behind one shifter get its centre's steering
        delays = view.delays(scenario.positions) + scenario.antiphase - scenario.feed_turns
        free = genes.table[k.PHASE_SLOT] >= 0
        genes.base[k.PHASE, free] = (delays - scenario.subarray_means(delays))[free]
    genes.base[k.PHASE] += scenario.feed_turns
    if vary.phase_deg:
        span = (vary.phase_deg[1] - vary.phase_deg[0]) / 360
        at = genes.add(genes.fields["phase_slots"], 1 / (4 * span), periodic=span >= 1)
        genes.fields.update(phase_at=at, phase_low=vary.phase_deg[0] / 360, phase_span=span)


def delays(positions: np.ndarray, c: k.Coding) -> np.ndarray:
    """What steering or focusing takes off the phases of elements about the kernels' origin."""
    aim = np.array([c.aim_x, c.aim_y, c.aim_z])
    if c.focusing:
        return -c.focusing * np.linalg.norm(positions - aim, axis=1)
    return (positions * aim).sum(axis=1)


def encode(design: Design, c: k.Coding, genome: np.ndarray) -> None:
    """The design's positions must be taken from the kernels' origin."""
    if c.phase_at < 0:
        return
    free = c.genes[k.PHASE_SLOT] >= 0
    steering = delays(design.positions, c) - c.base[k.PHASE, : c.size]
    turns = (design.phase_deg / 360 + steering)[free] - c.phase_low - c.phase_span / 2
    genome[c.phase_at + c.genes[k.PHASE_SLOT, free]] = (turns - np.rint(turns)) / c.phase_span + 0.5


def check_states(scenario: Scenario) -> None:
    """Refuse to search a range of phases that may hold none of the shifters' states."""
    vary = scenario.spec.vary
    if not (vary.phase_bits and vary.phase_deg):
        return
    step, (low, high) = 360 / 2**vary.phase_bits, vary.phase_deg
    refuse_if(
        high - low < step,
        f"vary.phase_deg: [{low:g}, {high:g}] is narrower than the {step:g}° between the states of "
        f"vary.phase_bits = {vary.phase_bits}. The range lies on top of steering, and the states "
        "divide the whole turn evenly; give [-180, 180], or more bits. To judge a cell with other "
        "states, put them in the design's file and `evaluate` it",
    )
