"""The cases of the gate on the quality of search: one for every searcher and every kind of array.

`scripts/bench gate` prints each case's levels over several seeds, from which the bars are set.
"""

from typing import NamedTuple

import islands
from features import FEATURES
from islands.problems.choosing import problem_to_run
from support import AMPLITUDE, GRID, INPUTS, LINE

SECONDS = 1.0  # of modelled work, so that no clock is read
TAPER = {"array": LINE, "vary": AMPLITUDE, "limits": {"fnbw_deg": 24}}
DISC = {"array": GRID | {"shape": [24, 24], "diameter": 12}, "vary": {"on": 0.55}}
DISC |= {"limits": {"main_beam_deg": 15}}
FREE = {"array": {"kind": "free", "count": 24, "radius": 2.5}}
FREE |= {"limits": {"min_spacing": 0.5, "main_beam_deg": 26}}
SPACED = {"array": GRID | {"shape": [24, 24], "spacing": 0.25}, "vary": {"on": 36}}
SPACED |= {"limits": {"min_spacing": 0.5, "main_beam_deg": 24}}
TILES = {"array": GRID | {"shape": [12, 12]}, "limits": {"main_beam_deg": 32}}
TILES |= {"vary": {"tiles": "domino", "amplitude": [0.1, 1]}}
SURFACE = {"array": GRID | {"shape": [12, 12]}, "illumination": {"position": [0, 0, 6]}}
SURFACE |= {"vary": {"phase_deg": [-180, 180], "phase_bits": 2}}
SURFACE |= {"pattern": {"steer_deg": [20, 0]}, "limits": {"main_beam_deg": 34}}
MIMO = {"array": {"kind": "mimo", "transmit": 4, "receive": 6, "length": 10, "pitch": 0.5}}
MIMO |= {"limits": {"hpbw_deg": 4}}
FOCUS = {"array": GRID | {"shape": [8, 8]}, "vary": AMPLITUDE, "limits": {"main_spot": 3.2}}
FOCUS |= {
    "pattern": {"region": "plane", "focus": [0, 0, 4], "window": {"x": [-4, 4], "y": [-4, 4]}}
}
MONOPULSE = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 36}}
MONOPULSE |= {"pattern": {"shape": "difference"}}
PORTS = INPUTS.parent / "stored" / "version-2-ports" / "scenario.toml"
FEWEST = {"array": LINE | {"count": 60}, "vary": {"on": [20, 60]}}
FEWEST |= {"objective": {"kind": "elements"}, "limits": {"sll_db": -15, "main_beam_deg": 5}}
TERMINAL = {"array": GRID | {"shape": [20, 20], "diameter": 10}, "vary": {"on": [0.4, 1.0]}}
TERMINAL |= {"pattern": {"steering": "phase", "scan_cone_deg": 30, "band_ratios": [0.97, 1.03]}}
TERMINAL |= {"masks": [{"relative_to": "beam", "from_deg": 16, "to_deg": 180, "upper_db": -23}]}
TERMINAL |= {"objective": {"kind": "eirp"}}
SQUINTING_TILES = TILES | {"array": GRID | {"shape": [10, 10], "shared_phase": True}}
SQUINTING_TILES |= {"limits": {"hpbw_deg": 20}}
SQUINTING_TILES |= {
    "pattern": {"steering": "phase", "steer_deg": [40, 0], "frequency_ratios": [0.95]}
}
FRONT = FREE | {"limits": {"min_spacing": 0.5}}
FRONT |= {"front": {"main_beam_deg": [22, 26, 30]}}
NARROW = FREE | {"pattern": {"steer_deg": [15, 0], "scan_cone_deg": 25}}
NARROW |= {"limits": {"min_spacing": 0.5, "main_beam_deg": 48, "hpbw_deg": 18}}
ANY_COUNT = DISC | {"vary": {"on": [0.5, 1.0]}, "limits": {"main_beam_deg": 40}}
POPULATIONS = ("bsa", "bbo", "fpa", "firefly", "de", "cmaes", "pso", "ga", "lshade", "sade")


class Case(NamedTuple):
    scenario: object
    islands: str = "auto"


CASES = {
    **{name: Case(TAPER, name) for name in POPULATIONS},
    "polish": Case(FEATURES["phase only"][1], "polish"),
    "bsa+polish": Case("circle-12-nonuniform", "bsa+polish"),
    "convex": Case(FEATURES["large amplitudes"][1], "convex"),
    "layout": Case(FREE, "layout"),
    "layout with a binding width": Case(NARROW, "layout"),
    "thinned to any count": Case(ANY_COUNT),
    "ift": Case(DISC, "ift"),
    "swap": Case(DISC, "swap"),
    "bbo+swap": Case(DISC, "bbo+swap"),
    "slide": Case(SPACED, "slide"),
    "thinned and tapered": Case(DISC | {"vary": {"on": 0.55, "amplitude": [0.8, 1]}}),
    "fewest elements": Case(FEWEST),
    "rings": Case(FEATURES["radii"][1]),
    "tiles": Case(TILES),
    "squinting tiles": Case(SQUINTING_TILES),
    "terminal": Case(TERMINAL),
    "surface": Case(SURFACE),
    "mimo": Case(MIMO),
    "focus": Case(FOCUS),
    "monopulse": Case(MONOPULSE),
    "ports": Case(PORTS),
    "front": Case(FRONT),
    **{name: Case(FEATURES[name][1]) for name in ("quantised", "cosecant", "scanned")},
}


def level(name, seed):
    """What a case's search ends at; lower is better, and a missed limit is infinite."""
    case = CASES[name]
    scenario = islands.load_scenario(case.scenario)
    budget = int(SECONDS * 1e9 / problem_to_run(scenario, None, None).estimate_ns)
    search = {"evaluations": budget, "islands": case.islands, "seed": seed, "cores": 2}
    result = islands.run(scenario, backend="local", **search)
    if scenario.has_front:
        return sum(point["sll_db"] for point in result._points) / len(result._points)
    if not result.figures.feasible:
        return float("inf")
    kind = scenario.spec.objective.kind
    if kind == "eirp":
        return -result.figures.eirp_db
    return result.figures.on if kind == "elements" else result.figures.sll_db
