"""Migration: who emigrates, and which islands each island hears from."""

from collections.abc import Iterable, Sequence
from math import isqrt
from typing import ClassVar, NamedTuple

import numpy as np

from af_input.errors import refuse_if, suggest, users_code
from islands.engine.settings import Settings

TOPOLOGIES = ("leaders", "ring", "torus", "hypercube", "full", "star", "random", "none")

_TOURNAMENT_PART = 0.5  # of an island's kin
_TOURNAMENT_ENTRANTS = 3  # for each emigrant
_MANY_KIN = 64  # past this, the winner of a tournament is drawn without playing it


class IslandView(NamedTuple):
    """What a migration policy knows of one island."""

    algorithm: str
    evaluations: int
    cost: float  # of its best present member
    diversity: float | None


class Migration:
    """A plugin's own policy. It is made anew for each call, and must draw from `rng` alone."""

    name: ClassVar[str]

    def routes(
        self, epoch: int, islands: Sequence[IslandView], rng: np.random.Generator
    ) -> Iterable[tuple[int, int]]:
        """Pairs of source and target for the migrants that leave after this epoch."""
        raise NotImplementedError

    def select(
        self, x: np.ndarray, cost: np.ndarray, rng: np.random.Generator
    ) -> Iterable[int] | None:
        """The rows of an island's members that emigrate. None leaves that to `selection`."""
        return None


def check_topology(
    topology: str | Sequence[Sequence[int]], count: int, policies: Iterable[str]
) -> None:
    """Refuse an unknown name, or a route to an island that there is not."""
    if isinstance(topology, str):
        known = [*TOPOLOGIES, *policies]
        refuse_if(
            topology not in known,
            f"search.topology: '{topology}' is unknown; {suggest(topology, known)}",
        )
        return
    for source, target in topology:
        refuse_if(
            source == target or not 0 <= min(source, target) <= max(source, target) < count,
            f"search.topology: the route [{source}, {target}] should join two of the islands 0 "
            f"to {count - 1}",
        )


def along(routes: Iterable[Sequence[int]], count: int) -> list[list[int]]:
    """For each island, the sources of the routes that end there."""
    heard: list[list[int]] = [[] for _ in range(count)]
    for source, target in dict.fromkeys(map(tuple, routes)):
        heard[target] += [source] * (source != target)
    return heard


def _torus(count: int) -> Iterable[tuple[int, int]]:
    """Each island's four neighbours on the grid that is nearest to a square."""
    rows = next(n for n in range(isqrt(count), 0, -1) if count % n == 0)
    columns = count // rows
    for island in range(count):
        row, column = divmod(island, columns)
        for down, right in ((0, -1), (0, 1), (-1, 0), (1, 0)):
            yield (row + down) % rows * columns + (column + right) % columns, island


def emigrants(
    genomes: np.ndarray,
    costs: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    policy: type[Migration] | None = None,
) -> tuple[np.ndarray, ...]:
    """The members that an island offers to others."""
    if policy and len(costs):
        with users_code():
            if (rows := policy().select(genomes.copy(), costs.copy(), rng)) is not None:
                return tuple(genomes[row].copy() for row in rows if costs[row] < np.inf)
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
    topology: str | Sequence[Sequence[int]],
    kin: Sequence[str],
    costs: Sequence[float],
    seed: int,
    epoch: int,
) -> list[list[int]]:
    """For each island, the islands whose emigrants it receives in this epoch."""
    count, islands = len(kin), range(len(kin))
    if topology == "none" or count < 2:
        return [[] for _ in islands]
    if not isinstance(topology, str) or topology == "torus":
        return along(_torus(count) if isinstance(topology, str) else topology, count)
    if topology == "hypercube":  # islands whose numbers differ in one bit
        return [
            [j for bit in range(count.bit_length()) if (j := i ^ 1 << bit) < count] for i in islands
        ]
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
