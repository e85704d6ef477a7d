"""A scenario for each feature, with the level that a search of seconds should reach."""

from support import AMPLITUDE, GRID, LINE, RINGS

PHASE = {"phase_deg": [-180, 180]}
FEATURES = {
    "phase only": (
        -15.0,
        {"array": LINE | {"count": 32}, "vary": PHASE, "limits": {"fnbw_deg": 9}},
    ),
    "quantised": (
        -22.0,
        {
            "array": LINE,
            "vary": AMPLITUDE | PHASE | {"amplitude_bits": 4, "phase_bits": 5},
            "pattern": {"steer_deg": 20},
            "limits": {"fnbw_deg": 24},
        },
    ),
    "failed": (
        -19.5,
        {"array": LINE | {"failed": [3]}, "vary": AMPLITUDE, "limits": {"fnbw_deg": 24}},
    ),
    "scanned": (
        -24.0,
        {
            "array": LINE,
            "element": {"pattern": "cosine"},
            "vary": AMPLITUDE,
            "limits": {"fnbw_deg": 30},
            "pattern": {"scan_deg": [-30, 30], "frequency_ratios": [0.9, 1.05]},
        },
    ),
    "directivity": (-29.0, {"array": LINE, "vary": AMPLITUDE, "limits": {"directivity_dbi": 11.4}}),
    "flat top": (
        -25.0,
        {
            "array": LINE | {"count": 20},
            "vary": AMPLITUDE | PHASE,
            "limits": {"main_beam_deg": 50},
            "masks": [{"from_deg": -15, "to_deg": 15, "upper_db": 0.5, "lower_db": -0.5}],
        },
    ),
    "cosecant": (
        -22.0,
        {
            "array": LINE,
            "vary": AMPLITUDE | PHASE,
            "pattern": {"steer_deg": 10, "beam_deg": [-3, 52]},
            "masks": [
                {"from_deg": 10, "to_deg": 40, "upper_db": 1, "lower_db": -1, "shape": "cosecant"}
            ],
        },
    ),
    "plane": (
        -14.0,
        {
            "array": GRID | {"shape": [4, 3]},
            "vary": {"x": [-1.2, 1.2], "y": [-1.2, 1.2]},
            "limits": {"min_spacing": 0.5, "main_beam_deg": 50},
        },
    ),
    "radii": (
        -18.0,
        {
            "array": RINGS,
            "vary": {"radius": [0.3, 2]},
            "pattern": {"region": "hemisphere"},
            "limits": {"min_spacing": 0.4},
        },
    ),
    "sky nulls": (
        -17.0,
        {
            "array": GRID | {"shape": [6, 6]},
            "vary": AMPLITUDE | PHASE,
            "pattern": {"steer_deg": [20, 30]},
            "limits": {"fnbw_deg": 56},
            "nulls": [
                {"at_deg": [50, 200], "depth_db": -100},
                {"from_deg": [60, 100], "to_deg": [70, 120], "depth_db": -45},
            ],
        },
    ),
    "large amplitudes": (
        -30.0,
        {
            "array": GRID | {"shape": [24, 24], "diameter": 12},
            "vary": AMPLITUDE,
            "limits": {"main_beam_deg": 16, "drr": 10},
        },
    ),
    "thinned, steered, with a null": (
        -17.0,
        {
            "array": GRID
            | {"shape": [18, 20], "lattice": "triangular", "failed": [4], "fixed": [9]},
            "vary": {"on": [0.5, 0.6]},
            "pattern": {"steer_deg": [25, 45]},
            "limits": {"main_beam_deg": 22},
            "nulls": [{"at_deg": [40, 200], "depth_db": -40}],
        },
    ),
    "thinned to its first null": (
        -19.0,
        {"array": GRID | {"shape": [15, 15]}, "vary": {"on": 121, "symmetric": True}},
    ),
}
