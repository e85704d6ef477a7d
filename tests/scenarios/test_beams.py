"""Difference beams, foci, footprints and several beams, against plain sums."""

import json

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

import islands
import reference
from af_scenarios.lowered.encoding import Encoding
from islands.searchers.descent import Descent, Stage
from support import AMPLITUDE, GRID, LINE, quick, steered

COMPLEX = AMPLITUDE | {"phase_deg": [-180, 180]}
DIFFERENCE = {"array": LINE, "pattern": {"shape": "difference"}, "limits": {"main_beam_deg": 36}}
WINDOW = {"x": [-3, 3], "y": [-2.5, 3]}
FOCUS = {
    "array": GRID | {"shape": [4, 4], "spacing": 0.7},
    "pattern": {"region": "plane", "focus": [0.5, -0.3, 2.5], "window": WINDOW},
    "limits": {"main_spot": 2.8},
}
MONOPULSE = {
    "array": LINE,
    "beams": [
        {"name": "sum", "limits": {"main_beam_deg": 22}},
        {"name": "delta", "pattern": {"shape": "difference"}, "limits": {"main_beam_deg": 36}},
    ],
}
FOOTPRINT = {
    "array": GRID | {"shape": [8, 8]},
    "limits": {"main_beam_deg": 90},
    "masks": [{"centre_uv": [0, 0], "radius_uv": 0.25, "upper_db": 1, "lower_db": -1}],
}
RING = {
    "array": {"kind": "circle", "count": 12},
    "element": {"pattern": "cosine", "orientation": "outward"},
    "limits": {"main_beam_deg": 70},
}
KINDS = {
    "difference": DIFFERENCE,
    "focus": FOCUS,
    "beams": MONOPULSE,
    "footprint": FOOTPRINT,
    "ring": RING,
}


def difference_db(design, steer=0.0, width=36):
    angles = np.linspace(-90, 90, 36001)
    levels = np.abs(reference.field(design, reference.cut("elevation", angles)))
    outside = np.abs(angles - steer) >= width / 2 - 1e-9
    return 20 * np.log10(levels[outside].max() / levels[~outside].max())


def focus_db(design, case):
    (x, y, z), window = case["pattern"]["focus"], case["pattern"]["window"]

    def field(points):
        r = np.linalg.norm(points[..., None, :] - design.positions, axis=-1)
        return np.abs(
            np.exp(-2j * np.pi * r + 1j * np.radians(design.phase_deg)) / r @ design.amplitude
        )

    points = np.stack(
        np.meshgrid(np.linspace(*window["x"], 400), np.linspace(*window["y"], 400), z), -1
    )
    outside = np.hypot(points[..., 0] - x, points[..., 1] - y) >= case["limits"]["main_spot"] / 2
    return 20 * np.log10(field(points[outside]).max() / field(np.array([x, y, z])))


def test_a_difference_beam_is_as_low_as_a_linear_programme():
    result, x = quick(DIFFERENCE | {"vary": AMPLITUDE}, evaluations=None), np.arange(0.25, 4, 0.5)
    rows = np.sin(2 * np.pi * np.outer(np.sin(np.radians(np.linspace(18, 90, 600))), x))
    limits = np.column_stack([np.vstack([rows, -rows]), -np.ones(1200)])
    best = min(
        linprog(np.eye(9)[8], limits, np.zeros(1200), [[*np.sin(2 * np.pi * u * x), 0]], [1]).fun
        for u in np.linspace(0.08, 0.13, 26)
    )
    assert result.figures.sll_db == pytest.approx(20 * np.log10(best), abs=0.03)
    assert result.figures.sll_db == pytest.approx(difference_db(result.design), abs=0.01)
    near = np.abs(
        reference.field(result.design, reference.cut("elevation", np.linspace(0, 18, 1801)))
    )
    assert result.figures.slope_per_deg == pytest.approx(100 * near[1] / near.max(), rel=0.01)
    assert result.stopped_by == "settled" and result.figures.null_depth_db <= -60


def test_one_lobe_is_no_difference_beam():
    positions = islands.load_scenario(DIFFERENCE).positions
    squinted = steered(
        positions, np.ones(16), reference.cut("elevation", np.degrees(np.arcsin(1 / 8)))
    )
    assert [v.name for v in islands.evaluate(squinted, DIFFERENCE).limits if not v.met] == [
        "dB between the lobes"
    ]


