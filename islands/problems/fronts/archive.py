"""The archive of a front: the best design at each point, and what is proved there."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from islands.engine.archive import Archive, Best
from islands.engine.messages import NO_RANK, Report, State

_CLEAR_GAIN_DB = 0.01


class FrontArchive(Archive):
    """`best` is the design with the lowest objective, wherever it lies."""

    def __init__(self, least_gain: float, count: int) -> None:
        super().__init__(least_gain)
        self.points: list[Best | None] = [None] * count
        self.proofs: list[dict[str, Any]] = [{} for _ in range(count)]

    @property
    def has_result(self) -> bool:
        return all(self.points)

    def take(self, epoch: int, reports: Mapping[int, Report]) -> bool:
        super().take(epoch, reports)
        gained = False
        for island, report in reports.items():
            for point, proof in report.proof.items():
                self.proofs[int(point)] = proof
            for found in report.found:
                kept = self.points[number := int(found.genome[0])]
                if found.rank < (before := kept.rank if kept else NO_RANK):
                    self.points[number] = Best(
                        found.genome, found.rank, found.figures, island, epoch
                    )
                    gained |= sum(found.rank) < sum(before) - _CLEAR_GAIN_DB
        return gained

    def status(self, number: int) -> str:
        """`met`, `impossible` by proof, or `not found`."""
        if (best := self.points[number]) and best.rank[0] == 0:
            return "met"
        return "impossible" if self.proofs[number].get("conflict") else "not found"

    def state(self) -> State:
        points = [best and asdict(best) for best in self.points]
        return super().state() | {"points": points, "proofs": list(self.proofs)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.points = [own and Best.restored(own) for own in state["points"]]
        self.proofs = list(state["proofs"])
