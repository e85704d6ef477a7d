"""Positions from the user's own file."""

from pathlib import Path

from af_input.text import beside
from af_scenarios.files.binary import Part
from af_scenarios.files.layouts import Layout, read_layout
from af_scenarios.stated.arrays.base import ArrayKind


class File(ArrayKind):
    """One element for each row of `path`."""

    name, needs, takes = "file", {"path"}, {"unit", "columns", "sheet", "variable"}

    @property
    def region(self) -> str:
        return "hemisphere"

    def lay_out(self, folder: Path) -> Layout:
        array = self.array
        groups = array.subarrays if isinstance(array.subarrays, str) else None
        path = beside(folder, array.path or "")
        part = Part(array.sheet, array.variable)
        return read_layout(path, array.unit, array.wavelength_m, array.columns, groups, part)
