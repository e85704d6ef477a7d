"""The walk among rounded designs."""

import numpy as np

import islands
from islands.refiners.polish import levels
from support import AMPLITUDE, LINE, quick

COARSE = {
    "array": LINE | {"count": 48},
    "vary": AMPLITUDE | {"amplitude_bits": 3, "phase_deg": [-180, 180], "phase_bits": 3},
    "pattern": {"steer_deg": 27},
    "limits": {"main_beam_deg": 9},
}


def _mean_level():
    runs = [quick(COARSE, evaluations=200_000, islands="polish", seed=seed) for seed in range(3)]
    return np.mean([run.figures.sll_db for run in runs])


def test_reworking_beats_rounding_afresh(monkeypatch):
    reworked = _mean_level()
    monkeypatch.setattr(levels, "_REWORK_TIME", 0.0)
    assert reworked < _mean_level() - 0.1


def test_an_extended_run_equals_one_that_never_stopped(tmp_path):
    mix = "polish,bsa+polish"
    quick(COARSE, tmp_path / "whole", evaluations=200_000, islands=mix)
    quick(COARSE, tmp_path / "parts", evaluations=110_000, islands=mix)
    islands.resume(tmp_path / "parts", evaluations=200_000, backend="local")
    whole, parts = ((tmp_path / name / "design.csv").read_bytes() for name in ("whole", "parts"))
    assert whole == parts
