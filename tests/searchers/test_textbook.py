"""Problems whose answers are known, against references that share no code with the product."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import windows

import islands
from islands.problems.arrays import classical

COMPLEX = {"amplitude": [0, 1], "phase_deg": [-180, 180]}


def solved(scenario, **search):
    return islands.run(scenario, backend="local", **search)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("count", [9, 16])
def test_the_chebyshev_taper_is_scipys(count):
    taper = classical.chebyshev(count, 35)
    assert taper / taper.max() == pytest.approx(windows.chebwin(count, 35), abs=1e-9)


@pytest.mark.parametrize(("count", "spacing", "level"), [(41, 0.5, -30), (64, 0.7, -45)])
def test_the_narrowest_beam_is_dolphs(count, spacing, level):
    result = solved({
        "array": {"kind": "linear", "count": count, "spacing": spacing},
        "vary": {"amplitude": [0, 1]},
        "limits": {"sll_db": level},
        "objective": {"kind": "beamwidth"},
    })  # fmt: skip
    edge = np.cosh(np.arccosh(10 ** (-level / 20)) / (count - 1))
    turn = np.arccos(np.cos(np.pi / (2 * count - 2)) / edge) / (np.pi * spacing)
    assert result.figures.feasible
    assert result.figures.fnbw_deg == pytest.approx(2 * np.degrees(np.arcsin(turn)), rel=1e-3)


def test_a_flat_top_reaches_the_linear_programme_on_its_autocorrelation():
    count, lags = 20, np.arange(20)

    def rows(angles):
        return np.cos(np.pi * np.outer(np.sin(np.radians(angles)), lags))

    top, sides, rest = (rows(np.linspace(*ends, 1500)) for ends in ((0, 14), (24, 90), (0, 90)))
    parts = [(top, 0, 10**0.05), (-top, 0, -(10**-0.05)), (1e5 * sides, -1, 0), (-1e5 * rest, 0, 0)]
    best = linprog(
        np.eye(count + 1)[-1],
        np.vstack([np.column_stack([a, np.full(len(a), t)]) for a, t, _ in parts]),
        np.concatenate([np.full(len(a), b) for a, _, b in parts]),
        [[*np.ones(count), 0]],
        [1],
        (None, None),
    )
    result = solved({
        "array": {"kind": "linear", "count": count},
        "vary": COMPLEX,
        "limits": {"main_beam_deg": 48},
        "masks": [{"from_deg": -14, "to_deg": 14, "upper_db": 0.5, "lower_db": -0.5}],
    })  # fmt: skip
    assert result.figures.feasible
    assert result.figures.sll_db < 10 * np.log10(best.fun / 1e5) + 0.05


def test_the_level_as_built_is_that_of_a_plain_monte_carlo():
    result = solved({
        "array": {"kind": "linear", "count": 16, "spacing": 0.25},
        "vary": COMPLEX,
        "pattern": {"steer_deg": 60},
        "limits": {"main_beam_deg": 50},
        "errors": {"amplitude_db": 0.25, "phase_deg": 2, "yield": 0.9},
    })  # fmt: skip
    design, normal = result.design, np.random.default_rng(5).standard_normal((2, 4000, 16))
    weights = design.amplitude * 10 ** (0.25 * normal[0] / 20)
    weights = weights * np.exp(1j * np.radians(design.phase_deg + 2 * normal[1]))
    sines = np.sin(np.radians([60, *np.linspace(-90, 35, 500), *np.linspace(85, 90, 20)]))
    fields = np.abs(weights @ np.exp(2j * np.pi * np.outer(design.positions[:, 0], sines)))
    plain = np.quantile(20 * np.log10(fields[:, 1:].max(axis=1) / fields[:, 0]), 0.9)
    assert result.figures.built_sll_db == pytest.approx(plain, abs=0.2)
    assert result.figures.built_sll_db < -21.65


@pytest.mark.in_full
def test_a_short_search_is_not_behind_a_classical_taper():
    scenario = {
        "array": {"kind": "linear", "count": 60},
        "vary": {"amplitude": [0, 1]},
        "limits": {"fnbw_deg": 6},
    }
    edge = np.cos(np.pi / 118) / np.cos(np.pi / 2 * np.sin(np.radians(3)))
    dolph_db = -20 * np.log10(np.cosh(59 * np.arccosh(edge)))
    assert solved(scenario, evaluations=100).figures.sll_db < dolph_db + 0.05
