"""The genome's layout while feeds and placements are adding their genes to it."""

from typing import Any

import numpy as np

from af_kernels.genes import coding as k
from af_kernels.runtime.simd import padded


class Genes:
    """`base`, `table` and `fields` become the kernels' `Coding`."""

    def __init__(self, positions: np.ndarray, origin: np.ndarray, follows: bool = False) -> None:
        self.follows = follows  # whether another beam's genes say which elements are on
        self.size, self.origin = len(positions), origin
        self.padded_base = np.zeros((k.BASE_ROWS, padded(self.size)))
        self.base = self.padded_base[:, : self.size]
        self.base[:3] = (positions - origin).T
        self.table = np.full((k.GENE_ROWS, self.size), -1, dtype=np.int32)
        self.envelope = self.base[:3].T.copy()  # points that enclose every layout
        offsets = ("amplitude_at", "phase_at", "keys_at", "count_at", "centre_slot")
        self.fields: dict[str, Any] = dict.fromkeys(offsets, -1)
        self.neighbours = np.zeros((0, 0), dtype=np.uint32)
        self.scales: list[float] = []
        self.periodic: list[bool] = []

    def add(self, count: int, scale: float = 1.0, periodic: bool = False) -> int:
        """Append genes and return the first. Steps of size `scale` change the pattern alike."""
        self.scales += [min(scale, 1.0)] * count
        self.periodic += [periodic] * count
        return len(self.scales) - count

    def block(self, count: int, scale: float) -> slice:
        """Append genes and return their places."""
        return slice(first := self.add(count, scale), first + count)

    def coding(self) -> k.Coding:
        """With one set of types, so that every scenario shares the compiled kernels."""
        kinds = k.Coding.__annotations__
        numbers = {name: kinds[name](self.fields.get(name, 0)) for name in k.Coding._fields[5:]}
        queue = np.zeros(self.neighbours.shape[1], dtype=np.int64)
        return k.Coding(self.size, self.padded_base, self.table, self.neighbours, queue, **numbers)
