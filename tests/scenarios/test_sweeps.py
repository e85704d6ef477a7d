"""Verdicts over a scan and a band, against a plain sum over a dense grid of beams."""

import numpy as np
import pytest

import islands
from af_scenarios.lowered.scoring import Scoring
from af_scenarios.steering import plainly_steered, steered_tiles
from support import AMPLITUDE, GRID, LINE, quick

PANEL = GRID | {"shape": [6, 6]}
KINDS = {
    "taper": {"array": PANEL, "vary": AMPLITUDE},
    "thinned": {"array": PANEL, "vary": {"on": 0.8}},
    "free": {"array": {"kind": "free", "count": 24, "radius": 1.6}},
    "tiles": {"array": PANEL | {"shared_phase": True}, "vary": AMPLITUDE | {"tiles": "domino"}},
    "subarrays": {"array": PANEL | {"subarrays": [2, 3]}, "vary": AMPLITUDE},
    "surface": {"array": PANEL, "vary": AMPLITUDE, "illumination": {"position": [0.5, 0, 4]}},
}
SCANS = [{"scan_cone_deg": 25}, {"scan_range_deg": [[-10, 35], 12]}, {"scan_deg": [[30, 100]]}]
NULL = {"from_deg": [70, 170], "to_deg": [80, 200], "depth_db": -30}
MASK = {"relative_to": "beam", "from_deg": 35, "to_deg": 180, "upper_db": [-12, -30]}
HALF_BEAM_DEG = 27


def towards(theta_deg, phi_deg):
    theta, phi = np.radians(np.broadcast_arrays(theta_deg, phi_deg))
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    return np.stack(parts, axis=-1).reshape(-1, 3)


def steers_of(pattern):
    steers = [towards(0, 0), *(towards(*own) for own in pattern.get("scan_deg", ()))]
    if cone := pattern.get("scan_cone_deg"):
        steers.append(towards(np.linspace(0, cone, 4)[1:, None], np.arange(0, 360, 12)))
    if "scan_range_deg" in pattern:
        az, el = np.radians(np.meshgrid(np.linspace(-10, 35, 12), np.linspace(-12, 12, 7)))
        parts = np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)
        steers.append(np.stack(parts, axis=-1).reshape(-1, 3))
    return np.vstack(steers)


def means(labels, places):
    return np.array([places[labels == label].mean(axis=0) for label in labels])


def weights_in(case, scenario, design, steer, ratio):
    """What each element radiates with, from the hardware's own settings."""
    places, steering = design.positions, case["pattern"]["steering"]
    shifters = means(design.tile, places) if design.tile is not None else places
    delayed = {"delay": places, "phase": 0 * places}.get(steering)
    delayed = means(scenario.subarrays, places) if delayed is None else delayed
    turns = -(ratio * delayed + shifters - delayed) @ steer
    sizes = design.amplitude
    if "illumination" in case:
        rays = places - case["illumination"]["position"]
        paths, axis = np.linalg.norm(rays, axis=1), -np.array(case["illumination"]["position"])
        sizes = sizes * (rays @ axis) / paths**2
        turns = turns - (ratio - 1) * paths * (steering != "delay")
    return sizes * np.exp(2j * np.pi * turns)


def plain_worst(case, scenario, design):
    """The highest sidelobe, the level in the null, and the excess over the mask."""
    sky = towards(np.linspace(0, 90, 61)[:, None], np.arange(0, 360, 2.5))
    null = towards(np.linspace(70, 80, 11)[:, None], np.linspace(170, 200, 25))
    worst = np.full(3, -np.inf)
    for ratio in np.linspace(*case["pattern"]["band_ratios"], 3):

        def waves(at, ratio=ratio):
            return np.exp(2j * np.pi * ratio * at @ design.positions.T) * at[:, 2:].clip(0) ** 0.6

        everywhere, in_null = waves(sky), waves(null)
        for steer in steers_of(case["pattern"]):
            weights = weights_in(case, scenario, design, steer, ratio)
            weights /= waves(steer[None]) @ weights
            levels = 20 * np.log10(np.abs(everywhere @ weights) + 1e-9)
            offsets = np.degrees(np.arccos((sky @ steer).clip(-1, 1)))
            excess = (levels - np.interp(offsets, [35, 180], [-12, -30]))[offsets >= 35]
            nulled = 20 * np.log10(np.abs(in_null @ weights).max())
            found = levels[offsets >= HALF_BEAM_DEG].max(), nulled, excess.max()
            worst = np.maximum(worst, found)
    return worst


