"""Turns the text of a new scenario into that of another kind of beam."""

import re

import numpy as np

from af_scenarios.lowered.aperture import Aperture
from af_scenarios.stated.scenario import Scenario

# Widths of main beams, over the uniform array's half-power width.
_SUM, _DIFFERENCE, _FLAT_TOP, _AROUND_FLAT_TOP = 2.7, 4.6, 3.0, 7.5
_WIDEST_DEG = 150.0
_WIDTH_LINE = re.compile(r"(?m)^(main_beam_deg|fnbw_deg) = .*\n# hpbw_deg.*")
_DIFFERENCE_BEAM = """
[[beams]]
name = "{name}"
pattern = {{ shape = "difference"{plane} }}
limits = {{ main_beam_deg = {width:.3g} }}
"""


def _with_limit(text: str, line: str) -> str:
    return _WIDTH_LINE.sub(line, text)


def _focus(text: str, scenario: Scenario) -> str:
    aperture = Aperture(scenario.positions)
    (x, y, z), size = aperture.centre, max(aperture.diameter, 1.0)
    pattern = (
        f'[pattern]\nregion = "plane"\nfocus = [{x:.3g}, {y:.3g}, {z + size:.3g}]  # or "0.5 m"\n'
        f"window = {{ x = [{x - size:.3g}, {x + size:.3g}], "
        f"y = [{y - size:.3g}, {y + size:.3g}] }}\n"
    )
    text = re.sub(r"(?s)\[pattern\]\n.*?\n(?=\n)", pattern, text, count=1)
    text = re.sub(r"(?s)# \[\[nulls.*?\n\n", "", text)
    return _with_limit(text, "main_spot = 3.5            # wavelengths across")


def _footprint(text: str, scenario: Scenario, hpbw_deg: float) -> str:
    half, steer = min(_FLAT_TOP * hpbw_deg / 2, 40.0), scenario.views[0].steer_deg[0]
    area = f"centre_uv = [0, 0]\nradius_uv = {np.sin(np.radians(half)):.3g}  # or polygon_uv"
    if scenario.views[0].is_cut:
        area = f"from_deg = {steer - half:.3g}\nto_deg = {steer + half:.3g}"
    text = re.sub(
        r"(?m)^drr = .*\n",
        "",
        text.replace("# phase_deg = [-180, 180]  ", "phase_deg = [-180, 180]    "),
    )
    text = _with_limit(text, f"main_beam_deg = {min(_AROUND_FLAT_TOP * hpbw_deg, _WIDEST_DEG):.3g}")
    return f"{text}\n[[masks]]\n{area}\nupper_db = 0.5\nlower_db = -0.5\n"


def with_beam(text: str, beam: str, scenario: Scenario, hpbw_deg: float) -> str:
    """`hpbw_deg` is the uniform array's."""
    width = min(_DIFFERENCE * hpbw_deg, _WIDEST_DEG)
    if beam == "focus":
        return _focus(text, scenario)
    if beam == "footprint":
        return _footprint(text, scenario, hpbw_deg)
    if beam == "difference":
        text = text.replace("[pattern]\n", '[pattern]\nshape = "difference"\n')
        return _with_limit(text, f"main_beam_deg = {width:.3g}  # holds both lobes")
    planes = {"azimuth": ", difference_phi_deg = 0", "elevation": ", difference_phi_deg = 90"}
    planes = {"difference": ""} if scenario.views[0].is_cut else planes
    beams = (
        _DIFFERENCE_BEAM.format(name=name, plane=plane, width=width)
        for name, plane in planes.items()
    )
    text = _with_limit(text, f"main_beam_deg = {min(_SUM * hpbw_deg, _WIDEST_DEG):.3g}")
    return text + '\n[[beams]]\nname = "sum"\n' + "".join(beams)
