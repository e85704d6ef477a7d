"""An island's stretch of a front: a few small searches at each of its points.

A point's new best design goes to its neighbours, which repair and refine it beside their own fresh
starts. Across stretches it travels as a migrant. A genome's first gene is the number of its point.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.algorithms.base import Stateful
from islands.engine.island import Island
from islands.engine.job import Job
from islands.engine.ledger import Ledger
from islands.engine.messages import NO_RANK, OUTSIDE, Order, Report, State, Verified
from islands.engine.searcher import Searcher
from islands.searchers import SEARCHERS

if TYPE_CHECKING:
    from islands.problems.fronts.problem import FrontProblem

_FOR_A_HOLE, _FOR_A_FLAT = 3.0, 2.0  # the work of a point with no design, or with no gain
_CLEAR_GAIN_DB = 0.02  # a smaller one is not worth the neighbours' time
_STILL_GAINING_DB, _LEAST_TELLING_NS = 0.2, 2e8
_SLICES = 2  # of each search in an epoch
_LONG_SLICE = 4  # times the usual, for a search whose steps are dear


class _Point(Stateful):
    """The searches at one point, what they have found, and what neighbours have sent."""

    def __init__(self, job: Job) -> None:
        self._job, self._archive = job, job.problem.archive(job.settings)
        self._islands = [Island(job, index) for index in range(len(job.islands))]
        self.done, self.clocks = [0] * len(job.islands), [0.0] * len(job.islands)
        self.ended, self.proofs = (
            [False] * len(job.islands),
            [dict[str, Any]() for _ in job.islands],
        )
        self._solver = job.problem.solving_island(job)
        self.inbox: list[np.ndarray] = []
        self.told = list(NO_RANK)  # the rank that the neighbours last heard of
        self.gained_at = 0  # its evaluations when it last gained clearly

    def state(self) -> State:
        islands = [island.state() for island in self._islands]
        return copy_lists(super().state()) | {"islands": islands, "archive": self._archive.state()}

    def restore(self, state: State) -> None:
        for island, own in zip(self._islands, state["islands"], strict=True):
            island.restore(own)
        self._archive.restore(copy_lists(state["archive"]))
        super().restore(
            copy_lists({k: v for k, v in state.items() if k not in ("islands", "archive")})
        )

    @property
    def solver(self) -> int | None:
        """The search that solves the point outright, if there is one."""
        return self._solver

    @property
    def is_settled(self) -> bool:
        """Whether it is proved optimal or impossible, or all its searches have ended."""
        return all(self.ended) or bool(self._archive.best and self._archive.conclusion())

    @property
    def is_underworked(self) -> bool:
        """Whether it has had too little work to tell, or gained in the latter half of that."""
        done = sum(self.done)
        is_brief = done * self._job.problem.estimate_ns < _LEAST_TELLING_NS
        return not self.is_settled and (is_brief or 2 * self.gained_at > done)

    def run(self, search: int, work: int, final: bool) -> Report:
        """Advance one search. The last takes the neighbours' designs, which would trap others."""
        names = [spec.algorithm for spec in self._job.islands]
        deaf = [name for name, listed in SEARCHERS.items() if not listed.takes_migrants]
        host = max((n for n, name in enumerate(names) if name not in deaf), default=None)
        wanted = self.inbox and work and not final and search == host
        migrants = ((OUTSIDE, self.inbox.pop(0)),) if wanted else ()
        order = Order(0, self.done[search] + work, migrants, final=final)
        report = self._islands[search].run_epoch(order)
        self.done[search], self.ended[search] = report.evaluations, report.finished
        self.proofs[search] = report.proof
        others = {index: Report(proof=proof) for index, proof in enumerate(self.proofs)}
        before = sum(self._archive.rank)
        self._archive.take(0, others | {search: report})
        if sum(self._archive.rank) < before - _STILL_GAINING_DB:
            self.gained_at = sum(self.done)
        return report


def copy_lists(state: State) -> State:
    """A state whose lists can change without changing the one that it was taken from."""
    return {key: list(value) if isinstance(value, list) else value for key, value in state.items()}


