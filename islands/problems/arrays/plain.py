"""The designs that an engineer would try first. A run never ends behind the best of them."""

from collections.abc import Iterator

import numpy as np

from af_scenarios.design import Design
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.stated.objectives.base import PaperCost
from islands.problems.arrays.classical import textbook_genomes

Named = tuple[str, np.ndarray]  # a genome, and what it is in words

_MOST_GREEDY_SLOTS = 3000  # a larger array's first run of `ift` is quicker, and far better
_MOST_ELEMENTS = 20_000  # past this, one more exact measurement delays the first design
_GREEDY_PER_LOBE = 5.0
_GREEDY_MARGINS = (1.0, 0.985, 0.96, 0.92)  # of the field: lobes rise between samples


def _greedy(scoring: Scoring) -> Iterator[Named]:
    """Under a goal, the first removals that seem to meet the limits; else the lowest."""
    from islands.searchers.thinning.greedy import removals
    from islands.searchers.thinning.states import Thinning, thinning_objection

    encoding = scoring.encoding
    is_spaced = len(encoding.coding.neighbours)
    if thinning_objection(encoding) or is_spaced or encoding.slots > _MOST_GREEDY_SLOTS:
        return
    wants_most_on = scoring.scenario.spec.objective.kind in ("eirp", "directivity")
    margins, lowest = list(_GREEDY_MARGINS), (np.inf, np.zeros(0))
    for genome, excess in removals(Thinning(encoding, _GREEDY_PER_LOBE), not scoring.plain):
        lowest = min(lowest, (excess, genome), key=lambda pair: pair[0])
        if wants_most_on and excess <= margins[0]:
            yield "greedy removal from all on", genome
            if not (margins := [margin for margin in margins if margin < excess]):
                return
    if len(lowest[1]):
        yield "greedy removal from all on", lowest[1]


def _equal_weights(scoring: Scoring) -> Named:
    """At the nominal positions, which fill a free array evenly."""
    scenario, plain = scoring.scenario, uniform_design(scoring.scenario)
    top = (scenario.spec.vary.amplitude or (1.0, 1.0))[1]
    beams = {
        name: Design(own.positions, top * own.amplitude, own.phase_deg)
        for name, own in plain.beams.items()
    }
    design = Design(plain.positions, top * plain.amplitude, plain.phase_deg, beams)
    return "equal weights", scoring.encoding.genome(design)


def plain_genomes(scoring: Scoring) -> Iterator[Named]:
    """Those that suit an array whose pattern the kernels compute."""
    scenario, encoding = scoring.scenario, scoring.encoding
    if scoring.objective or isinstance(scoring.goal, PaperCost) or encoding.size > _MOST_ELEMENTS:
        return
    if scenario.on_range:
        yield from _greedy(scoring)
        if scenario.on_range[1] < encoding.size:
            return
    if tapers := list(textbook_genomes(scoring).items()):
        yield from tapers
    elif not scenario.spec.vary.counts:
        yield _equal_weights(scoring)
