"""Difference beams, foci, footprints and several beams, each confirmed by a plain sum."""

import tomllib
from pathlib import Path

import numpy as np

import islands
from harness import show

CASES, SECONDS = Path(__file__).with_name("cases"), 15


def case(name, **tables):
    stated = tomllib.loads((CASES / f"{name}.toml").read_text())
    changed = {k: stated.get(k, {}) | v if isinstance(v, dict) else v for k, v in tables.items()}
    return stated | changed


def field(design, points, near=False):
    weights, sums = design.amplitude * np.exp(1j * np.radians(design.phase_deg)), []
    for part in np.array_split(points, len(points) // 2000 + 1):
        if near:
            ranges = np.linalg.norm(part[:, None] - design.positions, axis=2)
            sums.append(np.exp(-2j * np.pi * ranges) / ranges @ weights)
        else:
            sums.append(np.exp(2j * np.pi * part @ design.positions.T) @ weights)
    return np.abs(np.concatenate(sums))


def unit(theta_deg, phi_deg=0.0):
    theta, phi = np.radians(np.broadcast_arrays(theta_deg, phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def near_level(design, pattern, limits):
    focus, radius = np.array(pattern["focus"], float), limits["main_spot"] / 2
    x, y = np.meshgrid(*(np.linspace(*pattern["window"][axis], 401) for axis in "xy"))
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, focus[2])])
    outside = points[np.linalg.norm(points - focus, axis=1) >= radius]
    points = np.vstack([focus, outside, focus + radius * unit(90, np.arange(0, 360, 0.5))])
    sizes = field(design, points, near=True)
    return 20 * np.log10(sizes[1:].max() / sizes[0])


def far_level(design, pattern, limits):
    half, flat = limits["main_beam_deg"] / 2, np.ptp(design.positions[:, 1]) > 0
    aim = unit(*np.atleast_1d(pattern.get("steer_deg", 0.0)))
    angles = np.mgrid[0:90.01:0.2, 0:360:0.5] if flat else [np.linspace(-90, 90, 36_001)]
    points = unit(*angles).reshape(-1, 3)
    if flat:  # and the main beam's rim, where the skirt is steep
        across = np.cross(aim, unit(90, np.arange(0, 360, 0.25)))
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        rim = np.cos(np.radians(half)) * aim + np.sin(np.radians(half)) * across
        points = np.vstack([points, rim[rim[:, 2] >= 0]])
    sizes, outside = field(design, points), points @ aim <= np.cos(np.radians(half)) + 1e-12
    peak = sizes[~outside].max() if "shape" in pattern else field(design, aim[None])[0]
    return 20 * np.log10(sizes[outside].max() / peak)


def plain_level(design, stated):
    """Of the worst beam."""
    levels = []
    for beam in stated.get("beams", [stated]):
        own, pattern = design.beams.get(beam.get("name"), design), beam.get("pattern", {})
        levels.append(
            (near_level if "focus" in pattern else far_level)(own, pattern, beam["limits"])
        )
    return max(levels)


SPOT = {"centre_uv": [0.342, 0], "radius_uv": 0.2, "upper_db": 0.5, "lower_db": -0.5}
SCENARIOS = {
    "difference-20": case("difference-20"),
    "Difference, 200, 30°": case(
        "difference-20",
        array={"count": 200},
        pattern={"steer_deg": 30},
        limits={"main_beam_deg": 3},
    ),
    "focus-8": case("focus-8"),
    "Focus, 12 × 12, at (-2, 1, 7)": case(
        "focus-8", array={"shape": [12, 12]}, pattern={"focus": [-2, 1, 7]}
    ),
    "footprint-16": case("footprint-16"),
    "Footprint, 12 × 12, 20°": case(
        "footprint-16",
        array={"shape": [12, 12]},
        pattern={"steer_deg": [20, 0]},
        limits={"main_beam_deg": 60},
        masks=[SPOT],
    ),
    "monopulse-thinned": case("monopulse-thinned"),
}


def main():
    rows = []
    for name, stated in SCENARIOS.items():
        result = islands.run(stated, time=SECONDS)
        levels = result.figures.sll_db, plain_level(result.design, stated), result.bound_db
        cells = ("" if level is None else f"{level:.2f}" for level in levels)
        rows.append([name, f"{result.search_seconds:.1f}", *cells, result.figures.feasible])
    show(["Case", "Seconds", "Level", "Plain sum", "Bound", "Limits met"], *rows)
    stated = SCENARIOS["monopulse-thinned"]
    alone = islands.run(stated | {"beams": stated["beams"][:1]}, time=SECONDS).design
    beams = islands.evaluate(alone, stated).beams.items()
    print("A layout for the sum beam alone:", {name: round(own.sll_db, 2) for name, own in beams})


if __name__ == "__main__":
    main()
