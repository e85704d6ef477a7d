"""Text files: read whatever saved them, and tables written as CSV."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path

from charset_normalizer import from_bytes

from af_input.errors import InputError

# What editors and spreadsheets save. With East Asian code pages among them, the ° and µ of Western
# files would be misread. Keys and numbers are ASCII in every code page, so such files still read.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .xls begin
_ANY_MESS = 100.0  # tables of numbers and symbols look like noise to a reader of prose


def beside(folder: Path, path: str) -> Path:
    """A path from a scenario file, which may have been written on Windows."""
    plain = folder / os.path.expanduser(path)
    return plain if os.path.exists(plain) else folder / path.replace("\\", "/")


def read_text(path: Path) -> str:
    """A text file's content, with Unix line ends and no byte-order mark."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    match = from_bytes(data, cp_isolation=_ENCODINGS, threshold=_ANY_MESS).best()
    if match is None or data.startswith(_WORKBOOKS) or "\0" in (text := str(match)):
        raise InputError(f"{path}: is not a text file; save it as plain text (CSV for a table)")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """Rows as text. Numbers read back to the same bits, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()
