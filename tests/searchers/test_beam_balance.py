"""Thinning for several beams, of which one has a limit of its own."""

import numpy as np

import islands

PANEL = {
    "array": {"kind": "grid", "shape": [24, 24], "diameter": 12},
    "vary": {"on": 0.6},
    "beams": [
        {"name": "sum", "limits": {"main_beam_deg": 16, "sll_db": -20}},
        {"name": "azimuth", "pattern": {"shape": "difference"}, "limits": {"main_beam_deg": 26}},
    ],
}


def test_a_limit_that_binds_is_just_met_and_the_rest_goes_to_the_other_beam(tmp_path):
    keys = {"islands": "ift:first_steps=2000", "backend": "local", "epoch_evaluations": 1000}
    whole = islands.run(PANEL, evaluations=6000, **keys)
    assert whole.figures.feasible and whole.figures.beams["sum"].sll_db > -21
    islands.run(PANEL, tmp_path, evaluations=2500, **keys)
    resumed = islands.resume(tmp_path, evaluations=6000, backend="local")
    assert np.array_equal(resumed.design.amplitude, whole.design.amplitude)
