"""From an island's name to its searcher: a population, a refiner, or a hybrid of both."""

import re
import sys
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, suggest, validated
from af_input.text import read_text
from af_scenarios.encoding import Encoding
from af_scenarios.objectives import objective_of
from af_scenarios.objectives.base import Goal
from af_scenarios.objectives.sidelobe import LowestSidelobe
from islands import algorithms, refiners
from islands.algorithms.base import Algorithm
from islands.refiners.base import Ledger, Refiner
from islands.refiners.hybrid.island import Hybrid
from islands.refiners.starts import starting_genomes
from islands.refiners.tightening import Tightening, typical_encoding
from islands.runtime.plugins import guarded

_MANY_GENES, _FEW_MEMBERS = 2000, 12  # past so many genes, populations shrink to fit in memory
_HYBRID_MEMBERS = 6  # each costs a whole descent
_FIRST_REFINERS = ("ift", "polish", "swap")  # a plugin may have any later refiner's name
Plugins = Mapping[str, type[Algorithm]]


def read_plugins(paths: Sequence[str | Path]) -> dict[str, str]:
    """The texts of users' algorithm files by name; texts travel to a cluster, paths do not."""
    paths = [paths] if isinstance(paths, str) else paths
    return {Path(path).name: read_text(Path(path)) for path in paths}


def load_plugins(sources: Mapping[str, str]) -> dict[str, type[Algorithm]]:
    """Run users' algorithm files, given as texts by file name, and collect their classes."""
    found: dict[str, type[Algorithm]] = {}
    for file, source in sources.items():
        module = types.ModuleType(f"_islands_plugin_{re.sub(r'[^0-9A-Za-z]', '_', file)}")
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, file, "exec"), module.__dict__)
        except Exception as error:
            raise InputError(f"{file}: cannot be loaded: {type(error).__name__}: {error}") from None
        classes = {
            value.name: guarded(value)
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, Algorithm)
            if value.__module__ == module.__name__ and "name" in vars(value)
        }
        if not classes:
            raise InputError(f"{file}: defines no subclass of islands.Algorithm with a `name`")
        for name in classes.keys() & {*algorithms.NAMES, *_FIRST_REFINERS, *found, "auto"}:
            raise InputError(f"{file}: the name '{name}' is taken; choose another")
        found |= classes
    return found


def objection(refiner: type[Refiner], encoding: Encoding, own_objective: bool) -> str | None:
    """Why a refiner cannot serve a problem, if it cannot."""
    if encoding.scenario.element.is_solved:
        return "needs gradients, which a field solver does not give"
    goal = objective_of(encoding.scenario)
    if own_objective or not isinstance(goal, LowestSidelobe | Goal):
        return "lowers the sidelobe level, not other objectives"
    return refiner.objection(
        typical_encoding(encoding, goal)
        if isinstance(goal, Goal) and not refiner.serves_objective(encoding)
        else encoding
    )


@dataclass(frozen=True)
class Kind:
    """What an island's name means."""

    name: str
    population: type[Algorithm] | None
    refiner: type[Refiner] | None

    @classmethod
    def named(cls, name: str, plugins: Plugins) -> "Kind":
        """`bsa`, `polish` or `bsa+polish`."""
        known = [*algorithms.NAMES, *refiners.NAMES, *plugins, "auto", "per-cpu"]
        parts: list[Any] = []
        for part in [name] if name in plugins else name.split("+"):
            refuse_if(
                part not in known[:-2],
                f"search.islands: unknown algorithm '{part}'; {suggest(part, known)}",
            )
            built_in = (
                algorithms.algorithm_class if part in algorithms.NAMES else refiners.refiner_class
            )
            parts.append(plugins.get(part) or built_in(part))
        if len(parts) == 1:
            return (
                cls(name, None, parts[0])
                if issubclass(parts[0], Refiner)
                else cls(name, parts[0], None)
            )
        refuse_if(
            len(parts) > 2
            or not issubclass(parts[0], Algorithm)
            or not getattr(parts[1], "breeds", False),
            f"search.islands: '{name}' should be a population and then polish, layout, "
            "swap or ift, as in bsa+polish",
        )
        return cls(name, *parts)

    def _split(self, params: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The population's parameters and the refiner's."""
        theirs = self.refiner.Params.model_fields if self.refiner else {}
        mine = {k: v for k, v in params.items() if self.population and k not in theirs}
        return mine, {key: value for key, value in params.items() if key not in mine}

    def checked(self, params: Mapping[str, Any], genes: int, place: str) -> dict[str, Any]:
        """The parameters, with defaults spelt out."""
        mine, theirs = self._split(params)
        result: dict[str, Any] = {}
        if self.population:
            size = _HYBRID_MEMBERS if self.refiner else _FEW_MEMBERS if genes > _MANY_GENES else 0
            sized = (
                {"population": size}
                if size and "population" in self.population.Params.model_fields
                else {}
            )
            result |= validated(self.population.Params, sized | mine, place).model_dump()
        if self.refiner:
            result |= validated(self.refiner.Params, theirs, place).model_dump()
        return result

    def build(
        self, params: Mapping[str, Any], ledger: Ledger, rng: np.random.Generator
    ) -> Algorithm | Refiner:
        """A searcher at its start."""
        mine, theirs = self._split(params)

        def population(on: Ledger) -> Algorithm:
            assert self.population
            encoding = on.problem.encoding
            starts = partial(starting_genomes, encoding, rng)
            return self.population(encoding.dimension, self.population.Params(**mine), rng, starts)

        def refiner(on: Ledger) -> Refiner:
            assert self.refiner
            alone = self.refiner(on, self.refiner.Params(**theirs), rng)
            return Hybrid(population(on), alone) if self.population else alone

        if not self.refiner:
            return population(ledger)
        direct = ledger.problem.plain or self.refiner.serves_objective(ledger.problem.encoding)
        return refiner(ledger) if direct else Tightening(ledger, refiner, rng)
