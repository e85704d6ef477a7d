import numpy as np
import pytest

import islands
from af_kernels.cost import lbfgs
from af_kernels.genes.decoding import decode
from af_scenarios.lowered import cost_model
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.gridded import GriddedTransform
from islands.searchers.descent import Descent, Stage
from islands.searchers.polish.minimax import _Programme
from islands.searchers.polish.side_limits import SideLimits
from solvers import coupled_case
from support import AMPLITUDE, ENCODINGS, GRID, LINE, scenario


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


def _check_minimax_rows(case):
    """The rows hold the exact level, and their slopes are those of differences."""
    encoding = Encoding(case)
    genome = np.random.default_rng(0).uniform(0.2, 0.8, size := encoding.dimension)
    level = 10 ** (encoding.exact.figures(encoding.design(genome)).sll_db / 20)
    programme = _Programme(encoding, genome, np.arange(size), 0, level)
    start, _ = programme.start(np.outer([0.0, 1], np.ones(size)))
    numeric = _differences(lambda z: programme.at(z).slack, start, 1e-6)
    errors = np.abs(programme.at(start).jacobian - numeric).max(axis=1)
    assert np.quantile(errors / (np.abs(numeric).max(axis=1) + 1e-3), 0.9) < 0.02
    return 20 * np.log10(start[-1])


@pytest.mark.parametrize(
    "name", ["complex", "circle gaps", "angles", "free", "rings-fig20", "ring spacing"]
)
def test_the_minimax_jacobian_by_genes_and_by_edges(name):
    _check_minimax_rows(scenario(name))


_TAPER = {"array": LINE, "vary": AMPLITUDE, "limits": {"main_beam_deg": 36}}
_PANEL = _TAPER | {"array": GRID | {"shape": [5, 4]}, "limits": {"main_beam_deg": 70}}
_WINDOW = {"x": [-4, 4], "y": [-4, 4]}
_ROWS = {
    "sky": _PANEL | {"element": {"pattern": "cosine"}, "pattern": {"steer_deg": [20, 40]}},
    "difference": _TAPER | {"pattern": {"shape": "difference"}},
    "squint": _TAPER
    | {"pattern": {"steering": "phase", "steer_deg": 9, "frequency_ratios": [0.9]}},
    "beams": _TAPER | {"beams": [{"name": "a"}, {"name": "b", "pattern": {"steer_deg": 25}}]},
    "forms": _TAPER | {"limits": {"main_beam_deg": 36, "efficiency": 0.9, "directivity_dbi": 11}},
    "focus": _PANEL
    | {"pattern": {"region": "plane", "focus": [0, 0, 3], "window": _WINDOW}}
    | {"limits": {"main_spot": 4}},
}


@pytest.mark.parametrize("name", [*_ROWS, "ports"])
def test_minimax_rows_hold_the_exact_level(name, tmp_path):
    case = _ROWS.get(name) or coupled_case(tmp_path)
    assert _check_minimax_rows(islands.load_scenario(case)) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["circle gaps", "disc", "sectors"])
def test_the_gradients_of_a_layout(name):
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
