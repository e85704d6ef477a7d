"""The pairs of conditions that are refused, each with its reason. The docs' table is this one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from af_scenarios.stated.scenario import Scenario


class Condition(NamedTuple):
    """Something that a scenario may state, by its name in messages."""

    name: str
    holds: Callable[[Scenario], object]


class Clash(NamedTuple):
    """A condition, those that it cannot go with, and why, with what to do instead."""

    first: Condition
    others: tuple[Condition, ...]
    reason: str


def _goal(*kinds: str) -> Callable[[Scenario], bool]:
    return lambda beam: beam.spec.objective.kind in kinds


def _holds_eirp(beam: Scenario) -> bool:
    return beam.spec.objective.kind == "eirp" or beam.limit("eirp_db") is not None


def _has_dbi_mask(beam: Scenario) -> bool:
    return any(mask.upper_dbi or mask.lower_dbi for mask in beam.spec.masks)


def _has_own_feeds(beam: Scenario) -> bool:
    return beam.feed is not None and not beam.has_one_factor


DIFFERENCE = Condition("a difference beam", lambda beam: beam.is_difference)
FOCUS = Condition("a focus", lambda beam: beam.region == "plane")
SOLVER = Condition("a solver in the loop", lambda beam: beam.element.is_solved)
PORTS = Condition("ports' own patterns", lambda beam: not beam.element.shared)
TILES = Condition("vary.tiles", lambda beam: beam.is_tiled)
MIMO = Condition("array.kind = 'mimo'", lambda beam: beam.is_mimo)
MOVING = Condition("elements that move", lambda beam: beam.moving)
ABSENT = Condition("a number of elements that varies", lambda beam: beam.off_is_absent)
SWEEP = Condition("a scan range, a cone or a band", lambda beam: beam.swept)
BEAMS = Condition("several beams", lambda beam: beam.beam_name)
FEED = Condition("squint, vary.delay_s or [illumination]", lambda beam: beam.feed)
OWN_FEEDS = Condition("a feed that differs from element to element", _has_own_feeds)
LIT = Condition("[illumination]", lambda beam: beam.lighting)
DELAYS = Condition("vary.delay_s", lambda beam: beam.spec.vary.settings)
FLOOR = Condition("a lower mask", lambda beam: any(mask.has_floor for mask in beam.spec.masks))
DBI = Condition("a mask in dBi", _has_dbi_mask)
ERRORS = Condition("[errors]", lambda beam: beam.spec.errors)
EIRP = Condition("EIRP as a limit or a goal", _holds_eirp)
EFFICIENCY = Condition("limits.efficiency", lambda beam: beam.limit("efficiency"))
VSWR = Condition("limits.active_vswr", lambda beam: beam.limit("active_vswr"))
ROUNDED = Condition(
    "rounded or shared phases",
    lambda beam: beam.spec.vary.phase_bits or beam.spec.array.shared_phase,
)
TIED = Condition(
    "vary.symmetric or fixed elements",
    lambda beam: beam.spec.vary.symmetric or beam.spec.array.fixed,
)
OTHER_GOAL = Condition(
    "an objective other than sidelobe or elements",
    lambda beam: not _goal("sidelobe", "elements")(beam),
)

CLASHES = (
    Clash(
        DIFFERENCE,
        (OTHER_GOAL, EIRP, DBI, FLOOR),
        "its two lobes have no one peak to refer them to; state them for a sum beam in [[beams]]",
    ),
    Clash(
        FOCUS,
        (OTHER_GOAL, EIRP, FEED),
        "they are defined in the far field; for more frequencies give [[beams]]",
    ),
    Clash(
        SOLVER,
        (EIRP, DBI, FEED),
        "a solve gives one pattern, and no field of each port; export the ports' patterns with "
        "--format nec-ports, and design on those",
    ),
    Clash(
        ABSENT,
        (EIRP, EFFICIENCY),
        "they are relative to all elements, so fewer would look better; fix the count",
    ),
    Clash(
        TILES,
        (DIFFERENCE, FOCUS, PORTS, FLOOR, LIT, DELAYS),
        "tiles are searched as sum beams of alike elements under upper bounds; give fixed "
        "array.subarrays instead",
    ),
    Clash(
        MIMO,
        (BEAMS, FEED, SWEEP, DBI, FLOOR, OTHER_GOAL),
        "a radar forms all its beams at once from one two-way pattern; give its field_of_view_deg",
    ),
    Clash(
        OWN_FEEDS,
        (MOVING,),
        "an illumination, a subarray's delay or a rounded phase holds where its element stands; "
        "fix the positions, or steer by pattern.steering = 'phase' alone",
    ),
    Clash(
        DELAYS,
        (BEAMS, ROUNDED, TIED, ERRORS, VSWR),
        "each element's delay is searched freely, for one beam; use pattern.steering = 'subarray'",
    ),
)


def refusals(beam: Scenario) -> Iterator[str]:
    """A line for each pair of a beam's conditions that cannot go together."""
    for first, others, reason in CLASHES:
        if first.holds(beam) and (stated := [own.name for own in others if own.holds(beam)]):
            yield f"{first.name} does not go with {' or '.join(stated)}: {reason}"
