"""Migration: who emigrates, and which islands each island hears from."""

from collections.abc import Sequence

import numpy as np

from islands.engine.settings import Settings

_TOURNAMENT_PART = 0.5  # of an island's kin
_TOURNAMENT_ENTRANTS = 3  # for each emigrant
_MANY_KIN = 64  # past this, the winner of a tournament is drawn without playing it


def emigrants(
    genomes: np.ndarray, costs: np.ndarray, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The members that an island offers to others."""
    members = np.flatnonzero(costs < np.inf)
    if settings.selection != "best":
        entrants = 1 if settings.selection == "random" else _TOURNAMENT_ENTRANTS
        members = rng.permutation(members)[: settings.migrants * entrants]
    return tuple(genomes[members[np.argsort(costs[members], kind="stable")[: settings.migrants]]])


def _leaders(
    kin: Sequence[str], costs: Sequence[float], rng: np.random.Generator
) -> list[list[int]]:
    """The best of a random half of an island's kin, and its neighbour on the ring if that is none.

    Kin share a refiner, so their costs compare. Good designs spread within a few epochs, and the
    halves keep runners-up alive.
    """
    heard, names, levels = [], np.array([*kin]), np.array(costs)
    families = {name: np.flatnonzero(names == name) for name in set(kin)}
    ranked = {name: own[levels[own].argsort(kind="stable")] for name, own in families.items()}
    for island, name in enumerate(kin):
        if len(families[name]) > _MANY_KIN:  # the best of a random half has a geometric rank
            place = min(int(rng.geometric(_TOURNAMENT_PART)), _MANY_KIN) - 1
            entrants = ranked[name][[place + (ranked[name][place] == island)]]
        else:
            others = rng.permutation(families[name][families[name] != island])
            entrants = others[: max(int(_TOURNAMENT_PART * len(others)), 1)]
        before = (island - 1) % len(kin)
        sources = [int(entrants[levels[entrants].argmin()])] if len(entrants) else []
        heard.append(sources + [before] * (kin[before] != name))
    return heard


def sources(
    topology: str, kin: Sequence[str], costs: Sequence[float], seed: int, epoch: int
) -> list[list[int]]:
    """For each island, the islands whose emigrants it receives in this epoch."""
    count, islands = len(kin), range(len(kin))
    if topology == "none" or count < 2:
        return [[] for _ in islands]
    if topology == "ring":
        return [[(i - 1) % count] for i in islands]
    if topology == "star":  # the first island is the hub
        return [list(islands[1:]), *([0] for _ in islands[1:])]
    if topology == "full":
        return [[j for j in islands if j != i] for i in islands]
    rng = np.random.default_rng([seed, count, epoch])
    if topology == "leaders":
        return _leaders(kin, costs, rng)
    return [
        [(i + int(shift)) % count] for i, shift in enumerate(rng.integers(1, count, size=count))
    ]
