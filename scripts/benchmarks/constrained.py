"""On how many seeds `minimize` solves four problems with equalities to 1e-4, in 10,000 calls.

The problems are of the CEC 2006 suite. The optima here are those with the equalities met exactly;
the suite's own allow them a slack, and so lie a little lower.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

import islands
from harness import show

CALLS, SEEDS, WITHIN = 10_000, range(101, 111), 1e-4


def zero(function):
    return NonlinearConstraint(function, 0, 0)


def g05_equalities(x):
    return [
        1000 * (np.sin(-x[2] - 0.25) + np.sin(-x[3] - 0.25)) + 894.8 - x[0],
        1000 * (np.sin(x[2] - 0.25) + np.sin(x[2] - x[3] - 0.25)) + 894.8 - x[1],
        1000 * (np.sin(x[3] - 0.25) + np.sin(x[3] - x[2] - 0.25)) + 1294.8,
    ]


def g13_equalities(x):
    return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


PROBLEMS = {
    "g03": (lambda x: -1e5 * x.prod(), [(0, 1)] * 10, [zero(lambda x: x @ x - 1)], -1.0),
    "g05": (
        lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
        [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        [zero(g05_equalities), NonlinearConstraint(lambda x: x[2] - x[3], -0.55, 0.55)],
        5126.49811,
    ),
    "g11": (
        lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
        [(-1, 1)] * 2,
        [zero(lambda x: x[1] - x[0] ** 2)],
        0.75,
    ),
    "g13": (
        lambda x: np.exp(x.prod()),
        [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        [zero(g13_equalities)],
        0.0539498,
    ),
}

if __name__ == "__main__":
    rows = []
    for name, (function, box, constraints, optimum) in PROBLEMS.items():
        keys = {"constraints": constraints, "evaluations": CALLS, "backend": "local"}
        found = [islands.minimize(function, box, seed=seed, **keys) for seed in SEEDS]
        errors = np.array([abs(own.fun - optimum) if own.success else np.inf for own in found])
        rows.append([name, f"{np.sum(errors <= WITHIN)} of {len(SEEDS)}", f"{errors.max():.1e}"])
    show(["Problem", "Solved", "Largest error"], *rows)
