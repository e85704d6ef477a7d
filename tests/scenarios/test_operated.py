"""Squint, envelopes, feeds and the sphere, each against a plain sum over the elements."""

import numpy as np
import pytest

import islands
from af_scenarios.design import complex_weights
from af_scenarios.directions import on_sphere

ANGLES = np.linspace(-90, 90, 18_001)
FREE = {"amplitude": [0, 1], "phase_deg": [-180, 180]}


def line(count=12, array=(), **tables):
    return {"array": {"kind": "linear", "count": count, **dict(array)}, "vary": FREE} | tables


def levels(positions, weights, directions, beam, frequency=1.0):
    def field(rays):
        return abs(np.exp(2j * np.pi * frequency * rays @ positions.T) @ weights)

    return 20 * np.log10(field(directions) / field(beam) + 1e-12)


def cut(design, steer, frequency=1.0, weights=None):
    weights = complex_weights(design) if weights is None else weights
    return levels(design.positions, weights, on_sphere(ANGLES, 0), on_sphere(steer, 0), frequency)


def run(scenario, out=None, **keys):
    return islands.run(scenario, out, backend="local", **{"evaluations": 1000} | keys)


@pytest.mark.parametrize("steering", ["phase", "subarray"])
def test_squint_is_that_of_the_exported_shifters_and_delays(steering, tmp_path):
    pattern = {"steer_deg": 35, "steering": steering, "frequency_ratios": [0.93, 1.07]}
    array = {"frequency_hz": 1e9, "subarrays": [3] if steering == "subarray" else None}
    result = run(line(12, array, pattern=pattern, limits={"main_beam_deg": 34}), tmp_path)
    table = np.genfromtxt(islands.export(tmp_path, "csv"), delimiter=",", names=True)
    delays = table["delay_s"] if steering == "subarray" else 0
    shifters = np.radians(table["shifter_deg" if steering == "subarray" else "phase_deg"])
    worst, beams = -np.inf, []
    for ratio in (1, 0.93, 1.07):
        weights = table["amplitude"] * np.exp(1j * (shifters - 2 * np.pi * ratio * 1e9 * delays))
        worst = max(worst, cut(result.design, 35, ratio, weights)[abs(ANGLES - 35) >= 17].max())
        beams.append(
            abs(weights @ np.exp(2j * np.pi * ratio * result.design.positions @ on_sphere(35, 0)))
        )
    assert result.figures.sll_db == pytest.approx(worst, abs=0.01)
    assert result.figures.squint_loss_db == pytest.approx(
        20 * np.log10(beams[0] / min(beams)), abs=1e-3
    )
    assert islands.evaluate(tmp_path, tmp_path / "scenario.toml").sll_db == pytest.approx(
        worst, abs=0.01
    )
    assert "Loss by squint" in islands.report(tmp_path).read_text()


def test_squint_ends_at_the_optimum_of_a_linear_programme():
    pattern = {"steer_deg": 40, "steering": "phase", "frequency_ratios": [0.95, 1.05]}
    scenario = line(16, {"spacing": 0.48}, pattern=pattern, limits={"main_beam_deg": 26})
    assert run(scenario, islands="convex", evaluations=None).figures.sll_db < -20.34


ENVELOPE = {
    "relative_to": "beam",
    "shape": "log",
    "from_deg": 12,
    "to_deg": 50,
    "upper_db": [-18, -33],
}


@pytest.mark.parametrize("search", ["convex", "polish", "de"])
def test_the_highest_eirp_keeps_an_envelope_that_follows_the_beam(search, tmp_path):
    tables = {"pattern": {"scan_deg": [30]}, "masks": [ENVELOPE], "objective": {"kind": "eirp"}}
    scenario = line(24, **tables) | {"vary": {"amplitude": [0, 1], "symmetric": True}}
    result, best = (
        run(scenario, tmp_path, islands=search, evaluations=None, time=30, target=2),
        run(scenario, evaluations=None),
    )
    design = result.design
    assert result.figures.feasible and result.figures.eirp_db <= best.bound_eirp_db
    assert best.figures.eirp_db > best.bound_eirp_db - 0.1
    assert result.figures.eirp_db == pytest.approx(
        20 * np.log10(design.amplitude.mean() / design.amplitude.max())
    )
    for steer in (0, 30):
        weights = design.amplitude * np.exp(-2j * np.pi * design.positions @ on_sphere(steer, 0))
        off = abs(ANGLES - steer)
        within = (off >= 12) & (off <= 50)
        allowed = -18 - 15 * np.log(off[within] / 12) / np.log(50 / 12)
        assert (cut(design, steer, weights=weights)[within] <= allowed + 1e-6).all()


def test_eirp_is_a_limit_and_an_axis_of_a_front():
    scenario = line(16, limits={"main_beam_deg": 22}, front={"eirp_db": [-0.5, -2]})
    rows = run(scenario, evaluations=None).front.to_pylist()
    assert [row["eirp_db"] for row in rows] == pytest.approx([-0.5, -2], abs=0.02)
    assert rows[0]["sll_db"] > rows[1]["sll_db"] + 1


