"""From a file, a catalogue name or a dict to a checked scenario, and back to files."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from af_input.errors import InputError, refuse_all, refuse_if, suggest, validated
from af_input.text import read_text
from af_scenarios import catalogue, geometry
from af_scenarios.files.layouts import layout_csv
from af_scenarios.files.units import METRES, WAVELENGTHS, length_unit
from af_scenarios.lowered.copies_of_the_beam import notes_on_copies
from af_scenarios.lowered.feeds import illumination
from af_scenarios.lowered.feeds.groups import subarrays_of
from af_scenarios.lowered.feeds.illumination import lighting_of
from af_scenarios.lowered.placements import placement_of
from af_scenarios.measurement.screening import notes_on_grid
from af_scenarios.stated import checks, combinations, front
from af_scenarios.stated.arrays import array_of
from af_scenarios.stated.beams import at_every_frequency, lowered, naming
from af_scenarios.stated.elements import load_element
from af_scenarios.stated.elements.base import Files
from af_scenarios.stated.limits import checked_values, limits_of
from af_scenarios.stated.limits.over_area import OverArea
from af_scenarios.stated.objectives import objective_of
from af_scenarios.stated.scenario import Scenario
from af_scenarios.stated.schema import FORMAT_VERSION, Array, Pattern, Spec
from af_scenarios.stated.variables import with_checked_settings

# The keys that may be written with a unit, as in "1.5 m".
_LENGTHS = {
    "array": ("spacing", "radii", "semi_major", "diameter", "length", "radius", "polygon",
              "keep_out", "size", "pitch", "element_size", "fixed"),
    "vary": ("spacing", "radius", "x", "y", "move"),
    "limits": ("min_spacing", "tx_rx_spacing", "circumference", "main_spot"),
    "pattern": ("focus", "window"),
    "errors": ("position",),
    "illumination": ("position",),
}  # fmt: skip
_NAMES = {
    "array": ("kind", "lattice"),
    "element": ("pattern", "axis", "polarisation", "phase_reference", "orientation", "off"),
    "vary": ("symmetry",),
    "pattern": ("region", "shape", "steering"),
    "objective": ("kind",),
}
_WITH_UNIT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*([^\W\d]+)\s*")


def _in_wavelengths(value: Any, place: str, array: Mapping[str, Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: _in_wavelengths(part, place, array) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_in_wavelengths(part, place, array) for part in value]
    match = _WITH_UNIT.fullmatch(value) if isinstance(value, str) else None
    if not match or not (unit := length_unit(match[2])):
        return value
    if unit == WAVELENGTHS:
        return float(match[1])
    physical = {key: array.get(key) for key in ("frequency_hz", "wave_speed_m_s")}
    wavelength_m = validated(Array, {"kind": "", **physical}, "array").wavelength_m
    refuse_if(not wavelength_m, f"{place}: '{value}' needs a frequency; set array.frequency_hz")
    return float(match[1]) * METRES[unit] / (wavelength_m or 1.0)


def _with_plain_names(data: Mapping[str, Any]) -> dict[str, Any]:
    """Names such as `kind = "LINEAR"` in lower case."""
    result = dict(data)
    for name, keys in _NAMES.items():
        if isinstance(table := data.get(name), Mapping):
            texts = (key for key in keys if isinstance(table.get(key), str))
            result[name] = {**table, **{key: table[key].strip().lower() for key in texts}}
    return result


def _with_cut_of_line(spec: Spec, positions: np.ndarray) -> Spec:
    """A straight line in a file gets the cut that holds it, unless angles are given as [θ, φ]."""
    pattern, cut = spec.pattern, geometry.cut_holding(positions)
    nulls = (angle for null in spec.nulls for angle in (null.at_deg, null.from_deg))
    polar = any(len(angle or ()) == 2 for angle in (pattern.steer_deg, *pattern.scan_deg, *nulls))
    tables = [*spec.nulls, *spec.masks]
    polar |= any(t.centre_uv or t.polygon_uv or len(t.from_deg or ()) == 2 for t in tables)
    polar |= any(
        np.size(beam.pattern.get("steer_deg", 0)) == 2 or "region" in beam.pattern
        for beam in spec.beams
    )
    if spec.array.kind != "file" or pattern.region or polar or not cut:
        return spec
    keys = cut | pattern.model_dump(exclude_none=True)
    return spec.model_copy(update={"pattern": validated(Pattern, keys, "pattern")})


def _in_plain_terms(data: Mapping[str, Any], array: Mapping[str, Any]) -> dict[str, Any]:
    """Tables with their names in lower case and their lengths in wavelengths."""
    result = _with_plain_names(data)
    for name, keys in _LENGTHS.items():
        if isinstance(table := result.get(name), Mapping):
            lengths = (key for key in keys if key in table)
            result[name] = {
                **table,
                **{key: _in_wavelengths(table[key], f"{name}.{key}", array) for key in lengths},
            }
    return result


def _spec(data: Mapping[str, Any]) -> Spec:
    array = data["array"] if isinstance(data.get("array"), Mapping) else {}
    data = _in_plain_terms(data, array)
    if isinstance(beams := data.get("beams"), list | tuple):
        data["beams"] = [_in_plain_terms(b, array) if isinstance(b, Mapping) else b for b in beams]
    spec = validated(Spec, data)
    checked = {"limits": checked_values(spec.limits), "vary": with_checked_settings(spec.vary)}
    return spec.model_copy(update=checked)


def at_point(scenario: Scenario, point: front.Point) -> Scenario:
    """The scenario of one point of a front."""
    try:
        return changed(scenario, **front.tables_at(point))
    except InputError as error:
        raise InputError(f"front: at {front.in_words(point)}: {error}") from None


def _check_combinations(beam: Scenario) -> None:
    with naming(beam.beam_name):
        lines = list(combinations.refusals(beam))
        refuse_if(lines, "\n".join(lines))


def _checked(stated: Scenario) -> Scenario:
    if stated.spec.front is not None:  # it is held as its loosest point
        return replace(at_point(stated, front.points_of(stated.spec)[-1]), stated=stated.spec)
    checks.check_positions(stated)
    placement_of(stated).check()
    scenario, notes = lowered(stated), list[str]()
    refuse_all(partial(_check_combinations, beam) for beam in scenario.beams)
    for beam in scenario.beams:
        with naming(beam.beam_name):
            refuse_all(partial(check, beam) for check in (checks.check_weights, checks.check_views))
            limits = limits_of(beam)
            refuse_all([*(limit.check for limit in limits), objective_of(beam).check])
            refuse_all(partial(limit.check_beside, limits) for limit in limits)
            for limit in limits:
                if isinstance(limit, OverArea):
                    notes += limit.notes()
            notes += checks.notes_on_states(beam)
            notes += notes_on_grid(beam)
    notes += notes_on_copies(scenario)
    return replace(scenario, notes=tuple(dict.fromkeys([*scenario.notes, *notes])))


def from_dict(data: Mapping[str, Any], name: str = "scenario", folder: Path = Path()) -> Scenario:
    """Check a scenario given as the tables of its file. Paths are relative to `folder`."""
    version = data.get("format_version")
    refuse_if(
        isinstance(version, int) and version > FORMAT_VERSION,
        f"format_version: {version} is newer than {FORMAT_VERSION}, which this release reads; "
        "upgrade array-islands",
    )
    spec = _spec(data)
    array = array_of(spec)
    array.check()
    geometry.check_count(array.least_count())
    layout = array.lay_out(folder)
    geometry.check_count(len(layout.positions))
    spec = _with_cut_of_line(spec, layout.positions)
    element = load_element(at_every_frequency(spec), layout.positions, folder)
    groups, notes = subarrays_of(spec, layout), (*layout.notes, *element.notes)
    lighting = lighting_of(spec, layout.positions, folder)
    return _checked(
        Scenario(name, spec, layout.positions, element, groups, notes, lighting=lighting)
    )


def changed(scenario: Scenario, **tables: Any) -> Scenario:
    """A copy with some keys replaced, as in `limits={"drr": 5}`. None removes a key."""
    data = (scenario.stated or scenario.spec).model_dump(exclude_none=True)
    for table, keys in tables.items():
        resized = table == "array" and scenario.outline and set(keys) == {"count"}
        refuse_if(
            table in ("array", "element", "illumination") and not resized,
            f"{table}: cannot be changed in place; load another scenario",
        )
        if isinstance(keys, Mapping):
            merged = data.get(table, {}) | dict(keys)
            keys = {key: value for key, value in merged.items() if value is not None}
        data[table] = keys
    spec = _spec(data)
    positions = array_of(spec).positions() if "array" in tables else scenario.positions
    parts = scenario.name, spec, positions, scenario.element, scenario.subarrays, scenario.notes
    return _checked(Scenario(*parts, lighting=scenario.lighting))


def scenario_files(scenario: Scenario) -> Files:
    """Contents by file name that load, from any folder, as this scenario."""
    spec = scenario.stated or scenario.spec
    data = spec.model_dump(exclude_none=True, exclude_defaults=True, mode="json")
    data = {"format_version": FORMAT_VERSION, **data}
    data.setdefault("pattern", {})["region"] = spec.pattern.region or array_of(spec).region
    keys, files = scenario.element.stored()
    if keys:
        data["element"] = keys
    if scenario.lighting and "path" in data["illumination"]:
        data["illumination"]["path"] = illumination.FILE
        files[illumination.FILE] = scenario.lighting.to_csv(scenario.positions)
    if scenario.spec.array.kind == "file":
        data["array"] |= {"path": "layout.csv", "unit": WAVELENGTHS}
        for key in ("columns", "sheet", "variable"):
            data["array"].pop(key, None)
        if spec.array.subarrays:
            data["array"]["subarrays"] = "subarray"
        groups = scenario.subarrays if spec.array.subarrays else None
        files["layout.csv"] = layout_csv(scenario.positions, groups)
    return files | {"scenario.toml": tomli_w.dumps(data)}


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in any common encoding."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None


def load(source: str | Path | Mapping[str, Any] | Scenario) -> Scenario:
    """A scenario from a file, a catalogue name, or a dict with the file's tables."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    path = Path(source)
    if not path.is_file():
        if str(source) not in catalogue.names():
            close = suggest(path.stem, catalogue.names())
            remedy = close if close.endswith("?") else "see `islands list`"
            raise InputError(
                f"'{source}' is neither a scenario file nor a catalogue name; {remedy}"
            )
        path = catalogue.case_path(str(source))
    data = read_toml(path)
    try:
        return from_dict(data, path.stem, path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
