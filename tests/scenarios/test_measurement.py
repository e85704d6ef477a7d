import numpy as np
import phased_array
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
import reference
from af_scenarios.catalogue import literature
from af_scenarios.judging.figures import measure
from af_scenarios.measurement.lobes import highest_in, sidelobe, sidelobes_of
from af_scenarios.measurement.pattern import Pattern
from support import AMPLITUDE, GRID, LINE, quick, scenario, steered


def _case(array, **tables):
    return islands.load_scenario({"array": array, "vary": AMPLITUDE, **tables})


def _agrees(design, case, **more):
    view, figures = case.views[0], measure(design, case, complete=False)
    sll, fnbw, hpbw = reference.cut_figures(
        design,
        case.region,
        view.steer_deg[0],
        view.span_deg,
        case.limit("main_beam_deg"),
        **more,
    )
    assert figures.sll_db == (None if sll is None else pytest.approx(sll, abs=0.01))
    assert (figures.fnbw_deg, figures.hpbw_deg) == pytest.approx((fnbw, hpbw), abs=0.01)
    return figures


@pytest.mark.parametrize("entry", literature.published(), ids=lambda entry: entry.path.stem)
def test_published_designs(entry):
    figures = islands.evaluate(entry.path, entry.case)
    measured = figures.sll_db, figures.fnbw_deg, figures.hpbw_deg
    assert measured == pytest.approx((entry.sll_db, entry.fnbw_deg, entry.hpbw_deg), abs=0.02)


@given(
    st.integers(0, 10**6), st.sampled_from([0, 180, -180, 359.9, 47]), st.sampled_from([0.1, 1, 3])
)
def test_random_designs_on_a_circle(seed, steer, size):
    rng, case = (
        np.random.default_rng(seed),
        _case(LINE, pattern={"region": "azimuth", "steer_deg": steer}),
    )
    design = steered(rng.uniform(-size, size, (6, 3)), rng.random(6), case.views[0].steer)
    design.phase_deg[:] += rng.normal(0, 10, 6)
    _agrees(design, case, step=0.004)


@given(st.integers(0, 10**6), st.sampled_from([-90, -40, 0, 75]), st.sampled_from([None, 12]))
def test_random_lines(seed, steer, main_beam):
    case = _case(LINE, pattern={"steer_deg": steer}, limits={"main_beam_deg": main_beam})
    rng = np.random.default_rng(seed)
    _agrees(
        steered(case.positions * rng.uniform(0.2, 3), rng.random(16), case.views[0].steer), case
    )


@pytest.mark.parametrize(
    "name",
    [
        "circle-12-nonuniform",
        "circle-20-amplitude-steer15",
        "circle-20-spacing-steer0",
        "ellipse-20-angles",
    ],
)
def test_optimised_designs(name):
    assert _agrees(quick(name, evaluations=60_000).design, scenario(name)).feasible


def test_a_grating_lobe_counts():
    case = _case(LINE | {"spacing": 1.3})
    assert _agrees(
        steered(case.positions, np.ones(16), np.array([0, 0, 1])), case
    ).sll_db == pytest.approx(0, abs=1e-4)


def test_a_lobe_at_the_seam_counts():
    case = _case(LINE, pattern={"region": "azimuth", "steer_deg": 180})
    figures = _agrees(steered(case.positions * 0.95, np.ones(16), np.array([-1, 0, 0])), case)
    assert abs((figures.sidelobe_at_deg[1] + 180) % 360 - 180) < 0.5


@pytest.mark.parametrize(
    ("region", "width"), [("azimuth", 360), ("elevation", 180), ("hemisphere", 180)]
)
@pytest.mark.parametrize("amplitude", [[1, 1], [1, 0]])
def test_no_sidelobe_and_no_half_power_point(region, width, amplitude):
    case = _case({"kind": "linear", "count": 2, "spacing": 0.05}, pattern={"region": region})
    figures = measure(steered(case.positions, amplitude, case.views[0].steer), case)
    assert figures.sll_db is None
    assert (figures.fnbw_deg, figures.hpbw_deg) == pytest.approx((width, width), abs=0.01)


@pytest.mark.parametrize(
    ("seed", "steer", "main_beam", "solid"),
    [
        (0, (0, 0), None, True),
        (1, (35, 200), None, False),
        (2, (0, 0), 40, False),
        (3, (35, 200), 40, True),
    ],
)
def test_hemispheres(seed, steer, main_beam, solid):
    rng = np.random.default_rng(seed)
    case = _case(
        GRID | {"shape": [4, 4]}, pattern={"steer_deg": steer}, limits={"main_beam_deg": main_beam}
    )
    positions = case.positions * 1.2 + rng.normal(0, 0.06, (16, 3)) * [1, 1, solid]
    design = steered(positions, rng.uniform(0.5, 1, 16), case.views[0].steer)
    figures = measure(design, case)
    sll, fnbw, hpbw = reference.sky_figures(design, steer, main_beam, step=0.1, turns=480)
    assert figures.sll_db == pytest.approx(sll, abs=0.01)
    assert figures.hpbw_deg == pytest.approx(hpbw, abs=0.21)  # the reference's own two steps
    assert figures.fnbw_deg > fnbw - 0.21


