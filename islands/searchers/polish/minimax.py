"""Minimax refinement by SciPy's SLSQP: lower the highest sidelobe under every limit."""

import warnings
from typing import NamedTuple

import numpy as np

from af_kernels.cost.minimax import EDGE, constraint_rows
from af_kernels.genes.decoding import decode
from af_scenarios.directions import on_sphere
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.terms import LevelBound
from af_scenarios.measurement.pattern import NoBeamError
from islands.searchers.polish.rows import Rows, row_count
from islands.searchers.polish.side_limits import SideLimits
from islands.searchers.polish.view_rows import has_rows, rows_for

_EVALUATIONS_A_STEP = 2  # what the cost model allows an iteration


class Constraints(NamedTuple):
    """Slacks, which must not be negative, and their Jacobian."""

    slack: np.ndarray
    jacobian: np.ndarray


class _Programme:
    """Its variables are the free genes over their scales, the beam's edges, and the level t."""

    def __init__(
        self, solver: "Minimax", rows: Rows, genome: np.ndarray, free: np.ndarray, on_count: int
    ) -> None:
        self._solver, self._rows, self._on_count = solver, rows, on_count
        self.genome, self._free, self._scale = genome.copy(), free, solver.encoding.scale[free]
        self._pairs = solver.side_limits.close_pairs(genome, on_count)
        self._table, self._terms = rows.table()
        self._cached: tuple[bytes, Constraints] | None = None
        self.evaluations = 0

    def start(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first point, with t at the highest sidelobe, and each variable's range."""
        edges = np.array(self._rows.edges).reshape(-1, 3)
        start = np.concatenate([self.genome[self._free] / self._scale, edges[:, 0], [0.0]])
        start[-1] = -(self.at(start).slack[: len(self._table)] * self._terms.sidelobe).min(
            initial=0.0
        )
        return start, np.vstack(
            [(bounds[:, self._free] / self._scale).T, edges[:, 1:], [0.0, np.inf]]
        )

    def _pattern(self, z: np.ndarray, el: np.ndarray, length: float) -> Constraints:
        solver, terms, count, genes = self._solver, self._terms, len(self._table), len(self._free)
        values, by_edge, by_genes = (
            np.empty(count),
            np.empty(count),
            np.empty((count, len(self.genome))),
        )
        constraint_rows(
            self.genome, z[genes:].copy(), solver.encoding.coding, el, length, self._table,
            solver.gains, np.empty_like(el), values, by_genes, by_edge,
        )  # fmt: skip
        jacobian = np.zeros((count, len(z)))
        jacobian[:, :genes] = by_genes[:, self._free] * self._scale * terms.factor[:, None]
        jacobian[np.arange(count), genes + self._table[:, EDGE].astype(int)] += (
            terms.factor * by_edge
        )
        jacobian[:, -1] = terms.sidelobe
        return Constraints(terms.offset + terms.factor * values + terms.sidelobe * z[-1], jacobian)

    def _others(self, z: np.ndarray, el: np.ndarray, length: float) -> Constraints:
        genes, sums = len(self._free), self._rows.sums
        found = list(self._solver.side_limits.slacks(self.genome, el, length, self._pairs))
        slack, jacobian = (
            np.empty(len(found) + len(sums)),
            np.zeros((len(found) + len(sums), len(z))),
        )
        for row, (value, gradient) in enumerate(found):
            slack[row], jacobian[row, :genes] = value, gradient[self._free] * self._scale
        for row, (edge, most) in enumerate(sums, len(found)):
            sides = slice(genes + edge, genes + edge + 2)
            slack[row], jacobian[row, sides] = most - z[sides].sum(), -1
        return Constraints(slack, jacobian)

    def move_to(self, z: np.ndarray) -> None:
        """Set `genome`."""
        self.genome[self._free] = z[: len(self._free)] * self._scale

    def at(self, z: np.ndarray) -> Constraints:
        """SciPy asks for the slacks and the Jacobian apart, so the last point is remembered."""
        if self._cached is None or self._cached[0] != z.tobytes():
            self.move_to(z)
            self.evaluations += 1
            encoding = self._solver.encoding
            el = encoding.blank_elements()
            length = decode(
                self.genome, encoding.coding, self._on_count, el, np.empty(encoding.slots)
            )
            parts = zip(self._pattern(z, el, length), self._others(z, el, length), strict=True)
            found = Constraints(*map(np.concatenate, parts))
            if not np.isfinite(found.slack.sum() + found.jacobian.sum()):
                raise NoBeamError("a step of the minimax solver left no beam")
            self._cached = z.tobytes(), found
        return self._cached[1]


def _minimise_level(programme: _Programme, bounds: np.ndarray, most_steps: int) -> int:
    start, ranges = programme.start(bounds)
    if not most_steps:  # a warm-up of the kernel; a short search never needs SciPy's import
        return 0
    from scipy.optimize import minimize

    only_t = np.eye(1, len(start), len(start) - 1)[0]
    constraints = {
        "type": "ineq",
        "fun": lambda z: programme.at(z).slack,
        "jac": lambda z: programme.at(z).jacobian,
    }

    def stop_when_spent(z: np.ndarray) -> None:
        if programme.evaluations >= _EVALUATIONS_A_STEP * most_steps:  # line searches have run long
            raise StopIteration

    result = minimize(
        lambda z: z[-1],
        start,
        jac=lambda z: only_t,
        method="SLSQP",
        bounds=ranges,
        constraints=constraints,
        callback=stop_when_spent,
        options={"maxiter": most_steps, "ftol": 1e-6},
    )
    programme.move_to(result.x if np.isfinite(result.x).all() else start)
    steps = max(int(result.get("nit", 1)), programme.evaluations // _EVALUATIONS_A_STEP, 1)
    return min(steps, most_steps)


class Minimax:
    """Finishes a design that is already good, if the problem is small enough to be `practical`."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, scenario = encoding, encoding.scenario
        self.side_limits = SideLimits(encoding)
        rows = row_count(scenario, Aperture(encoding.envelope))
        self.nanoseconds = cost_model.sqp_iteration(encoding.dimension, rows, encoding.size)
        self.nanoseconds += self.side_limits.nanoseconds
        self.practical = self.nanoseconds < cost_model.SLOWEST_SQP_ITERATION_NS
        self.practical &= scenario.is_plain and not (
            scenario.is_folded or scenario.feed or scenario.others
        )
        self.practical &= all(has_rows(bound, scenario) for bound in encoding.terms.of(LevelBound))
        view = scenario.views[0]
        self.practical &= scenario.spec.errors is None and not (view.mains or view.is_sphere)
        self.gains = np.ones((1, 1))
        if self.practical and not scenario.isotropic:
            self.gains = scenario.element.field(on_sphere(*np.mgrid[0:180:721j, 0:360:721j]))

    def solve(
        self,
        genome: np.ndarray,
        bounds: np.ndarray,
        on_count: int,
        level_db: float,
        most_steps: int,
    ) -> tuple[np.ndarray, int]:
        """Returns the genome reached and the iterations used. `level_db` is about its sidelobes.

        If the solver breaks down, the genome is the one given.
        """
        level = 10 ** (min(max(level_db, -90.0), 0.0) / 20)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a step a hair outside the bounds
                rows = rows_for(self.encoding, self.encoding.design(genome), level)
                programme = _Programme(
                    self, rows, genome, np.flatnonzero(bounds[1] > bounds[0]), on_count
                )
                steps = _minimise_level(programme, bounds, most_steps)
        except (NoBeamError, np.linalg.LinAlgError):
            return genome, 1
        # Else rounding leaves an element on, at -300 dB.
        reached = self.encoding.wrapped(
            np.where(np.abs(programme.genome) < 1e-9, 0, programme.genome)
        )
        return (reached if self.encoding.design(reached).amplitude.any() else genome), steps
