"""The solves of one run: each is sent out as a task, and its answer is measured and logged."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from af_input.errors import InputError
from af_scenarios.design import PARAMETER, Design
from af_scenarios.judging.figures import measure
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.solution import Grid, Solution, design_key
from af_scenarios.stated.elements.simulated import Simulated
from af_scenarios.stated.scenario import Scenario
from islands.engine import signals
from islands.engine.archive import Best
from islands.engine.job import Job
from islands.engine.messages import NO_RANK, Verified
from islands.engine.turns import Verdict
from islands.errors import RunError
from islands.problems.simulated.log import SolveLog
from islands.problems.simulated.model import key_of
from islands.problems.simulated.settling import settling
from islands.problems.simulated.solvers import Solver
from islands.problems.simulated.worker import Answer, Task, Worker, close_workers, solve_here
from islands.searchers.base import measured_cost

_MOST_FAILURES, _MOST_WARNINGS = 24, 3  # in a row; in all
_PATIENCE, _LEAST_TIMEOUT = 30, 60.0  # times the slowest solve so far, and seconds
_SAME_FIELD = 2e-3  # of the peak; two builds of NEC differ by about as much
log = logging.getLogger("islands")


def holding(scenario: Scenario, design: Design, solution: Solution) -> Scenario:
    """The scenario with which this design can be measured and drawn."""
    assert isinstance(scenario.element, Simulated)
    return replace(scenario, element=scenario.element.holding(design, solution))


def solved(scenario: Scenario, design: Design, solver: Solver) -> Scenario:
    """Solve one design, and return the scenario with which it can be measured."""
    for name in sorted(scenario.spec.vary.parameters.keys() ^ design.parameters.keys()):
        raise InputError(f"vary.parameters and the design's columns differ in {PARAMETER}{name}")
    grid = Grid.covering(scenario.views, design.positions)
    with signals.immediate(), contextlib.closing(Worker()) as worker:
        answer = worker.solve(Task.of(solver, design, grid))
    if not answer.solution:
        raise RunError(f"the solve failed: {answer.error}")
    return holding(scenario, design, answer.solution)


def as_logged(scenario: Scenario, design: Design, folder: Path) -> Scenario:
    """The same from a run's log, with no solver. Other scenarios are returned as they are."""
    if not scenario.element.is_solved:
        return scenario
    logged = SolveLog(folder).earlier(design_key(design))
    if not (logged and logged.answer.solution):
        raise InputError(f"{folder}: its design is not among its solves; restore the folder")
    return holding(scenario, design, logged.answer.solution)