def test_a_steered_difference_beam_in_a_hemisphere():
    pattern = {"shape": "difference", "difference_phi_deg": 90, "steer_deg": [20, 30]}
    case = {"array": GRID | {"shape": [6, 6]}, "vary": AMPLITUDE, "pattern": pattern}
    result = quick(case | {"limits": {"main_beam_deg": 90}}, evaluations=None)
    sky, steer = reference.sphere(*np.mgrid[0:90.1:0.25, 0:360:0.5]), reference.sphere(20, 30)
    levels, outside = np.abs(reference.field(result.design, sky)), sky @ steer <= 0.5**0.5
    assert result.figures.sll_db == pytest.approx(
        20 * np.log10(levels[outside].max() / levels.max()), abs=0.15
    )
    across = reference.field(result.design, steer + np.outer([-0.2, 0.2], [0, 1, 0]))
    assert across[0] / across[1] == pytest.approx(-1, abs=0.1)


def test_a_focus_is_solved_with_a_bound():
    result = quick(FOCUS | {"vary": COMPLEX}, evaluations=None)
    assert result.stopped_by == "optimal"
    assert result.figures.sll_db == pytest.approx(focus_db(result.design, FOCUS), abs=0.1)


def test_a_focus_in_metres_gets_focusing_phases():
    array = FOCUS["array"] | {"frequency_hz": 686, "wave_speed_m_s": 343}
    pattern = FOCUS["pattern"] | {"focus": ["25 cm", "-0.15 m", "1.25 m"]}
    design = quick(
        FOCUS | {"array": array, "pattern": pattern, "vary": AMPLITUDE}, evaluations=200
    ).design
    turns = design.phase_deg / 360 - np.linalg.norm(design.positions - [0.5, -0.3, 2.5], axis=1)
    assert turns == pytest.approx(np.rint(turns), abs=1e-9)


def test_a_footprint_and_a_null_in_uv_hold():
    square = [[0.75, -0.1], [1.2, -0.1], [1.2, 0.2], [0.75, 0.2]]
    result = quick(
        FOOTPRINT | {"vary": COMPLEX, "nulls": [{"polygon_uv": square, "depth_db": -45}]},
        evaluations=None,
        islands="convex",
        target=0,
    )
    sky = reference.sphere(*np.mgrid[0:90.1:0.25, 0:360:0.5])
    levels, (u, v, _) = reference.level_db(result.design, sky, sky[0, 0]), np.moveaxis(sky, -1, 0)
    assert result.figures.feasible and np.abs(levels[np.hypot(u, v) <= 0.25]).max() <= 1
    null = levels[(u >= 0.75) & (v >= -0.1) & (v <= 0.2)].max()
    assert null - 0.01 <= result.figures.limits[0].value < null + 0.3
    assert result.figures.sll_db == pytest.approx(levels[np.hypot(u, v) >= 0.5**0.5].max(), abs=0.1)


def test_several_beams_are_stored_resumed_evaluated_and_exported(cli, tmp_path):
    result = quick(MONOPULSE | {"vary": AMPLITUDE}, tmp_path / "run", None)
    alone = quick(DIFFERENCE | {"vary": AMPLITUDE}, evaluations=None).figures.sll_db
    beams = {beam["name"]: beam["sll_db"] for beam in islands.status("run")["beams"]}
    assert beams["delta"] == pytest.approx(alone, abs=0.02) and result.figures.sll_db == max(
        beams.values()
    )
    assert (tmp_path / "run/beams/sum.csv").read_text() == (tmp_path / "run/design.csv").read_text()
    found = json.loads(cli("evaluate", "run", "--scenario", "run/scenario.toml", "--json"))
    assert found["sll_db"] == pytest.approx(result.figures.sll_db)
    (tmp_path / "alone.csv").write_text(result.design.to_csv())
    assert "beams/delta.csv" in cli(
        "evaluate", "alone.csv", "--scenario", "run/scenario.toml", code=2
    )
    assert "delta-design" in cli(
        "export", "run", "--format", "csv", "--frequency", "1e9", "--beam", "delta"
    )
    cli("report", "run")
    assert islands.resume("run", backend="local").design.to_csv() == result.design.to_csv()


