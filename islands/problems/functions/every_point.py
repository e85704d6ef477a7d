"""A search of whole numbers that are few enough to try them all."""

import numpy as np

from islands.engine.ledger import Ledger
from islands.engine.messages import Order
from islands.engine.searcher import Searcher


class EveryPoint(Searcher):
    """Each once, in an order that is drawn at its start."""

    _checks_state = False

    def __init__(self, counts: np.ndarray, ledger: Ledger, rng: np.random.Generator) -> None:
        super().__init__(ledger, rng)
        cells = np.indices(tuple(counts)).reshape(len(counts), -1).T
        self.left = rng.permutation((cells + 0.5) / counts)

    def advance(self, order: Order) -> None:
        count = max(int(order.quota - self._ledger.evaluations), 0)
        now, self.left = self.left[:count], self.left[count:]
        if len(now):
            self._ledger.evaluate(now)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return False

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.left[:0], np.zeros(0)

    def finished(self) -> bool:
        return not len(self.left)