@pytest.mark.parametrize("number", range(18))
def test_verdicts_hold_over_the_whole_range_and_band(number):
    rng, (name, kind) = np.random.default_rng(number), list(KINDS.items())[number % len(KINDS)]
    steering = {"tiles": "phase", "subarrays": "subarray"}.get(name, rng.choice(["delay", "phase"]))
    pattern = SCANS[number // len(KINDS)] | {"steering": str(steering), "band_ratios": [0.92, 1.1]}
    case = kind | {"pattern": pattern, "element": {"pattern": "cosine", "exponent": 0.6}}
    case |= {"limits": {"main_beam_deg": 2 * HALF_BEAM_DEG}, "nulls": [NULL], "masks": [MASK]}
    scenario = islands.load_scenario(case)
    if name == "tiles" and not scenario.scan:
        pytest.skip("listed directions are beams of their own")
    if name == "tiles":
        amplitude = rng.uniform(0.4, 1, 36)[scenario.subarrays]
        design = steered_tiles(scenario, scenario.subarrays, amplitude)
    else:
        encoding = Scoring(scenario).encoding
        design = encoding.design(rng.uniform(0.3 * (name != "free"), 1, encoding.dimension))
    figures = islands.evaluate(design, scenario)
    null, mask = (own for own in figures.limits if own.worst_steer_deg)
    found = np.array([figures.sll_db, null.value, mask.value])
    lead = found - plain_worst(case, scenario, design)
    assert (lead > -0.03).all() and (lead < 0.8).all(), lead


def test_a_taper_meets_its_envelope_over_a_cone_with_squint():
    case = {"array": GRID | {"shape": [8, 8]}, "vary": AMPLITUDE, "objective": {"kind": "eirp"}}
    case |= {"pattern": {"steering": "phase", "scan_cone_deg": 30, "band_ratios": [0.95, 1.05]}}
    case |= {"masks": [MASK | {"from_deg": 30, "upper_db": -20}]}
    (verdict,) = quick(case, evaluations=20_000, islands="convex").figures.limits
    assert -0.1 < verdict.value <= 0


def test_a_line_takes_a_lopsided_range():
    case = {"array": LINE | {"spacing": 0.6}, "vary": AMPLITUDE}
    design = islands.Design(islands.load_scenario(case).positions, np.ones(16), np.zeros(16))
    figures = islands.evaluate(design, case | {"pattern": {"scan_range_deg": [[-5, 45]]}})
    assert figures.sll_db == pytest.approx(0, abs=0.01) and figures.worst_steer_deg[0] > 41


def test_a_board_keeps_its_zone_its_fixed_antenna_and_its_spacings(tmp_path):
    array = {"kind": "mimo", "transmit": 3, "receive": 4, "size": [6, 5], "element_size": 0.5}
    array |= {"keep_out": [{"centre": [3, 2], "radius": 1.2}]}
    array |= {"fixed": [{"role": "rx", "position": [0.5, 4]}], "frequency_hz": 77e9}
    case = {"array": array, "element": {"pattern": "cosine"}, "errors": {"phase_deg": 5}}
    case |= {"limits": {"main_beam_deg": 16, "min_spacing": 0.8, "tx_rx_spacing": 1.6}}
    result = quick(case, tmp_path, 300)
    places, is_tx = result.design.positions[:, :2], result.design.role == "tx"
    apart = np.linalg.norm(places[:, None] - places, axis=-1) + 9 * np.eye(7)
    assert result.figures.feasible and result.figures.built_sll_db > result.figures.sll_db
    assert apart.min() >= 0.8 and apart[is_tx][:, ~is_tx].min() >= 1.6
    assert np.linalg.norm(places - [3, 2], axis=1).min() > 1.2 + 0.25
    assert [0.5, 4] in places[~is_tx].tolist()
    exported = np.genfromtxt(islands.export(tmp_path, "csv", unit="mm"), delimiter=",", names=True)
    assert exported["x_mm"] == pytest.approx(places[:, 0] * 299.792458 / 77)


@pytest.mark.parametrize("limit", [{"efficiency": 0.9}, {"eirp_db": -2.5}])
def test_tiles_keep_a_limit_on_their_power(limit):
    case = {"array": GRID | {"shape": [8, 8]}, "vary": AMPLITUDE | {"tiles": [[0, 0], [0, 1]]}}
    case["vary"]["turn_tiles"] = False
    result = quick(case | {"limits": {"main_beam_deg": 50} | limit}, evaluations=1500)
    ((name, least),) = limit.items()
    assert least <= getattr(result.figures, name) < least + 0.1 * abs(least)
    x = result.design.positions[:, 0]
    assert all(np.ptp(x[result.design.tile == tile]) == 0 for tile in result.design.tile)


def test_tiles_hold_a_null_between_the_beams_that_they_sample():
    case = {"array": GRID | {"shape": [12, 12], "shared_phase": True}}
    case |= {"vary": {"tiles": "domino", "amplitude": [0.1, 1]}, "pattern": {"scan_cone_deg": 12}}
    case |= {"limits": {"main_beam_deg": 40}, "nulls": [{"at_deg": [55, 180], "depth_db": -36}]}
    assert quick(case, evaluations=900).figures.feasible


def test_a_large_array_is_screened_like_a_small_one(monkeypatch):
    case = {"array": GRID | {"shape": [12, 12], "subarrays": [2, 1], "shared_phase": True}}
    case |= {"vary": {"amplitude": [0, 1]}, "pattern": {"scan_range_deg": [9, 20]}}
    case |= {"limits": {"main_beam_deg": 30}, "nulls": [{"at_deg": [55, 70], "depth_db": -20}]}
    design = plainly_steered(islands.load_scenario(case))
    summed = islands.evaluate(design, case)
    monkeypatch.setattr("af_scenarios.measurement.screening._MOST_SUMMED_ELEMENTS", 0)
    transformed = islands.evaluate(design, case)
    assert transformed.limits[0].value == pytest.approx(summed.limits[0].value, abs=0.01)
    assert transformed.sll_db == pytest.approx(summed.sll_db, abs=0.01)
