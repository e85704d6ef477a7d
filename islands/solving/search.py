"""The search with a solver: which design is solved next, and what each answer changes.

Islands take turns. The design of turn t depends only on the answers up to turn t - window, so
solves may end in any order, and the result is the same on any backend. A resumed run plays its
turns again with the answers from the log.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from af_input.errors import InputError
from af_scenarios.design import Design
from af_scenarios.elements.isotropic import Isotropic
from af_scenarios.elements.simulated import Simulated
from af_scenarios.measurement.figures import Figures, measure
from af_scenarios.problem import Problem
from af_scenarios.scenario import Scenario
from af_scenarios.schema import Element
from af_scenarios.solution import Grid, Solution, design_key
from islands.errors import RunError
from islands.runtime import migration, signals
from islands.runtime.engine import search_alone
from islands.runtime.job import Job, plan_job
from islands.runtime.kinds import Kind, load_plugins
from islands.runtime.ledger import refiners_cost
from islands.runtime.settings import Settings
from islands.solving.breeder import Breeder
from islands.solving.log import SolveLog
from islands.solving.model import Model
from islands.solving.worker import Answer, Task, packed

_AHEAD = 3  # turns for each core; enough to keep all busy when solves differ tenfold
_START_NS = 6e8  # of search on the plain array factor
_SCREENING_NS, _SCREENED = 3e7, (60, 300)  # a turn's modelled work, and its range in designs
_MOST_FAILURES = 24  # in a row
_PATIENCE, _LEAST_TIMEOUT = 30, 60.0  # times the slowest solve so far, and seconds
_SOLVERS_OWN = ("gain_dbi", "active_vswr")  # limits that no field decides


def holding(scenario: Scenario, design: Design, solution: Solution) -> Scenario:
    """The scenario with which this design can be measured and drawn."""
    assert isinstance(scenario.element, Simulated)
    return replace(scenario, element=scenario.element.holding(design, solution))


def _by_field_alone(scenario: Scenario) -> Scenario:
    limits = {key: value for key, value in scenario.spec.limits.items() if key not in _SOLVERS_OWN}
    return replace(scenario, spec=scenario.spec.model_copy(update={"limits": limits}))


def uncoupled_optimum(scenario: Scenario, seed: int) -> Design:
    """The best design that a short search finds for isotropic elements."""
    scenario = _by_field_alone(scenario)
    spec = scenario.spec.model_copy(update={"element": Element()})
    twin = replace(scenario, spec=spec, element=Isotropic(spec.element))
    work = max(int(_START_NS / Problem(twin).nanoseconds), 200)
    return search_alone(plan_job(twin, Settings(seed=seed, evaluations=work))).design


@dataclass(eq=False)
class Turn:
    """One solve, from its proposal to its answer. Migrants are source, genome, cost, accepted."""

    number: int
    island: int
    genome: np.ndarray
    design: Design
    migrants: list[tuple[int, np.ndarray, float, bool]]
    answer: Answer | None = None
    figures: Figures | None = None
    search_seconds: float = 0.0
    improved: bool = False  # its island's best


class Search:
    """A pool calls `supply` and `receive`. `on_turn` hears of each turn, in order."""

    def __init__(
        self,
        job: Job,
        starts: Sequence[np.ndarray] = (),
        log: SolveLog | None = None,
        on_turn: Callable[[Turn], None] = lambda turn: None,
    ) -> None:
        self._job, self._log, self._on_turn = job, log, on_turn
        self._started = time.perf_counter() - (log.search_seconds if log else 0.0)
        problem = Problem(_by_field_alone(job.scenario))
        self._encoding, self._solver = problem.encoding, packed(job.solver)
        self._grid = Grid.covering(job.scenario.views[0], problem.encoding.envelope)
        self._model, size = Model(problem, self._grid), problem.encoding.size
        each_ns = (
            3e4 + problem.sampling.count * (size + 30) * (1 + 2 * job.scenario.moving) + size**3
        )
        self._work = int(np.clip(_SCREENING_NS / each_ns, *_SCREENED))
        optimum = uncoupled_optimum(job.scenario, job.settings.seed)
        self._starts = [*starts, self._encoding.genome(optimum)]
        self._breeders = [self._breeder(island) for island in range(len(job.islands))]
        self._open: dict[int, Turn] = {}
        self._tried: set[str] = set()
        self._proposed = self._failures = self.done = 0
        self._slowest = 0.0
        self.last_error: str | None = None
        self.best: Turn | None = None
        self.stopped_by: str | None = None

    def _breeder(self, island: int) -> Breeder:
        job, spec = self._job, self._job.islands[island]
        rng = np.random.default_rng([job.settings.seed, island])
        kind = Kind.named(spec.algorithm, load_plugins(job.plugins)).population
        assert kind
        build = partial(kind, self._encoding.dimension, kind.Params(**spec.params), rng)
        return Breeder(self._encoding, build, self._starts[island % len(self._starts)], rng)

    @property
    def seconds(self) -> float:
        """Of search, those before a resume included."""
        return time.perf_counter() - self._started

    def _migrants(self, island: int, lap: int) -> list[tuple[int, np.ndarray, float, bool]]:
        settings, breeders = self._job.settings, self._breeders
        if (lap + 1) % settings.interval:
            return []
        kin, costs = ["population"] * len(breeders), [b.best_cost for b in breeders]
        heard = migration.sources(settings.topology, kin, costs, settings.seed, lap)[island]
        offers = [(i, breeders[i].best, costs[i]) for i in heard if costs[i] < np.inf]
        welcome = breeders[island].welcome
        return [
            (i, best, cost, welcome(best, cost, settings.replacement)) for i, best, cost in offers
        ]

    def _propose(self) -> Turn | None:
        number = self._proposed
        lap, island = divmod(number, len(self._breeders))
        migrants = self._migrants(island, lap)
        genome = self._breeders[island].propose(self._model, self._work, self._tried)
        if number < len(self._starts):
            start = self._starts[number]
            genome = genome if design_key(self._encoding.design(start)) in self._tried else start
        logged = self._log.earlier(number) if self._log else None
        if (genome := logged.genome if logged else genome) is None:
            return None
        turn = Turn(number, island, genome, self._encoding.design(genome), migrants)
        self._tried.add(design_key(turn.design))
        self._open[number], self._proposed = turn, number + 1
        if logged:
            self._judge(turn, logged.answer, logged.search_seconds)
        return turn

    def _judge(self, turn: Turn, answer: Answer, seconds: float) -> None:
        turn.answer, turn.search_seconds = answer, seconds
        if answer.solution:
            self._slowest = max(self._slowest, answer.seconds)
            scenario = holding(self._job.scenario, turn.design, answer.solution)
            try:
                turn.figures = measure(turn.design, scenario, complete=False)
            except InputError as error:
                turn.answer = Answer(None, str(error), answer.seconds)
        self.last_error = turn.answer.error or self.last_error

    def _absorb(self) -> bool:
        """Take in the next turn, if it has its answer."""
        turn = self._open.get(self.done)
        if turn is None or turn.answer is None:
            return False
        del self._open[self.done]
        self.done += 1
        figures, solution = turn.figures, turn.answer.solution
        cost = refiners_cost(figures) if figures else np.inf
        self._model.learn(turn.genome, cost, solution.field if solution else None)
        self._breeders[turn.island].hear(turn.genome, cost)
        if figures and not (
            self.best and self.best.figures and self.best.figures.rank <= figures.rank
        ):
            self.best = turn
        self._on_turn(turn)
        return True

    def _reason_to_stop(self) -> str | None:
        settings, figures = self._job.settings, self.best and self.best.figures
        if settings.evaluations and self._proposed >= settings.evaluations:
            return "evaluations"
        if self._log and self._proposed < self._log.count:
            return None
        if settings.target is not None and figures and figures.rank <= (0, settings.target):
            return "target"
        return (
            "time" if settings.time and self.seconds >= settings.time and self._proposed else None
        )

    def supply(self) -> Task | None:
        """The next solve. None if it must wait for an answer, or the search has stopped."""
        while not self.stopped_by:
            signals.check()
            while self.done <= self._proposed - _AHEAD * self._job.cores:
                if not self._absorb():
                    return None
            self.stopped_by = self._reason_to_stop()
            if self.stopped_by or not (turn := self._propose()):
                self.stopped_by = self.stopped_by or "settled"
            elif turn.answer is None:
                usual = max(_PATIENCE * self._slowest, _LEAST_TIMEOUT) if self._slowest else None
                timeout = self._job.settings.solve_timeout or usual
                return Task(turn.number, self._solver, turn.design, self._grid, timeout)
        while self._absorb():
            pass
        return None

    def receive(self, task: Task, answer: Answer) -> None:
        """Measure and log an answer. Raises RunError if solves keep failing."""
        self._judge(turn := self._open[task.turn], answer, self.seconds)
        assert turn.answer
        if self._log:
            facts = {
                "solve": turn.number,
                "island": turn.island,
                "algorithm": self._job.islands[turn.island].algorithm,
                "search_seconds": turn.search_seconds,
                "genome": turn.genome,
                "feasible": bool(turn.figures and turn.figures.feasible),
                "sll_db": turn.figures.sll_db if turn.figures else None,
            }
            self._log.add(facts, turn.design, turn.answer)
        self._failures = 0 if turn.figures else self._failures + 1
        if self._failures >= _MOST_FAILURES // (1 if self._slowest else 2):
            raise RunError(
                f"{self._failures} solves in a row failed, the last with: {self.last_error}"
            )

    def winner(self) -> tuple[Scenario, Turn]:
        """The best turn of a search that has ended, and the scenario that holds its solution."""
        if not (self.best and self.best.answer and self.best.answer.solution):
            raise RunError(f"every solve failed, the last with: {self.last_error}")
        return holding(self._job.scenario, self.best.design, self.best.answer.solution), self.best
