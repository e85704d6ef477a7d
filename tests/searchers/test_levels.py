"""The walk among rounded designs."""

import islands
from support import AMPLITUDE, LINE, quick

COARSE = {
    "array": LINE | {"count": 48},
    "vary": AMPLITUDE | {"amplitude_bits": 3, "phase_deg": [-180, 180], "phase_bits": 3},
    "pattern": {"steer_deg": 27},
    "limits": {"main_beam_deg": 9},
}


def test_an_extended_run_equals_one_that_never_stopped(tmp_path):
    mix = "polish,bsa+polish"
    quick(COARSE, tmp_path / "whole", evaluations=40_000, islands=mix)
    quick(COARSE, tmp_path / "parts", evaluations=22_000, islands=mix)
    islands.resume(tmp_path / "parts", evaluations=40_000, backend="local")
    whole, parts = ((tmp_path / name / "design.csv").read_bytes() for name in ("whole", "parts"))
    assert whole == parts
