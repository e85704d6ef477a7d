"""Designs in the formats that other programs read. docs/exports.md gives each one's source."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from islands.results.folder import StoredRun
from islands.results.storage import write_new
from islands.results.wording import spreadsheet_text
from scenarios.design import Design
from scenarios.errors import InputError, suggest
from scenarios.files.layouts import LIGHT_M_S
from scenarios.scenario import Scenario

# A thin dipole of this length, in wavelengths, is close to resonance.
_DIPOLE_LENGTH, _WIRE_RADIUS, _SEGMENTS = 0.47, 1e-3, 11


@dataclass(frozen=True, eq=False)
class _Source:
    scenario: Scenario
    design: Design
    given_hz: float | None
    source_name: str

    @property
    def frequency_hz(self) -> float:
        if (frequency := self.given_hz or self.scenario.spec.array.frequency_hz) is None:
            raise InputError("this format is in metres and needs a frequency; give --frequency")
        return frequency

    @property
    def wavelength_m(self) -> float:
        return (self.scenario.spec.array.wave_speed_m_s or LIGHT_M_S) / self.frequency_hz

    def rows(self) -> list[list[float]]:
        """Element number, x, y and z in metres, amplitude, phase."""
        design = self.design
        columns = design.positions * self.wavelength_m, design.amplitude, design.phase_deg
        return [[n, *row] for n, row in enumerate((np.column_stack(columns) + 0.0).tolist(), 1)]

    def require_radio(self, name: str) -> None:
        if abs((self.scenario.spec.array.wave_speed_m_s or LIGHT_M_S) / LIGHT_M_S - 1) > 1e-3:
            raise InputError(f"format: {name} is for radio waves, and this array sets a wave speed")


def _delimited(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _csv(source: _Source) -> str:
    return _delimited([["element", "x_m", "y_m", "z_m", "amplitude", "phase_deg"], *source.rows()])


def _mat(source: _Source) -> bytes:
    from scipy.io import savemat

    design, buffer = source.design, io.BytesIO()
    variables = {
        "name": source.scenario.name,
        "positions_wavelengths": design.positions.T,
        "amplitude": design.amplitude,
        "phase_deg": design.phase_deg,
        "weights": design.amplitude * np.exp(1j * np.radians(design.phase_deg)),
    }
    if source.given_hz or source.scenario.wavelength_m:
        variables["positions_m"] = design.positions.T * source.wavelength_m
        variables["frequency_hz"] = source.frequency_hz
    savemat(buffer, variables, oned_as="column")
    return buffer.getvalue()


def _hfss(source: _Source, modal: bool) -> str:
    """A driven-modal source is set by incident power, a driven-terminal one by voltage."""
    if "{n}" not in source.source_name:
        raise InputError("source name: needs {n} for the element's number, as in Port{n}:1")
    design = source.design
    magnitude = (design.amplitude / design.amplitude.max()) ** (2 if modal else 1)
    rows = [
        [
            spreadsheet_text(source.source_name.replace("{n}", str(n))),
            f"{size:.10g}{'W' if modal else 'V'}",
            f"{phase:.10g}deg",
        ]
        for n, (size, phase) in enumerate(zip(magnitude, design.phase_deg, strict=True), 1)
    ]
    return _delimited([["Source", "Magnitude", "Phase"], *rows])


def _cst(source: _Source) -> str:
    source.require_radio("cst")
    head = (
        f"# Created by Islands\n# unit: meters\n# design frequency: {source.frequency_hz:.0f} Hz\n"
    )
    names = ["# Element", "X", "Y", "Z", "Magnitude", "Phase", "Phi", "Theta", "Gamma"]
    return head + _delimited([names, *([*row, 0, 0, 0] for row in source.rows())], "\t")


def _dipole_axis(scenario: Scenario, positions: np.ndarray) -> np.ndarray:
    """The scenario's own axis, or the one most nearly across the beam on which no wires touch."""
    from scipy.spatial import KDTree

    element, steer = scenario.spec.element, scenario.views[0].steer
    choices = sorted(
        "zyx" if scenario.region == "azimuth" else "yxz",
        key=lambda a: round(abs(steer["xyz".index(a)]), 6),
    )
    for name in [element.axis or "z"] if element.pattern == "dipole" else choices[:2]:
        axis = np.eye(3)["xyz".index(name)]
        scaled = positions / np.where(axis, _DIPOLE_LENGTH + 2 * _WIRE_RADIUS, 4 * _WIRE_RADIUS)
        if not KDTree(scaled).query_pairs(1.0, p=np.inf):
            return axis
    raise InputError("format: half-wave dipoles would touch in this layout; set limits.min_spacing")


def _nec(source: _Source) -> str:
    source.require_radio("nec")
    scenario, design, metres = source.scenario, source.design, source.wavelength_m
    on = np.flatnonzero(design.amplitude > 0)
    half = _dipole_axis(scenario, design.positions[on]) * _DIPOLE_LENGTH / 2
    title = "".join(c if c.isascii() and c.isprintable() else "?" for c in scenario.name)
    cards = [f"CM Islands: {title[:60]}", "CE"]
    for n in on:
        ends = np.append(design.positions[n] - half, design.positions[n] + half) * metres
        numbers = " ".join(f"{value + 0.0:.6g}" for value in np.round(ends, 12))
        cards.append(f"GW {n + 1} {_SEGMENTS} {numbers} {_WIRE_RADIUS * metres:.3g}")
    cards += ["GE 0", f"FR 0 1 0 0 {source.frequency_hz / 1e6:.9g} 0"]
    for n in on:
        volts = design.amplitude[n] * np.exp(1j * np.radians(design.phase_deg[n]))
        cards.append(f"EX 0 {n + 1} {_SEGMENTS // 2 + 1} 0 {volts.real:.7g} {volts.imag:.7g}")
    pattern = {
        "azimuth": "1 720 1000 90 0 0 0.5",
        "elevation": "361 1 1000 -90 0 0.5 0",
        "hemisphere": "91 360 1000 0 0 1 1",
    }
    return "\n".join([*cards, f"RP 0 {pattern[scenario.region]}", "EN", ""])


_FORMATS: dict[str, tuple[str, Callable[[_Source], str | bytes]]] = {
    "csv": ("design-metres.csv", _csv),
    "mat": ("design.mat", _mat),
    "hfss": ("hfss-sources.csv", lambda source: _hfss(source, modal=True)),
    "hfss-terminal": ("hfss-terminal-sources.csv", lambda source: _hfss(source, modal=False)),
    "cst": ("cst-array.tsv", _cst),
    "nec": ("design.nec", _nec),
}


def export(
    folder: str | Path,
    format: str,
    out: str | Path | None = None,
    *,
    frequency_hz: float | None = None,
    source_name: str | None = None,
    force: bool = False,
) -> Path:
    """Write a run's design for another program, by default under the folder's `exports/`."""
    if format not in _FORMATS:
        raise InputError(f"format: '{format}' is unknown; {suggest(format, _FORMATS)}")
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError(f"frequency: should be a positive number of hertz, not {frequency_hz}")
    run, (name, write) = StoredRun.read(Path(folder)), _FORMATS[format]
    source_name = source_name or ("Port{n}:1" if format == "hfss" else "Port{n}_T1")
    content = write(_Source(run.scenario, run.design(), frequency_hz, source_name))
    path = Path(folder, "exports", name) if out is None else Path(out)
    write_new(path, content, force)
    return path