@given(st.integers(0, 10**6), st.sampled_from([20, 50]), st.sampled_from([0, 0, 5]))
def test_half_a_sky_is_enough_for_real_weights_alone(seed, main_beam, phase_deg):
    case, rng = _case(GRID, limits={"main_beam_deg": main_beam}), np.random.default_rng(seed)
    places = rng.uniform(-1.5, 1.5, (12, 3)) * [1, 1, 0]
    design = islands.Design(places, rng.random(12), phase_deg * rng.standard_normal(12))
    pattern = Pattern(design, case, case.views[0])
    whole = highest_in(sidelobes_of(pattern), pattern.power).power
    assert pattern.is_even == (not phase_deg)
    assert sidelobe(pattern).power == pytest.approx(whole, rel=1e-3)


def test_a_large_array_is_measured_as_by_the_plain_sum():
    case, rng = scenario("thinned-disc-25"), np.random.default_rng(0)
    on = rng.random(1976) < 1 - np.hypot(*case.positions.T[:2]) / 13
    design = steered(case.positions, on, np.array([0, 0, 1]))
    figures, zenith = measure(design, case), reference.sphere(0, 0)
    there = reference.level_db(design, reference.sphere(*figures.sidelobe_at_deg), zenith)
    assert figures.sll_db == pytest.approx(there, abs=1e-4)
    anywhere = reference.sphere(rng.uniform(3.67, 90, 20_000), rng.uniform(0, 360, 20_000))
    levels = reference.level_db(design, anywhere, zenith)
    assert figures.sll_db - 0.5 < levels.max() <= figures.sll_db + 0.001
    ours = Pattern(design, case, case.views[0]).power(anywhere)
    assert ours == pytest.approx(10 ** (levels / 10), abs=1e-9)


@pytest.mark.parametrize(
    ("element", "field"),
    [
        ({}, lambda d: 1.0),
        ({"pattern": "cosine", "exponent": 1.5}, lambda d: np.maximum(d[..., 2], 0) ** 1.5),
        (
            {"pattern": "dipole", "axis": "y"},
            lambda d: np.cos(np.pi / 2 * d[..., 1]) / np.sqrt(1 + 1e-12 - d[..., 1] ** 2),
        ),
    ],
)
@pytest.mark.parametrize("array", [LINE, GRID])
def test_element_patterns_and_directivity(array, element, field):
    case = _case(array, element=element, pattern={"region": "elevation", "steer_deg": 25})
    steer = case.views[0].steer
    design = steered(
        case.positions, np.random.default_rng(0).uniform(0.5, 1, len(case.positions)), steer
    )
    _agrees(design, case, element=field)
    expected = reference.directivity_dbi(design, steer, field, step=1.0)
    assert measure(design, case).directivity_dbi == pytest.approx(expected, abs=0.01)


def test_other_views_are_re_steered_and_the_worst_is_reported():
    case = _case(LINE, pattern={"scan_deg": [50], "frequency_ratios": [1.2]})
    figures = measure(steered(case.positions, np.ones(16), np.array([0, 0, 1])), case)
    each = [
        reference.cut_figures(
            steered(case.positions * f, np.ones(16), reference.cut("elevation", a)), "elevation", a
        )
        for a in (0, 50)
        for f in (1, 1.2)
    ]
    assert (figures.sll_db, figures.fnbw_deg, figures.hpbw_deg) == pytest.approx(
        np.max(each, axis=0), abs=0.01
    )


def test_lobes_outside_the_region_are_reported():
    entries = {entry.path.stem: entry for entry in literature.published()}
    entry = entries["circle-20-amplitude-steer0.fpa"]
    figures = islands.evaluate(entry.path, entry.case)
    design = islands.api.read_design(entry.path)
    behind = reference.level_db(
        design, reference.cut("azimuth", np.arange(90, 270, 0.01)), reference.sphere(90, 0)
    )
    assert figures.outside_span_db == pytest.approx(behind.max(), abs=0.01)
    entry = entries["two-ring-case2.firefly"]
    figures = islands.evaluate(entry.path, entry.case)
    sky = reference.sky_figures(islands.api.read_design(entry.path), step=0.25, turns=480)
    assert figures.outside_cut_db == pytest.approx(sky[0], abs=0.03)


def test_pattern_and_directivity_agree_with_phased_array_modeling():
    case, rng = _case(GRID, pattern={"steer_deg": [30, 60]}), np.random.default_rng(0)
    design = steered(case.positions, rng.uniform(0.3, 1, 25), case.views[0].steer)
    weights, (x, y, _) = (
        design.amplitude * np.exp(1j * np.radians(design.phase_deg)),
        design.positions.T,
    )
    theta, phi = np.mgrid[0:180:361j, 0:360:721j]
    directions = reference.sphere(theta, phi)
    theirs = np.abs(
        phased_array.array_factor_uv(
            directions[..., 0], directions[..., 1], x, y, weights, 2 * np.pi
        )
    )
    ours = Pattern(design, case, case.views[0]).power(directions)
    assert ours == pytest.approx((theirs / design.amplitude.sum()) ** 2, abs=1e-9)
    directivity = phased_array.compute_directivity(np.radians(theta), np.radians(phi), theirs)
    assert measure(design, case).directivity_dbi == pytest.approx(
        10 * np.log10(directivity), abs=0.01
    )
