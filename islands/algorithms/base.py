"""The ask/tell interface. Algorithms minimise a cost over the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

USUAL_SIZE = 30  # of a population that has no parameter for it
Probability = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Size = Annotated[int, Field(ge=6, le=100_000)]
Whole = Annotated[int, Field(ge=1)]


class Params(BaseModel):
    """An algorithm's settings. Subclass it with annotated defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Stateful:
    """Attributes that do not start with `_` are the state: numbers, strings, arrays or parts."""

    _NOT_STATE: tuple[str, ...] = ("dimension", "params", "rng")

    def state(self) -> dict[str, Any]:
        """A copy of the state. The caller owns the random generator and saves that."""
        return {
            name: value.state() if isinstance(value, Stateful) else _copied(value)
            for name, value in vars(self).items()
            if not name.startswith("_") and name not in self._NOT_STATE
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a saved state."""
        for name, value in state.items():
            if name.startswith("_") or name in self._NOT_STATE:
                continue
            if isinstance(part := getattr(self, name, None), Stateful):
                part.restore(value)
            else:
                setattr(self, name, _copied(value))


def _copied(value: Any) -> Any:
    return np.array(value) if isinstance(value, np.ndarray) else value


@dataclass
class Context:
    """Where an algorithm runs, and how far the run has come. Its island keeps this up to date."""

    island: int = 0
    islands: int = 1
    evaluations: int = 0  # of this island so far
    budget: int | None = None  # this island's part of the run's evaluations, if the run has such
    migrants: tuple[tuple[int, np.ndarray, float], ...] = ()  # this epoch's: source, genome, cost
    least_gain: float = 1e-3  # of the cost; if it is 0, no rule may depend on the cost's scale

    @property
    def used(self) -> float | None:
        """The part of the budget that is used, from 0 to 1."""
        return min(self.evaluations / self.budget, 1.0) if self.budget else None


class _ContextOf:
    """`self.context`, unless a plugin has an attribute of its own with that name."""

    def __get__(self, algorithm: Any, kind: Any = None) -> Context:
        return (algorithm or kind)._context


class Algorithm(Stateful):
    """A population `x` with its `cost`. A subclass writes `propose`, and perhaps more.

    All randomness must come from `self.rng`.
    """

    name: ClassVar[str]
    Params: ClassVar[Any] = Params
    # Whether a candidate matters only if it beats its parent, so that scoring may give up on it.
    _GREEDY: ClassVar[bool] = False
    _KEEPS_ITS_SIZE: ClassVar[bool] = True
    _context, context = Context(), _ContextOf()

    def __init__(
        self,
        dimension: int,
        params: Any,
        rng: np.random.Generator,
        starts: Callable[[int], np.ndarray] | None = None,
    ) -> None:
        self.dimension, self.params, self.rng = dimension, params, rng
        self._starts = starts or (lambda count: rng.random((count, dimension)))
        self.restart()

    @classmethod
    def on_island(cls, context: Context, *arguments: Any) -> "Algorithm":
        """An algorithm that has its context already while it starts."""
        algorithm = cls.__new__(cls)
        algorithm._context = context
        cls.__init__(algorithm, *arguments)
        return algorithm

    def restart(self) -> None:
        """Forget everything and draw a new population."""
        self.x = self._starts(getattr(self.params, "population", USUAL_SIZE))
        self.cost = np.full(len(self.x), np.inf)
        self.generation = 0
        self.start()

    def start(self) -> None:
        """Set up any further state."""

    def propose(self) -> np.ndarray:
        """New candidates in the unit cube, one a row."""
        raise NotImplementedError

    def select(self, trials: np.ndarray, costs: np.ndarray) -> None:
        """Learn from the candidates. By default each replaces its parent if it is no worse."""
        better = costs <= self.cost
        np.copyto(self.x, trials, where=better[:, None])
        np.minimum(self.cost, costs, out=self.cost)

    def ask(self) -> np.ndarray:
        """The next candidates: first the population itself."""
        return self.propose() if self.generation else self.x.copy()

    def tell(self, trials: np.ndarray, costs: np.ndarray) -> None:
        """Report the costs of the last `ask`. They are never NaN."""
        self.generation += 1
        if self.generation == 1:
            self.cost = costs.copy()
        else:
            self.select(trials, costs)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        """Offer a migrant. It replaces a worse member, and never the best."""
        place = int(self.cost.argmax())
        if replacement == "random":
            others = np.argsort(self.cost, kind="stable")[1:]
            place = int(others[self.rng.integers(len(others))])
        elif replacement == "nearest":
            place = int(((self.x - genome) ** 2).sum(axis=1).argmin())
        if not cost < self.cost[place] or (self.x[self.cost == cost] == genome).all(axis=1).any():
            return False
        self.x[place], self.cost[place] = genome, cost
        self.welcome(place)
        return True

    def welcome(self, place: int) -> None:
        """Adjust any further state after a migrant has taken a member's place."""

    def others(self, count: int) -> np.ndarray:
        """`count` rows that give each member different other members."""
        size = len(self.x)
        order = self.rng.permutation(size)
        shifts = self.rng.permutation(size - 1)[:count, None] + 1
        return order[(np.argsort(order) + shifts) % size]
