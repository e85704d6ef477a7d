"""Several algorithms in turn, each taking over the members of the one before."""

from typing import Any, ClassVar

import numpy as np

from islands.algorithms.base import Algorithm


class Chain(Algorithm):
    """A subclass lists `stages`: each an algorithm, its generations, and perhaps its parameters.

    After the last stage comes the first again. A stage begins by scoring the members it is given.
    """

    stages: ClassVar[list[tuple[Any, ...]]]

    def _begin(self, number: int, members: np.ndarray) -> None:
        kind, _, *params = self.stages[number]
        handed = [members]  # a restart of the stage draws afresh

        def starts(count: int) -> np.ndarray:
            best = handed.pop()[:count] if handed else members[:0]
            return np.vstack([best, self._starts(count - len(best))])

        own = kind.Params(**dict(*params))
        self.number, self.age = number, 0
        self.stage = kind.on_island(self._context, self.dimension, own, self.rng, starts)
        self.x, self.cost = self.stage.x, self.stage.cost

    def start(self) -> None:
        self._begin(0, self.x)

    def restore(self, state: dict[str, Any]) -> None:
        self._begin(state["number"], self.x)
        super().restore(state)

    def ask(self) -> np.ndarray:
        if self.age >= self.stages[self.number][1]:
            self._begin((self.number + 1) % len(self.stages), self.x[self.cost.argsort()])
        return self.stage.ask()

    def tell(self, trials: np.ndarray, costs: np.ndarray) -> None:
        self.stage.tell(trials, costs)
        self.generation, self.age = self.generation + 1, self.age + 1
        self.x, self.cost = self.stage.x, self.stage.cost

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        taken = self.stage.take(genome, cost, replacement)
        self.x, self.cost = self.stage.x, self.stage.cost
        return taken
