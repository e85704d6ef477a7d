"""The ways in which genes place elements, one a file. To add one, subclass `Placement`.

Its decoding and gradient go side by side in a file of `af_kernels.genes.placements`.
"""

from af_input.errors import refuse_both, refuse_if
from af_scenarios.lowered.placements.angles import Angles
from af_scenarios.lowered.placements.base import Fixed, Placement
from af_scenarios.lowered.placements.free import FreePlaces
from af_scenarios.lowered.placements.gaps import Gaps
from af_scenarios.lowered.placements.radii import Radii
from af_scenarios.lowered.placements.ring_counts import RingCounts
from af_scenarios.lowered.placements.shifts import Box, Moves
from af_scenarios.stated.scenario import MOVES, Scenario

KINDS: tuple[type[Placement], ...] = (RingCounts, Radii, Gaps, Angles, Moves, Box)


def placement_of(scenario: Scenario) -> Placement:
    """The one kind that the keys of `[vary]` ask for."""
    array = scenario.spec.array.kind
    given = [key for key in MOVES if getattr(scenario.spec.vary, key)]
    if scenario.outline:
        refuse_if(
            given, f"vary.{[*given, ''][0]}: a free array moves within its outline; remove it"
        )
        return FreePlaces(scenario)
    if not given:
        return Fixed(scenario)
    first = "counts" if "counts" in given else given[0]
    kinds = [kind for kind in KINDS if first in kind.keys[: kind.leading]]
    suited = [kind for kind in kinds if not kind.arrays or array in kind.arrays]
    refuse_if(
        not suited,
        f"vary.{first}: is not supported for kind '{array}', only for "
        f"{', '.join(sorted(name for kind in kinds for name in kind.arrays))}; vary.move "
        "lets any element move",
    )
    for key in given:
        refuse_both(key not in suited[0].keys, f"vary.{first}", f"vary.{key}")
    return suited[0](scenario)
