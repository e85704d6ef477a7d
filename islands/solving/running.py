"""Runs a search with a solver, and records it as any other run is recorded."""

import contextlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from af_input.errors import InputError
from af_scenarios.design import Design
from af_scenarios.scenario import Scenario
from af_scenarios.solution import Grid, design_key
from islands.errors import RunError
from islands.results.folder import Recorder
from islands.runtime import signals
from islands.runtime.backend import Backend
from islands.runtime.coordinator import Epoch
from islands.runtime.director import Best, Director
from islands.runtime.engine import Outcome, one_thread
from islands.runtime.island import Order, Report
from islands.runtime.job import Job
from islands.solving.log import SolveLog
from islands.solving.pools import Pool, local_pool
from islands.solving.search import Search, Turn, holding
from islands.solving.solvers import Solver
from islands.solving.worker import Task, Worker, packed, solve_here

_MOST_WARNINGS = 3

log = logging.getLogger("islands")


def _drive(search: Search, pool: Pool, most: int) -> None:
    with contextlib.closing(pool(search.supply, most)) as answers:
        for task, answer in answers:
            search.receive(task, answer)


class _Books:
    """Keeps the director as of the last turn. An epoch is one turn of every island."""

    def __init__(
        self, director: Director, recorder: Recorder | None, tell: Callable[[float], None]
    ) -> None:
        self._director, self._recorder, self._tell = director, recorder, tell
        count = len(director.evaluations)
        self._bests: list[Turn | None] = [None] * count
        self._lap: dict[int, Turn] = {}
        self._seconds, self._failed = 0.0, 0

    def add(self, turn: Turn) -> None:
        director, figures, own = self._director, turn.figures, self._bests[turn.island]
        self._seconds = max(self._seconds, turn.search_seconds)
        director.evaluations = [n + (i == turn.island) for i, n in enumerate(director.evaluations)]
        turn.improved = bool(
            figures and not (own and own.figures and own.figures.rank <= figures.rank)
        )
        if figures and turn.improved:
            self._bests[turn.island] = turn
            director.levels[turn.island] = figures.sll_db, figures.feasible
            if director.best is None or figures.rank < director.best.rank:
                found = turn.genome, figures.rank, figures.to_dict()
                director.best = Best(*found, turn.island, director.epoch)
        if turn.answer and turn.answer.error:
            self._failed += 1
            if self._failed <= _MOST_WARNINGS:
                log.warning("solve %d failed: %s", turn.number, turn.answer.error)
        if self._recorder:
            self._recorder.failed_solves = self._failed
        self._lap[turn.island] = turn
        if len(self._lap) == len(self._bests):
            self.close_epoch()
        self._tell(self._seconds)

    def _entry(self, island: int) -> tuple[Order, Report]:
        turn, best = self._lap.get(island), self._bests[island]
        migrants, figures = turn.migrants if turn else [], best.figures if best else None
        solves, seconds = (
            self._director.evaluations[island],
            turn.answer.seconds if turn and turn.answer else 0.0,
        )
        report = Report(
            evaluations=solves,
            rank=figures.rank if figures else (np.inf, np.inf),
            sll_db=figures.sll_db if figures else None,
            improved=(turn.genome, {}) if turn and turn.improved else None,
            current_cost=np.inf,
            emigrants=(),
            arrivals=tuple(migrant[2:] for migrant in migrants),
            seconds=seconds,
            cpu_seconds=seconds,
        )
        return Order(self._director.epoch, solves, tuple(m[:2] for m in migrants)), report

    def close_epoch(self) -> None:
        if self._recorder and self._lap:
            orders, reports = zip(*map(self._entry, range(len(self._bests))), strict=True)
            self._recorder.add(Epoch(list(orders), list(reports), self._seconds))
        self._director.epoch += bool(self._lap)
        self._lap = {}


def conduct(
    job: Job,
    starts: Sequence[np.ndarray],
    director: Director,
    recorder: Recorder | None,
    solves: SolveLog | None,
    backend: Backend,
    tell: Callable[[float], None],
) -> Search:
    """Run to the budget. `tell` gets the seconds so far after each solve."""
    books = _Books(director, recorder, tell)
    most = min(job.cores, job.settings.max_solvers or job.cores)
    if stream := getattr(backend, "stream", None):
        backend.request(most)  # type: ignore[attr-defined]
    with one_thread(), signals.deferred():
        try:
            search = Search(job, starts, solves, books.add)
            if stream:
                _drive(search, partial(stream, solve_here), most)
            else:
                _drive(search, local_pool, min(most, backend.cpus()))
            books.close_epoch()
            search.winner()
        except (KeyboardInterrupt, RunError) as error:
            if recorder:
                with contextlib.suppress(RunError):
                    recorder.write_design()
                    recorder.save("failed" if isinstance(error, RunError) else "interrupted")
            raise
        if recorder:
            recorder.seconds = search.seconds
            recorder.save()
    return search


def solve_alone(job: Job) -> Outcome:
    """A whole search with one solver at a time and no folder: one trial of an experiment."""
    curve: list[tuple[float, ...]] = []
    finders: list[str] = []

    def note(turn: Turn) -> None:
        if turn is search.best and turn.figures:
            curve.append((turn.number + 1, turn.search_seconds, *turn.figures.rank))
            finders.append(job.islands[turn.island].algorithm)

    with one_thread():
        search = Search(job, on_turn=note)
        _drive(search, local_pool, 1)
    design, rank = search.winner()[1].design, (curve[-1][2], curve[-1][3])
    found = Outcome(design, rank, search.done, search.seconds, np.array(curve))
    return replace(found, stopped_by=search.stopped_by or "", finders=tuple(finders))


def solved(scenario: Scenario, design: Design, solver: Solver) -> Scenario:
    """Solve one design, and return the scenario with which it can be measured."""
    grid = Grid.covering(scenario.views[0], design.positions)
    with signals.immediate(), contextlib.closing(Worker()) as worker:
        answer = worker.solve(Task(0, packed(solver), design, grid, None))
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
