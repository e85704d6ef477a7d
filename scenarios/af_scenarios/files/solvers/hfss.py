"""Ansys HFSS: `.ffd` far fields, and the index or the metadata that lists them."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from af_input.errors import refuse_if
from af_input.text import beside, read_text
from af_scenarios.files.solvers.far_field import Block, FarField, pairs, rows_of_numbers

INDEX_HEADING = re.compile(r"\s*Source Name\s+File Name\s+X\s+Y\s+Z", re.IGNORECASE)
_FREQUENCY = re.compile(r"Frequency[ \t]+(\S+)[ \t]*\n")
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True, eq=False)
class Port:
    """One file of an export, and what an index says about it."""

    name: str
    path: Path
    position_m: np.ndarray | None = None
    incident_w: dict[float, float] = field(default_factory=dict)  # by frequency


def read_ffd(path: Path, incident_w: float | None) -> FarField:
    """Two lines of start, stop and count, then rows in which φ runs fastest."""
    first, second, body = read_text(path).lstrip().split("\n", 2)
    (theta_from, theta_to, rows), (phi_from, phi_to, columns) = (
        map(float, line.split()) for line in (first, second)
    )
    lead, *parts = _FREQUENCY.split(body)
    if announced := re.match(r"\s*Frequencies\s+(\d+)", lead):
        refuse_if(
            int(announced[1]) != len(parts) // 2,
            f"{path}: announces {announced[1]} frequencies and has {len(parts) // 2}, so "
            "it is cut off",
        )
    blocks = []
    for frequency, text in zip(parts[::2], parts[1::2], strict=True) if parts else [("nan", lead)]:
        fields = pairs(rows_of_numbers(text, 4, int(rows) * int(columns), path))
        theta = np.repeat(np.linspace(theta_from, theta_to, int(rows)), int(columns))
        phi = np.tile(np.linspace(phi_from, phi_to, int(columns)), int(rows))
        blocks.append(Block(float(frequency), theta, phi, fields))
    return FarField.from_blocks(path, blocks, incident_w, None)


def _ffd_path(index: Path, stem: str) -> Path:
    return beside(index.parent, stem if stem.lower().endswith(".ffd") else f"{stem}.ffd")


def read_index(path: Path) -> list[Port]:
    """Rows of a source's name, its file's stem, and its position in metres."""
    ports = []
    for line in filter(str.strip, read_text(path).splitlines()[1:]):
        name, stem, *position = line.rsplit(maxsplit=4)
        x, y, z = map(float, position)
        ports.append(Port(name.strip(), _ffd_path(path, stem), np.array([x, y, z])))
    return ports


def hertz_of(text: str) -> float:
    """A frequency such as 2.4GHz."""
    number, unit = re.findall(r"^([\d.eE+]+?)\s*([kmg]?hz|)$", text, re.IGNORECASE)[0]
    return float(number) * _HERTZ[unit.lower()]


def read_metadata(path: Path) -> tuple[list[Port], Path | None]:
    """PyAEDT's `pyaedt_antenna_metadata.json`: the ports, and any Touchstone file."""
    data = json.loads(read_text(path))
    ports = []
    for name, entry in data["element_pattern"].items():
        x, y, z = map(float, entry["location"])
        powers = (entry.get("incident_power") or {}).items()
        incident = {hertz_of(frequency): float(power) for frequency, power in powers}
        ports.append(Port(name, _ffd_path(path, entry["file_name"]), np.array([x, y, z]), incident))
    touchstone = data.get("touchstone_file")
    return ports, beside(path.parent, touchstone) if touchstone else None


def read_xml_metadata(path: Path) -> list[Port]:
    """HFSS's own list of an export's sources, as PyAEDT's `antenna_metadata_from_xml` reads it."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    refuse_if("<!ENTITY" in text, f"{path}: defines entities, which HFSS does not; export it again")
    ports = []
    for source in ElementTree.fromstring(text).iterfind(".//ElementPatterns/Source"):
        x, y, z = map(float, source.findtext("ReferenceLocation", "").split(","))
        incident = {
            hertz_of(power.attrib["Freq"]): float(watts)
            for power in source.iterfind("PowerInfo/Power")
            if (watts := power.findtext("IncidentPower"))
        }
        file = _ffd_path(path, source.findtext("Filename", "").strip())
        ports.append(Port(source.attrib["name"], file, np.array([x, y, z]), incident))
    return ports
