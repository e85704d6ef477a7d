"""Solves a task on a few directions, and adds the pattern's exact peaks until none stands out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from af_scenarios.lowered import cost_model
from islands.algorithms.base import Stateful
from islands.engine.ledger import Ledger
from islands.searchers.convex.certificate import Certificate, certify
from islands.searchers.convex.cones import SCALARS, Block, Inequalities, Norms
from islands.searchers.convex.programme import (
    BEAM,
    MISSED_PER_P,
    MISSING_PRICE,
    RANGES,
    SIZE,
    Programme,
)
from islands.searchers.convex.regions import fewer_under_masks, first_points, regions_of
from islands.searchers.convex.solver import Solver
from islands.searchers.convex.task import LOWEST_LEVEL, Aim, Solved, Task, decibels

FIRST_PER_LOBE = 1.8
_MOST_ROUNDS, _MOST_ROUNDS_AT_LOWEST = 14, 3
_CLOSE_DB, _ROUGHLY_DB = 0.006, 0.03  # how far exact peaks may stand above the level solved for
_FAR_DB, _SLOW_ITERATION_NS, _SHOWN_ITERATION_NS = 0.05, 2e7, 5e6
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 1e-3, 3e-5  # of the solver, relative to t
_WORTH_ADDING = 0.3  # of a peak's tolerance
_AMPLY_MET = 0.9  # limits that would hold with this factor need no closer look
_MET, _LEAST_MENDING = 1e-4, 0.98  # of what lower bounds are missed by
_MOST_LOCAL_ROUNDS = 40
_SIZE_PULL = 1e-3
_MEASUREMENTS_A_SEARCH = 3  # what finding all peaks costs


class Exchange(Stateful):
    """The task under way. The points stay from one task to the next, if their regions do."""

    def __init__(self, ledger: Ledger, show: Callable[[np.ndarray, float], object]) -> None:
        self._ledger, self._show = ledger, show
        self.solver, self.solving, self.rounds = Solver(), False, 0
        self.points, self.x, self.level, self.about = np.zeros(0), np.zeros(0), 0.1, np.zeros(0)
        self.least, self.free_least, self.pulls = 0.0, 0.0, dict[str, float]()
        self.missed_by = np.inf  # how far the last round missed the lower bounds
        self.over_db = np.inf  # how far the last round's peaks stood above its level
        self._key: object = None

    def attach(self, programme: Programme, task: Task) -> bool:
        """Build what the state lacks. True if the regions are those of the last task."""
        key = programme, task.edges, task.local
        same, self._key = self._key == key, key
        self._programme, self._model, self._task = programme, programme.model, task
        regions = regions_of(programme.model, task.edges, task.local)
        self._regions = [replace(region, eased_db=task.eased_db) for region in regions]
        self._blocks = list[Block]()
        return same

    def begin(self, programme: Programme, task: Task) -> None:
        """Start on a task."""
        if not self.attach(programme, task) or task.local:
            self.points = first_points(self._model, self._regions, FIRST_PER_LOBE).ravel()
        if task.aim is Aim.LEVEL and not (len(task.start) or self._model.is_shaped):
            points = self.points.reshape(-1, 4)
            self.points = fewer_under_masks(points, self._regions, task.level).ravel()
        self.x, self.level, self.solving, self.rounds = task.start, task.level, False, 0
        self.missed_by = np.inf
        self.least, self.free_least, self.pulls, self.over_db = 0.0, 0.0, {}, np.inf

    def _current_blocks(self) -> list[Block]:
        if not self._blocks:
            points = self.points.reshape(-1, 4)
            self._blocks = self._programme.blocks(
                self._task, self._regions, points, self.level, self.about
            )
        return self._blocks

    def _price(self) -> float:
        """Of p, against t."""
        if self._task.local and self._model.is_shaped:
            return MISSING_PRICE
        size = float(np.linalg.norm(self._model.norms * self.about))
        return self._task.price + self._task.noise * size / self.level

    def _start_round(self) -> None:
        self._blocks, beam = [], self._model.beams[0]
        self.about = x = self.x if len(self.x) else beam / (beam @ beam + 1e-300)
        self.solver.start(self._current_blocks(), np.append(x, [1.0] * SCALARS), self._price())
        self._ledger.charge(cost_model.cone_rows(self._model.encoding.size, len(self.points) // 4))
        self.solving = True

    def _certificate(self, any_off: bool) -> Certificate:
        """With the beam as low as any design's can be along the chosen heading."""
        blocks, model, view = self._current_blocks(), self._model, self._task.strongest
        multipliers = self.solver.by_block(blocks, self.solver.multipliers)
        least = 0.0 if model.own_beams and view is None else model.least_beam(view or 0)
        blocks = [replace(b, constant=-least) if b.source == BEAM else b for b in blocks]
        if any_off:
            loose = Inequalities(RANGES, model.ranges(with_drr=False), 0.0)
            blocks = [loose if block.source == RANGES else block for block in blocks]
        found = certify(blocks, multipliers, model.reach)
        # Larger weights would do better, and no limit of the user's forbids them.
        return found._replace(least=0.0) if found.pulls.get(SIZE, 0.0) > _SIZE_PULL else found

    def _raise_bounds(self, unit: float) -> None:
        found = self._certificate(any_off=False)
        free = self._certificate(any_off=True) if self._model.assumes_all_on else found
        self.least, self.pulls = max(self.least, found.least * unit), found.pulls
        self.free_least = max(self.free_least, free.least * unit)

    def _add_peaks(self, level: float, scale: float, tolerance_db: float) -> float:
        """Returns how far the worst stands out, in tolerances. Bounds are loosened by `scale`."""
        wanted = {block.source for block in self._current_blocks()}
        found, excess = self._programme.peaks(self.x, self._regions, level, wanted)
        measuring = self._ledger.problem.verify_ns / 2 ** len(self._model.mirrors)
        self._ledger.charge(_MEASUREMENTS_A_SEARCH * measuring)
        bounded = np.array([bool(region.bound) for region in self._regions])[
            found[:, 0].astype(int)
        ]
        over_db = 20 * np.log10(excess + 1e-300) + bounded * decibels(
            self._programme.margin / scale
        )
        over = over_db / np.where(bounded, 0.8 * decibels(self._programme.margin), tolerance_db)
        self.points = np.append(self.points, found[over > _WORTH_ADDING])
        return float(over.max(initial=0.0))

    def _is_slow_and_far(self, slow_ns: float = _SLOW_ITERATION_NS) -> bool:
        """Such a solve shows designs on its way, and spends little on each round's last digits."""
        each = cost_model.cone_iteration(self._model.unknowns, len(self.points) // 4)
        return each > slow_ns and self.over_db > _FAR_DB

    def _limits_go_on(self, t: float) -> bool:
        self._raise_bounds(1.0)
        settled = self.least > 1 or t < _AMPLY_MET
        return not settled and self._add_peaks(1.0, t, _ROUGHLY_DB) > 1

    def _level_goes_on(self, t: float) -> bool:
        task, close_db = self._task, _ROUGHLY_DB if self._task.rough else _CLOSE_DB
        if not (task.price or task.noise or task.local):
            self._raise_bounds(self.level)
        least_rise_db = _FAR_DB if self._is_slow_and_far() else close_db
        self.level = max(t * self.level, LOWEST_LEVEL)
        held = (
            self._programme.ceiling / self._programme.margin
            if task.aim is Aim.RADIATED
            else self.level
        )
        over = self._add_peaks(held, 1.0, close_db)
        self.over_db = over * close_db
        is_design = self._model.is_own and task.edges is None and not task.without
        if is_design and self._is_slow_and_far(_SHOWN_ITERATION_NS):
            self._show(self.x, self.level)
        # Where many designs are best, the level settles long before the peaks do.
        settled = task.bounding and self.rounds > 1 and decibels(t) <= least_rise_db
        at_floor = self.level <= LOWEST_LEVEL and self.rounds >= _MOST_ROUNDS_AT_LOWEST
        missed = (
            task.local and self._model.is_shaped and self.solver.z[-SCALARS] * MISSED_PER_P > _MET
        )
        if missed:  # its peaks tell nothing yet, and its level even less
            before, self.missed_by = self.missed_by, float(self.solver.z[-SCALARS])
            return self.missed_by < _LEAST_MENDING * before
        moving = task.local and abs(decibels(t)) > close_db / 2
        return (over > 1 or moving) and not settled and not at_floor

    def _end_round(self) -> bool:
        """True if the task is done."""
        self.solving, self.rounds = False, self.rounds + 1
        self.x, t = self.solver.z[:-SCALARS], max(float(self.solver.z[-1]), 0.0)
        goes_on = self._limits_go_on if self._task.aim is Aim.LIMITS else self._level_goes_on
        most = self._task.most_rounds or (_MOST_LOCAL_ROUNDS if self._task.local else _MOST_ROUNDS)
        return not goes_on(t) or self.rounds >= most

    def step(self) -> bool | None:
        """One iteration. True once the task is done, and None if the budget allows no iteration."""
        if not self.solving:
            self._start_round()
        blocks, task = self._current_blocks(), self._task
        rows = sum(block.tails[..., 0].size for block in blocks if isinstance(block, Norms))
        rows += sum(
            block.shape[0]
            for block in blocks
            if block.source.startswith("masks") and isinstance(block, Inequalities)
        )
        each = cost_model.cone_iteration(self._model.unknowns, rows)
        if not self._ledger.affordable(each, 1):
            return None
        self._ledger.charge(each)
        rough = (
            task.aim is Aim.LIMITS
            or task.without
            or task.most_rounds
            or not len(self.x)
            or self._is_slow_and_far()
        )
        tolerance = _ROUGH_TOLERANCE if rough else _FINE_TOLERANCE
        return not self.solver.iterate(blocks, self._price(), tolerance) and self._end_round()

    def outcome(self) -> Solved:
        """As far as it has got."""
        return Solved(self.x, self.level, self.least, self.free_least, self.pulls, {})
