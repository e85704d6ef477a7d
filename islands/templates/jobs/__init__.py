"""Commented scenarios for whole jobs, which `islands new` copies."""

import re
import tomllib
from pathlib import Path
from typing import Any

from af_input.errors import refuse_if

_FOLDER = Path(__file__).parent


def jobs() -> list[str]:
    """Their names."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def job_template(name: str, options: dict[str, Any]) -> tuple[str, str]:
    """The text of one, and a remark on it. Of all options it takes only a frequency."""
    text = (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
    if frequency := options.pop("frequency_hz", None):
        text = re.sub(r"(?m)^frequency_hz = .*\n", "", text)
        text = text.replace("[array]\n", f"[array]\nfrequency_hz = {frequency!r}\n")
    given = [key for key, value in options.items() if value is not None]
    refuse_if(given, f"'{name}' takes no {' or '.join(given)}; edit the file that it writes")
    return text, tomllib.loads(text)["description"] + "."
