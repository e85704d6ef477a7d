"""The `local` island: SciPy's SLSQP, with differences for its gradients, from start after start.

SciPy keeps its solver's state to itself. So the island's state is a trial's start and the values
that it has been given, and each epoch replays those before it asks for new ones. If the solver then
asks for other points, as another version of it may, the rest of the log is dropped.
"""

import contextlib
import math
import warnings
from collections.abc import Callable

import numpy as np

from islands.algorithms.base import Params
from islands.engine.ledger import WORST_COST, Ledger
from islands.engine.messages import Order
from islands.engine.searcher import Searcher
from islands.engine.space import Choice, Subset

MOST_VARIABLES = 5000  # its differences are one batch of as many genomes
_MOST_FOR_SQP = 200  # variables; more take L-BFGS-B, on the cost with its penalties
_MOST_ITERATIONS, _PATIENCE = 150, 4  # the latter: gradients in a row with no gain
# First steps in the unit cube, before bounds and the line search shorten them. A descent opens with
# a few short ones, which solve a round bowl and come down any steep wall. It then starts anew with
# a long one: BFGS soon mends steps that are too long, and those that are too short only slowly.
_OPENING_STEP, _OPENING_ITERATIONS, _FIRST_STEP = 1.0, 2, 1000.0
# The objective is never called where an inequality fails. Steps along a curved border leave it,
# so a solve keeps this far inside, in the unit cube, and then goes closer.
_MARGINS = (3e-3, 3e-5, 3e-7, 0.0)
_AXIS_BATCH, _AXIS_ROUNDS = 8, 11
_AXIS_GAIN = 1e-3  # that an interval is hoped to hold, as a part of the values' usual height
_HOP_CHANCE, _HOP_SIZE = 0.3, 0.1
_COST, _OBJECTIVE, _CONSTRAINTS = 0, 1, 2  # columns of the log


class LocalParams(Params):
    """If it looks `ahead`, each trial point's differences go with it, for cores that would idle."""

    ahead: bool = False


class _Paused(Exception):
    """The next values do not fit in this epoch."""


class _Stalled(Exception):
    """A solve has stopped gaining."""


class _Model:
    """One solve's view of the problem: scaled values and slopes at the point last asked for."""

    def __init__(
        self,
        rows_at: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
        step: float,
        ahead: bool,
    ) -> None:
        self._rows_at, self._step, self._ahead = rows_at, step, ahead
        self._move_to(start)

    def _move_to(self, point: np.ndarray) -> None:
        self._steps = np.where(point + self._step > 1, -self._step, self._step)
        self._nudged = point + np.diag(self._steps)
        rows = self._rows_at(np.vstack([point, self._nudged]) if self._ahead else point[None])
        self.point, self.row, self._beside = point, rows[0], rows[1:]
        self._slopes: np.ndarray | None = None

    def values(self, point: np.ndarray) -> np.ndarray:
        """A row of the log."""
        if not np.array_equal(point := point.clip(0, 1), self.point):
            self._move_to(point)
        return self.row

    @np.errstate(over="ignore", invalid="ignore")  # a point with no value has a vast cost
    def slopes(self, point: np.ndarray) -> np.ndarray:
        """[column, variable]. A difference that has no value is taken to the other side."""
        row = self.values(point)
        if self._slopes is None:
            steps, beside = (
                self._steps,
                self._beside if self._ahead else self._rows_at(self._nudged),
            )
            slopes = (beside - row) / steps[:, None]
            lost = np.isnan(slopes[:, _OBJECTIVE]) & np.isfinite(row[_OBJECTIVE])
            if lost.any():
                back = (self.point - np.diag(steps))[lost].clip(0, 1)
                slopes[lost] = (row - self._rows_at(back)) / steps[lost, None]
            self._slopes = np.nan_to_num(slopes.T, nan=0.0, posinf=0.0, neginf=0.0)
        return self._slopes


