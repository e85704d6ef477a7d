"""What the engine needs to know of a problem: estimate cheaply, verify dearly."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from islands.engine.messages import Rank, Verified
from islands.engine.space import Space

MISSED = 1e200  # times one plus the violation: the cost of a miss, whatever the objective's scale


class Parts(NamedTuple):
    """A batch's estimates and their parts, for a solver that holds constraints itself."""

    costs: np.ndarray
    violations: np.ndarray
    objective: np.ndarray  # NaN where it was not computed
    inequalities: np.ndarray  # [genome, constraint]: met from 0 upward
    equalities: np.ndarray  # met at 0


class Problem:
    """A space, a cheap estimate for a batch, and an exact verdict on one candidate.

    It travels to every actor. What a subclass keeps in a `cached_property` is built there anew.
    """

    least_gain = 0.0  # of the objective; 0 if its scale is unknown, and then every gain counts
    slow = False  # whether each verification is a task of its own, and the budget counts those
    estimate_ns = 1e4  # the modelled time of one estimate, in which all work is counted
    verify_ns = 0.0
    tailoring_ns = 0.0  # that of new tables, if estimates assume something of the design
    has_cost_model = True  # if not, an estimate may take any time, and none must be wasted
    difference_step = 1e-4  # in the unit cube: the least over which estimates give a slope
    informed = True  # whether searchers may start from what is known of good designs
    headline = ""  # the name of the figure that the logs show of each island's best design
    most_threads = 1  # that an island may use in this process; no result depends on it

    def __getstate__(self) -> dict[str, Any]:
        tables = (getattr(type(self), name, None) for name in vars(self))
        pairs = zip(vars(self).items(), tables, strict=True)
        return dict(item for item, table in pairs if not isinstance(table, cached_property))

    @cached_property
    def space(self) -> Space:
        """The variables."""
        raise NotImplementedError

    def estimate(
        self, genomes: np.ndarray, ceilings: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each genome's cost with its penalties, and its violation of the limits.

        A genome that cannot cost less than its entry in `ceilings` may be dropped early.
        """
        raise NotImplementedError

    def estimate_parts(self, genomes: np.ndarray) -> Parts:
        """By default the objective is the cost, whose penalties hold the limits."""
        (costs, violations), none = self.estimate(genomes), np.zeros((len(genomes), 0))
        return Parts(costs, violations, costs, none, none)

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        """The exact verdict on a genome with this violation and cost; None if it is no design."""
        raise NotImplementedError

    def may_beat(self, estimate: Rank, best: Rank) -> bool:
        """Whether a candidate with this estimate is worth verifying beside the best design."""
        return True

    def suits(self, genome: np.ndarray) -> bool:
        """Whether what its estimates assume of a design holds for this one."""
        return True

    def tailored(self, genome: np.ndarray) -> Self:
        """The same problem and verdicts, with estimates that assume what holds for this design."""
        return self

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Genomes for a new population."""
        return rng.random((count, self.space.dimension))

    def as_meant(self, genomes: np.ndarray) -> np.ndarray:
        """The genomes to score for the candidates of a plugin, which knows no hidden gene."""
        return genomes
