"""What an island's name means for an array: a population, a refiner, or a hybrid of both."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if, validated
from af_scenarios.loading import changed
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.objectives.base import Goal
from af_scenarios.stated.objectives.sidelobe import LowestSidelobe
from af_scenarios.stated.scenario import Scenario
from islands import searchers
from islands.algorithms.base import Algorithm
from islands.engine.ledger import Ledger
from islands.engine.plugins import Plugins, algorithm_named
from islands.problems.arrays.ladder import typical_encoding
from islands.searchers.base import ArraySearcher, lowered
from islands.searchers.delegating import SwitchesAlone
from islands.searchers.hybrid.island import Hybrid
from islands.searchers.local import MOST_VARIABLES
from islands.searchers.starts import starting_genomes
from islands.searchers.tightening import Tightening

_HELD = ("amplitude", "phase_deg", "move")  # keys of [vary] that have a plain value
_HYBRID_MEMBERS = 6  # each costs a whole descent


def switches_alone(scenario: Scenario) -> Scenario | None:
    """A thinned array's scenario with its other freedoms held, if it has any that can be."""
    stated = (scenario.stated or scenario.spec).vary
    if not any(getattr(stated, key) for key in _HELD):
        return None
    held = [*_HELD, "amplitude_bits"]
    if not (scenario.scan or any(uniform_design(beam).phase_deg.any() for beam in scenario.beams)):
        held.append("phase_bits")  # there is nothing to round, and real weights are quicker
    try:
        return changed(scenario, vary=dict.fromkeys(held), limits={"drr": None})
    except InputError:
        return None


def objection(name: str, encoding: Encoding, own_objective: bool) -> str | None:
    """Why a listed searcher cannot serve an array's weights, positions or switches."""
    listed = searchers.SEARCHERS[name]
    if listed.moves == "layouts":
        return "needs tiles, a MIMO board or a lit surface of up to three bits"
    if listed.moves == "switches" and encoding.coding.keys_at < 0:  # and so it is not imported
        return "needs vary.on"
    if listed.moves == "switches" and (held := switches_alone(encoding.scenario)):
        return objection(name, Encoding(held), own_objective)
    refiner = searchers.searcher_class(name)
    if listed.moves == "reals":
        is_real = encoding.coding.keys_at < 0 and not encoding.scenario.element.is_solved
        fits = is_real and encoding.dimension <= MOST_VARIABLES
        return None if fits else f"needs up to {MOST_VARIABLES:,} real variables, and no solver"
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
    refiner: type[ArraySearcher] | None

    @classmethod
    def named(cls, name: str, plugins: Plugins) -> "Kind":
        """`bsa`, `polish` or `bsa+polish`."""
        parts: list[Any] = [
            searchers.searcher_class(part)
            if part in searchers.NAMES and part not in plugins
            else algorithm_named(part, plugins, searchers.NAMES)
            for part in ([name] if name in plugins else name.split("+"))
        ]
        if len(parts) == 1:
            is_population = issubclass(parts[0], Algorithm)
            return cls(name, parts[0], None) if is_population else cls(name, None, parts[0])
        listed = searchers.SEARCHERS.get(name.rpartition("+")[2])
        refuse_if(
            len(parts) > 2 or not issubclass(parts[0], Algorithm) or not (listed and listed.breeds),
            f"search.islands: '{name}' should be a population and then polish, layout, "
            "swap or ift, as in bsa+polish",
        )
        return cls(name, *parts)

    def _split(self, params: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The population's parameters and the refiner's."""
        theirs = self.refiner.Params.model_fields if self.refiner else {}
        mine = {k: v for k, v in params.items() if self.population and k not in theirs}
        return mine, {key: value for key, value in params.items() if key not in mine}

    def checked(self, params: Mapping[str, Any], place: str) -> dict[str, Any]:
        """The parameters of a refiner or a hybrid, with defaults spelt out."""
        assert self.refiner
        (mine, theirs), result = self._split(params), dict[str, Any]()
        if self.population:
            has_size = "population" in self.population.Params.model_fields
            sized = {"population": _HYBRID_MEMBERS} if has_size else {}
            result = validated(self.population.Params, sized | mine, place).model_dump()
        return result | validated(self.refiner.Params, theirs, place).model_dump()

    def build(
        self, params: Mapping[str, Any], ledger: Ledger, rng: np.random.Generator
    ) -> ArraySearcher:
        """A refiner or a hybrid at its start."""
        assert self.refiner
        mine, theirs = self._split(params)

        def population(on: Ledger) -> Algorithm:
            assert self.population
            encoding = lowered(on).scoring.encoding
            starts = partial(starting_genomes, encoding, rng)
            arguments = encoding.dimension, self.population.Params(**mine), rng, starts
            return self.population.on_island(ledger.context, *arguments)

        def refiner(on: Ledger) -> ArraySearcher:
            assert self.refiner
            alone = self.refiner(on, self.refiner.Params(**theirs), rng)
            return Hybrid(population(on), alone) if self.population else alone

        scoring, family = lowered(ledger).scoring, self.name.rpartition("+")[2]
        if searchers.SEARCHERS[family].moves == "switches" and lowered(ledger).switches_alone:
            return SwitchesAlone(ledger, partial(self.build, params, rng=rng), rng)
        direct = (
            scoring.plain
            or not issubclass(self.refiner, ArraySearcher)
            or self.refiner.serves_objective(scoring.encoding)
        )
        return refiner(ledger) if direct else Tightening(ledger, refiner, rng)