def test_a_mask_in_dbi_is_judged_with_the_designs_own_directivity():
    mask = {"relative_to": "beam", "from_deg": 20, "to_deg": 90, "upper_dbi": -22}
    result = run(line(16, masks=[mask], limits={"main_beam_deg": 20}), evaluations=None)
    power = complex_weights(result.design)  # at half a wavelength, no two elements' powers mix
    peak_dbi = 10 * np.log10(abs(power.sum()) ** 2 / (abs(power) ** 2).sum())
    excess = (cut(result.design, 0) + peak_dbi)[abs(ANGLES) >= 20].max() + 22
    assert result.figures.limits[0].value == pytest.approx(excess, abs=0.01)
    assert result.figures.feasible and result.bound_db is None


def test_a_second_main_lobe_is_no_sidelobe_but_its_border_is():
    masks = [{"from_deg": -40, "to_deg": -20, "main": True}]
    masks.append({"from_deg": -30.1, "to_deg": -29.9, "lower_db": -1, "upper_db": 0})
    result = run(
        line(masks=masks, pattern={"steer_deg": 20}, limits={"main_beam_deg": 24}), evaluations=None
    )
    found = cut(result.design, 20)[(abs(ANGLES - 20) >= 12) & (abs(ANGLES + 30) >= 10)].max()
    assert result.figures.feasible and found < -12
    assert result.figures.sll_db == pytest.approx(found, abs=0.01)


SKY = on_sphere(*np.mgrid[0:180.1:0.5, 0:360:0.5]).reshape(-1, 3)


@pytest.mark.parametrize(("bits", "feed"), [(1, "horn"), (2, "wave"), (5, "file")])
def test_a_surface_holds_its_settings_and_is_judged_with_its_feed(bits, feed, tmp_path):
    places = np.pad(np.mgrid[:6, :6].reshape(2, -1).T / 2 - 1.25, ((0, 0), (0, 1)))
    rays = places - [1, 0, 3]
    distances = np.linalg.norm(rays, axis=1)
    lit = (rays @ [-1, 0, -3] / distances) ** 2 * np.exp(-2j * np.pi * distances) / distances
    (tmp_path / "feed.csv").write_text(islands.Design(places, lit, 0 * distances).to_csv())
    keys = {"horn": {"position": [1, 0, 3], "exponent": 2}, "wave": {"incident_deg": [20, 90]}}
    lit = np.exp(2j * np.pi * places @ on_sphere(20, 90)) if feed == "wave" else lit
    scenario = {
        "array": {"kind": "grid", "shape": [6, 6]},
        "illumination": keys.get(feed, {"path": str(tmp_path / "feed.csv")}),
        "vary": {"phase_deg": [-180, 180], "phase_bits": bits},
        "pattern": {"steer_deg": [20, 0]},
        "limits": {"main_beam_deg": 56},
    }
    result, beam = run(scenario, tmp_path / "run", evaluations=100), on_sphere(20, 0)
    design, outside = (
        result.design,
        SKY[(SKY[:, 2] >= 0) & (SKY @ beam <= np.cos(np.radians(28)))][::5],
    )
    steps = design.phase_deg / 360 * 2**bits
    assert (design.amplitude == 1).all() and steps == pytest.approx(np.rint(steps))
    found = levels(places, complex_weights(design) * lit, outside, beam).max()
    assert found - 1e-3 <= result.figures.sll_db <= found + 0.3
    again = islands.evaluate(tmp_path / "run", tmp_path / "run/scenario.toml")
    assert again.sll_db == pytest.approx(result.figures.sll_db, abs=1e-4)


@pytest.mark.parametrize("limits", [{"main_beam_deg": 110}, {}])
def test_on_the_sphere_no_lobe_hides_below(limits, tmp_path):
    turns = np.arange(12) * np.pi / 3
    places = np.column_stack([np.cos(turns) * 0.45, np.sin(turns) * 0.45, np.arange(12) // 6 * 0.3])
    np.savetxt(path := tmp_path / "rings.csv", places, delimiter=",", header="x,y,z", comments="")
    pattern = {"region": "sphere", "steer_deg": [150, 40]}
    scenario = {"array": {"kind": "file", "path": str(path)}, "vary": FREE, "pattern": pattern}
    result, beam = (
        run(scenario | {"limits": limits}, tmp_path / "run", evaluations=1000),
        on_sphere(150, 40),
    )
    found = levels(places, complex_weights(result.design), SKY[::3], beam)
    reach = 55 if limits else result.figures.fnbw_deg
    outside = found[SKY[::3] @ beam <= np.cos(np.radians(min(reach, 180)))].max(initial=-np.inf)
    assert outside - 1e-3 <= result.figures.sll_db <= (outside + 0.2 if limits else -3)
    assert islands.report(tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"pattern": {"steering": "subarray"}}, "needs array.subarrays"),
        ({"pattern": {"region": "sphere", "steer_deg": [0, 0]}}, "not flat"),
        ({"illumination": {}}, "give one of"),
        ({"illumination": {"position": [0, 0, 0]}}, "within 0.5"),
        ({"objective": {"kind": "eirp"}}, "a mask or a null"),
        ({"masks": [ENVELOPE | {"from_deg": 0}]}, "logarithm"),
        ({"masks": [ENVELOPE | {"upper_dbi": 0}]}, "dBi"),
        ({"masks": [{"from_deg": 20, "to_deg": 30, "main": True}]}, "main_beam_deg"),
    ],
)
def test_what_has_no_meaning_is_refused(tables, cause):
    with pytest.raises(islands.InputError, match=cause):
        islands.load_scenario(line(**tables))
