"""Topologies: which islands each island hears from."""

import numpy as np


def sources(topology: str, count: int, seed: int, epoch: int) -> list[list[int]]:
    """For each island, the islands whose emigrants it receives in this epoch."""
    islands = range(count)
    if topology == "none" or count < 2:
        return [[] for _ in islands]
    if topology == "ring":
        return [[(i - 1) % count] for i in islands]
    if topology == "star":  # the first island is the hub
        return [list(islands[1:]), *([0] for _ in islands[1:])]
    if topology == "full":
        return [[j for j in islands if j != i] for i in islands]
    shifts = np.random.default_rng([seed, count, epoch]).integers(1, count, size=count)
    return [[(i + int(shift)) % count] for i, shift in enumerate(shifts)]
