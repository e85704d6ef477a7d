"""Minimax refinement by SciPy's SLSQP: lower the highest sidelobe under every limit."""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from af_kernels.genes.decoding import decode
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture, quadrature_shape
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.sampling.limits import sweeps_through
from af_scenarios.lowered.terms import LevelBound, Power, QuadraticForm
from af_scenarios.lowered.waves import Reference
from af_scenarios.measurement.pattern import NoBeamError, decibels
from islands.searchers.polish.patches import Decoded
from islands.searchers.polish.rows import ViewRows, bound_rows
from islands.searchers.polish.side_limits import SideLimits
from islands.searchers.polish.widths import MARGIN, Slacks

_EVALUATIONS_A_STEP = 2  # what the cost model allows an iteration
_NEARLY_MET, _MISSING_PRICE = 1e-3, 1e3
_ROWS_PER_LOBE = 2.0


class Constraints(NamedTuple):
    """Slacks, which must not be negative, and their Jacobian."""

    slack: np.ndarray
    jacobian: np.ndarray


def _decoded(encoding: Encoding, genome: np.ndarray, on_count: int) -> Decoded:
    el = encoding.blank_elements()
    length = decode(genome, encoding.coding, on_count, el, np.empty(encoding.slots))
    return Decoded(genome, el, length)


class _Beam:
    """The constraints of one beam, whose genes lie at `at` in the whole genome."""

    def __init__(
        self, encoding: Encoding, at: np.ndarray, genome: np.ndarray, on_count: int, level: float
    ) -> None:
        self._encoding, self.at, self._on_count = encoding, at, on_count
        design = encoding.design(genome[at])
        self._views = [ViewRows(encoding, design, view, level) for view in encoding.waves.views]
        self._side_limits = SideLimits(encoding)
        self._pairs = self._side_limits.close_pairs(genome[at], on_count)
        self.edges = np.vstack([view.widths.variables for view in self._views])

    def slacks(self, genome: np.ndarray, edges: np.ndarray) -> Iterator[tuple[Slacks, int]]:
        """Each block of rows, with the number of its first edge."""
        design, first = _decoded(self._encoding, genome[self.at], self._on_count), 0
        for view in self._views:
            own = edges[first : first + len(view.widths.variables)]
            yield from ((slacks, first) for slacks in view.slacks(design, own))
            first += len(own)
        if others := list(self._side_limits.slacks(*design, self._pairs)):
            values, by_genes = map(np.array, zip(*others, strict=True))
            yield Slacks(values, by_genes, np.zeros(len(values))), 0


