"""Finds the files of a solver's export, and the reader for each. One file here reads one format."""

import contextlib
import glob
import logging
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.files.solvers import cst, feko, field_table, hfss, nec, openems
from af_scenarios.files.solvers.far_field import FarField
from af_scenarios.files.solvers.hfss import Port
from af_scenarios.stated.schema import LIGHT_M_S

log = logging.getLogger("islands")

_READERS = {
    ".ffd": hfss.read_ffd,
    ".ffs": cst.read_ffs,
    ".ffe": feko.read_ffe,
    ".h5": openems.read_nf2ff,
    ".out": nec.read_nec,
}
_TOUCHSTONE = re.compile(r"\.s\d+p", re.IGNORECASE)
_PROGRESS_SECONDS = 2.0
_LEVEL = 0.25  # wavelengths; phase centres whose heights differ by less lie in one plane


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Word the faults of a file that does not follow its format."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        SyntaxError,
    ) as error:
        raise InputError(
            f"{path}: is cut off, or its header does not follow the format ({error}); "
            "export it again"
        ) from None


def _head(path: Path, size: int = 2000) -> str:
    try:
        with path.open("rb") as file:
            return file.read(size).replace(b"\0", b"").decode("ascii", "ignore")
    except (OSError, ValueError):
        return ""


def _is_nec(path: Path) -> bool:
    return bool(re.search(r"NUMERICAL\s+ELECTROMAGNETICS\s+CODE", _head(path).upper()))


def is_field_table(path: Path) -> bool:
    """Whether a file is a table of a far field with its phases."""
    native = path.suffix.lower() in _READERS
    return not native and bool(field_table.HAS_PHASES.search(_head(path)))


def is_far_field(path: Path) -> bool:
    """Whether a file holds one port's far field."""
    native = path.suffix.lower() in _READERS.keys() - {".out"}
    return native or _is_nec(path) or is_field_table(path)


def _is_index(path: Path) -> bool:
    head = _head(path)
    metadata = path.suffix.lower() == ".json" and (
        "antenna_metadata" in path.name or "element_pattern" in head
    )
    metadata |= path.suffix.lower() == ".xml" and "<ElementPatterns" in _head(path, 1_000_000)
    return metadata or bool(hfss.INDEX_HEADING.match(head))


def is_export(path: Path) -> bool:
    """Whether a path names a set of ports: an index, a folder or a glob."""
    wild = "*" in str(path) or "?" in str(path)
    return os.path.isdir(path) or (wild and not os.path.exists(path)) or _is_index(path)


def read_single(path: Path, incident_w: float | None = None) -> FarField:
    """One far-field file of any solver."""
    reader = nec.read_nec if _is_nec(path) else _READERS.get(path.suffix.lower())
    reader = field_table.read_field_table if is_field_table(path) else reader
    if reader is None:
        raise InputError(
            f"{path}: is no far field of HFSS (.ffd), CST (.ffs), FEKO (.ffe), openEMS (.h5) or "
            "NEC, and no table of complex fields"
        )
    with _explained(path):
        return reader(path, incident_w)


def _natural(path: Path) -> list[tuple[str, int]]:
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def _numbered_ports(paths: list[Path], source: Path) -> list[Port]:
    """Files in natural order. Where one number tells them apart, it must have no gap."""
    paths = sorted(paths, key=_natural)
    numbers = [re.findall(r"\d+", path.stem) for path in paths]
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(varying) != 1 or len(set(varying[0])) < len(paths):
        return [Port(path.stem, path) for path in paths]
    for path, number, following in zip(paths, varying[0], varying[0][1:], strict=False):
        refuse_if(
            int(following) != int(number) + 1,
            f"{source}: the file of port {int(number) + 1} is missing after {path.name}; export it",
        )
    return [Port(str(int(number)), path) for number, path in zip(varying[0], paths, strict=True)]


@dataclass(frozen=True, eq=False)
class Export:
    """The ports in order, and a Touchstone file that came with them."""

    ports: list[Port]
    touchstone: Path | None = None

    def far_fields(self, incident_w: float | None) -> Iterator[FarField]:
        """Read the ports one by one, saying how far it has got."""
        said = time.monotonic()
        for number, port in enumerate(self.ports, 1):
            if time.monotonic() > said + _PROGRESS_SECONDS:
                log.info("Reading the pattern of port %d of %d.", number, len(self.ports))
                said = time.monotonic()
            field = read_single(port.path, incident_w).with_incident(port.incident_w)
            yield field if port.position_m is None else replace(field, position_m=port.position_m)


def _indexed(path: Path) -> Export:
    with _explained(path):
        if (suffix := path.suffix.lower()) == ".json":
            ports, touchstone = hfss.read_metadata(path)
        else:
            read = hfss.read_xml_metadata if suffix == ".xml" else hfss.read_index
            ports, touchstone = read(path), None
    refuse_if(not ports, f"{path}: lists no ports; export it again")
    for port in ports:
        refuse_if(
            not os.path.isfile(port.path),
            f"{path}: the file of port {port.name}, {port.path.name}, is missing; put it "
            "beside this",
        )
        refuse_if(
            not np.isfinite(np.asarray(port.position_m)).all(),
            f"{path}: port {port.name} has no position",
        )
    return Export(ports, touchstone)


def find_export(path: Path) -> Export:
    """The ports of an index, a folder, or a glob in which only * and ? are wild."""
    if _is_index(path):
        return _indexed(path)
    if os.path.isdir(path):
        files = sorted(
            path.iterdir(), key=lambda file: (file.suffix != ".json", file.suffix != ".xml", file)
        )
        matrices = [file for file in files if _TOUCHSTONE.fullmatch(file.suffix)]
        index = next(filter(_is_index, files), None)
        fields = [file for file in files if is_far_field(file)]
        fields = [file for file in fields if not is_field_table(file)] or fields
        export = _indexed(index) if index else Export(_numbered_ports(fields, path))
        export = replace(
            export, touchstone=export.touchstone or (matrices[0] if len(matrices) == 1 else None)
        )
    else:
        found = glob.glob(str(path).replace("[", "[[]")) or glob.glob(str(path))
        export = Export(_numbered_ports([*map(Path, found)], path))
    refuse_if(not export.ports, f"{path}: no far-field file is there; check the path")
    return export


def port_positions(path: Path) -> tuple[np.ndarray, str]:
    """Positions in metres, and where they come from."""
    export = find_export(path)
    if export.ports[0].position_m is not None:
        return np.array(
            [port.position_m for port in export.ports]
        ), "positions from the index, in m"
    rows = []
    for field in export.far_fields(None):
        refuse_if(
            field.origin_m is None,
            f"{field.path}: is referred to its own element and gives no position; name "
            "HFSS's index",
        )
        rows.append(field.stated_position_m())
    metres = np.array(rows)
    if field.position_m is not None:
        return metres, "positions of the driven segments"
    if metres[:, 2].std() < _LEVEL * LIGHT_M_S / field.frequencies_hz[0]:
        metres[:, 2] = metres[:, 2].mean()
    return metres, "the files give no positions, so each port stands at its phase centre"
