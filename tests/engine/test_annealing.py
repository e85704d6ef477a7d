"""Tiled panels and MIMO layouts: their kernels against plain sums, and their searches."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import islands
from af_kernels.moves import walks
from af_scenarios.design import complex_weights, virtual_array
from af_scenarios.directions import on_sphere
from af_scenarios.loading import load
from af_scenarios.steering import designs_of
from islands.problems.choosing import problem_of
from islands.searchers.walks import Stretch
from support import quick

SCANNED = {"steer_deg": [30, 10], "scan_deg": [[25, 100]]}


def panel(tiles="domino", shape=(6, 6), vary=(), array=(), **tables):
    return {
        "array": {"kind": "grid", "shape": list(shape), "shared_phase": True, **dict(array)},
        "vary": {"tiles": tiles, **dict(vary)},
        "pattern": SCANNED,
        "limits": {"main_beam_deg": 60},
    } | tables


def radar(limits=(("main_beam_deg", 8),), **array):
    return {"array": {"kind": "mimo", "transmit": 3, "receive": 4, **array}, "limits": dict(limits)}


TAPER = {"amplitude": [0, 1]}
CASES = {
    "dominoes": panel(vary=TAPER),
    "bits": panel("L-tromino", vary=TAPER | {"amplitude_bits": 3, "phase_bits": 3}),
    "mixed disc": panel(
        ["T-tetromino", [[0, 0], [0, 1]], "single"],
        (8, 8),
        TAPER,
        {"diameter": 4},
        limits={"main_beam_deg": 50, "tiles": 24},
        element={"pattern": "cosine"},
        nulls=[{"at_deg": [60, 220], "depth_db": -25}],
    ),
    "line": radar(length=8),
    "board": radar({"hpbw_deg": [9, 12]}, size=[7, 6], pitch=0.5, element_size=[1, 1.5]),
}


def plain_powers(scenario, design, field):
    """The slow twin of a walk: each sample's power over its beam's, by a sum over the elements."""
    designs = [virtual_array(design)] if scenario.is_mimo else designs_of(design, scenario)
    for start, _, end, number, _ in field.blocks:
        own, view = designs[number], scenario.beams[number].views[0]
        weights = complex_weights(own) * np.exp(2j * np.pi * view.delays(own.positions))
        waves = np.exp(2j * np.pi * field.table[:2, start:end].T @ own.positions[:, :2].T)
        yield abs(waves @ weights * field.table[-1, start:end] / weights.sum()) ** 2


@pytest.mark.parametrize("name", CASES)
def test_after_many_moves_the_updated_field_is_the_plain_sum(name):
    problem = problem_of(scenario := load(CASES[name]))
    start = problem.starts(np.random.default_rng(1), 1)[0]
    field, _ = problem.field_of(start)
    field.control[[walks.WANTED, walks.BEST]], field.seed[0] = (0.3, np.inf), 2**50 + 12345
    genome, _ = problem.walk(field, start, 1.2e7)
    assert field.control[walks.MOVES] > 100 and not np.allclose(genome, start)
    design, row = problem.design_of(genome), int(field.tally[0, walks.ROW])
    for block, expected in zip(field.blocks, plain_powers(scenario, design, field), strict=True):
        parts = field.table[row : row + 2, block[walks.START] : block[walks.END]]
        found = (parts**2).sum(axis=0) / abs(field.beams[0, block[walks.BEAM]]) ** 2
        assert found == pytest.approx(expected, rel=5e-3, abs=3e-4)
    assert (
        problem.design_of(problem.genome_of(design)).to_csv() != problem.design_of(start).to_csv()
    )


@pytest.mark.parametrize("pitch", [{}, {"pitch": 0.5}])
@pytest.mark.parametrize("seed", range(3))
def test_the_risky_samples_give_a_boards_best_level_as_all_samples_do(pitch, seed):
    array = {"kind": "mimo", "transmit": 7, "receive": 9, "size": [9, 7], "element_size": [1, 1]}
    pattern = {"region": "hemisphere", "field_of_view_deg": 30}
    case = {"array": array | pitch, "pattern": pattern, "limits": {"hpbw_deg": 7}}
    problem, rng = problem_of(load(case)), np.random.default_rng(seed)
    start = problem.starts(rng, 1)[0]
    ended = problem.anneal(Stretch(start, np.inf, start, np.inf, (-3, -2), 0.5, 0.3, 5e7), rng)
    (first, best), _ = problem.estimate(np.array([start, ended.best]))
    assert ended.best_cost == pytest.approx(best, abs=0.01) and best < first - 1


@pytest.mark.parametrize("name", CASES)
def test_a_search_meets_its_limits_and_its_folder_tells_the_same(name, tmp_path):
    result = islands.run(CASES[name], tmp_path, evaluations=300, backend="local")
    assert result.figures.feasible and result.evaluations <= 300
    again = islands.evaluate(tmp_path / "design.csv", tmp_path / "scenario.toml")
    assert again.feasible and again.sll_db == pytest.approx(result.figures.sll_db)
    header = islands.export(tmp_path, "csv", frequency_hz=1e9).read_text().splitlines()[0]
    assert header.endswith("role" if again.virtual_elements else "tile")
    assert f"{-again.sll_db:.2f}" in islands.report(tmp_path).read_text()


@pytest.mark.parametrize("name", ["mixed disc", "board"])
def test_any_genes_mean_a_legal_layout_so_populations_can_search(name):
    result = islands.run(CASES[name], islands="bsa,ga", evaluations=200, backend="local")
    soft = ("tiles", "null at", "hpbw")
    kept = [
        v for v in result.figures.limits if v.name != "tiles" and not v.name.startswith(soft[1:])
    ]
    assert kept and all(verdict.met for verdict in kept)


def test_an_extended_anneal_is_one_that_never_stopped(tmp_path):
    keys = {"cores": 3, "epoch_evaluations": 30, "backend": "local"}
    whole = islands.run(CASES["dominoes"], evaluations=800, **keys)
    islands.run(CASES["dominoes"], tmp_path, evaluations=330, **keys)
    resumed = islands.resume(tmp_path, evaluations=800, backend="local")
    assert resumed.design.to_csv() == whole.design.to_csv()


def test_a_small_radar_ends_at_the_optimum_of_brute_force():
    u = np.linspace(np.sin(np.radians(6)), 1, 2000)

    def factors(count):
        places = np.array([(0, *rest) for rest in combinations(range(1, 11), count - 1)]) / 2
        return abs(np.exp(2j * np.pi * places[..., None] * u).mean(axis=1))

    best = 20 * np.log10((factors(2)[:, None] * factors(4)).max(axis=2).min())
    scenario = radar({"main_beam_deg": 12}, transmit=2, length=5, pitch=0.5)
    found = islands.run(scenario, evaluations=6000, backend="local")
    assert found.figures.sll_db == pytest.approx(best, abs=0.005)


def test_a_design_that_breaks_its_tiles_or_its_board_is_not_feasible():
    for name, change, missed in (
        ("dominoes", {"tile": np.arange(36) // 3}, "tiles of another shape"),
        ("dominoes", {"amplitude": np.linspace(0.5, 1, 36)}, "tiles with two settings"),
        ("board", {"positions": np.outer(np.arange(7), [0.5, 0.5, 0])}, "overlaps"),
    ):
        problem = problem_of(load(CASES[name]))
        design = problem.design_of(problem.starts(np.random.default_rng(0), 1)[0])
        figures = islands.evaluate(
            islands.Design(**vars(design) | change | {"beams": {}}), CASES[name]
        )
        assert any(missed in own.name and not own.met for own in figures.limits)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (panel(shape=(5, 5)), "25 elements are no multiple of 2"),
        (panel("L-tromino", (3, 5)), "proved that no arrangement exists"),
        (panel("I-tetromino", (2, 2)), "no tile fits"),
        (panel("dominoe"), "domino"),
        (panel([[0, 0], [2, 0]]), "joined"),
        (panel(vary={"on": 0.5}), "vary.on"),
        (radar(length=1, pitch=0.5), "room for 3"),
        (radar(length=5, size=[4, 4]), "either length"),
        (radar(length=5) | {"pattern": {"steer_deg": 10}}, "steer_deg"),
    ],
)
def test_what_cannot_be_laid_out_is_refused_with_its_cause(scenario, cause):
    with pytest.raises(islands.InputError, match=cause):
        islands.load_scenario(scenario)


def test_a_chessboard_without_two_corners_is_refused_for_its_colours(tmp_path):
    cells = [(i / 2, j / 2) for i in range(6) for j in range(6)][1:-1]
    np.savetxt(path := tmp_path / "board.csv", cells, delimiter=",", header="x,y", comments="")
    with pytest.raises(islands.InputError, match="black cells"):
        islands.load_scenario(
            panel() | {"array": {"kind": "file", "path": str(path), "shared_phase": True}}
        )


@pytest.mark.parametrize(
    ("steering", "shared", "bits"),
    [("phase", True, None), ("phase", True, 3), ("phase", False, None), ("subarray", False, None)],
)
def test_tiles_over_a_band_have_the_level_of_their_exported_settings(
    steering, shared, bits, tmp_path
):
    pattern = {"steer_deg": [30, 40], "frequency_ratios": [1.12], "steering": steering}
    array, vary = {"shared_phase": shared, "frequency_hz": 1e10}, TAPER | {"phase_bits": bits}
    case = panel(shape=(8, 6), vary=vary, array=array, pattern=pattern)
    result = islands.run(case, tmp_path, evaluations=40, backend="local")
    table = np.genfromtxt(islands.export(tmp_path, "csv"), delimiter=",", names=True)
    rays, steer = on_sphere(*np.mgrid[0:90:181j, 0:360:721j]).reshape(-1, 3), on_sphere(30, 40)
    rays, levels = np.vstack([rays[rays @ steer <= np.cos(np.radians(30))], steer]), []
    for ratio in (1, 1.12):
        turns = table["phase_deg"] / 360
        if steering == "subarray":
            turns = table["shifter_deg"] / 360 - ratio * 1e10 * table["delay_s"]
            assert len(set(zip(table["tile"], table["delay_s"].round(16), strict=True))) == 24
        field = np.exp(2j * np.pi * (ratio * rays @ result.design.positions.T + turns))
        field = np.abs(field @ table["amplitude"])
        levels.append(20 * np.log10(field[:-1].max() / field[-1]))
    assert -0.01 < result.figures.sll_db - max(levels) < 0.25
    problem = problem_of(load(case))
    walked, _ = problem.field_of(genome := problem.genome_of(result.design))
    assert problem.estimate(genome[None])[0][0] == pytest.approx(max(levels), abs=1.0)
    walked.control[[walks.WANTED, walks.BEST]], walked.seed[0] = (0.3, np.inf), 2**50 + 1
    ended, _ = problem.field_of(problem.walk(walked, genome, 2e6)[0])
    assert abs(walked.beams[0]) == pytest.approx(abs(ended.beams[0]), rel=1e-4)
    assert walks.settle(walked, 0.0) == pytest.approx(walks.smooth_db(ended), abs=0.01)


def test_a_beams_own_sidelobe_limit_steers_the_tiles():
    case = {"array": {"kind": "grid", "shape": [8, 8], "shared_phase": True}}
    case |= {"vary": {"tiles": "domino", "amplitude": [0.1, 1]}}
    wide = {"name": "wide", "pattern": {"steer_deg": [25, 0]}, "limits": {"main_beam_deg": 40}}
    violations = []
    for limits in ({}, {"sll_db": -5}, {"sll_db": -30}):
        ahead = {"name": "ahead", "limits": {"main_beam_deg": 40} | limits}
        problem = problem_of(islands.load_scenario(case | {"beams": [wide, ahead]}))
        violations.append(problem.estimate(problem.starts(np.random.default_rng(0), 1))[1][0])
    assert violations[0] == violations[1] == 0 and violations[2] > 5


@pytest.mark.parametrize(
    ("tiles", "spacing", "orientations", "level_db"),
    [
        ("domino", 0.55, 3, -14),
        ("domino", [0.6, 0.4], 3, -14),
        ("L-tromino", 0.55, 2, -9),  # these two cover the panel in one way only
        ("square", 0.55, 3, -5),
    ],
)
def test_tiles_cover_a_triangular_lattice(tiles, spacing, orientations, level_db, tmp_path):
    array = {"kind": "grid", "shape": [6, 6], "lattice": "triangular", "spacing": spacing}
    case = {
        "array": array | {"shared_phase": True},
        "vary": {"tiles": tiles, "amplitude": [0.2, 1]},
    }
    case |= {"pattern": {"steer_deg": [15, 20]}, "limits": {"main_beam_deg": 60}}
    result = quick(case, tmp_path, 150)
    design, shapes = result.design, set()
    for tile in set(design.tile):
        places = design.positions[design.tile == tile]
        shapes.add(tuple(sorted(map(tuple, (places - places.mean(axis=0)).round(6) + 0.0))))
        assert np.sort(pdist(places))[len(places) - 2] <= np.max(spacing) + 1e-9  # they are joined
    assert result.figures.feasible and len(shapes) <= orientations
    plain_db = islands.status(tmp_path)["plain_design"]["objective"]
    assert result.figures.sll_db < min(plain_db, level_db)
    assert islands.evaluate(tmp_path / "design.csv", case).sll_db == result.figures.sll_db
