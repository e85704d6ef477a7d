"""An annealing island, for any problem that can walk from a genome by its own moves.

It sets no temperature: it asks for a share of accepted moves, which falls through each run. A
migrant that lies lower replaces the walker, so the islands together anneal one population.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from islands.algorithms.base import Params, Probability
from islands.engine.ledger import Ledger
from islands.engine.messages import OUTSIDE, Order
from islands.engine.pacing import planned_run
from islands.engine.searcher import Searcher
from islands.searchers.walks import Stretch, Walks

NAME = "anneal"
_FIELDS_A_STRETCH, _STRETCHES_A_RUN = 15, 40  # a stretch begins with the work of one field
_FIRST_LOGS = (-3.5, -2.0)  # of the temperature and the step, which soon find their own
_MIGRATING, _BETWEEN_MIGRANTS = (0.0, 0.9), 0.06  # of a run, whose end each makes on its own
_LEAST_MOVES, _MOVES_POWER = 5000, 0.7  # among few layouts, many short runs beat one long one
_POLISH_MARGIN, _MOST_POLISH = 1.3, 0.4  # on its expected work; of the last run's time


class AnnealerParams(Params):
    """Each run is `growth` times as long as the last, and has about `most_sweeps` at most."""

    first_acceptance: Annotated[Probability, Field(gt=0)] = 0.15
    last_acceptance: Annotated[Probability, Field(gt=0)] = 0.002
    first_length: Annotated[int, Field(ge=1)] = 80  # in evaluations
    growth: Annotated[float, Field(ge=1, le=100)] = 2.0
    most_sweeps: Annotated[int, Field(ge=1)] = 200_000


class Annealer(Searcher):
    """Makes runs of growing length, or one that ends with a time budget."""

    Params = AnnealerParams

    def __init__(
        self, walks: Walks, params: AnnealerParams, ledger: Ledger, rng: np.random.Generator
    ) -> None:
        super().__init__(ledger, rng)
        self._walks, self._params, self._each_ns = walks, params, ledger.problem.estimate_ns
        self.genome = self.best = np.zeros(0)
        self.cost = self.best_cost = np.inf
        self.logs = list(_FIRST_LOGS)
        self.length = float(params.first_length)  # of this run, in evaluations
        self.begun, self.progress, self.moves, self.stage = 0.0, 0.0, 0, 0
        self.is_last = self.has_start = False
        self.met_at = 0.0  # the progress at which it last weighed a migrant
        self.stage_work = 0.0  # of the last stage of polishing, in evaluations

    def warm_up(self) -> None:
        self._begin()
        self._walk(1.0)
        self.genome = self._walks.polished(self.genome, 0)[0]

    def _begin(self) -> None:
        ledger, is_first = self._ledger, not len(self.best)
        if not self.has_start:
            self.genome, work_ns = self._walks.first_genome(self.rng)
            ledger.charge(work_ns)
        self.best, self.cost, self.best_cost, self.has_start = self.genome, np.inf, np.inf, False
        self.begun, self.progress, self.moves, self.stage = ledger.evaluations, 0.0, 0, 0
        left = ledger.expected_ns() / self._each_ns
        self.is_last = not is_first and planned_run(self.length, left, self.length).ends_budget

    def _walk(self, evaluations: float) -> None:
        p, ledger = self._params, self._ledger
        acceptance = p.first_acceptance * (p.last_acceptance / p.first_acceptance) ** self.progress
        given = (self.genome, self.cost, self.best, self.best_cost, tuple(self.logs), self.progress)
        ended = self._walks.anneal(
            Stretch(*given, acceptance, evaluations * self._each_ns), self.rng
        )
        self.genome, self.cost, self.best, self.best_cost = ended[:4]
        self.logs, self.moves = list(ended.logs), self.moves + ended.moves
        used = (ended.work_ns + self._walks.field_ns) / self._each_ns
        ledger.charge(used * self._each_ns)
        if self.is_last and (left := ledger.expected_ns() / self._each_ns) < np.inf:
            ending = (
                self.stage_work * self._walks.polish_stages
                + ledger.problem.verify_ns / self._each_ns
            )
            left -= min(
                _POLISH_MARGIN * ending, _MOST_POLISH * (ledger.evaluations - self.begun + left)
            )
            self.progress += (1 - self.progress) * used / max(left + used, used)
        else:
            self.progress += used / self.length
        enough = _LEAST_MOVES + np.exp(min(_MOVES_POWER * self._walks.log_layouts, 100))
        by_sweeps = self.moves / min(p.most_sweeps * len(self.genome), enough)
        self.progress = min(max(self.progress, by_sweeps), 1.0)

    def _polish(self) -> None:
        ledger = self._ledger
        worthwhile = self.is_last or self.stage * self.stage_work < self.length
        if self.stage < self._walks.polish_stages and worthwhile:
            self.best, work_ns = self._walks.polished(self.best, self.stage)
            self.stage, self.stage_work = self.stage + 1, work_ns / self._each_ns
            ledger.charge(work_ns)
            return
        ledger.submit(self.best)
        self.length *= 1.0 if self.is_last else self._params.growth
        self._begin()

    def step(self, most_evaluations: float) -> None:
        """Walk one stretch, or take one stage of a run's end."""
        if not len(self.best):
            self._begin()
        if self.progress >= 1:
            self._polish()
            return
        stretch = _FIELDS_A_STRETCH * self._walks.field_ns / self._each_ns
        if not self.is_last:
            stretch = min(stretch, self.length / _STRETCHES_A_RUN)
        self._walk(min(stretch, most_evaluations))

    def advance(self, order: Order) -> None:
        ledger = self._ledger
        if not len(self.best):
            self._begin()
        while ledger.evaluations < order.quota:
            self.step(order.quota - ledger.evaluations)
        if order.final or not len(ledger.best) or self.is_last:  # something to show meanwhile
            ledger.evaluate_unfinished(self.best, order.final)

    def score(self, source: int, genome: np.ndarray) -> float:
        if source == OUTSIDE:
            return super().score(source, genome)
        waited = abs(self.progress - self.met_at) >= _BETWEEN_MIGRANTS
        if not (waited and _MIGRATING[0] < self.progress < _MIGRATING[1]):
            return np.nan
        if not self._ledger.affordable(self._each_ns, 1):
            return np.nan
        self._ledger.charge(self._each_ns)
        self.met_at = self.progress
        return self._walks.smooth_cost(genome, self.progress)

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if not len(self.best):
            self.genome, self.has_start = genome, True
        elif cost < self.cost < np.inf:
            self.genome, self.cost = genome, cost
        return self.genome is genome

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.genome[None], np.array([self.cost if self.progress < 1 else np.inf])

    def held(self) -> tuple[np.ndarray, np.ndarray]:
        return self.best[None], np.array([self.best_cost])
