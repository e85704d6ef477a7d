import numpy as np
import pytest

from af_kernels import coding, lbfgs
from af_kernels.minimax import constraint_rows
from islands.refiners import descent
from islands.refiners.minimax_rows import Rows
from scenarios.encoding import Encoding
from support import ENCODINGS, scenario


def _differences(function, genome, step):
    steps = np.eye(len(genome)) * step
    return np.array([function(genome + s) - function(genome - s) for s in steps]).T / (2 * step)


def _check_smooth_gradient(name):
    encoding = Encoding(scenario(name))
    solver, size = descent.Descent(encoding), encoding.dimension
    bounds = np.array([np.zeros(size), np.ones(size)])

    def cost(genome):
        return solver.run(genome, bounds, 0, (2, 3.0, 1e-9), 1)[1] / (10 / np.log(10))

    errors = []
    for genome in np.random.default_rng(0).uniform(0.2, 0.8, (5, size)):
        numeric = _differences(cost, genome, 1e-3)
        cost(genome)
        analytic = solver._work[lbfgs.GRADIENT, :size]
        errors.append(np.linalg.norm(analytic - numeric) / np.linalg.norm(numeric))
    assert np.median(errors) < 0.01


@pytest.mark.parametrize("name", ENCODINGS)
def test_the_smooth_gradient(name):
    _check_smooth_gradient(name)


@pytest.mark.parametrize("name", ["amplitudes", "complex"])
def test_the_smooth_gradient_through_a_transform(name, monkeypatch):
    monkeypatch.setattr(descent, "_MOST_FUSED_PAIRS", 0)
    _check_smooth_gradient(name)


@pytest.mark.parametrize("name", ["complex", "circle gaps", "angles", "free", "rings-fig20"])
def test_the_minimax_jacobian(name):
    encoding = Encoding(scenario(name))
    genome = np.random.default_rng(0).uniform(0.2, 0.8, encoding.dimension)
    rows = Rows(encoding.scenario, encoding.design(genome), 0.1)
    edges, count = np.array([edge[0] for edge in rows.edges] or [0.0]), len(rows.table)
    jacobian = np.empty((count, len(genome)))

    def values(genome):
        el, out = encoding.blank_elements(), np.empty(count)
        length = coding.decode(genome, encoding.coding, 0, el, np.empty(encoding.slots))
        constraint_rows(
            genome, edges, encoding.coding, el, length, rows.table, np.ones((1, 1)), el.copy(), out,
            jacobian, np.empty(count),
        )  # fmt: skip
        return out

    numeric = _differences(values, genome, 1e-6)
    values(genome)
    assert np.quantile(np.abs(jacobian - numeric).max(axis=1), 0.9) < 2e-3 * np.abs(numeric).max()


def test_lbfgs_finds_a_bounded_minimum():
    work, state = np.zeros((lbfgs.ROWS, 16)), np.zeros(lbfgs.STATE)
    work[lbfgs.HIGH] = work[lbfgs.SCALE] = 1
    centre, stiffness = np.linspace(-0.5, 1.5, 16), np.geomspace(1, 100, 16)
    for _ in range(300):
        miss = work[lbfgs.TRIAL] - centre
        work[lbfgs.TRIAL_GRADIENT] = 2 * stiffness * miss
        if not lbfgs.advance(work, state, float(stiffness @ miss**2), 1e-10):
            break
    assert work[lbfgs.POINT] == pytest.approx(centre.clip(0, 1), abs=1e-4)
