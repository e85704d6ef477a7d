import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from af_scenarios import catalogue
from af_scenarios.loading import scenario_files
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.operators.transforms import (
    DirectTransform,
    FftTransform,
    NufftTransform,
    TableTransform,
)
from af_scenarios.lowered.sampling.tables import sample
from support import AMPLITUDE, ENCODINGS, GRID, LINE, RINGS, scenario


def _design(seed, levels=None, **tables):
    encoding = Encoding(islands.load_scenario(tables))
    genome = np.random.default_rng(seed).random(encoding.dimension)
    return encoding.design(genome if levels is None else np.rint(genome * levels) / levels)


@pytest.mark.parametrize("name", [*ENCODINGS, "two-ring-case2", "thinned-line-200"])
def test_a_design_encodes_back_to_itself(name):
    encoding = Encoding(scenario(name))
    design = encoding.design(np.random.default_rng(0).random(encoding.dimension))
    if name == "sectors":  # its images may lie outside the genes' box, and come in another order
        design = encoding.design(encoding.genome(design))
    again = encoding.design(encoding.genome(design))
    if name == "sectors":
        assert np.sort(again.positions, axis=0) == pytest.approx(
            np.sort(design.positions, axis=0), abs=1e-5
        )
        return
    assert again.positions == pytest.approx(design.positions, abs=1e-5)
    assert again.amplitude == pytest.approx(design.amplitude, abs=1e-9)
    assert (again.phase_deg - design.phase_deg + 180) % 360 - 180 == pytest.approx(0, abs=1e-2)


@given(
    st.integers(0, 999),
    st.integers(2, 23),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, 1]),
)
def test_the_on_count_and_symmetry_hold_even_with_tied_keys(seed, on, symmetric, tapered, levels):
    vary = {"on": on, "symmetric": symmetric} | (AMPLITUDE if tapered else {})
    design = _design(seed, levels, array=LINE | {"count": 23}, vary=vary)
    assert np.count_nonzero(design.amplitude) == on
    assert not symmetric or (design.amplitude == design.amplitude[::-1]).all()


def test_a_range_reaches_every_count_and_a_fraction_rounds():
    vary = {"on": [5, 10], "symmetric": True}
    counts = {
        np.count_nonzero(_design(seed, array=LINE, vary=vary).amplitude) for seed in range(40)
    }
    assert counts == {6, 8, 10}
    assert np.count_nonzero(_design(0, array=GRID, vary={"on": 0.41}).amplitude) == 10


@given(st.integers(0, 999))
def test_hardware_holds_by_construction(seed):
    design = _design(
        seed,
        array=RINGS | {"failed": [2], "fixed": [5]},
        vary=AMPLITUDE | {"phase_deg": [-180, 180], "amplitude_bits": 3, "phase_bits": 4, "on": 15},
        pattern={"steer_deg": 33},
        limits={"drr": 3},
    )
    lit = design.amplitude[design.amplitude > 0]
    assert (len(lit), design.amplitude[1], design.amplitude[4]) == (15, 0, 1)
    assert lit.max() / lit.min() <= 3
    assert lit * 7 == pytest.approx(np.rint(lit * 7))
    assert (design.phase_deg % 22.5 == 0).all()


def test_geometries():
    assert [len(scenario(f"thinned-disc-{n}").positions) for n in (25, 100)] == [1976, 31428]
    triangular = islands.load_scenario(
        {"array": GRID | {"lattice": "triangular"}, "vary": AMPLITUDE}
    )
    distances = np.linalg.norm(triangular.positions - triangular.positions[12], axis=1)
    assert np.sort(distances)[1:7] == pytest.approx(0.5)
    assert scenario("rings-fig13").positions[[0, -1]] == pytest.approx(
        np.array([[1.1 / np.pi, 0, 0], [0, 0, 0]])
    )


def test_every_catalogue_case_saves_and_loads(tmp_path):
    assert len(catalogue.names()) == 44
    for name in catalogue.names():
        case = scenario(name)
        (tmp_path / "s.toml").write_text(scenario_files(case)["scenario.toml"])
        assert islands.load_scenario(tmp_path / "s.toml").spec == case.spec


@pytest.mark.parametrize("kind", [TableTransform, DirectTransform, NufftTransform, FftTransform])
@pytest.mark.parametrize("lattice", ["square", "triangular"])
@pytest.mark.parametrize("real", [True, False])
def test_transforms_match_the_plain_sum_and_its_transpose(kind, lattice, real):
    array = {"kind": "grid", "shape": [14, 13], "lattice": lattice}
    tables = {"pattern": {"steer_deg": [20, 70]}, "limits": {"main_beam_deg": 25}}
    encoding = Encoding(islands.load_scenario({"array": array, "vary": AMPLITUDE, **tables}))
    sampling, rng = sample(encoding, 2.0), np.random.default_rng(0)
    q, field = sampling.samples.points[:3], sampling.blank_field()
    grid = (sampling.lattice, sampling.per_lobe) if kind is FftTransform else ()
    transform = kind(encoding.envelope, q, *grid)
    waves = np.exp(2j * np.pi * encoding.envelope @ q)
    weights = rng.random(182).astype(np.float32) * (
        1 if real else np.exp(2j * rng.random(182)).astype(np.complex64)
    )
    transform.forward(weights, field)
    ours = (field[0] + 1j * field[1])[: sampling.count]
    assert np.abs(ours - weights @ waves).max() < 1e-3 * 182
    expected = waves.conj() @ ours
    error = transform.adjoint(field, real) - (expected.real if real else expected)
    assert np.abs(error).max() < 1e-3 * np.abs(expected).max()
