import numpy as np
import pytest

import islands
from af_kernels.cost import lbfgs
from af_kernels.cost.minimax import constraint_rows
from af_kernels.genes.decoding import decode
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.gridded import GriddedTransform
from islands.searchers.descent import Descent, Stage
from islands.searchers.polish.side_limits import SideLimits
from islands.searchers.polish.view_rows import rows_for
from solvers import coupled_case
from support import ENCODINGS, scenario


def _differences(function, genome, step):
    steps = np.eye(len(genome)) * step
    return np.array([function(genome + s) - function(genome - s) for s in steps]).T / (2 * step)


def _check_smooth_gradient(case):
    encoding = Encoding(case)
    solver, size = Descent(encoding, 4.0), encoding.dimension
    bounds = np.array([np.zeros(size), np.ones(size)])

    def cost(genome):
        return solver.run(genome, bounds, 0, Stage(2, 3.0, 2.0, 1e-9), 1)[1] / (10 / np.log(10))

    errors = []
    for genome in np.random.default_rng(0).uniform(0.2, 0.8, (5, size)):
        numeric = _differences(cost, genome, 1e-3)
        cost(genome)
        analytic = solver.minimiser.work[lbfgs.GRADIENT, :size]
        errors.append(np.linalg.norm(analytic - numeric) / np.linalg.norm(numeric))
    assert np.median(errors) < 0.01


@pytest.mark.parametrize("name", ENCODINGS)
@pytest.mark.parametrize("fused", [True, False])
def test_the_smooth_gradient(name, fused, monkeypatch):
    for limit in ("MOST_FUSED_FIXED_PAIRS", "MOST_FUSED_MOVING_PAIRS"):
        monkeypatch.setattr(cost_model, limit, 1e9 * fused)
    _check_smooth_gradient(scenario(name))


def test_the_smooth_gradient_with_a_pattern_for_each_port(tmp_path):
    limits = {"main_beam_deg": 50, "gain_dbi": 20, "active_vswr": 1.05, "hpbw_deg": 10}
    case = coupled_case(tmp_path) | {"limits": limits}
    case["pattern"] |= {"scan_deg": [20]}
    _check_smooth_gradient(islands.load_scenario(case))


@pytest.mark.parametrize("height", [0, 7])
def test_the_gridded_transform_matches_the_plain_sum_with_its_slopes(height):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (300, 3)) * [20, height, 0]
    q = (rng.uniform(-1, 1, (3, 512)) * [[1], [0.5], [1]] + [[0.3], [0.5], [0]]).astype(np.float32)
    weights, field = rng.random(300).astype(np.float32), np.zeros((4, 512), dtype=np.float32)
    transform, waves = GriddedTransform(points, 300, q), np.exp(2j * np.pi * points @ q)
    transform.place(points.T)
    transform.forward(weights, field)
    ours = field[0] + 1j * field[1]
    assert np.abs(ours - weights @ waves).max() < 10 ** (-60 / 20) * np.linalg.norm(weights)
    factors = [1, -2j * np.pi * q[0], -2j * np.pi * q[1]][: 3 if height else 2]
    for found, factor in zip(transform.adjoint_with_slopes(field), factors, strict=False):
        expected = waves.conj() @ (ours * factor)
        assert np.abs(found - expected).max() < 3e-3 * np.abs(expected).max()


def _decoded(encoding, genome):
    el = encoding.blank_elements()
    return el, decode(genome, encoding.coding, 0, el, np.empty(encoding.slots))


@pytest.mark.parametrize("name", ["complex", "circle gaps", "angles", "free", "rings-fig20"])
def test_the_minimax_jacobian_by_genes_and_by_edges(name):
    encoding = Encoding(scenario(name))
    genome = np.random.default_rng(0).uniform(0.2, 0.8, encoding.dimension)
    rows = rows_for(encoding, encoding.design(genome), 0.1)
    table, edges = rows.table()[0], np.array([edge[0] for edge in rows.edges] or [0.0])
    by_genes, by_edge = np.empty((len(table), len(genome))), np.empty(len(table))

    def values(genome, edges):
        (el, length), out = _decoded(encoding, genome), np.empty(len(table))
        constraint_rows(
            genome, edges, encoding.coding, el, length, table, np.ones((1, 1)), el.copy(), out,
            by_genes, by_edge,
        )  # fmt: skip
        return out

    numeric = _differences(lambda g: values(g, edges), genome, 1e-6)
    numeric_by_edge = _differences(lambda e: values(genome, e), edges, 1e-5).sum(axis=1)
    values(genome, edges)
    assert np.quantile(np.abs(by_genes - numeric).max(axis=1), 0.9) < 2e-3 * np.abs(numeric).max()
    assert (
        np.quantile(np.abs(by_edge - numeric_by_edge), 0.9) <= 0.01 * np.abs(numeric_by_edge).max()
    )


@pytest.mark.parametrize("name", ["ring spacing", "circle gaps", "disc", "sectors"])
def test_the_gradients_of_directivity_efficiency_and_layout(name):
    encoding = Encoding(scenario(name))
    genome, limits = (
        np.random.default_rng(1).uniform(0.1, 0.9, encoding.dimension),
        SideLimits(encoding),
    )
    pairs = limits.close_pairs(genome, 0)

    def slacks(genome):
        return list(zip(*limits.slacks(genome, *_decoded(encoding, genome), pairs), strict=True))

    numeric = _differences(lambda g: np.array(slacks(g)[0]), genome, 1e-6)
    assert np.abs(numeric).max() > 0.1
    assert np.array(slacks(genome)[1]) == pytest.approx(numeric, abs=1e-5)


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
