"""Commented scenario files for `islands new`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from af_input.errors import refuse_if, suggest
from af_scenarios import geometry
from af_scenarios.files import solvers
from af_scenarios.loading import from_dict
from af_scenarios.lowered.exact import uniform_design
from af_scenarios.measurement.lobes import Widths, widths
from af_scenarios.measurement.pattern import pattern_of
from af_scenarios.stated.scenario import Scenario
from islands.api import say_what_was_read
from islands.problems.arrays.size import check_size
from islands.templates.beams import with_beam
from islands.templates.jobs import job_template, jobs

_ARRAYS: dict[str, dict[str, Any]] = {
    "linear": {"count": 20, "spacing": 0.5},
    "circle": {"count": 16, "spacing": 0.5},
    "rings": {"counts": [4, 6, 8], "spacing": 0.6, "centre": True},
    "ellipse": {"count": 12, "semi_major": 1.15, "eccentricity": 0.5},
    "grid": {"shape": [12, 12], "spacing": 0.5},
    "free": {"count": 64},
}
_NOTES = {
    "spacing": "wavelengths",
    "semi_major": "wavelengths",
    "radius": "wavelengths; or length, or polygon = [[x, y], ...]",
    "path": "relative to this file",
    "frequency_hz": "relates wavelengths to metres",
    "wave_speed_m_s": "leave out for radio",
    "region": "azimuth, elevation or hemisphere",
    "cut_phi_deg": "the plane that holds the line",
}
_WIDENING = 1.4  # of the uniform array's beam: room for a useful taper
_CONE_PER_HALF_POWER = 2.7
_FREE_RADIUS = 0.45  # over the root of the count: room to taper at half a wavelength
_SOUND_M_S = 343.0
_WEIGHTS = """\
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
"""
_FREE = """\
# keep_out = [{ centre = [0, 0], radius = 0.5 }]

[vary]                     # positions always vary
# symmetry = "mirror"      # or a number of equal sectors
# amplitude = [0, 1]       # equal weights unless you say otherwise
"""
_PORTS = """\
# subarrays = [2, 2]       # blocks that share an amplitude

[element]
pattern = "embedded"       # each port has its own
{keys}
# polarisation = "total"   # or ludwig3-x, ludwig3-y, theta, phi, rhcp, lhcp

[vary]                     # what the search may change
amplitude = [0, 1]
phase_deg = [-180, 180]    # on top of the steering phase
# phase_bits = 6           # quantised during the search; also amplitude_bits
"""
_LIMITS = {
    _WEIGHTS: "drr = 20                   # largest over smallest amplitude",
    _FREE: "min_spacing = 0.5          # wavelengths",
    _PORTS: "efficiency = 0.4           # keeps the gain up; or gain_dbi\n"
    "# active_vswr = 3          # needs a Touchstone file",
}
_TEXT = """\
format_version = 1
description = ""

[array]
{array}
{body}
[pattern]
{pattern}

[limits]                   # the sidelobe level is minimised within these
{limit}
# hpbw_deg = {hpbw:.3g}
{limits}

# [[nulls]]
# at_deg = {null}
# depth_db = -50

