"""Designs in the formats that other programs read. docs/exports.md gives each one's source."""

import math
from collections.abc import Callable
from pathlib import Path

from af_input.errors import InputError, refuse_if, suggest
from af_scenarios.files.units import METRES, length_unit
from af_scenarios.steering import designs_of
from islands.results.exports import nec, tables
from islands.results.exports.source import Source
from islands.results.folder import StoredRun
from islands.results.storage import new_folder, write_new

# A writer gives a file's content, or the contents of a folder by name.
_FORMATS: dict[str, tuple[str, Callable[[Source], str | bytes | dict[str, str]]]] = {
    "csv": ("design-metres.csv", tables.metres_csv),
    "mat": ("design.mat", tables.matlab),
    "hfss": ("hfss-sources.csv", tables.hfss_modal),
    "hfss-terminal": ("hfss-terminal-sources.csv", tables.hfss_terminal),
    "cst": ("cst-array.tsv", tables.cst),
    "nec": ("design.nec", nec.whole_deck),
    "nec-ports": ("nec-ports", nec.port_decks),
}


def export(
    folder: str | Path,
    format: str,
    out: str | Path | None = None,
    *,
    frequency_hz: float | None = None,
    source_name: str | None = None,
    force: bool = False,
    ground: float | None = None,
    load_ohms: float | None = None,
    beam: str | None = None,
    unit: str | None = None,
) -> Path:
    """Write a run's design for another program, by default under the folder's `exports/`.

    For NEC, `ground` is the dipoles' height in wavelengths over a perfect ground. Of several
    beams it writes the one named `beam`, by default the first. `unit` is that of a CSV file's
    positions.
    """
    refuse_if(format not in _FORMATS, f"format: '{format}' is unknown; {suggest(format, _FORMATS)}")
    refuse_if(
        frequency_hz is not None and not 0 < frequency_hz < math.inf,
        f"frequency: should be a positive number of hertz, not {frequency_hz}",
    )
    for key, value in (("ground", ground), ("load_ohms", load_ohms)):
        refuse_if(
            value is not None and not format.startswith("nec"), f"{key}: applies to NEC decks only"
        )
        refuse_if(
            value is not None and not 0 < value < 1e6,
            f"{key}: should be a positive number, not {value}",
        )
    refuse_if(unit and format != "csv", f"unit: applies to csv; {format} has its own")
    length = length_unit(unit or "m")
    if length is None:
        raise InputError(f"unit: '{unit}' is unknown; use one of {', '.join(METRES)} or wavelength")
    run, (name, write) = StoredRun.read(Path(folder)), _FORMATS[format]
    scenario = run.scenario
    refuse_if(
        scenario.lighting and format not in ("csv", "mat"),
        f"format: {format} drives ports, and a surface is lit; export its settings as csv or mat",
    )
    pairs = zip(scenario.beams, designs_of(run.design(), scenario), strict=True)
    beams = {own.beam_name: (own, design) for own, design in pairs}
    refuse_if(
        beam and beam not in beams, f"beam: the run has no '{beam}'; {suggest(beam or '', beams)}"
    )
    content = write(
        Source(
            *beams[beam or scenario.beam_name], frequency_hz, source_name, ground, load_ohms, length
        )
    )
    name = name if length == "m" else name.replace("metres", length)
    name = f"{beam}-{name}" if beam else name
    name = name if (stem := run.design_file.stem) == "design" else f"{stem}-{name}"
    path = run.design_file.parent / "exports" / name if out is None else Path(out)
    if not isinstance(content, dict):
        write_new(path, content, force)
        return path
    if not force:
        new_folder(path)
    for file, text in content.items():
        write_new(path / file, text, force)
    return path