class Stretch(Searcher):
    """Shares its quota among its points: more where the front has a hole or is flat."""

    _checks_state = False  # each search checks its own

    def __init__(
        self,
        front: "FrontProblem",
        jobs: Mapping[int, Job],
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(ledger, rng)
        self._front, self._points = front, {number: _Point(job) for number, job in jobs.items()}
        self._shares = next(iter(jobs.values())).settings.topology != "none"
        self._found: dict[int, Verified] = {}
        self._leaving: dict[int, np.ndarray] = {}

    def state(self) -> State:
        return {"points": [point.state() for point in self._points.values()]}

    def restore(self, state: State) -> None:
        for point, own in zip(self._points.values(), state["points"], strict=True):
            point.restore(own)

    def warm_up(self) -> None:
        kinds = {
            spec.algorithm: island
            for point in self._points.values()
            for spec, island in zip(point._job.islands, point._islands, strict=True)
        }
        for island in kinds.values():
            island.warm_up()

    def prepare(self, order: Order) -> None:
        self._found, self._leaving = {}, {}

    def score(self, source: int, genome: np.ndarray) -> float:
        """A migrant is scored at each point that takes it, when its turn comes."""
        return 0.0

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        source = int(genome[0])
        near = self._points if source < 0 else [source, *self._front.neighbours(source)]
        return self._deliver(genome, [number for number in near if number in self._points])

    def _deliver(self, genome: np.ndarray, numbers: Sequence[int]) -> bool:
        for number in numbers:
            point = self._points[number]
            waiting = point.inbox[-len(self._front.neighbours(number)) :]
            point.inbox = [*waiting, self._front.moved(genome, number)]
        return bool(numbers)

    def _weight(self, number: int) -> float:
        shortfall, level = self._points[number]._archive.rank
        if shortfall:
            return _FOR_A_HOLE
        tighter = (n for n in self._front.neighbours(number) if n < number and n in self._points)
        flat = any(self._points[n]._archive.rank <= (0, level + _CLEAR_GAIN_DB) for n in tighter)
        return _FOR_A_FLAT if flat else 1.0

    def _run(self, number: int, search: int, work: int, final: bool) -> None:
        point = self._points[number]
        before, rank = point.done[search], point._archive.rank
        used = point.run(search, work, final).evaluations - before
        self._ledger.evaluations += used
        share = point._job.islands[search].share * self._weight(number)
        point.clocks[search] += max(used, work) / share
        if not (best := point._archive.best) or not best.rank < rank:
            return
        genome = np.append(number, best.genome)
        self._found[number] = Verified(genome, best.rank, best.figures)
        self._ledger.keep(self._found[number])
        if self._shares and sum(best.rank) < sum(point.told) - _CLEAR_GAIN_DB:
            point.told, self._leaving[number] = list(best.rank), genome
            self._deliver(genome, [n for n in self._front.neighbours(number) if n in self._points])

    def _working(self) -> list[tuple[float, int, int]]:
        """The searches that have work left, each with its clock, its point and its number.

        One that will solve its point outright comes before all others, and is not interrupted.
        """
        return [
            (-np.inf if search == point.solver else clock, number, search)
            for number, point in self._points.items()
            if not point.is_settled
            for search, clock in enumerate(point.clocks)
            if not point.ended[search]
        ]

    def _has_worked(self, number: int, search: int, work: int, final: bool) -> bool:
        before = self._ledger.evaluations
        self._run(number, search, work, final)
        return self._ledger.evaluations > before

    def advance(self, order: Order) -> None:
        ledger, turns = self._ledger, _SLICES * max(len(self._working()), 1)
        work, idle = ceil((order.quota - ledger.evaluations) / turns), set[tuple[int, int]]()
        while (left := int(order.quota - ledger.evaluations)) > 0:
            if not (working := [turn for turn in self._working() if turn[1:] not in idle]):
                break
            _, number, search = min(working)
            # In the last epoch a slice may not pay for one step, where all that is left does.
            tries = (min(work, left), min(_LONG_SLICE * work, left), left)
            if not any(self._has_worked(number, search, size, order.final) for size in tries):
                idle.add((number, search))
        for number, point in self._points.items() if order.final else ():
            for search in range(len(point.done)):
                if point.done[search] or not point._archive.best:  # else it has only a start
                    self._run(number, search, 0, final=True)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        genomes = np.array(list(self._leaving.values()))
        return genomes, np.zeros(len(genomes))

    def found(self) -> tuple[Verified, ...]:
        return tuple(self._found.values())

    def finished(self) -> bool:
        return not self._working()

    def proof(self) -> dict[str, Any]:
        return {
            str(number): (point._archive.proved() if point._archive.proof else {})
            | {"underworked": point.is_underworked}
            for number, point in self._points.items()
        }
