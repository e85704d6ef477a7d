"""Tables as Markdown, LaTeX, CSV and Parquet, with users' text kept as text."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from af_input.text import csv_text
from islands.results.storage import write_atomically
from islands.results.wording import spreadsheet_text

FORMAT_VERSION = 1
_LONGEST_NAME = 80
Rows = Sequence[Sequence[str]]  # the first is the heading
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"} | {"\n": " "}


def file_name(name: str) -> str:
    """A name that any system takes. If that changes it, a hash keeps it apart from others."""
    plain = re.sub(r"[^-.0-9A-Za-z_]|^\.", "_", name)[:_LONGEST_NAME]
    return plain if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


def number(value: float | None, form: str = ".2f") -> str:
    """A cell; unknown and infinite values are a dash."""
    return format(value, form) if value is not None and abs(value) < float("inf") else "-"


def escaped(text: str) -> str:
    """Text on one line, kept from being read as Markdown."""
    return re.sub(r"([\\|*<`\[]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def markdown(rows: Rows) -> str:
    """A table that is also readable as plain text."""
    cells = [list(map(escaped, row)) for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


class Bold(str):
    """A cell that LaTeX sets in bold."""


def _latex_text(text: str) -> str:
    escaped = text.translate(str.maketrans(_LATEX))
    return rf"\textbf{{{escaped}}}" if isinstance(text, Bold) else escaped


def latex(rows: Rows, caption: str) -> str:
    """A `table` that needs no package."""
    head, *body = (" & ".join(map(_latex_text, row)) + r" \\" for row in rows)
    start = [r"\begin{table}", rf"\caption{{{_latex_text(caption)}}}", r"\centering"]
    start.append(rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}")
    end = [r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join([*start, r"\hline", head, r"\hline", *body, *end])


def as_parquet(table: pa.Table) -> bytes:
    """A table, marked with its format version."""
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata({"format_version": str(FORMAT_VERSION)}), sink)
    return sink.getvalue().to_pybytes()


def write_parquet(path: Path, table: pa.Table) -> None:
    """Write a table for programs."""
    write_atomically(path, as_parquet(table))


def write_csv(path: Path, table: pa.Table) -> None:
    """Write a table for a spreadsheet."""
    write_atomically(path, as_csv(table))


def as_csv(table: pa.Table) -> str:
    """A table with a header."""
    rows = (
        [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()]
        for row in table.to_pylist()
    )
    return csv_text([table.column_names, *rows])
