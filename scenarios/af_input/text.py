"""Bytes to text, whatever saved them."""

import codecs
import os
import re
from pathlib import Path

from af_input.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _code_page(data: bytes) -> str:
    """A guess. Keys and numbers are ASCII in every code page, so it affects only free text."""
    lenient = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
        return "utf-8"  # with a stray byte
    if not re.search(rb"([\x80-\xff].?){4}", data):  # accents here and there
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"(?:[\x80-\xff][^\r\n\"']?)+", data))
    match = from_bytes(words, cp_isolation=["cp1251", "cp932", "gbk", "cp949", "cp1252"]).best()
    return match.encoding if match else "cp1252"


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:200].count(0) > len(data[:200]) // 4:  # UTF-16 without a mark
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(_code_page(data), errors="replace")


def beside(folder: Path, path: str) -> Path:
    """A path from a scenario file, which may have been written on Windows."""
    plain = folder / os.path.expanduser(path)
    return plain if os.path.exists(plain) else folder / path.replace("\\", "/")


def read_text(path: Path) -> str:
    """A text file's content, with Unix line ends and no byte-order mark."""
    try:
        data = path.read_bytes()
        text = "\0" if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else _decode(data)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except ValueError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text (CSV for a table)")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