class LocalSolver(Searcher):
    """It starts at the centre, then at migrants that lie lower, beside its best, and at random."""

    Params = LocalParams
    _checks_state = False

    def __init__(self, ledger: Ledger, params: LocalParams, rng: np.random.Generator) -> None:
        super().__init__(ledger, rng)
        self._looks_ahead = params.ahead
        blocks = ledger.problem.space.blocks
        is_real = [np.full(block.size, not isinstance(block, Choice | Subset)) for block in blocks]
        self._free, self._read = np.flatnonzero(np.concatenate(is_real)), 0
        self.start, self.log = np.zeros(0), np.zeros((0, 0))
        self.marks = np.zeros(0)  # of the log's points: the sum of each one's variables
        self.inequalities = 0  # of the log's constraints; the rest are equalities
        self.best, self.best_cost, self.trials = np.zeros(0), np.inf, 0
        self.migrant, self.migrant_cost = np.zeros(0), np.inf

    def take(self, genome: np.ndarray, cost: float, replacement: str) -> bool:
        if not cost < min(self.best_cost, self.migrant_cost):
            return False
        self.migrant, self.migrant_cost = genome, cost
        return True

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.best[None], np.array([self.best_cost])

    def _rows(self, points: np.ndarray) -> np.ndarray:
        """The log's rows for values of the real variables, from the log itself if it has them."""
        ledger, first, marks = self._ledger, self._read, points.sum(axis=1)
        if not np.array_equal(marks, self.marks[first : first + len(points)]):
            if self._order.is_overdue():
                raise _Paused
            genomes = np.tile(self.start, (len(points), 1))
            genomes[:, self._free] = points
            if (room := int(self._order.quota - ledger.evaluations)) < len(genomes):
                if self._order.final and room > 0:
                    ledger.evaluate(genomes[:room])
                raise _Paused
            parts = ledger.evaluate_parts(genomes)
            rows = np.column_stack([parts.costs, parts.objective, *parts[3:]])
            self.log = np.vstack([self.log[:first], rows]) if first else rows
            self.marks = np.append(self.marks[:first], marks)
            self.inequalities = parts.inequalities.shape[1]
            if parts.costs.min() < self.best_cost:
                self.best, self.best_cost = genomes[parts.costs.argmin()], float(parts.costs.min())
        self._read += len(points)
        return self.log[first : self._read]

    def _constraints(self, model: _Model, margin: float) -> list[dict[str, object]]:
        """As SLSQP takes them, each scaled by its slope so that it reads as a distance."""
        sizes = np.hypot.reduce(np.abs(model.slopes(model.point)), axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        middle, inside = _CONSTRAINTS + self.inequalities, margin + 2 * self._step
        kinds = ("ineq", slice(_CONSTRAINTS, middle), inside), ("eq", slice(middle, None), 0.0)
        return [
            {
                "type": kind,
                "fun": lambda x, at=at, by=by: (
                    np.nan_to_num(model.values(x)[at] / sizes[at], nan=-1) - by
                ),
                "jac": lambda x, at=at: model.slopes(x)[at] / sizes[at, None],
            }
            for kind, at, by in kinds
            if len(sizes[at])
        ]

    @property
    def _step(self) -> float:
        return self._ledger.problem.difference_step

    def _solve(
        self, model: _Model, margin: float, column: int | None = _OBJECTIVE, opens: bool = False
    ) -> None:
        """Descend from the model's point. With no column, only get inside the inequalities."""
        from scipy.optimize import minimize

        is_large = len(self._free) > _MOST_FOR_SQP
        used = _COST if is_large else column or _OBJECTIVE
        first, slope = model.row[used], math.hypot(*model.slopes(model.point)[used])
        step = _OPENING_STEP if opens else _FIRST_STEP
        scale = step / slope if column and slope > 0 else 0.0
        lowest, idle = np.full(2, np.inf), 0

        def value(x: np.ndarray) -> float:
            found = (model.values(x)[used] - first) * scale if column else 0.0
            return float(found) if abs(found) < WORST_COST else 1e3 * step

        def gradient(x: np.ndarray) -> np.ndarray:
            nonlocal lowest, idle
            row = model.values(x)
            if not column and not np.isnan(row[_OBJECTIVE]):
                raise _Stalled
            unequal = np.abs(row[_CONSTRAINTS + self.inequalities :]).sum()
            now = np.array([row[used] if column else row[_COST], unequal])
            idle, lowest = 0 if (now < lowest).any() else idle + 1, np.fmin(lowest, now)
            if idle >= _PATIENCE:
                raise _Stalled
            return model.slopes(x)[used] * scale

        more = (
            {"method": "L-BFGS-B"}
            if is_large
            else {"method": "SLSQP", "constraints": self._constraints(model, margin)}
        )
        options = {"maxiter": _OPENING_ITERATIONS if opens else _MOST_ITERATIONS, "ftol": 1e-20}
        with (
            contextlib.suppress(_Stalled),
            warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        ):
            minimize(
                value,
                model.point,
                jac=gradient,
                bounds=[(0, 1)] * len(model.point),
                options=options,
                **more,
            )

    def _descend(self, point: np.ndarray) -> None:
        model = _Model(self._rows, point, self._step, self._looks_ahead)
        if self.inequalities and np.isnan(model.row[_OBJECTIVE]):
            self._solve(model, _MARGINS[0], column=None)
        margins = _MARGINS[0 if self.inequalities else -1 :]
        if np.isfinite(model.row[_OBJECTIVE]):
            self._solve(model, margins[0], opens=True)
        for margin in margins:
            if np.isfinite(model.row[_OBJECTIVE]):
                self._solve(model, margin)

    def _is_separable(self, point: np.ndarray) -> bool:
        """Whether changes of the odd and of the even variables add up."""
        moved, is_odd = (point + 0.37) % 1, np.arange(len(point)) % 2 > 0
        corners = [point, np.where(is_odd, moved, point), np.where(is_odd, point, moved), moved]
        costs = self._rows(np.array(corners))[:, _COST]
        return bool(costs.max() < WORST_COST and abs(costs @ [1, -1, -1, 1]) < 1e-9 * np.ptp(costs))

    def _lowest_on_axis(self, point: np.ndarray, axis: int) -> float:
        """The best value of one variable, by halving the intervals that most easily hold a dip.

        That is STEP (Swarzberg, Seront and Bersini, Proc. 1st IEEE Conf. Evol. Comput., 1994).
        """

        def costs_at(values: np.ndarray) -> np.ndarray:
            points = np.tile(point, (len(values), 1))
            points[:, axis] = values
            return self._rows(points)[:, _COST]

        values = np.unique(np.append(np.linspace(0, 1, _AXIS_BATCH), point[axis]))
        costs = costs_at(values)
        for _ in range(_AXIS_ROUNDS):
            above = costs - costs.min()
            heights = np.sqrt(above + _AXIS_GAIN * np.median(above))
            difficulties = (heights[:-1] + heights[1:]) / np.diff(values)
            easiest = np.argsort(difficulties, kind="stable")[:_AXIS_BATCH]
            middles = (values[easiest] + values[easiest + 1]) / 2
            values = np.insert(values, easiest + 1, middles)
            costs = np.insert(costs, easiest + 1, costs_at(middles))
        return float(values[costs.argmin()])

    def _trial(self) -> None:
        """The second looks along each axis first, if the variables act apart."""
        point, self._read = self.start[self._free], 0
        if self.trials == 1:
            if not self._is_separable(point):
                return
            for axis in range(len(point)):
                point[axis] = self._lowest_on_axis(point, axis)
        self._descend(point)

    def _next_start(self) -> np.ndarray:
        problem = self._ledger.problem
        if self.migrant_cost < self.best_cost:
            self.best, self.best_cost = self.migrant, self.migrant_cost
            return self.migrant
        if not self.trials and problem.informed:
            return np.full(problem.space.dimension, 0.5)
        if self.best_cost < WORST_COST and self.trials == 1:
            return self.best
        if self.best_cost < WORST_COST and self.rng.random() < _HOP_CHANCE:
            return (self.best + _HOP_SIZE * self.rng.standard_normal(len(self.best))).clip(0, 1)
        return problem.starts(self.rng, 1)[0]

    def advance(self, order: Order) -> None:
        self._order = order
        with contextlib.suppress(_Paused):
            while self._ledger.evaluations < order.quota:
                if not len(self.start):
                    self.start = self._next_start()
                self._trial()
                self.start, self.log, self.marks = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
                self.trials += 1
