"""Free positions, and cones and bands."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import islands
import reference
from support import AMPLITUDE, GRID, RINGS, quick, steered

ELL = [[0, 0], [6, 0], [6, 3], [3, 3], [3, 6], [0, 6]]


def free(count, **keys):
    return {"kind": "free", "count": count, **keys}


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (free(100, radius=2), "100 elements cannot fit"),
        (free(12, length=5), "room for 11 at most"),
        (free(5, polygon=[[0, 0], [4, 4], [4, 0], [0, 4]]), r"crosses itself at \(2, 2\)"),
        (free(5, radius=2, keep_out=[{"radius": 3}]), "leave no room"),
        (free(5, length=9, keep_out=[[4, 5]]), "covers an end"),
        (free(5, radius=2, length=3), "exactly one of"),
        (free(20_001, radius=200), "limit of 20,000"),
    ],
)
def test_impossible_outlines_are_refused(array, message):
    with pytest.raises(islands.InputError, match=message):
        islands.load_scenario({"array": array, "limits": {"min_spacing": 0.5}})


@pytest.mark.parametrize("budget", [30, 3000])
def test_every_reported_layout_is_legal(budget):
    zones = [{"centre": [1.5, 1.5], "radius": 0.8}, [[4, 1], [5, 1], [5, 2]]]
    case = {
        "array": free(45, polygon=ELL, keep_out=zones),
        "limits": {"min_spacing": 0.6, "main_beam_deg": 25},
    }
    points = quick(case, evaluations=budget).design.positions[:, :2]
    room = shapely.Polygon(ELL).difference(shapely.Polygon(zones[1]))
    assert len(points) == 45 and pdist(points).min() >= 0.6 - 1e-9
    assert shapely.distance(room, shapely.points(points)).max() < 1e-9
    assert np.hypot(*(points - 1.5).T).min() >= 0.8 - 1e-9


@pytest.mark.parametrize(("count", "symmetry"), [(25, "mirror"), (25, 3), (24, 4)])
def test_symmetry_holds(count, symmetry):
    case = {
        "array": free(count, radius=2.5),
        "vary": {"symmetry": symmetry},
        "limits": {"min_spacing": 0.5, "main_beam_deg": 36},
    }
    result = quick(case, evaluations=8000)
    spots = result.design.positions[:, :2] @ [1, 1j]
    images = -spots.conj() if symmetry == "mirror" else spots * np.exp(2j * np.pi / symmetry)
    assert np.abs(spots[:, None] - images).min(axis=1).max() < 1e-9
    assert result.figures.feasible and result.figures.sll_db < -15


def test_ring_counts_vary():
    vary = {"counts": [[3, 8], [6, 14], [8, 20]], "radius": [0.5, 2.5]}
    case = {
        "array": RINGS,
        "vary": vary,
        "pattern": {"region": "hemisphere"},
        "limits": {"min_spacing": 0.5, "main_beam_deg": 40},
    }
    result = quick(case, evaluations=30_000)
    _, counts = np.unique(np.hypot(*result.design.positions[:, :2].T).round(6), return_counts=True)
    assert len(counts) == 4 and counts[1:].tolist() != RINGS["counts"]
    assert result.figures.feasible and result.figures.sll_db < -19


def test_lengths_may_have_units():
    case = islands.load_scenario(
        {
            "array": free(9, radius="3 m", frequency_hz=149_896_229),
            "limits": {"min_spacing": "50cm"},
        }
    )
    assert (case.spec.array.radius, case.limit("min_spacing")) == pytest.approx((1.5, 0.25))


@pytest.mark.parametrize(
    ("steer", "limits", "element"),
    [(0, {}, "isotropic"), (20, {}, "cosine"), (20, {"main_beam_deg": 70}, "isotropic")],
)
def test_a_sweep_finds_the_worst_of_many_views(steer, limits, element, tmp_path):
    points = np.random.default_rng(3).uniform(-1.3, 1.3, (14, 3)) * [1, 1, 0]
    np.savetxt(tmp_path / "l.txt", points)
    case = {
        "array": {"kind": "file", "path": str(tmp_path / "l.txt")},
        "element": {"pattern": element},
        "vary": AMPLITUDE,
        "limits": limits,
    }
    sweep = {"steer_deg": [steer, 40], "scan_cone_deg": 30, "band_ratios": [0.8, 1.2]}
    design = steered(points, np.ones(14), reference.sphere(steer, 40))
    figures = islands.evaluate(design, case | {"pattern": sweep})

    def level(direction, ratio):
        scaled = steered(points * ratio, np.ones(14), reference.sphere(*direction))
        gain = (lambda d: d[..., 2].clip(0)) if element == "cosine" else (lambda d: 1.0)
        return reference.sky_figures(
            scaled, direction, limits.get("main_beam_deg"), 0.5, 120, element=gain
        )[0]

    rim = islands.load_scenario(case | {"pattern": sweep}).views[0].ray(30, np.arange(0, 360, 30))
    directions = [(np.degrees(np.arccos(z)), np.degrees(np.arctan2(y, x))) for x, y, z in rim]
    assert figures.sll_db >= max(level(d, ratio) for d in directions for ratio in (0.8, 1.2)) - 0.02
    assert figures.sll_db == pytest.approx(
        level(figures.worst_steer_deg, figures.worst_frequency_ratio), abs=0.1
    )
    assert (
        cdist([reference.sphere(*figures.worst_steer_deg)], [reference.sphere(steer, 40)])[0, 0]
        < 0.518
    )


def test_a_scanned_panel_needs_no_stated_beam():
    case = {
        "array": GRID | {"shape": [14, 14]},
        "vary": {"on": 0.5},
        "pattern": {"scan_deg": [[45, 0], [45, 90]]},
    }
    assert quick(case, evaluations=None, time=40, target=-19.5).stopped_by == "target"


@pytest.mark.parametrize("kind", ["swap", "ift"])
@pytest.mark.parametrize(
    "limits", [{"hpbw_deg": 6.3}, {"directivity_dbi": 24.0}], ids=["width", "directivity"]
)
def test_thinning_steers_by_its_limits(kind, limits):
    case = {"array": GRID | {"shape": [16, 16]}, "vary": {"on": 0.5}}
    unbound = quick(case, evaluations=1000, islands=kind).design
    assert not islands.evaluate(unbound, case | {"limits": limits}).feasible
    result = quick(case | {"limits": limits}, evaluations=None, time=30, target=-14, islands=kind)
    assert result.stopped_by == "target"
