"""A job is everything that decides a run's result: a problem, its settings and its islands."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from af_input.errors import validated
from islands.algorithms.base import USUAL_SIZE
from islands.engine.archive import Archive
from islands.engine.ledger import Ledger
from islands.engine.migration import TOPOLOGIES, Migration
from islands.engine.plugins import Plugins, algorithm_named, load_plugins
from islands.engine.problem import Problem
from islands.engine.searcher import Population, Searcher
from islands.engine.settings import Settings

USUAL_CORES = 2  # planned for where the design must not depend on the machine
MOST_ISLANDS = 4096

_MANY_GENES, _FEW_MEMBERS = 2000, 12  # past so many genes, populations shrink to fit in memory
_SETTLED_PART, _SETTLED_EPOCHS = 1 / 8, 15  # of the default budget; of one island, about 3 s
_REALLY_APART, _OFFERS_A_PLACE = 0.05, 4  # in the unit cube; for each design that is kept

# Applies a function to each item, and yields (index, result) in any order, as `Executor.map` does.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[int, Any]]]
Mix = list[tuple[str, float]]  # entries of `[search] islands`, each with its share of the work


class Traits(NamedTuple):
    """What the planner must know of a kind of searcher."""

    family: str  # searchers of one family report costs that compare
    restartable: bool  # whether the planner restarts it when it stagnates
    cores: int = 1  # the threads of one node that it owns
    plans_ahead: bool = False  # whether it does better if it knows when the time will be up
    generation: int = 0  # the evaluations of one generation, if it is a population
    keeps_step: bool = False  # whether a migrant is worthless unless it is of the last epoch
    wants_only_lower: bool = False  # whether it refuses migrants from islands that lie no lower


@dataclass(frozen=True)
class IslandSpec:
    """One island: its algorithm, parameters, and share of the work before any adaptation."""

    algorithm: str
    params: dict[str, Any]
    share: float = 1.0


class HostedProblem(Problem):
    """A problem with what running it on islands needs: its searchers and its archive."""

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

    def islands(self, settings: Settings, plugins: Plugins, cores: int) -> tuple[IslandSpec, ...]:
        """Its own islands, if the list in `[search] islands` does not name them itself."""
        return ()

    def searcher(
        self, job: "Job", index: int, ledger: Ledger, rng: np.random.Generator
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

    def waking(self, job: "Job") -> list[int]:
        """For each island, the run's evaluations before which it gets only spare work."""
        return [0] * len(job.islands)

    def busy_cores(self, job: "Job") -> list[float]:
        """For each island, the cores that it can keep busy, which bounds its share of the work."""
        return [traits.cores for traits in job.traits]

    def settles_after(self, settings: Settings) -> float:
        """The least evaluations after which a search may count as settled."""
        of_budget = _SETTLED_PART * (settings.evaluations or 0)
        return max(of_budget, _SETTLED_EPOCHS * (settings.epoch_evaluations or 0))

    def has_dear_calls(self) -> bool:
        """Whether each call of the user's function is worth a task of its own."""
        return False

    def spread_calls(self, spread: Spread) -> None:
        """Make each batch's calls by this from now on."""

    def after_epoch(self, ledger: Ledger) -> None:
        """Do what the problem needs of an island once its epoch's work is done."""

    def warm_up(self, exercise: Callable[[], None]) -> None:
        """Call `exercise`, which compiles or loads all that an island uses."""
        exercise()

    def table_bytes(self) -> float:
        """The memory that its tables take in each process."""
        return 0.0

    def users_code(self) -> list[Any]:
        """The user's functions, whose modules must travel to a cluster with the problem."""
        return []


P = TypeVar("P", bound=HostedProblem)


@dataclass(frozen=True, eq=False)
class Job(Generic[P]):
    """A problem, and how to search it. It travels to every actor, with the plugins' texts."""

    problem: P
    settings: Settings
    islands: tuple[IslandSpec, ...]
    plugins: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.settings.start == "uniform" and self.problem.informed:
            problem = copy.copy(self.problem)  # without its tables
            problem.informed = False
            object.__setattr__(self, "problem", problem)

    def loaded_plugins(self) -> Plugins:
        """The plugins' classes, from a fresh run of their files."""
        return load_plugins(self.plugins)

    def policies(self) -> dict[str, type[Migration]]:
        """The plugins' migration policies by name."""
        loaded = self.loaded_plugins().items()
        return {name: kind for name, kind in loaded if issubclass(kind, Migration)}

    def policy(self) -> type[Migration] | None:
        """The plugin's policy that `topology` names, if it names one."""
        name = self.settings.topology
        return (
            self.policies().get(name) if isinstance(name, str) and name not in TOPOLOGIES else None
        )

    @property
    def cores(self) -> int:
        """The cores that the mix is planned for."""
        return self.settings.cores if isinstance(self.settings.cores, int) else USUAL_CORES

    @property
    def usable_cores(self) -> int:
        """Those of them that its islands, or its slow verifications, can keep busy."""
        if self.problem.slow:
            return min(self.cores, self.settings.max_solvers or self.cores)
        return min(self.cores, sum(traits.cores for traits in self.traits))

    @cached_property
    def traits(self) -> list[Traits]:
        """Those of each island's searcher."""
        return [self.problem.traits(spec.algorithm, spec.params) for spec in self.islands]

    def with_settings(self, **keys: Any) -> "Job[P]":
        """The job with some of its settings replaced, unchecked."""
        return replace(self, settings=self.settings.model_copy(update=keys))