def test_a_beam_at_its_own_frequency_has_its_own_phases():
    beams = [{"name": "low"}, {"name": "high", "frequency_hz": 1.2e9, "pattern": {"steer_deg": 20}}]
    case = {
        "array": LINE | {"frequency_hz": 1e9},
        "vary": AMPLITUDE,
        "limits": {"main_beam_deg": 20},
    }
    result = quick(case | {"beams": beams}, evaluations=None)
    high = result.design.beams["high"]
    scaled = islands.Design(1.2 * high.positions, high.amplitude, high.phase_deg)
    expected = reference.cut_figures(scaled, "elevation", 20, main_beam=20, step=0.01)[0]
    assert result.figures.beams["high"].sll_db == pytest.approx(expected, abs=0.01)
    assert result.figures.sll_db - result.bound_db < 0.02


@pytest.mark.parametrize(
    "vary", [{"on": 12}, AMPLITUDE | {"on": 12}, AMPLITUDE | {"shared": "amplitude"}]
)
def test_beams_share_what_is_on(vary):
    first, second = quick(MONOPULSE | {"vary": vary}, evaluations=3000).design.beams.values()
    if "on" in vary:
        assert ((first.amplitude > 0) == (second.amplitude > 0)).all()
    assert (first.amplitude == second.amplitude).all() == (len(vary) == 1 or "shared" in vary)


@pytest.mark.parametrize("array", [LINE, LINE | {"subarrays": [2], "shared_phase": True}])
def test_bits_and_shared_phases_with_several_directions(array):
    vary = AMPLITUDE | ({} if "subarrays" in array else {"phase_bits": 3})
    case = {
        "array": array,
        "vary": vary,
        "pattern": {"scan_deg": [7]},
        "limits": {"main_beam_deg": 22},
    }
    result = quick(case, evaluations=3000)
    scanned = result.design.beams["scan-2"]
    assert (
        (scanned.phase_deg[::2] == pytest.approx(scanned.phase_deg[1::2]))
        if "subarrays" in array
        else not (scanned.phase_deg % 45).any()
    )
    expected = reference.cut_figures(scanned, "elevation", 7, main_beam=22, step=0.01)[0]
    assert result.figures.beams["scan-2"].sll_db == pytest.approx(expected, abs=0.01)
    alone = islands.Design(
        result.design.positions, result.design.amplitude, result.design.phase_deg
    )
    assert islands.evaluate(alone, case).sll_db == pytest.approx(result.figures.sll_db)


def test_a_null_and_a_span_hold_over_a_cone_and_a_band():
    pattern = {"scan_cone_deg": 10, "band_ratios": [0.9, 1.1], "span_deg": [-50, 70]}
    case = {
        "array": LINE | {"spacing": 0.7},
        "vary": AMPLITUDE,
        "pattern": pattern,
        "limits": {"main_beam_deg": 18},
    }
    result = quick(case | {"nulls": [{"at_deg": 40, "depth_db": -35}]}, evaluations=3000)
    levels, nulls = [], []
    for steer in np.linspace(-10, 10, 21):
        for ratio in np.linspace(0.9, 1.1, 11):
            aim = reference.cut("elevation", steer)
            own = steered(result.design.positions * ratio, result.design.amplitude, aim)
            levels.append(reference.cut_figures(own, "elevation", steer, (-50, 70), 18, 0.1)[0])
            nulls.append(reference.level_db(own, reference.cut("elevation", 40), aim))
    assert result.figures.feasible and result.figures.sll_db == pytest.approx(max(levels), abs=0.05)
    assert result.figures.limits[0].value == pytest.approx(max(nulls), abs=0.1)


def test_turned_elements_add_up_as_they_face():
    result = quick(RING | {"vary": COMPLEX}, evaluations=None)
    design, angles = result.design, np.linspace(35, 325, 2901)
    outward = design.positions / np.linalg.norm(design.positions, axis=1, keepdims=True)

    def field(phi):
        d = reference.sphere(90, phi)
        waves = np.exp(2j * np.pi * d @ design.positions.T + 1j * np.radians(design.phase_deg))
        return np.abs((waves * (d @ outward.T).clip(0)) @ design.amplitude)

    assert result.figures.sll_db == pytest.approx(
        20 * np.log10(field(angles).max() / field(0)), abs=0.02
    )
    assert result.stopped_by == "optimal"


