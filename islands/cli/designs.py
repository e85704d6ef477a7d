"""list, new, evaluate, report and export."""

import re
from pathlib import Path
from typing import Any

import click

import islands as api
from islands.cli import options, printing


class _Hertz(click.ParamType):
    name = "hz"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        found = re.fullmatch(r"(\d*\.?\d+(?:e[+-]?\d+)?)\s*([kmgt]?)(?:hz)?", value.strip().lower())
        if not found or not 0 < float(found[1]) < 1e30:
            self.fail(f"'{value}' is not a frequency; write 2.4GHz or 2.4e9", param, ctx)
        return float(f"{float(found[1]) * 1000 ** ' kmgt'.index(found[2] or ' '):.15g}")


_frequency = click.option("--frequency", "frequency_hz", type=_Hertz(), help="Such as 2.4GHz.")


_sheet = click.option("--sheet", help="The sheet to read, if the file is a workbook.")
_variable = click.option("--variable", help="The variable to read, if the file is MATLAB's.")


def _columns(_: Any, __: Any, text: str | None) -> list[int | str] | None:
    parts = [part.strip() for part in text.split(",")] if text else []
    return [int(part) if part.isdecimal() else part for part in parts] or None


@click.command("list")
def list_() -> None:
    """List the scenarios in the catalogue."""
    import tomllib

    from af_scenarios import catalogue

    printing.table(
        (name, tomllib.loads(catalogue.case_path(name).read_text(encoding="utf-8"))["description"])
        for name in catalogue.names()
    )


@click.command()
@click.argument("source", default="linear")
@click.option("--out", type=options.PATH, help="The new scenario file.  [default: NAME.toml]")
@click.option("--count", type=int, help="The number of elements (along a side, for a grid).")
@_frequency
@click.option("--unit", help="Of a layout file: m, cm, mm, km, in, ft or wavelength.")
@click.option("--wave-speed", "wave_speed_m_s", type=float, help="In m/s: 343 for sound in air.")
@click.option(
    "--columns", callback=_columns, help="Of x, y and z in a layout file: 2,3,4 or names."
)
@_sheet
@_variable
@click.option("--touchstone", type=options.PATH, help="The S-matrix of a solver's export.")
@click.option("--region", help="azimuth, elevation or hemisphere.")
@click.option(
    "--beam",
    type=click.Choice(["difference", "monopulse", "focus", "footprint"]),
    help="Instead of one plain beam.",
)
def new(source: str, out: Path | None, **given: Any) -> None:
    """Write a commented, runnable scenario.

    SOURCE is linear, circle, rings, ellipse, grid or free; tiles, mimo, terminal or surface; a
    layout file; or a solver's export: its folder, its index, or a quoted glob such as
    'ports/*.ffe'.
    """
    from islands.results.storage import write_new
    from islands.templates.arrays import new_scenario

    named = (
        Path(source).absolute().parent if re.search(r"[*?]", source) else Path(source).absolute()
    )
    out = out or Path(f"{named.stem}.toml")
    text, remark = new_scenario(source, out.parent, **given)
    write_new(out, text)
    click.echo(f"Wrote {out}: {remark}\nEdit its limits, then: islands run {out}")


@click.command()
@click.argument("design", type=options.PATH)
@click.option("--scenario", required=True, help="A scenario file or a catalogue name.")
@click.option("--unit", help="Of the design's positions, if not wavelengths or in its header.")
@_sheet
@_variable
@options.simulator
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def evaluate(design: Path, scenario: str, as_json: bool, **given: Any) -> None:
    """Measure a design file exactly against a scenario."""
    from islands.results.storage import to_json
    from islands.results.summary import FORMAT_VERSION

    figures = api.evaluate(design, scenario, **given).to_dict()
    if as_json:
        click.echo(to_json({"format_version": FORMAT_VERSION, **figures}), nl=False)
    else:
        printing.figures(figures)


@click.command()
@click.argument("folder", type=options.PATH)
@click.option("--out", type=options.PATH, help="A new file.  [default: FOLDER/report.html]")
def report(folder: Path, out: Path | None) -> None:
    """Write a run's HTML report, and its figures as PNG and SVG."""
    path = api.report(folder, out)
    click.echo(f"Wrote {path}" + ("" if out else " and its figures beside it"))


@click.command()
@click.argument("folder", type=options.PATH)
@click.option(
    "--format", required=True, help="csv, mat, hfss, hfss-terminal, cst, nec or nec-ports."
)
@click.option("--out", type=options.PATH, help="A new file.  [default: in FOLDER/exports]")
@_frequency
@click.option("--unit", help="Of the positions in a CSV file: mm, in, wavelength…  [default: m]")
@click.option("--source-name", help="For HFSS, with {n} for the element.  [default: Port{n}:1]")
@click.option("--ground", type=float, help="For NEC: the height over ground, in wavelengths.")
@click.option("--load-ohms", type=float, help="For NEC: each port's load.  [nec-ports: 50]")
@click.option("--beam", help="Which of several beams.  [default: the first]")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def export(folder: Path, **given: Any) -> None:
    """Write a run's design for another program."""
    from islands.results.exports.tables import MATLAB_USAGE

    click.echo(f"Wrote {api.export(folder, **given)}")
    hints = {
        "mat": f"In MATLAB: {MATLAB_USAGE}",
        "hfss-terminal": "The voltages are incident; in Edit Sources choose Incident Voltage.",
    }
    if hint := hints.get(given["format"]):
        click.echo(hint)


COMMANDS = (list_, new, evaluate, report, export)
