"""Minimax refinement by SciPy's SLSQP: lower the highest sidelobe under every limit."""

import warnings
from math import pi

import numpy as np
from scipy.optimize import minimize

from af_kernels import coding
from af_kernels.minimax import EDGE, constraint_rows
from islands.refiners.minimax_rows import MARGIN, Rows, row_count
from scenarios.aperture import Aperture, sphere_quadrature
from scenarios.directions import on_sphere
from scenarios.encoding import Encoding

_SLOWEST_ITERATION_NS = 2.5e7


def _iteration_ns(genes: int, rows: int, elements: int) -> float:
    return 9e4 + 0.45 * (rows + 2 * genes) * genes**2 + rows * (700 + 25 * elements + 40 * genes)


class Minimax:
    """Solves for genes, beam edges and the level t, from a design that is already good."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, scenario = encoding, encoding.scenario
        self._el, self._d_el = encoding.blank_elements(), encoding.blank_elements()
        self._on = np.zeros(encoding.slots)
        self._gains = np.ones((1, 1))
        if not scenario.isotropic:
            self._gains = scenario.element_field(on_sphere(*np.mgrid[0:180:721j, 0:360:721j]))
        rows = row_count(scenario, Aperture(encoding.envelope))
        self.nanoseconds = _iteration_ns(encoding.dimension, rows, encoding.size)
        self._directivity_dbi = scenario.spec.limits.directivity_dbi
        if self._directivity_dbi is not None:
            highest = max(view.frequency for view in scenario.views)
            self._sphere = sphere_quadrature(encoding.envelope * highest, scenario.isotropic)
            self.nanoseconds += 40 * encoding.size * len(self._sphere[1]) * len(scenario.views)
        self.practical = self.nanoseconds < _SLOWEST_ITERATION_NS

    def _by_genes(self, genome: np.ndarray, length: float, by_length: float = 0.0) -> np.ndarray:
        gradient = np.empty(len(genome))
        c = self._encoding.coding
        coding.pull_back(genome, c, self._el, length, self._d_el, by_length, gradient)
        self._d_el[:] = 0
        return gradient

    def _layout_limits(
        self, genome: np.ndarray, length: float, pairs: np.ndarray
    ) -> list[tuple[float, np.ndarray]]:
        """Slack and gradient of the circumference, and of the distance within each close pair."""
        c, el, found = self._encoding.coding, self._el, []
        if c.circumference and c.placement == coding.CIRCLE_GAPS:
            found.append(
                (c.circumference * (1 - MARGIN) - length, self._by_genes(genome, length, -1.0))
            )
        for i, j in pairs:
            apart = el[:3, i] - el[:3, j]
            distance = float(np.sqrt(apart @ apart)) + 1e-12
            self._d_el[:3, i], self._d_el[:3, j] = apart / distance, -apart / distance
            found.append((distance - c.min_spacing * (1 + MARGIN), self._by_genes(genome, length)))
        return found

    def _directivity_limits(
        self, genome: np.ndarray, length: float
    ) -> list[tuple[float, np.ndarray]]:
        """ln(directivity / limit) in each view."""
        if self._directivity_dbi is None:
            return []
        scenario, size, found = self._encoding.scenario, self._encoding.size, []
        (directions, shares), el = self._sphere, self._el[:, :size]
        for view in scenario.views:
            q = np.vstack([np.zeros(3), view.frequency * (directions - view.steer)])
            waves = np.exp(2j * pi * (q @ el[:3] + el[coding.PHASE]))
            field = waves @ el[coding.AMPLITUDE]
            gains = scenario.element_field(directions) / scenario.element_field(view.steer)
            power = np.abs(field) ** 2
            mean = float(shares * gains**2 @ power[1:])
            pull = 2 * field.conj() * np.append(1 / power[0], -shares * gains**2 / mean)
            self._d_el[coding.AMPLITUDE, :size] = (pull @ waves).real
            turn = -2 * pi * el[coding.AMPLITUDE] * (pull[:, None] * waves).imag
            self._d_el[:3, :size], self._d_el[coding.PHASE, :size] = q.T @ turn, turn.sum(axis=0)
            slack = np.log(power[0] / mean) - (self._directivity_dbi + 2e-3) / 4.342944819
            found.append((slack, self._by_genes(genome, length)))
        return found

    def solve(
        self,
        genome: np.ndarray,
        bounds: np.ndarray,
        on_count: int,
        level_db: float,
        most_steps: int,
    ) -> tuple[np.ndarray, int]:
        """Returns the genome reached and the iterations used. `level_db` is about its sidelobes."""
        encoding, c, genome = self._encoding, self._encoding.coding, genome.copy()
        design = encoding.design(genome)
        rows = Rows(encoding.scenario, design, 10 ** (min(max(level_db, -90.0), 0.0) / 20))
        free = np.flatnonzero(bounds[1] > bounds[0])
        scale, genes, count = encoding.scale[free], len(free), len(rows.table)
        edges = np.array(rows.edges).reshape(-1, 3)
        pairs = np.zeros((0, 2), dtype=int)
        if c.min_spacing:
            distances = np.linalg.norm(design.positions[:, None] - design.positions, axis=-1)
            pairs = np.argwhere(np.triu(distances < 1.4 * c.min_spacing, 1))
        values, by_edge = np.empty(count), np.empty(count)
        by_genes, edge_of = np.empty((count, len(genome))), rows.table[:, EDGE].astype(int)
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def constraints(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (key := z.tobytes()) in last:
                return last[key]
            genome[free], sides = z[:genes] * scale, z[genes:].copy()
            length = coding.decode(genome, c, on_count, self._el, self._on)
            constraint_rows(
                genome, sides, c, self._el, length, rows.table, self._gains, self._d_el, values,
                by_genes, by_edge,
            )  # fmt: skip
            self._d_el[:] = 0
            more = self._layout_limits(genome, length, pairs)
            more += self._directivity_limits(genome, length)
            slack = np.empty(count + len(more) + len(rows.sums))
            jacobian = np.zeros((len(slack), len(z)))
            slack[:count] = rows.offset + rows.factor * values + rows.sidelobe * z[-1]
            jacobian[:count, :genes] = by_genes[:, free] * scale * rows.factor[:, None]
            jacobian[np.arange(count), genes + edge_of] += rows.factor * by_edge
            jacobian[:count, -1] = rows.sidelobe
            for i, (value, gradient) in enumerate(more, count):
                slack[i], jacobian[i, :genes] = value, gradient[free] * scale
            for i, (edge, most) in enumerate(rows.sums, count + len(more)):
                slack[i] = most - sides[edge] - sides[edge + 1]
                jacobian[i, genes + edge : genes + edge + 2] = -1
            last.clear()
            last[key] = slack, jacobian
            return slack, jacobian

        start = np.concatenate([genome[free] / scale, edges[:, 0], [0.0]])
        start[-1] = -(constraints(start)[0][:count] * rows.sidelobe).min(initial=0.0)
        limits = np.vstack([(bounds[:, free] / scale).T, edges[:, 1:], [0.0, np.inf]])
        only_t = np.eye(1, len(start), len(start) - 1)[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a step a hair outside the bounds
            result = minimize(
                lambda z: z[-1],
                start,
                jac=lambda z: only_t,
                method="SLSQP",
                bounds=limits,
                constraints={
                    "type": "ineq",
                    "fun": lambda z: constraints(z)[0],
                    "jac": lambda z: constraints(z)[1],
                },
                options={"maxiter": most_steps, "ftol": 1e-6},
            )
        genome[free] = (result.x if np.isfinite(result.x).all() else start)[:genes] * scale
        genome[np.abs(genome) < 1e-9] = 0  # else rounding leaves an element on, at -300 dB
        return np.where(encoding.periodic, genome % 1, genome.clip(0, 1)), max(
            int(result.nit), int(result.nfev) // 2, 1
        )
