"""What the engine needs to know of a problem: estimate cheaply, verify dearly."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from af_input.errors import validated
from islands.algorithms.base import USUAL_SIZE
from islands.engine.archive import Archive
from islands.engine.messages import Rank, Verified
from islands.engine.plugins import Plugins, algorithm_named
from islands.engine.searcher import Population, Searcher
from islands.engine.settings import Settings
from islands.engine.space import Space

if TYPE_CHECKING:
    from islands.engine.job import IslandSpec, Job
    from islands.engine.ledger import Ledger

MISSED = 1e200  # times one plus the violation: the cost of a miss, whatever the objective's scale
_MANY_GENES, _FEW_MEMBERS = 2000, 12  # past so many genes, populations shrink to fit in memory

_REALLY_APART, _OFFERS_A_PLACE = 0.05, 4  # in the unit cube; for each design that is kept

Mix = list[tuple[str, float]]  # entries of `[search] islands`, each with its share of the work


class Traits(NamedTuple):
    """What the planner must know of a kind of searcher."""

    family: str  # searchers of one family report costs that compare
    restartable: bool  # whether the planner restarts it when it stagnates
    cores: int = 1  # the threads of one node that it owns
    plans_ahead: bool = False  # whether it does better if it knows when the time will be up
    generation: int = 0  # the evaluations of one generation, if it is a population
    keeps_step: bool = False  # whether a migrant is worthless unless it is of the last epoch


class Problem:
    """A space, a cheap estimate for a batch, and an exact verdict on one candidate.

    It travels to every actor. What a subclass keeps in a `cached_property` is built there anew.
    """

    least_gain = 0.0  # of the objective; 0 if its scale is unknown, and then every gain counts
    slow = False  # whether each verification is a task of its own, and the budget counts those
    estimate_ns = 1e4  # the modelled time of one estimate, in which all work is counted
    verify_ns = 0.0
    has_cost_model = True  # if not, nobody knows how long an epoch should take
    informed = True  # whether searchers may start from what is known of good designs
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

    def verify(self, genome: np.ndarray, estimate: Rank) -> Verified | None:
        """The exact verdict on a genome with this violation and cost; None if it is no design."""
        raise NotImplementedError

    def may_beat(self, estimate: Rank, best: Rank) -> bool:
        """Whether a candidate with this estimate is worth verifying beside the best design."""
        return True

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Genomes for a new population."""
        return rng.random((count, self.space.dimension))

    def as_meant(self, genomes: np.ndarray) -> np.ndarray:
        """The genomes to score for the candidates of a plugin, which knows no hidden gene."""
        return genomes

    def default_mix(self, cores: int) -> Mix:
        """The islands that `auto` stands for."""
        raise NotImplementedError

    def parameters(self, name: str, given: Mapping[str, Any], plugins: Plugins) -> dict[str, Any]:
        """Check an island's name and parameters, and spell out the defaults."""
        kind = algorithm_named(name, plugins)
        crowded = self.space.dimension > _MANY_GENES and "population" in kind.Params.model_fields
        sized = {"population": _FEW_MEMBERS} if crowded else {}
        return validated(kind.Params, {**sized, **given}, f"search.islands.{name}").model_dump()

    def traits(self, name: str, params: Mapping[str, Any]) -> Traits:
        """Those of a population, which restarts itself if it has the parameter `restarts`."""
        return Traits(
            name, not params.get("restarts"), generation=params.get("population", USUAL_SIZE)
        )

    def islands(self, settings: Settings, plugins: Plugins, cores: int) -> tuple["IslandSpec", ...]:
        """Its own islands, if the list in `[search] islands` does not name them itself."""
        return ()

    def searcher(
        self, job: "Job", index: int, ledger: "Ledger", rng: np.random.Generator
    ) -> Searcher:
        """An island's searcher at its start."""
        spec = job.islands[index]
        kind = algorithm_named(spec.algorithm, job.loaded_plugins())
        return Population(kind, spec.params, ledger, rng)

    def really_differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether two genomes are more than near copies of each other."""
        return bool(np.abs(first - second).max() > _REALLY_APART)

    def most_found(self, settings: Settings) -> int:
        """How many designs an island reports in an epoch, besides its best."""
        return _OFFERS_A_PLACE * settings.keep * (settings.keep > 1)

    def archive(self, settings: Settings) -> Archive:
        """An empty archive of the kind that suits the problem."""
        return Archive(self.least_gain, settings.keep, self.really_differ)

    def warm_up(self, exercise: Callable[[], None]) -> None:
        """Call `exercise`, which compiles or loads all that an island uses."""
        exercise()

    def table_bytes(self) -> float:
        """The memory that its tables take in each process."""
        return 0.0

    def users_code(self) -> list[Any]:
        """The user's functions, whose modules must travel to a cluster with the problem."""
        return []
