"""Exports that are one table: CSV, MATLAB, HFSS and CST."""

import io
from typing import Any

import numpy as np

from af_input.text import csv_text
from af_scenarios.design import complex_weights, extras_of
from islands.results.exports.source import Source
from islands.results.wording import spreadsheet_text

MATLAB_USAGE = (
    'array = phased.ConformalArray("ElementPosition", positions_m); '
    'pattern(array, frequency_hz, "Weights", pattern_weights)'
)


def metres_csv(source: Source) -> str:
    """A design's further columns follow, and last the names that a solver gave its ports."""
    rows: list[list[Any]] = [
        ["element", *(f"{axis}_{source.unit}" for axis in "xyz"), "amplitude", "phase_deg"],
        *source.rows(),
    ]
    has_frequency = source.given_hz or source.scenario.wavelength_m
    for name, values in (source.extras() if has_frequency else extras_of(source.design)).items():
        rows = [[*row, value] for row, value in zip(rows, [name, *values], strict=True)]
    if names := source.scenario.element.port_names:
        rows = [
            [*row, spreadsheet_text(name)] for row, name in zip(rows, ["port", *names], strict=True)
        ]
    return csv_text(rows)


def matlab(source: Source) -> bytes:
    """MATLAB's `pattern` conjugates the weights that it is given, so it needs `pattern_weights`."""
    from scipy.io import savemat

    design, buffer = source.design, io.BytesIO()
    variables: dict[str, Any] = {
        "name": source.scenario.name,
        "positions_wavelengths": design.positions.T,
        "amplitude": design.amplitude,
        "phase_deg": design.phase_deg,
        "weights": complex_weights(design),
        "pattern_weights": complex_weights(design).conj(),
        "usage": MATLAB_USAGE,
    }
    if source.given_hz or source.scenario.wavelength_m:
        variables["positions_m"] = design.positions.T * source.wavelength_m
        variables["frequency_hz"] = source.frequency_hz
    if names := source.scenario.element.port_names:
        variables["port_names"] = np.array(names, dtype=object)
    for name, values in (
        source.extras() if "frequency_hz" in variables else extras_of(design)
    ).items():
        variables[name] = np.array(values, dtype=object if isinstance(values[0], str) else None)
    savemat(buffer, variables, oned_as="column")
    return buffer.getvalue()


def _hfss_rows(source: Source, default_name: str, power: int, unit: str) -> list[list[str]]:
    design = source.design
    sizes = (design.amplitude / design.amplitude.max()) ** power
    return [
        [spreadsheet_text(name), f"{size:.10g}{unit}", f"{phase:.10g}deg"]
        for name, size, phase in zip(
            source.names(default_name), sizes, design.phase_deg, strict=True
        )
    ]


def hfss_modal(source: Source) -> str:
    """A driven-modal source is set by its incident power."""
    return csv_text([["Source", "Magnitude", "Phase"], *_hfss_rows(source, "Port{n}:1", 2, "W")])


def hfss_terminal(source: Source) -> str:
    """A driven-terminal source is set by its incident voltage.

    The table for total voltages has three more columns, which terminate ports.
    """
    return csv_text([["Source", "Magnitude", "Phase"], *_hfss_rows(source, "Port{n}_T1", 1, "V")])


def cst(source: Source) -> str:
    """The table of the array task."""
    source.require_radio("cst")
    head = (
        f"# Created by Islands\n# unit: meters\n# design frequency: {source.frequency_hz:.0f} Hz\n"
    )
    names = ["# Element", "X", "Y", "Z", "Magnitude", "Phase", "Phi", "Theta", "Gamma"]
    ports = source.scenario.element.port_names
    rows = (
        [ports[i] if ports else row[0], *row[1:], 0, 0, 0] for i, row in enumerate(source.rows())
    )
    return head + csv_text([names, *rows], "\t")
