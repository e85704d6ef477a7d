"""Minimises t + price·p over cones by Mehrotra's predictor–corrector method, one iteration a call.

Every row is dense, so the normal equations are one matrix product. A general sparse solver is up
to twelve times slower on the same rows (`scripts/bench convex`), and cannot pause at a checkpoint.
"""

from collections.abc import Sequence

import numpy as np

from islands.algorithms.base import Stateful
from islands.searchers.convex.cones import (
    SCALARS,
    Block,
    Scaling,
    longest_step,
    product,
    quotient,
    tail_sizes,
)

OBJECTIVE = "objective"  # the source of cones that t alone bounds
_MOST_ITERATIONS = 70
_TO_THE_BORDER = 0.98
_RIDGES = (1e-14, 1e-11, 1e-8)  # relative to the diagonal, tried in turn


class _Newton:
    """The factors of one iteration's equations."""

    def __init__(
        self,
        blocks: Sequence[Block],
        z: np.ndarray,
        s: list[np.ndarray],
        y: list[np.ndarray],
        price: float,
    ) -> None:
        from scipy.linalg import cho_factor

        self._blocks, self.scalings = blocks, list(map(Scaling, s, y))
        self.primal = [block.slacks(z) - slack for block, slack in zip(blocks, s, strict=True)]
        self.dual = self._adjoint(y)
        self.dual[-SCALARS:] -= price, 1.0
        normal = np.zeros((len(z), len(z)))
        for block, scaling in zip(blocks, self.scalings, strict=True):
            block.add_normal(scaling, normal[:-SCALARS, :-SCALARS])
        for scalar in range(len(z) - SCALARS, len(z)):
            used = any(b.by_scalars[scalar - len(z)] for b in blocks)
            unit = np.eye(1, len(z), scalar)[0]
            normal[scalar] = normal[:, scalar] = self._normal_times(unit) if used else unit
        diagonal = normal.diagonal().copy()
        for ridge in _RIDGES:
            np.fill_diagonal(normal, diagonal + ridge * (diagonal + diagonal.mean() / 100))
            try:
                self._factor = cho_factor(normal.T, check_finite=False)
                return
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError("the normal equations are singular")

    def _adjoint(self, y: Sequence[np.ndarray]) -> np.ndarray:
        return np.sum(
            [block.adjoint(part) for block, part in zip(self._blocks, y, strict=True)], axis=0
        )

    def _normal_times(self, z: np.ndarray) -> np.ndarray:
        return self._adjoint(
            [
                w.divide(w.divide(b.linear(z)))
                for b, w in zip(self._blocks, self.scalings, strict=True)
            ]
        )

    def direction(
        self, aims: Sequence[np.ndarray], refined: bool
    ) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        """The change of z, and scaled changes of slacks and multipliers that sum to `aims`."""
        from scipy.linalg import cho_solve

        parts = list(zip(self._blocks, self.scalings, self.primal, aims, strict=True))
        right = (
            self._adjoint([w.divide(aim - w.divide(miss)) for _, w, miss, aim in parts]) + self.dual
        )
        dz = cho_solve(self._factor, right, check_finite=False)
        if refined:
            dz += cho_solve(self._factor, right - self._normal_times(dz), check_finite=False)
        ds = [w.divide(block.linear(dz) + miss) for block, w, miss, _ in parts]
        return dz, ds, [aim - change for aim, change in zip(aims, ds, strict=True)]

    def step_length(self, *changes: list[np.ndarray]) -> float:
        """The longest that keeps slacks and multipliers in their cones."""
        return min(
            longest_step(w.point, u)
            for change in changes
            for w, u in zip(self.scalings, change, strict=True)
        )


class Solver(Stateful):
    """The iterate. Slacks and multipliers are kept flat, block after block."""

    def __init__(self) -> None:
        self.z = self.slacks = self.multipliers = np.zeros(0)
        self.iterations = 0

    def start(self, blocks: Sequence[Block], z: np.ndarray, price: float) -> None:
        """From a point that need not be feasible. The cones of an objective bear its price."""
        slacks = [block.slacks(z) for block in blocks]
        multipliers = [np.zeros_like(slack) for slack in slacks]
        count = sum(map(len, slacks))
        for block, slack, multiplier in zip(blocks, slacks, multipliers, strict=True):
            slack[:, 0] = np.maximum(slack[:, 0], 1.2 * tail_sizes(slack) + 0.3)
            multiplier[:] = quotient(np.eye(1, slack.shape[1]) + 0 * slack, slack) / count
            if len(slack) == 1 and block.by_scalars[0] == 1:
                multiplier *= max(price / multiplier[0, 0], 1.0)
            if block.source == OBJECTIVE:
                multiplier /= multiplier[:, 0].sum()
        self.z, self.iterations = z.copy(), 0
        self.slacks, self.multipliers = (
            np.concatenate([u.ravel() for u in part]) for part in (slacks, multipliers)
        )

    def by_block(self, blocks: Sequence[Block], flat: np.ndarray) -> list[np.ndarray]:
        """Slacks or multipliers, with a row for each cone."""
        shapes = [block.shape for block in blocks]
        parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def _advance(self, blocks: Sequence[Block], price: float, tolerance: float) -> bool:
        s, y = self.by_block(blocks, self.slacks), self.by_block(blocks, self.multipliers)
        newton, gap = _Newton(blocks, self.z, s, y, price), float(self.slacks @ self.multipliers)
        points = [w.point for w in newton.scalings]
        _, ds, dy = newton.direction([-point for point in points], refined=False)
        centring = (1 - min(newton.step_length(ds, dy), 1.0)) ** 3 * gap / sum(map(len, s))
        aims = [
            quotient(centring * np.eye(1, point.shape[1]) - product(a, b), point) - point
            for point, a, b in zip(points, ds, dy, strict=True)
        ]
        dz, ds, dy = newton.direction(aims, refined=True)
        length = min(_TO_THE_BORDER * newton.step_length(ds, dy), 1.0)
        if not np.isfinite(dz).all() or not length > 1e-8:
            return False
        self.z = self.z + length * dz
        by_slack = [
            block.linear(dz) + miss for block, miss in zip(blocks, newton.primal, strict=True)
        ]
        by_multiplier = [w.divide(change) for w, change in zip(newton.scalings, dy, strict=True)]
        self.slacks = self.slacks + length * np.concatenate([u.ravel() for u in by_slack])
        self.multipliers = self.multipliers + length * np.concatenate(
            [u.ravel() for u in by_multiplier]
        )
        misses = max(np.abs(miss).max() for miss in newton.primal), 1e4 * np.abs(newton.dual).max()
        aim = tolerance * max(self.z[-1], 1e-3)
        return float(self.slacks @ self.multipliers) > aim or (1 - length) * max(misses) > aim

    def iterate(self, blocks: Sequence[Block], price: float, tolerance: float) -> bool:
        """One iteration. False once t is within `tolerance`, relatively, or no step is left."""
        self.iterations += 1
        try:
            with np.errstate(all="ignore"):
                return (
                    self._advance(blocks, price, tolerance) and self.iterations < _MOST_ITERATIONS
                )
        except np.linalg.LinAlgError:
            return False
