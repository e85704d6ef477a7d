"""A checked scenario with its files read in."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from scenarios import catalogue, geometry
from scenarios.checks import check
from scenarios.directions import View
from scenarios.elements import GainTable, element_field, read_gain_table
from scenarios.errors import InputError, suggest, validated
from scenarios.files.layouts import LIGHT_M_S, WAVELENGTHS, open_table, positions_in
from scenarios.files.text import read_text
from scenarios.schema import FORMAT_VERSION, Array, Spec

_REGIONS = {"linear": "elevation", "grid": "hemisphere", "file": "hemisphere"}


def _wavelength_m(array: Array) -> float | None:
    speed = array.wave_speed_m_s or LIGHT_M_S
    return speed / array.frequency_hz if array.frequency_hz else None


@dataclass(frozen=True, eq=False)
class Scenario:
    """An array, what may vary, and the limits. It refers to no file, so it can travel."""

    name: str
    spec: Spec
    positions: np.ndarray
    gain_table: GainTable | None

    @property
    def region(self) -> str:
        """azimuth, elevation or hemisphere."""
        return self.spec.pattern.region or _REGIONS.get(self.spec.array.kind, "azimuth")

    @property
    def wavelength_m(self) -> float | None:
        """None if the scenario has no frequency."""
        return _wavelength_m(self.spec.array)

    @property
    def isotropic(self) -> bool:
        """Whether the elements have no pattern of their own."""
        return self.spec.element.pattern == "isotropic"

    @property
    def moving(self) -> bool:
        """Whether positions vary."""
        vary = self.spec.vary
        return any([vary.spacing, vary.angle_deg, vary.radius, vary.x, vary.y, vary.move])

    @cached_property
    def views(self) -> tuple[View, ...]:
        """Every steering direction at every frequency; the design's own comes first."""
        pattern, region = self.spec.pattern, self.region
        span = pattern.span_deg or ((-90.0, 90.0) if region == "elevation" else None)
        span = None if span and span[1] - span[0] >= 360 else span
        ahead = (0.0, 0.0) if region == "hemisphere" else (0.0,)
        steers = [pattern.steer_deg or ahead, *pattern.scan_deg]
        ratios = [f / (self.spec.array.frequency_hz or f) for f in pattern.frequencies_hz]
        return tuple(
            View(region, steer, frequency, span)
            for frequency in dict.fromkeys([1.0, *pattern.frequency_ratios, *ratios])
            for steer in dict.fromkeys(steers)
        )

    @cached_property
    def partners(self) -> np.ndarray:
        """The element that shares each one's weight: itself, unless the array is symmetric."""
        if self.spec.vary.symmetric:
            return geometry.opposites(self.positions)
        return np.arange(len(self.positions))

    @cached_property
    def on_range(self) -> tuple[int, int] | None:
        """The least and the most elements on. A fraction becomes the nearest possible count."""
        if self.spec.vary.on is None:
            return None
        count = len(self.positions)
        step = 2 if self.spec.vary.symmetric and count % 2 == 0 else 1
        low, high = (
            n if isinstance(n, int) else max(round(n * count / step), 1) * step
            for n in self.spec.vary.on
        )
        return low, high

    def beam_edges_deg(self, view: View) -> tuple[float, float] | None:
        """Where a fixed main beam ends, as angles from the steered direction."""
        if sector := self.spec.pattern.beam_deg:
            before = (view.steer_deg[0] - sector[0]) % 360
            return -before, sector[1] - sector[0] - before
        width = self.spec.limits.main_beam_deg
        return None if width is None else (-width / 2, width / 2)

    def element_field(self, directions: np.ndarray) -> np.ndarray:
        """One element's field along unit vectors."""
        return element_field(self.spec.element, self.gain_table, directions)

    def files(self) -> dict[str, str]:
        """Texts by file name that load, from any folder, as this scenario."""
        data = self.spec.model_dump(exclude_none=True, exclude_defaults=True, mode="json")
        data = {"format_version": FORMAT_VERSION, **data}
        data.setdefault("pattern", {})["region"] = self.region
        texts = {}
        if self.spec.array.kind == "file":
            data["array"] |= {"path": "layout.csv", "unit": WAVELENGTHS}
            data["array"].pop("columns", None)
            rows = (",".join(map(repr, row)) for row in self.positions.tolist())
            texts["layout.csv"] = "\n".join(["x,y,z", *rows, ""])
        if self.gain_table is not None:
            data["element"]["path"] = "element.csv"
            texts["element.csv"] = self.gain_table.to_csv()
        return texts | {"scenario.toml": tomli_w.dumps(data)}

    def changed(self, **tables: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys replaced, as in `changed(limits={"drr": 5})`. None removes one."""
        data = self.spec.model_dump(exclude_none=True)
        for table, keys in tables.items():
            if table in ("array", "element"):
                raise InputError(f"{table}: cannot be changed in place; load another scenario")
            merged = data.get(table, {}) | dict(keys)
            data[table] = {key: value for key, value in merged.items() if value is not None}
        scenario = Scenario(self.name, validated(Spec, data), self.positions, self.gain_table)
        check(scenario)
        return scenario


def _beside(folder: Path, path: str) -> Path:
    plain = folder / Path(path).expanduser()
    return plain if plain.exists() else folder / path.replace("\\", "/")


def from_dict(data: Mapping[str, Any], name: str = "scenario", folder: Path = Path()) -> Scenario:
    """Check a scenario given as the tables of its file. Paths are relative to `folder`."""
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format_version: {version} is newer than {FORMAT_VERSION}, which this release reads; "
            "upgrade array-islands"
        )
    spec = validated(Spec, data)
    array = spec.array
    geometry.check_array(array)
    if array.path is not None:
        table = open_table(_beside(folder, array.path))
        positions = positions_in(table, array.unit, _wavelength_m(array), array.columns)
    else:
        positions = geometry.lay_out(spec)
    geometry.check_count(len(positions))
    gain_table = None
    if spec.element.pattern == "table" and spec.element.path:
        gain_table = read_gain_table(_beside(folder, spec.element.path))
    scenario = Scenario(name, spec, positions, gain_table)
    check(scenario)
    return scenario


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in any common encoding."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None


def load(source: "str | Path | Mapping[str, Any] | Scenario") -> Scenario:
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
