"""Commented scenario files for `islands new`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from islands.results.plots import uniform_design
from islands.runtime.job import check_size
from scenarios.errors import InputError, suggest
from scenarios.measurement.figures import measure
from scenarios.scenario import from_dict

_ARRAYS: dict[str, dict[str, Any]] = {
    "linear": {"count": 20, "spacing": 0.5},
    "circle": {"count": 16, "spacing": 0.5},
    "rings": {"counts": [4, 6, 8], "spacing": 0.6, "centre": True},
    "ellipse": {"count": 12, "semi_major": 1.15, "eccentricity": 0.5},
    "grid": {"shape": [12, 12], "spacing": 0.5},
}
_NOTES = {
    "spacing": "wavelengths",
    "semi_major": "wavelengths",
    "path": "relative to this file",
    "frequency_hz": "relates wavelengths to metres",
    "wave_speed_m_s": "leave out for radio",
}
_WIDENING = 1.4  # of the uniform array's beam: room for a useful taper
_TEXT = """\
format_version = 1
description = ""

[array]
{array}
# failed = [3]             # elements that stay off, numbered from 1

# [element]                # isotropic unless you say otherwise
# pattern = "cosine"       # or "dipole", or "table" with a path
# exponent = 1.0           # of the field

[vary]                     # what the search may change
amplitude = [0, 1]
# phase_deg = [-180, 180]  # on top of the steering phase
# on = 0.6                 # thinning: a count, a fill fraction or [least, most]
# amplitude_bits = 6       # quantised during the search; also phase_bits
# move = 0.1               # let each element shift by up to this many wavelengths

[pattern]
region = "{region}"{pad}# azimuth, elevation or hemisphere
steer_deg = {steer}

[limits]                   # the sidelobe level is minimised within these
{limit}
# hpbw_deg = {hpbw:.3g}
drr = 20                   # largest over smallest amplitude

# [[nulls]]
# at_deg = {null}
# depth_db = -50

[search]                   # flags override these
seed = 0
# time = "1m"
"""


def _line(key: str, value: Any, note: str | None) -> str:
    text = f"{key} = {value}" if isinstance(value, list) else tomli_w.dumps({key: value}).strip()
    return f"{text:<26} # {note}" if note else text


def _array(source: str, folder: Path, count: int | None, unit: str | None) -> dict[str, Any]:
    if source not in _ARRAYS:
        if not Path(source).is_file():
            raise InputError(
                f"'{source}' is no layout file and no geometry; {suggest(source, _ARRAYS)}"
            )
        path = Path(os.path.relpath(Path(source).resolve(), folder.resolve())).as_posix()
        return {"kind": "file", "path": path, "unit": unit, "count": count}
    array = {"kind": source, **_ARRAYS[source], "unit": unit}
    if count is not None:
        array |= {"shape": [count, count]} if source == "grid" else {"count": count}
    return array


def new_scenario(
    source: str,
    folder: Path,
    count: int | None = None,
    unit: str | None = None,
    region: str | None = None,
    **physical: float | None,
) -> tuple[str, str]:
    """The text of a scenario to be saved in `folder`, and a remark on what it assumes."""
    given = _array(source, folder, count, unit) | physical
    array = {key: value for key, value in given.items() if value is not None}
    if source.lower().endswith(".xml") and "frequency_hz" in array:
        array.setdefault("wave_speed_m_s", 343.0)  # acoular describes microphones
    data = {
        "array": array | ({"path": source} if "path" in array else {}),
        "vary": {"amplitude": [0, 1]},
    }
    scenario = from_dict(data | {"pattern": {"region": region}})
    if (
        region is None
        and array["kind"] == "file"
        and not scenario.positions[:, 1:].std(axis=0).any()
    ):
        scenario = scenario.changed(pattern={"region": "elevation"})
    check_size(scenario)
    uniform = measure(
        uniform_design(scenario), scenario.changed(limits={"hpbw_deg": 360}), complete=False
    )
    sky = scenario.region == "hemisphere"
    # In a hemisphere a fixed cone is far quicker to search than a first null on every ray.
    width = min(2.7 * uniform.hpbw_deg, 150) if sky else min(_WIDENING * uniform.fnbw_deg, 300)
    note = f"the uniform array's half-power width is {uniform.hpbw_deg:.3g}"
    text = _TEXT.format(
        array="\n".join(_line(key, value, _NOTES.get(key)) for key, value in array.items()),
        region=scenario.region,
        pad=" " * (16 - len(scenario.region)),
        steer="[0, 0]         # θ from +z, φ from +x" if sky else "0",
        limit=_line("main_beam_deg" if sky else "fnbw_deg", float(f"{width:.3g}"), note),
        hpbw=1.25 * uniform.hpbw_deg,
        null="[80, 0]" if sky else "80",
    )
    across = np.ptp(scenario.positions, axis=0).max()
    remark = f"{len(scenario.positions):,} elements, {across:.3g} wavelengths across."
    if array["kind"] == "file" and scenario.wavelength_m is None and unit is None:
        remark += " Lengths were read as wavelengths; give --frequency if they are metres."
    return text, remark