[search]                   # flags override these
seed = 0
# time = "1m"
"""


def _lines(table: dict[str, Any], **notes: str) -> str:
    lines = []
    for key, value in table.items():
        text = (
            f"{key} = {value}" if isinstance(value, list) else tomli_w.dumps({key: value}).strip()
        )
        lines.append(
            f"{text:<26} # {note}" if (note := notes.get(key) or _NOTES.get(key)) else text
        )
    return "\n".join(lines)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, another drive
        return path.resolve().as_posix()


def _array(source: str, count: int | None) -> dict[str, Any]:
    if source not in _ARRAYS:
        refuse_if(
            not (os.path.isfile(source) or solvers.is_export(Path(source))),
            f"'{source}' is no layout file and no geometry; {suggest(source, [*_ARRAYS, *jobs()])}",
        )
        refuse_if(
            solvers.is_far_field(Path(source)),
            f"{source}: holds one port's pattern; give the export's folder or its index",
        )
        return {"kind": "file", "path": source, "count": count}
    array = {"kind": source, **_ARRAYS[source]}
    if count is not None:
        array |= {"shape": [count, count]} if source == "grid" else {"count": count}
    if source == "free":
        array["radius"] = round(_FREE_RADIUS * max(array["count"], 2) ** 0.5, 1)
    return array


def _own_frequency_hz(source: Path) -> float:
    first = solvers.read_single(solvers.find_export(source).ports[0].path)
    known = first.frequencies_hz
    refuse_if(
        len(known) > 1 or np.isnan(known[0]),
        f"{first.path}: has {len(known)} frequencies or names none; choose one with --frequency",
    )
    return float(f"{known[0]:.12g}")


def _width_limit(scenario: Scenario, uniform: Widths) -> dict[str, float]:
    """In a hemisphere a fixed cone is far quicker to search than a first null on every ray."""
    if scenario.region == "hemisphere" or not scenario.element.shared:
        return {"main_beam_deg": float(f"{min(_CONE_PER_HALF_POWER * uniform.hpbw_deg, 150):.3g}")}
    return {"fnbw_deg": float(f"{min(_WIDENING * uniform.fnbw_deg, 300):.3g}")}


def _loaded(
    array: dict[str, Any], element: dict[str, Any], region: str | None
) -> tuple[Scenario, dict[str, Any]]:
    scenario = from_dict(
        {
            "array": array,
            "element": element,
            "vary": {"amplitude": [0, 1]},
            "pattern": {"region": region},
        }
    )
    for note in scenario.notes:
        refuse_if(
            "wavelengths across;" in note, note.removeprefix("warning: ") + " with --wave-speed"
        )
    pattern = {"region": scenario.region}
    if region is None and array["kind"] == "file":
        pattern |= geometry.cut_holding(scenario.positions)
    check_size(scenario)
    return say_what_was_read(scenario), {
        "steer_deg": [0, 0] if scenario.region == "hemisphere" else 0
    } | pattern


def new_scenario(
    source: str,
    folder: Path,
    count: int | None = None,
    region: str | None = None,
    touchstone: Path | None = None,
    beam: str | None = None,
    **keys: Any,
) -> tuple[str, str]:
    """The text of a scenario to be saved in `folder`, and a remark on what it assumes."""
    if source in jobs():
        return job_template(
            source,
            {"count": count, "region": region, "touchstone": touchstone, "beam": beam} | keys,
        )
    array = {
        key: value for key, value in (_array(source, count) | keys).items() if value is not None
    }
    element, body = {}, _FREE if source == "free" else _WEIGHTS
    if source.lower().endswith(".xml") and "frequency_hz" in array:
        array.setdefault("wave_speed_m_s", _SOUND_M_S)  # acoular describes microphones
    if "path" in array and solvers.is_export(Path(source)):
        element, body = (
            {"path": source} | ({"touchstone": str(touchstone)} if touchstone else {}),
            _PORTS,
        )
        array["frequency_hz"] = array.get("frequency_hz") or _own_frequency_hz(Path(source))
    refuse_if(touchstone and not element, "touchstone: applies to a solver's export; drop it")
    scenario, pattern = _loaded(array, element and {"pattern": "embedded", **element}, region)
    uniform = widths(pattern_of(uniform_design(scenario), scenario, scenario.views[0]))
    limit, note = (
        _width_limit(scenario, uniform),
        f"the uniform array's half-power width is {uniform.hpbw_deg:.3g}",
    )
    paths = {key: _relative(Path(path), folder) for key, path in element.items()}
    text = _TEXT.format(
        array=_lines(
            array | ({"path": _relative(Path(source), folder)} if "path" in array else {})
        ),
        body=body.replace("{keys}", _lines(paths)),
        pattern=_lines(
            dict(sorted(pattern.items())),
            steer_deg="θ from +z, φ from +x" * (scenario.region == "hemisphere"),
        ),
        limit=_lines(limit, **dict.fromkeys(limit, note)),
        hpbw=1.25 * uniform.hpbw_deg,
        limits=_LIMITS[body],
        null="[80, 0]" if scenario.region == "hemisphere" else "80",
    )
    text = with_beam(text, beam, scenario, uniform.hpbw_deg) if beam else text
    across = np.ptp(scenario.positions, axis=0).max()
    remark = f"{len(scenario.positions):,} elements, {across:.3g} wavelengths across."
    if array["kind"] == "file" and scenario.wavelength_m is None and "unit" not in array:
        remark += " Lengths were read as wavelengths; give --frequency if they are metres."
    return text, remark
