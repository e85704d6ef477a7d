"""Searches that use an array's structure. A new one is a file or a folder, and a row below."""

from importlib import import_module
from typing import Any, NamedTuple

from af_scenarios.lowered.terms import Demand


class Listed(NamedTuple):
    """What is known of a searcher without importing it. The docs' table is made of these."""

    place: str  # its module and class
    moves: str  # what it changes: "weights", "positions", "switches", "layouts" or "reals"
    serves: str
    breeds: bool = False  # whether it can descend for a population, as in `bsa+polish`
    plans_ahead: bool = False  # whether it makes one run that ends with the budget
    takes_migrants: bool = True
    ignores: frozenset[Demand] = frozenset()  # its designs are judged by such limits, and no more


_BY_WALKS = frozenset({Demand.FLOOR, Demand.ELEMENTS})


SEARCHERS = {
    "polish": Listed(
        "polish.island.Polish", "weights", "Amplitudes, phases, delays and positions", breeds=True
    ),
    "layout": Listed(
        "layout.island.LayoutSearch", "positions", "Free positions, with no bits", breeds=True
    ),
    "convex": Listed(
        "convex.island.Convex",
        "weights",
        "Fixed positions and a fixed main beam, with a proved bound",
        takes_migrants=False,
        ignores=frozenset({Demand.WIDTH, Demand.ELEMENTS}),
    ),
    "ift": Listed(
        "thinning.ift.IterativeFourier", "switches", "On/off", breeds=True, plans_ahead=True
    ),
    "swap": Listed(
        "thinning.swap.SwapSearch",
        "switches",
        "On/off, for one beam",
        breeds=True,
        ignores=frozenset({Demand.FLOOR}),
    ),
    "slide": Listed(
        "thinning.slide.SlideSearch",
        "switches",
        "On/off under `min_spacing`",
        plans_ahead=True,
        ignores=_BY_WALKS,
    ),
    "anneal": Listed(
        "annealer.Annealer",
        "layouts",
        "Tiles, MIMO boards, and lit surfaces of up to three bits",
        plans_ahead=True,
        ignores=_BY_WALKS,
    ),
    "dominoes": Listed(
        "dominoes.DominoRounding",
        "layouts",
        "Large panels of dominoes with free amplitudes",
        takes_migrants=False,
    ),
    "local": Listed("local.LocalSolver", "reals", "Any real variables, by differences"),
}
NAMES = tuple(SEARCHERS)


def searcher_class(name: str) -> Any:
    """Import one searcher by name."""
    module, _, kind = SEARCHERS[name].place.rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), kind)