class Solves:
    """The engine's `SlowVerifier` for a field solver."""

    def __init__(
        self, job: Job, encoding: Encoding, solver: Solver, grid: Grid, folder: Path | None
    ) -> None:
        self._job, self._encoding, self._folder = job, encoding, folder
        self.log = SolveLog(folder) if folder else None
        self._solver, self._plain = solver, Task.of(solver, None, grid)
        self._tasks: dict[Encoding, Task] = {}
        self._slowest, self._failures, self._warnings = 0.0, 0, 0
        self._best, self._leading = NO_RANK, dict[str, Solution]()  # kept for the final report
        self.last_error: str | None = None

    def _meaning(self, genome: np.ndarray) -> tuple[Encoding, np.ndarray]:
        """A genome's encoding, and those of its genes that this reads, which are the last."""
        return self._encoding, genome

    def _design(self, genome: np.ndarray) -> Design:
        encoding, genes = self._meaning(genome)
        return encoding.design(genes)

    def key(self, genome: np.ndarray) -> int:
        """A number that is the same for genomes that mean one design."""
        return key_of(*self._meaning(genome))

    def _solve(self, task: Task, design: Design) -> Callable[[], Answer]:
        usual = max(_PATIENCE * self._slowest, _LEAST_TIMEOUT) if self._slowest else None
        timeout = self._job.settings.solve_timeout or usual
        return partial(solve_here, replace(task, design=design, timeout=timeout))

    def task(self, genome: np.ndarray) -> Callable[[], Answer]:
        """One solve, which may go on to settle the weights."""
        if (encoding := self._meaning(genome)[0]) not in self._tasks:
            grid = self._plain.grid
            self._tasks[encoding] = Task.of(settling(self._solver, encoding, grid), None, grid)
        return self._solve(self._tasks[encoding], self._design(genome))

    def _verified(self, genome: np.ndarray, solution: Solution) -> Verified:
        design, scenario = self._design(genome), self._meaning(genome)[0].scenario
        figures = measure(design, holding(scenario, design, solution), complete=False)
        return Verified(genome, figures.rank, figures.to_dict())

    def _verdict(self, genome: np.ndarray, solution: Solution) -> Verdict:
        found = self._verified(genome, solution)
        if found.rank <= self._best:
            self._best, self._leading[design_key(self._design(genome))] = found.rank, solution
        news = {"field": solution.field, "genome": genome, "key": self.key(genome)}
        return Verdict(found, measured_cost(found.rank), news)

    def _measured(self, genome: np.ndarray, answer: Answer) -> tuple[Verdict, Answer]:
        """The verdict, and the answer with any error that measuring it gave."""
        if answer.solution:
            self._slowest = max(self._slowest, answer.seconds)
            try:
                return self._verdict(genome, answer.solution), answer
            except InputError as error:
                answer = Answer(None, str(error), answer.seconds)
        self.last_error = answer.error
        return Verdict(None, np.inf, {}), answer

    def recall(self, genome: np.ndarray, failed_too: bool) -> Verdict | None:
        """The verdict on a design that an earlier process has logged."""
        logged = self.log and self.log.answer_to(key := design_key(self._design(genome)))
        if not logged or not (failed_too or logged.answer.solution):
            return None
        if logged.key != key:  # its weights were settled, under a scenario that may have changed
            fits = logged.genome.shape == genome.shape
            if not fits or logged.key != design_key(self._design(genome := logged.genome)):
                return None
        return self._measured(genome, logged.answer)[0]

    def judge(
        self, genome: np.ndarray, answer: Answer, turn: int, island: int, seconds: float
    ) -> Verdict:
        """Measure and log an answer. Raises RunError if solves keep failing."""
        proposed = design_key(self._design(genome))
        if answer.solution and (genes := answer.solution.genome) is not None:
            genome = np.append(genome[: -len(genes)], genes)
        verdict, answer = self._measured(genome, answer)
        if self.log:
            figures = verdict.found.figures if verdict.found else {"feasible": False}
            facts = {"solve": turn, "island": island, "search_seconds": seconds, "genome": genome}
            facts |= {key: figures.get(key) for key in ("feasible", "sll_db")}
            facts |= {"algorithm": self._job.islands[island].algorithm, "proposed_key": proposed}
            self.log.add(facts, self._design(genome), answer)
        self._failures = 0 if verdict.found else self._failures + 1
        if not verdict.found and self._warnings < _MOST_WARNINGS:
            self._warnings += 1
            log.warning("solve %d failed: %s", turn, answer.error)
        if self._failures >= _MOST_FAILURES // (1 if self._slowest else 2):
            raise RunError(
                f"{self._failures} solves in a row failed, the last with: {answer.error}"
            )
        return verdict

    def still_gives(self, best: Best | None) -> bool:
        """Whether the solver still gives the logged field, by solving one design once more."""
        if not self.log:
            return True
        keys = [design_key(self._design(best.genome))] if best else range(self.log.count)
        earlier = (self.log.earlier(key) for key in keys)
        if not (logged := next((own for own in earlier if own and own.answer.solution), None)):
            return True
        log.info("Solving one design again, to see that the solver is the same.")
        old, new = logged.answer.solution, self._solve(self._plain, self._design(logged.genome))()
        if not (old and new.solution):
            raise RunError(f"the solver fails on a design that it once solved: {new.error}")
        before, now = (np.linalg.norm(own.field, axis=0) for own in (old, new.solution))
        return bool(np.abs(now - before).max() <= _SAME_FIELD * before.max())

    def holding(self, scenario: Scenario, design: Design) -> Scenario:
        """The scenario with which one of the run's designs can be measured and drawn."""
        if self._folder:
            return as_logged(scenario, design, self._folder)
        solution = self._leading.get(design_key(design))
        if solution is None:  # a better one came early, and the run stopped before its turn
            solution = self._solve(self._plain, design)().solution
        assert solution
        return holding(scenario, design, solution)

    def close(self) -> None:
        """End the solvers that this process started."""
        close_workers()
