"""Scenarios and short cuts that many tests use."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import islands

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests" / "inputs"
COMMAND = [sys.executable, "-m", "islands"]
LINE = {"kind": "linear", "count": 16}
GRID = {"kind": "grid", "shape": [5, 5]}
RINGS = {"kind": "rings", "counts": [4, 8, 10], "spacing": 0.55, "centre": True}
AMPLITUDE = {"amplitude": [0, 1]}

# One of each way in which genes become elements.
ENCODINGS = {
    "amplitudes": {"array": LINE, "vary": AMPLITUDE, "limits": {"drr": 4, "fnbw_deg": 20}},
    "complex": {
        "array": LINE,
        "vary": AMPLITUDE | {"phase_deg": [-40, 40]},
        "pattern": {"steer_deg": 20},
    },
    "line gaps": {"array": LINE, "vary": {"spacing": [0.3, 0.8]}, "limits": {"hpbw_deg": 5}},
    "mirrored gaps": {"array": LINE, "vary": {"spacing": [0.3, 0.8], "symmetric": True}},
    "circle gaps": {
        "array": {"kind": "circle", "count": 9},
        "vary": AMPLITUDE | {"spacing": [0.1, 1]},
        "pattern": {"steer_deg": 350},
        "limits": {"fnbw_deg": 40, "hpbw_deg": 18, "circumference": 4, "min_spacing": 0.3},
    },
    "angles": {
        "array": {"kind": "ellipse", "count": 10, "semi_major": 1.1, "eccentricity": 0.6},
        "vary": {"angle_deg": [0, 360], "symmetric": True},
        "pattern": {"span_deg": [-100, 120], "steer_deg": 10},
    },
    "radii": {"array": RINGS, "vary": {"radius": [[0.3, 0.5], [0.6, 1], [1.1, 1.5]]}},
    "ring spacing": {
        "array": RINGS,
        "vary": {"spacing": [0.4, 0.7]},
        "limits": {"directivity_dbi": 20},
    },
    "free": {
        "array": GRID | {"shape": [3, 3], "fixed": [1]},
        "vary": {"x": [0, 2], "y": [-1, 1]},
        "limits": {"min_spacing": 0.4, "main_beam_deg": 60},
    },
    "disc": {
        "array": {
            "kind": "free",
            "count": 9,
            "radius": 1.5,
            "keep_out": [{"radius": 0.5, "centre": [0.6, 0]}],
        },
        "limits": {"min_spacing": 0.6, "main_beam_deg": 50},
    },
    "sectors": {
        "array": {"kind": "free", "count": 13, "polygon": [[0, 0], [4, 0], [2, 1], [2, 3.4]]},
        "vary": AMPLITUDE | {"symmetry": 3},
        "limits": {"min_spacing": 0.4, "main_beam_deg": 40, "efficiency": 0.95},
    },
    "free line": {
        "array": {"kind": "free", "count": 11, "length": 8},
        "vary": {"symmetry": "mirror"},
        "limits": {"min_spacing": 0.5, "fnbw_deg": 11},
    },
    "ring counts": {
        "array": RINGS,
        "vary": {
            "counts": [[3, 6], [6, 10], [8, 14]],
            "radius": [[0.4, 0.6], [0.9, 1.2], [1.5, 2]],
        },
        "limits": {"min_spacing": 0.55},
    },
    "subarrays": {
        "array": GRID | {"shape": [6, 4], "subarrays": [2, 2], "shared_phase": True},
        "vary": AMPLITUDE | {"phase_deg": [-60, 60]},
        "pattern": {"steer_deg": [10, 30]},
        "limits": {"main_beam_deg": 60},
    },
    "cone and band": {
        "array": GRID,
        "element": {"pattern": "cosine"},
        "vary": AMPLITUDE | {"move": 0.2},
        "pattern": {"scan_cone_deg": 30, "band_ratios": [0.8, 1.2]},
        "limits": {"main_beam_deg": 70},
    },
    "views": {
        "array": LINE
        | {"failed": [3], "fixed": [{"element": 8, "amplitude": 0.9, "phase_deg": 10}]},
        "element": {"pattern": "cosine"},
        "vary": AMPLITUDE | {"move": 0.1},
        "pattern": {"scan_deg": [30], "frequency_ratios": [1.1]},
        "nulls": [{"from_deg": -60, "to_deg": -50, "depth_db": -40}],
    },
}


def scenario(name):
    return islands.load_scenario(ENCODINGS.get(name, name))


def steered(positions, amplitude, steer):
    return islands.Design(positions, np.asarray(amplitude, dtype=float), -360 * positions @ steer)


def quick(source, out=None, evaluations=100_000, **more):
    return islands.run(source, out, backend="local", evaluations=evaluations, **more)


def command(*arguments, prefix=(), **more):
    line = [*prefix, *COMMAND, *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=400, **more)
    assert "incident(s)" not in done.stdout
    return done
