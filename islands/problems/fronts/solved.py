"""A front with a solver in the loop. Islands stand at its points, and a solve serves them all."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from af_scenarios.lowered.encoding import Encoding
from af_scenarios.solution import Solution, design_key
from islands.engine.job import IslandSpec, Job
from islands.engine.ledger import Ledger
from islands.engine.messages import Order, State
from islands.engine.plugins import Plugins
from islands.engine.searcher import Searcher
from islands.engine.settings import Settings
from islands.engine.turns import Verdict
from islands.problems.fronts.archive import FrontArchive
from islands.problems.fronts.problem import STRETCH, FrontProblem
from islands.problems.simulated.problem import SimulatedProblem
from islands.problems.simulated.solves import Solves
from islands.searchers.base import measured_cost


class SolvedFront(FrontProblem):
    """The searches of one plain run are dealt to the points, and at least one to each."""

    slow, unit = True, "solves"

    def islands(self, settings: Settings, plugins: Plugins, cores: int) -> tuple[IslandSpec, ...]:
        mixes, count = self.mixes(settings, plugins), len(self.points)
        return tuple(
            IslandSpec(STRETCH, {"points": [n % count], "searches": [[asdict(spec)]]})
            for n in range(-(-len(mixes[0]) // count) * count)
            for spec in [mixes[n % count][n % len(mixes[0])]]
        )

    def searcher(self, job: Job, index: int, ledger: Ledger, rng: np.random.Generator) -> Searcher:
        params = job.islands[index].params
        (number,), ((spec,),) = params["points"], params["searches"]
        own = Job(part := self.parts[number], job.settings, (IslandSpec(**spec),), job.plugins)
        inner = Ledger(part, index, len(job.islands))
        inner.context = ledger.context
        return AtPoint(self, number, part.searcher(own, 0, inner, rng), ledger)

    def fixed_search(self, job: Job) -> dict[str, Any]:
        return super().fixed_search(job) | {"migrants": 1}

    def code_digest(self) -> str:
        return self._parts[-1].code_digest()

    def own_starts(self, settings: Settings) -> list[np.ndarray]:
        starts = (part.own_starts(settings) for part in self.parts)
        return [np.append(n, own[n % len(own)]) for n, own in enumerate(starts) if own]

    def verifier(self, job: Job, folder: Path | None) -> Solves:
        return FrontSolves(job, self, folder)

    def pass_on(self, archive: FrontArchive) -> None:
        """Every solve has been held against every point's limits already."""


class FrontSolves(Solves):
    """A verdict's news has the design's genes and cost at every point that can state it."""

    def __init__(self, job: Job, front: FrontProblem, folder: Path | None) -> None:
        last = cast(SimulatedProblem, front.parts[-1])
        super().__init__(job, last.encoding, last.solver, last.grid, folder)
        self._front = front

    def _meaning(self, genome: np.ndarray) -> tuple[Encoding, np.ndarray]:
        return self._front.parts[int(genome[0])].encoding, genome[1:]

    def _verdict(self, genome: np.ndarray, solution: Solution) -> Verdict:
        points, key = range(len(self._front.points)), design_key(self._design(genome))
        own = int(genome[0]) % len(points)
        genomes = [np.append(n, self._front.moved(genome, n)) for n in points]
        verdict = super()._verdict(genomes[own], solution)
        same = (genomes[n] for n in points if n != own)
        also = tuple(
            self._verified(x, solution) for x in same if design_key(self._design(x)) == key
        )
        costs = np.full(len(points), np.nan)
        for found in (verdict.found, *also):
            assert found
            costs[int(found.genome[0])] = measured_cost(found.rank)
        return replace(verdict, news=verdict.news | {"costs": costs}, also=also)


class AtPoint(Searcher):
    """One point's searcher. It learns from the solves of all points, by its own limits."""

    _checks_state = False

    def __init__(self, front: FrontProblem, number: int, inner: Searcher, ledger: Ledger) -> None:
        super().__init__(ledger, inner.rng)
        self._front, self._number, self.inner = front, number, inner

    def _here(self, genome: np.ndarray) -> np.ndarray:
        return self._front.moved(genome, self._number)

    def _heard(self, news: State) -> list[State]:
        if "start" in news:
            return [{"start": self._here(news["start"])}]
        is_own = int(news["genome"][0]) in (self._number, -1)
        cost = news["costs"][self._number] if "costs" in news else np.inf if is_own else np.nan
        told = {key: value for key, value in news.items() if is_own or key != "predicted"}
        here = {"genome": self._here(news["genome"]), "cost": float(cost), "own": is_own}
        return [] if np.isnan(cost) else [told | here]

    def warm_up(self) -> None:
        self.inner.warm_up()

    def prepare(self, order: Order) -> None:
        heard = tuple(own for news in order.news for own in self._heard(news))
        self.inner.prepare(replace(order, news=heard))

    def score(self, source: int, genome: np.ndarray) -> float:
        return self.inner.score(source, self._here(genome))

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        return self.inner.take(self._here(genome), cost, replacement)

    def advance(self, order: Order) -> None:
        self.inner.advance(order)

    def proposals(self) -> tuple[State, ...]:
        proposed = self.inner.proposals()
        return tuple(own | {"genome": np.append(self._number, own["genome"])} for own in proposed)

    def diversity(self) -> float | None:
        return self.inner.diversity()

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        genomes, costs = self.inner.members()
        return np.insert(genomes, 0, self._number, axis=1), costs