class _Programme:
    """Its variables are the free genes over their scales, the beams' edges, and the level t."""

    def __init__(
        self, encoding: Encoding, genome: np.ndarray, free: np.ndarray, on_count: int, level: float
    ) -> None:
        self.genome, self._free, self._scale = genome.copy(), free, encoding.scale[free]
        self._beams = [_Beam(beam, at, genome, on_count, level) for beam, at in encoding.beams]
        self._cached: tuple[bytes, Constraints] | None = None
        self.evaluations = 0
        # The best point so far, its t, and by how much it misses the other rows.
        self.best, self.level, self.missed = np.zeros(0), np.inf, np.inf

    def start(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first point, with t at the highest sidelobe, and each variable's range."""
        edges = np.vstack([beam.edges for beam in self._beams])
        start = np.concatenate([self.genome[self._free] / self._scale, edges[:, 0], [0.0]])
        self.at(start)
        start[-1], genes = self.level, (bounds[:, self._free] / self._scale).T
        return start, np.vstack([genes, edges[:, 1:], [0.0, np.inf]])

    def move_to(self, z: np.ndarray) -> None:
        """Set `genome`."""
        self.genome[self._free] = z[: len(self._free)] * self._scale

    def _blocks(self, z: np.ndarray) -> Iterator[Constraints]:
        genes = edges_at = len(self._free)
        for beam in self._beams:
            for slacks, first in beam.slacks(self.genome, z[edges_at:]):
                by_genes = np.zeros((len(slacks.values), len(self.genome)))
                by_genes[:, beam.at] = slacks.by_genes
                jacobian = np.zeros((len(slacks.values), len(z)))
                jacobian[:, :genes] = by_genes[:, self._free] * self._scale
                jacobian[:, -1] = slacks.by_level
                if slacks.by_edges is not None:
                    jacobian[:, edges_at + first :][:, : slacks.by_edges.shape[1]] = slacks.by_edges
                yield Constraints(slacks.values + slacks.by_level * z[-1], jacobian)
            edges_at += len(beam.edges)

    def at(self, z: np.ndarray) -> Constraints:
        """SciPy asks for the slacks and the Jacobian apart, so the last point is remembered."""
        if self._cached is None or self._cached[0] != z.tobytes():
            self.move_to(z)
            self.evaluations += 1
            found = Constraints(*map(np.concatenate, zip(*self._blocks(z), strict=True)))
            if not np.isfinite(found.slack.sum() + found.jacobian.sum()):
                raise NoBeamError("a step of the minimax solver left no beam")
            self._cached = z.tobytes(), found
            self._keep_if_best(z, found)
        return self._cached[1]

    def _keep_if_best(self, z: np.ndarray, found: Constraints) -> None:
        """The solver's last point need not be its best, if it is cut short."""
        is_sidelobe = found.jacobian[:, -1] > 0
        level = z[-1] - found.slack[is_sidelobe].min(initial=z[-1])
        missed = max(-found.slack[~is_sidelobe].min(initial=0.0) - MARGIN, 0.0)
        if level + _MISSING_PRICE * missed < self.level + _MISSING_PRICE * self.missed:
            self.best, self.level, self.missed = z.copy(), level, missed


def _minimise_level(
    programme: _Programme, bounds: np.ndarray, most_steps: int
) -> tuple[float, int]:
    """Returns t, which is infinite if the limits are missed, and the iterations used."""
    start, ranges = programme.start(bounds)
    if not most_steps:  # a warm-up of the kernel; a short search never needs SciPy's import
        return np.inf, 0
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
    programme.move_to(programme.best)
    steps = max(int(result.get("nit", 1)), programme.evaluations // _EVALUATIONS_A_STEP, 1)
    return programme.level if programme.missed < _NEARLY_MET else np.inf, min(steps, most_steps)


def _iteration_ns(beam: Encoding, genes: int) -> float:
    aperture, views = Aperture(beam.envelope), beam.waves.views
    rows = sum(aperture.sample_count(view, _ROWS_PER_LOBE) for view in views) + 8
    for bound, view in product(beam.terms.of(LevelBound), views):
        rows += int(bound_rows(bound, view, aperture.step_deg(view, 1.0)))
    rows *= 1 if beam.waves.is_cut else 2  # a tile of the sky has five times the nodes
    _, along, around = quadrature_shape(beam.envelope, beam.waves.is_isotropic)
    radiated = sum(form.power is Power.RADIATED for form in beam.terms.of(QuadraticForm))
    forms_ns = cost_model.sqp_form(beam.size, 2 * along * around) * radiated * len(views)
    return cost_model.sqp_iteration(genes, rows, beam.size) + forms_ns


def _has_rows(beam: Encoding) -> bool:
    """Not so a sweep, settings, a focus that moves, or a radiated power in two polarisations."""
    is_refocused = beam.waves.reference is Reference.FOCUS and beam.freedoms.moves
    is_radiated = any(form.power is Power.RADIATED for form in beam.terms.of(QuadraticForm))
    has_two_powers = is_radiated and len(beam.waves.polarisations) > 1
    is_dragged = any(sweeps_through(beam.waves, bound) for bound in beam.terms.of(LevelBound))
    return not (beam.fold or is_dragged or beam.settings or is_refocused or has_two_powers)


class Solve(NamedTuple):
    """The end of one minimax solve."""

    genome: np.ndarray
    level_db: float  # that its rows promise; infinite if they are not met
    steps: int


class Minimax:
    """Finishes a design that is already good, if the problem is small enough to be `practical`."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, beams = encoding, [beam for beam, _ in encoding.beams]
        self.nanoseconds = sum(_iteration_ns(beam, encoding.dimension) for beam in beams)
        is_quick = self.nanoseconds < cost_model.SLOWEST_SQP_ITERATION_NS
        self.practical = is_quick and all(map(_has_rows, beams))

    def solve(
        self,
        genome: np.ndarray,
        bounds: np.ndarray,
        on_count: int,
        level_db: float,
        most_steps: int,
    ) -> Solve:
        """`level_db` is about the genome's sidelobes. If the solver breaks down, that stays."""
        level = 10 ** (min(max(level_db, -90.0), 0.0) / 20)
        free = np.flatnonzero(bounds[1] > bounds[0])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a step a hair outside the bounds
                programme = _Programme(self.encoding, genome, free, on_count, level)
                t, steps = _minimise_level(programme, bounds, most_steps)
        except (NoBeamError, np.linalg.LinAlgError):
            return Solve(genome, np.inf, 1)
        # Else rounding leaves an element on, at -300 dB.
        reached = self.encoding.wrapped(
            np.where(np.abs(programme.genome) < 1e-9, 0, programme.genome)
        )
        if not self.encoding.design(reached).amplitude.any():
            return Solve(genome, np.inf, steps)
        return Solve(reached, decibels((t * level) ** 2), steps)
