"""Second-order cones, many of one size at once: a row is a head, then a tail no longer than it.

The algebra and the scaling are Nesterov and Todd's, as set out by Vandenberghe in "The CVXOPT
linear and quadratic cone program solvers" (2010). The variables are z = (x, p, t): the unknowns,
their size, and the level.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

SCALARS = 2
_CHUNK_NUMBERS = 2_000_000


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def tail_sizes(u: np.ndarray) -> np.ndarray:
    """The length of each tail."""
    return np.sqrt(_dots(u[:, 1:], u[:, 1:]))


def _determinants(u: np.ndarray) -> np.ndarray:
    sizes = tail_sizes(u)
    return (u[:, 0] - sizes) * (u[:, 0] + sizes)


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The Jordan product."""
    return np.column_stack([_dots(a, b), a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:]])


def quotient(b: np.ndarray, a: np.ndarray) -> np.ndarray:
    """The u for which product(a, u) = b."""
    head = (a[:, 0] * b[:, 0] - _dots(a[:, 1:], b[:, 1:])) / _determinants(a)
    return np.column_stack([head, (b[:, 1:] - head[:, None] * a[:, 1:]) / a[:, :1]])


def longest_step(u: np.ndarray, change: np.ndarray) -> float:
    """How far points inside their cones can move before one leaves."""
    size = np.sqrt(_determinants(u))[:, None]
    u, change = u / size, change / size
    head = u[:, 0] * change[:, 0] - _dots(u[:, 1:], change[:, 1:])
    tail = change[:, 1:] - ((head + change[:, 0]) / (u[:, 0] + 1))[:, None] * u[:, 1:]
    return 1 / max(float((np.sqrt(_dots(tail, tail)) - head).max(initial=0.0)), 1e-300)


class Scaling:
    """The matrix W for which W·multipliers = W⁻¹·slacks = `point`."""

    def __init__(self, slacks: np.ndarray, multipliers: np.ndarray) -> None:
        sizes = [np.sqrt(_determinants(u))[:, None] for u in (slacks, multipliers)]
        s, y = slacks / sizes[0], multipliers / sizes[1]
        self.w = np.column_stack([s[:, 0] + y[:, 0], s[:, 1:] - y[:, 1:]])
        self.w /= np.sqrt(2 * (1 + _dots(s, y)))[:, None]
        self.eta = np.sqrt(sizes[0] / sizes[1])
        self.point = self.divide(slacks)

    def divide(self, u: np.ndarray) -> np.ndarray:
        """W⁻¹·u."""
        w, along = self.w, _dots(self.w[:, 1:], u[:, 1:])
        tail = u[:, 1:] + (along / (1 + w[:, 0]) - u[:, 0])[:, None] * w[:, 1:]
        return np.column_stack([w[:, 0] * u[:, 0] - along, tail]) / self.eta


@dataclass(frozen=True, eq=False)
class Norms:
    """‖tails[i]·x‖ ≤ constant + by_scalars·(p, t). Untightened, that is `loosening` larger."""

    source: str
    tails: np.ndarray  # [cone, part, unknown]
    constant: float
    by_scalars: tuple[float, float]
    loosening: float = 1.0
    lift: np.ndarray | None = None  # if given, every head also holds lift·x

    @property
    def shape(self) -> tuple[int, int]:
        """Of its slacks."""
        return len(self.tails), 1 + self.tails.shape[1]

    def linear(self, z: np.ndarray) -> np.ndarray:
        """The slacks without their constants."""
        count, parts, unknowns = self.tails.shape
        tails = (self.tails.reshape(-1, unknowns) @ z[:-SCALARS]).reshape(count, parts)
        head = z[-SCALARS:] @ self.by_scalars + (
            0 if self.lift is None else self.lift @ z[:-SCALARS]
        )
        return np.column_stack([np.full(count, head), tails])

    def slacks(self, z: np.ndarray) -> np.ndarray:
        """They must lie in their cones."""
        slacks = self.linear(z)
        slacks[:, 0] += self.constant
        return slacks

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """The transpose of `linear`."""
        by_x = y[:, 1:].ravel() @ self.tails.reshape(-1, self.tails.shape[2])
        by_x += 0 if self.lift is None else self.lift * y[:, 0].sum()
        return np.append(by_x, np.multiply(self.by_scalars, y[:, 0].sum()))

    def add_normal(self, scaling: Scaling, normal: np.ndarray) -> None:
        """Add to the unknowns' block of the normal equations."""
        w, step = scaling.w[:, 1:], max(_CHUNK_NUMBERS // self.tails[0].size, 1)
        stretch = 2 / (1 + np.sqrt(1 + 2 * _dots(w, w)))  # (I + stretch·wwᵀ)² = I + 2wwᵀ
        if self.lift is not None:
            head, weights = scaling.w[:, 0], scaling.eta[:, 0] ** -2
            across = np.einsum("i,ip,ipu->u", 2 * head * weights, w, self.tails)
            half = np.outer(self.lift, (head**2 - 0.5) @ weights * self.lift - across)
            normal += half + half.T
        for start in range(0, len(w), step):
            part = slice(start, start + step)
            rows = self.tails[part] / scaling.eta[part, :, None]
            if w.shape[1] == 1:
                rows *= 1 + stretch[part, None, None] * w[part, :, None] ** 2
            else:
                rows += (stretch[part, None] * w[part])[:, :, None] * (w[part, None] @ rows)
            rows = rows.reshape(-1, rows.shape[2])
            normal += rows.T @ rows


@dataclass(frozen=True, eq=False)
class Inequalities:
    """matrix·x + constant + by_scalars·(p, t) ≥ 0: cones with no tail. The matrix may be sparse."""

    source: str
    matrix: Any
    constant: float
    by_scalars: tuple[float, float] = (0.0, 0.0)

    @property
    def shape(self) -> tuple[int, int]:
        """Of its slacks."""
        return self.matrix.shape[0], 1

    def linear(self, z: np.ndarray) -> np.ndarray:
        """The slacks without their constants."""
        return (self.matrix @ z[:-SCALARS] + z[-SCALARS:] @ self.by_scalars)[:, None]

    def slacks(self, z: np.ndarray) -> np.ndarray:
        """They must not be negative."""
        return self.linear(z) + self.constant

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """The transpose of `linear`."""
        return np.append(self.matrix.T @ y[:, 0], np.multiply(self.by_scalars, y[:, 0].sum()))

    def add_normal(self, scaling: Scaling, normal: np.ndarray) -> None:
        """Add to the unknowns' block of the normal equations."""
        rows = self.matrix * (1 / scaling.eta)
        if isinstance(rows, np.ndarray):
            normal += rows.T @ rows
        else:
            square = (rows.T @ rows).tocoo()
            normal[square.row, square.col] += square.data


Block = Norms | Inequalities