def test_dipoles_that_are_all_turned_alike_are_one_pattern():
    axis = Rotation.from_euler("ZYZ", [90, 90, 0], degrees=True).apply([0, 0, 1])
    design = steered(islands.load_scenario({"array": GRID}).positions, np.ones(25), [0, 0, 1])
    turned, plain = (
        islands.evaluate(design, {"array": GRID, "element": {"pattern": "dipole"} | keys})
        for keys in ({"orientation": [[90, 90]] * 25}, {"axis": "xyz"[axis.argmax()]})
    )
    assert (turned.sll_db, turned.directivity_dbi) == pytest.approx(
        (plain.sll_db, plain.directivity_dbi), abs=0.01
    )


@pytest.mark.parametrize("kind", ["difference", "focus", "beams", "ring"])
def test_gradients_agree_with_differences(kind):
    encoding = Encoding(islands.load_scenario(KINDS[kind] | {"vary": COMPLEX | {"move": 0.1}}))
    descent, rng = Descent(encoding, 4.0), np.random.default_rng(0)
    genome, along = rng.uniform(0.45, 0.55, encoding.dimension), rng.normal(size=encoding.dimension)
    gradient = np.zeros(encoding.dimension)

    def cost(step):
        return descent.cost(0, Stage(1, 0.1, 1.0, 0.0))(genome + step * along, gradient)

    slope = (cost(3e-4) - cost(-3e-4)) / 6e-4
    cost(0.0)
    assert gradient @ along == pytest.approx(slope, rel=0.03, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "vary",
    [COMPLEX | {"amplitude_bits": 4, "phase_bits": 4}, {"on": 0.75}, {"move": 0.1}],
    ids=["bits", "on", "move"],
)
def test_every_beam_takes_every_freedom(kind, vary, tmp_path):
    result = quick(KINDS[kind] | {"vary": vary}, tmp_path, 40)
    assert islands.evaluate(tmp_path, tmp_path / "scenario.toml").sll_db == pytest.approx(
        result.figures.sll_db
    )
    assert "phase_bits" not in vary or np.allclose((result.design.phase_deg + 1) % 22.5, 1)


def test_subarrays_can_move():
    case = {"array": LINE | {"subarrays": [2]}, "vary": AMPLITUDE | {"move": 0.1}}
    amplitude = quick(case, evaluations=5000).design.amplitude
    assert (amplitude[::2] == amplitude[1::2]).all()


@pytest.mark.parametrize("beam", ["difference", "monopulse", "focus", "footprint"])
@pytest.mark.parametrize("array", ["linear", "grid"])
def test_new_writes_each_kind_of_beam(beam, array, cli):
    cli("new", array, "--count", 8, "--beam", beam, "--out", "s.toml")
    scenario = islands.load_scenario("s.toml")
    assert scenario.others or not scenario.is_plain or scenario.spec.masks


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (DIFFERENCE | {"limits": {}}, "needs limits.main_beam_deg"),
        (FOCUS | {"limits": {}}, "needs focus, window and limits.main_spot"),
        (FOCUS | {"pattern": FOCUS["pattern"] | {"focus": [9, 0, 2]}}, "outside the window"),
        (MONOPULSE | {"beams": [{"name": "../x"}]}, "names a file"),
        (MONOPULSE | {"beams": [{"name": "a"}, {"name": "A"}]}, "two have one name"),
        (MONOPULSE | {"beams": [{"name": "a", "limits": {"dr": 2}}]}, "beam 'a': limits.dr"),
        (FOOTPRINT | {"array": LINE}, "needs a hemisphere"),
        (
            FOOTPRINT | {"nulls": [{"centre_uv": [3, 0], "radius_uv": 0.1, "depth_db": -9}]},
            "past the horizon",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(change, message):
    with pytest.raises(islands.InputError, match=message):
        islands.load_scenario(change)
